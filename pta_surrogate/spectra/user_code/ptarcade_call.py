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

from pta_surrogate.errors import ModelFileError
from pta_surrogate.spectra.user_code.plain_call import (
    USERS_FAILURES,
    WrongShapeError,
    exceptions_in_users_code,
    hide_numpy_warnings,
    plain_call,
    values_agree,
)
from pta_surrogate.spectra.user_code.tracebacks import error_location, error_summary

_POINTS_TO_COMPARE_MODES = 16

_Points = Sequence[Mapping[str, float]]
"""Points of a prior: each has a value for each of the function's parameters."""


class CallingMode(Enum):
    """A way to pass the arguments. A file gets the first mode that it works in."""

    CEFFYL = auto()
    """PTArcade's default: f has the shape (bins, 1), and each parameter the shape (1,)."""
    ENTERPRISE = auto()
    """Its other mode: f holds each frequency twice, and each parameter is a number."""
    PLAIN = auto()
    """For a file that works in neither: f has the shape (bins,), and each parameter is a number."""


@dataclass(frozen=True, eq=False)
class _Outcome:
    """The result of one plain call.

    Attributes:
        values: its values, or None if it failed.
        caught: the exceptions that arose in the user's code, even those that it caught itself.
    """

    values: np.ndarray | None
    caught: list[BaseException]

    @property
    def is_finite(self) -> bool:
        return self.values is not None and bool(np.isfinite(self.values).all())


