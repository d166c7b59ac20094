"""The plain call of a user's function, which defines a model, and the tests of any faster form.

A plain call passes concrete values: the frequencies as a NumPy array of shape (bins,), and one
NumPy float for each parameter. Tracing the function with JAX, or passing it whole columns of
values, is much faster, but may give other numbers with no error. Such a form is used only where it
is shown to agree with plain calls.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.spectra.user_code.tracebacks import is_users_file

RELATIVE_TOLERANCE = 1e-6
"""Two values of the power agree within this. It allows for rounding, even after a cancellation."""

USERS_FAILURES = (Exception, SystemExit)
"""How a user's code may fail. Scripts often call ``sys.exit`` on a value that they do not allow."""

REAL_DTYPE_KINDS = "fiu"
"""NumPy's codes for floats, and for signed and unsigned integers."""

_ROUTINE_EXCEPTIONS = (StopIteration, GeneratorExit, ImportError, KeyError)
"""Loops, optional imports and caches raise these whatever the arguments are."""


class WrongShapeError(ValueError):
    """A function did not return one real value for each frequency."""


def raw_plain_call(
    function: Callable[..., ArrayLike], f: np.ndarray, values: Mapping[str, Any]
) -> ArrayLike:
    """Return whatever the function returns for these frequencies and parameters.

    Each call gets its own copy of the frequencies, which the function may change in place.
    """
    try:
        return function(np.array(f), **{key: np.float64(value) for key, value in values.items()})
    except (AttributeError, jax.errors.JAXTypeError) as error:
        # Code that is written for JAX may need JAX's own arrays, as for f.at[0] or in a scan. Any
        # other error stands: JAX would pass over an index that is out of range, for instance.
        if isinstance(error, AttributeError) and not hasattr(jax.Array, str(error.name)):
            raise
    return function(jnp.array(f), **{key: jnp.array(value, float) for key, value in values.items()})


def plain_call(
    function: Callable[..., ArrayLike], f: np.ndarray, values: Mapping[str, Any]
) -> np.ndarray:
    """Return the function's values at the frequencies, as a new array of shape (bins,).

    Raises:
        WrongShapeError: unless it returns one real value for each frequency, or one for all.
    """
    result = np.asarray(raw_plain_call(function, f, values))
    if result.shape not in ((), f.shape) or result.dtype.kind not in REAL_DTYPE_KINDS:
        raise WrongShapeError(
            f"it returns {result.dtype} values of shape {result.shape} for {len(f)} frequencies, "
            "not one real value for each frequency"
        )
    return np.full(f.shape, result, float)


def values_agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two sets of values are the same, but for rounding."""
    return np.allclose(first, second, rtol=RELATIVE_TOLERANCE, atol=0, equal_nan=True)


@contextmanager
def exceptions_in_users_code() -> Iterator[list[BaseException]]:
    """Collect each exception that reaches the user's own code, even one that it then catches.

    A function with a ``try`` can catch the error that says it cannot be traced, or cannot take
    columns, and return its fallback. No number of test points is sure to reveal that, as the two
    branches may differ in only a corner of the prior.
    """
    exceptions: list[BaseException] = []

    # These two are trace functions, as a debugger has: see ``sys.settrace``.
    def on_event(frame: FrameType, event: str, argument: Any) -> Callable[..., Any]:
        if event == "exception":
            _, exception, _ = argument
            if not isinstance(exception, _ROUTINE_EXCEPTIONS):
                exceptions.append(exception)
        return on_event

    def on_call(frame: FrameType, event: str, argument: Any) -> Callable[..., Any] | None:
        if not is_users_file(frame.f_code.co_filename):
            return None
        frame.f_trace_lines = False  # an event for every line would slow the function down
        return on_event

    earlier_trace = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield exceptions
    finally:
        sys.settrace(earlier_trace)


@contextmanager
def hide_numpy_warnings() -> Iterator[None]:
    """Hide warnings of overflow and the like, since invalid power is reported in any case.

    ``numpy.errstate`` would also change what a function does that relies on catching them.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning, append=True)
        yield
