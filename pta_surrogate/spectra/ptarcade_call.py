"""Calling a PTArcade file's ``spectrum`` with the shapes that PTArcade itself passes.

Real files rely on those shapes. One that takes ``result[0]``, because each parameter arrives as an
array of one value, would otherwise return its first bin's value for every bin.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import ModelFileError
from .plain_call import (
    WrongShapeError,
    agree,
    exceptions_in_users_code,
    numpy_warnings_hidden,
    plain_call,
)
from .tracebacks import place_of, summary_of


class Mode(Enum):
    """A way to pass the arguments. A file gets the first one that it works in."""

    CEFFYL = auto()
    """PTArcade's default: f has the shape (bins, 1), and each parameter the shape (1,)."""
    ENTERPRISE = auto()
    """Its other mode: f holds each frequency twice, and each parameter is a number."""
    OURS = auto()
    """For a file that works in neither: f has the shape (bins,), and each parameter is a number."""


@dataclass(frozen=True, eq=False)
class PtarcadeCall:
    """A PTArcade ``spectrum``, as a function that takes our own shapes.

    Attributes:
        spectrum: the file's function.
        vectors: for each of its vector parameters, our names for the elements.
        mode: how it is called; None until ``in_working_mode`` has chosen.
    """

    spectrum: Callable[..., Any]
    vectors: Mapping[str, Sequence[str]]
    mode: Mode | None = None

    def __call__(self, f: Any, /, **values: Any) -> Any:
        """Return h²Ω of shape (bins,) for numbers, or (rows, bins) for columns (rows, 1)."""
        if self.mode is None and isinstance(f, np.ndarray):
            return self.in_working_mode(f, [values])(f, **values)
        if self.mode is Mode.OURS:
            return self.spectrum(f, **self._with_vectors(values))
        if self.mode is Mode.ENTERPRISE:
            result = _as_array(self.spectrum(f.repeat(2), **self._with_vectors(values)))
            return result[..., ::2] if result.shape[-1:] == (2 * len(f),) else result
        return self._as_in_ceffyl(f, values)

    def in_working_mode(
        self, f: np.ndarray, points: Sequence[Mapping[str, float]]
    ) -> "PtarcadeCall":
        """Return a copy in the first mode that works at all these points, or else at most."""
        failures = {}
        for mode in Mode:
            call = replace(self, mode=mode)
            outcomes = [_Outcome.of(call, f, point) for point in points]
            failures[mode] = sum(outcome.values is None for outcome in outcomes)
            if failures[mode] == 0:
                if mode is Mode.CEFFYL:
                    self._check_catches_no_shape_error(f, points, outcomes)
                return call
        return replace(self, mode=min(failures, key=lambda mode: failures[mode]))

    def _as_in_ceffyl(self, f: Any, values: Mapping[str, Any]) -> Any:
        has_columns = any(np.ndim(value) == 2 for value in values.values())
        rows = max((np.size(value) for value in values.values()), default=1)
        arguments = {key: _as_array(value).reshape(rows) for key, value in values.items()}
        arguments = self._with_vectors(arguments)
        if not has_columns:
            arguments |= {key: arguments[key][:, 0] for key in self.vectors}
        result = _as_array(self.spectrum(f[:, None], **arguments))
        if result.shape not in ((), (1,), (rows,), (1, rows), (len(f), 1), (len(f), rows)):
            raise WrongShapeError(
                f"it returns the shape {result.shape} for frequencies of shape ({len(f)}, 1), not "
                "one real value for each frequency"
            )
        result = result * np.ones((len(f), rows))
        return result.T if has_columns else result[:, 0]

    def _with_vectors(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments, with each vector's elements stacked on a first axis."""
        arguments = dict(values)
        for key, names in self.vectors.items():
            elements = [arguments.pop(name) for name in names]
            stack = jnp.stack if any(isinstance(e, Array) for e in elements) else np.stack
            arguments[key] = stack(elements)
        return arguments

    def _check_catches_no_shape_error(
        self, f: np.ndarray, points: Sequence[Mapping[str, float]], outcomes: Sequence["_Outcome"]
    ) -> None:
        """Refuse a file whose ``except`` branch runs only because of the Ceffyl mode's shapes.

        Its values then depend on the mode, and often on NumPy's version: ``float(x)`` of an array
        of one value works before NumPy 2.4.
        """
        for point, outcome in zip(points, outcomes, strict=True):
            if not outcome.caught or outcome.values is None:
                continue
            other = _Outcome.of(replace(self, mode=Mode.ENTERPRISE), f, point)
            if other.values is None or other.caught or agree(outcome.values, other.values):
                continue
            error = outcome.caught[0]
            raise ModelFileError(
                f"Mend the model file {place_of(error)}. PTArcade's default mode passes f with the "
                "shape (bins, 1), and each parameter as an array of one value. The file then "
                f"catches an error of its own ({summary_of(error)}), and returns another spectrum "
                "than it does for plain numbers. To get a number, use numpy.asarray(x).item()."
            )


@dataclass(frozen=True, eq=False)
class _Outcome:
    """One plain call's values, or None if it failed; and the exceptions that arose in it."""

    values: np.ndarray | None
    caught: list[BaseException]

    @classmethod
    def of(cls, call: PtarcadeCall, f: np.ndarray, point: Mapping[str, float]) -> "_Outcome":
        with numpy_warnings_hidden(), exceptions_in_users_code() as caught:
            try:
                return cls(values=plain_call(call, f, point), caught=caught)
            except Exception:  # the user's own code; a later plain call reports it
                return cls(values=None, caught=caught)


def _as_array(value: Any) -> Any:
    return value if isinstance(value, Array) else np.asarray(value)