@dataclass(frozen=True, eq=False)
class PtarcadeCall:
    """A PTArcade ``spectrum``, as a function that takes our own shapes.

    Attributes:
        spectrum: the file's function.
        vectors: for each of its vector parameters, our names for the elements.
        mode: how it is called; None until ``in_working_mode`` has chosen.
        integers: the constants that the file gives as whole numbers, which it may count up to.
        falls_back: whether a call that fails in the Ceffyl mode is repeated in the enterprise mode.
            A rare branch may need a number, as ``math.exp`` does. The two modes have been compared.
        reload: returns the function from a new run of its file, with nothing in its caches.
    """

    spectrum: Callable[..., Any]
    vectors: Mapping[str, Sequence[str]]
    mode: CallingMode | None = None
    integers: frozenset[str] = frozenset()
    falls_back: bool = False
    reload: Callable[[], Callable[..., Any] | None] | None = None

    def __call__(self, f: Any, /, **values: Any) -> Any:
        """Return h²Ω of shape (bins,) for numbers, or (rows, bins) for columns (rows, 1).

        The arguments may be NumPy's or JAX's.
        """
        if self.mode is None and isinstance(f, np.ndarray):
            call = self.in_working_mode(f, points=[values])
            return call(f, **values)
        if self.mode is CallingMode.PLAIN:
            return self.spectrum(f, **self._file_arguments(values))
        if self.mode is CallingMode.ENTERPRISE:
            return self._call_as_enterprise(f, values)
        try:
            return self._call_as_ceffyl(f, values)
        except TypeError:
            is_plain_call = all(isinstance(value, float) for value in values.values())
            if not (self.falls_back and is_plain_call):
                raise
        return self._call_as_enterprise(f, values)

    def in_working_mode(self, f: np.ndarray, points: _Points) -> "PtarcadeCall":
        """Return a copy in the first mode that works at all these points, or else at the most."""
        in_ceffyl = self._try_mode(CallingMode.CEFFYL, f, points)
        if _count_failures(in_ceffyl) > 0:
            return self._in_mode_with_fewest_failures(f, points, in_ceffyl)

        self._check_catches_no_shape_error(f, points, in_ceffyl)
        in_enterprise = self._try_mode(CallingMode.ENTERPRISE, f, points[:_POINTS_TO_COMPARE_MODES])
        works_in_both = _count_failures(in_enterprise) == 0
        modes_agree = works_in_both and not _outcomes_differ(in_ceffyl, in_enterprise)
        return replace(self, mode=CallingMode.CEFFYL, falls_back=modes_agree)

    def _in_mode_with_fewest_failures(
        self, f: np.ndarray, points: _Points, in_ceffyl: Sequence[_Outcome]
    ) -> "PtarcadeCall":
        """Return a copy in the best mode, for a file that has failed in the Ceffyl mode.

        Another mode counts only if it gives the same spectra wherever the Ceffyl mode works.
        """
        best = replace(self, mode=CallingMode.CEFFYL, falls_back=False)
        fewest_failures = _count_failures(in_ceffyl)
        for mode in (CallingMode.ENTERPRISE, CallingMode.PLAIN):
            call = replace(self, mode=mode, falls_back=False)
            outcomes = call._try_mode(mode, f, points)
            if _count_failures(outcomes) == len(points) and self.reload is not None:
                # It may have kept an array from its first call, which had another mode's shape.
                call = replace(call, spectrum=self.reload() or self.spectrum)
                outcomes = call._try_mode(mode, f, points)

            # A derivative over frequency is never finite if each frequency comes twice.
            is_never_finite = not any(outcome.is_finite for outcome in outcomes)
            if mode is CallingMode.ENTERPRISE and is_never_finite:
                continue
            if _outcomes_differ(in_ceffyl, outcomes):
                continue
            if _count_failures(outcomes) < fewest_failures:
                best = call
                fewest_failures = _count_failures(outcomes)
            if fewest_failures == 0:
                break
        return best

    def _try_mode(self, mode: CallingMode, f: np.ndarray, points: _Points) -> list[_Outcome]:
        """Return the outcome of a plain call in this mode at each point."""
        call = replace(self, mode=mode, falls_back=False)
        return [_try_call(call, f, point) for point in points]

    def _call_as_enterprise(self, f: Any, values: Mapping[str, Any]) -> Any:
        """Pass each frequency twice, as for a sine and a cosine, and keep one of each pair."""
        result = _as_array(self.spectrum(f.repeat(2), **self._file_arguments(values)))
        if result.shape[-1:] == (2 * len(f),):
            return result[..., ::2]
        return result

    def _call_as_ceffyl(self, f: Any, values: Mapping[str, Any]) -> Any:
        """Pass f as (bins, 1) and each parameter as (rows,), where a plain call has one row."""
        bins = len(f)
        has_columns = any(np.ndim(value) == 2 for value in values.values())
        rows = max((np.size(value) for value in values.values()), default=1)
        arguments = self._file_arguments(
            {name: _as_array(value).reshape(rows) for name, value in values.items()}
        )
        if not has_columns:
            for name in self.vectors:
                arguments[name] = arguments[name][:, 0]

        result = _as_array(self.spectrum(f[:, None], **arguments))
        if result.shape not in ((), (1,), (rows,), (1, rows), (bins, 1), (bins, rows)):
            raise WrongShapeError(
                f"it returns the shape {result.shape} for frequencies of shape ({bins}, 1), not "
                "one real value for each frequency"
            )
        result = result * np.ones((bins, rows))
        return result.T if has_columns else result[:, 0]

    def _file_arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments, with each vector's elements stacked, and whole numbers as such."""
        arguments = dict(values)
        for name in self.integers:
            if isinstance(values[name], float) and values[name].is_integer():
                arguments[name] = int(values[name])
        for name, element_names in self.vectors.items():
            elements = [arguments.pop(element_name) for element_name in element_names]
            if any(isinstance(element, Array) for element in elements):
                arguments[name] = jnp.stack(elements)
            else:
                arguments[name] = np.stack(elements)
        return arguments

    def _check_catches_no_shape_error(
        self, f: np.ndarray, points: _Points, outcomes: Sequence[_Outcome]
    ) -> None:
        """Refuse a file whose ``except`` branch runs only because of the Ceffyl mode's shapes.

        Its values then depend on the mode, and often on NumPy's version: ``float(x)`` of an array
        of one value works before NumPy 2.4.
        """
        for point, outcome in zip(points, outcomes, strict=True):
            if not outcome.caught or outcome.values is None:
                continue
            other = _try_call(replace(self, mode=CallingMode.ENTERPRISE), f, point)
            if other.values is None or other.caught or values_agree(outcome.values, other.values):
                continue
            error = outcome.caught[0]
            raise ModelFileError(
                f"Mend the model file {error_location(error)}. PTArcade's default mode passes f "
                "with the shape (bins, 1), and each parameter as an array of one value. The file "
                f"then catches an error of its own ({error_summary(error)}), and returns another "
                "spectrum than it does for plain numbers. To get a number, use "
                "numpy.asarray(x).item()."
            )


def _try_call(call: PtarcadeCall, f: np.ndarray, point: Mapping[str, float]) -> _Outcome:
    """Make one plain call, and return its outcome whether or not it fails."""
    with hide_numpy_warnings(), exceptions_in_users_code() as caught:
        try:
            return _Outcome(values=plain_call(call, f, point), caught=caught)
        except USERS_FAILURES:  # the user's own code; a later plain call reports it
            return _Outcome(values=None, caught=caught)


def _count_failures(outcomes: Sequence[_Outcome]) -> int:
    return sum(outcome.values is None for outcome in outcomes)


def _outcomes_differ(first: Sequence[_Outcome], second: Sequence[_Outcome]) -> bool:
    """Return whether two modes give different spectra at a point where both of them work."""
    for one, other in zip(first, second, strict=False):
        if one.values is None or other.values is None:
            continue
        if not values_agree(one.values, other.values):
            return True
    return False


def _as_array(value: Any) -> Array | np.ndarray:
    """Return a JAX array as it is, since it may be traced, and anything else as NumPy's."""
    return value if isinstance(value, Array) else np.asarray(value)
