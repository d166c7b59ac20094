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
from pta_surrogate.spectra.plain_call import (
    USERS_FAILURES,
    WrongShapeError,
    agree,
    exceptions_in_users_code,
    numpy_warnings_hidden,
    plain_call,
)
from pta_surrogate.spectra.tracebacks import place_of, summary_of

_POINTS_IN_BOTH_MODES = 16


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
        integers: the constants that the file gives as whole numbers, which it may count up to.
        falls_back: whether a call that fails in the Ceffyl mode is repeated in the enterprise mode.
            A rare branch may need a number, as ``math.exp`` does. The two modes have been compared.
        reload: returns the function from a new run of its file, with nothing in its caches.
    """

    spectrum: Callable[..., Any]
    vectors: Mapping[str, Sequence[str]]
    mode: Mode | None = None
    integers: frozenset[str] = frozenset()
    falls_back: bool = False
    reload: Callable[[], Callable[..., Any] | None] | None = None

    def __call__(self, f: Any, /, **values: Any) -> Any:
        """Return h²Ω of shape (bins,) for numbers, or (rows, bins) for columns (rows, 1)."""
        if self.mode is None and isinstance(f, np.ndarray):
            return self.in_working_mode(f, [values])(f, **values)
        if self.mode is Mode.OURS:
            return self.spectrum(f, **self._arguments(values))
        if self.mode is Mode.ENTERPRISE:
            result = _as_array(self.spectrum(f.repeat(2), **self._arguments(values)))
            return result[..., ::2] if result.shape[-1:] == (2 * len(f),) else result
        try:
            return self._as_in_ceffyl(f, values)
        except TypeError:
            is_plain_call = all(isinstance(value, float) for value in values.values())
            if not (self.falls_back and is_plain_call):
                raise
        return replace(self, mode=Mode.ENTERPRISE)(f, **values)

    def in_working_mode(
        self, f: np.ndarray, points: Sequence[Mapping[str, float]]
    ) -> "PtarcadeCall":
        """Return a copy in the first mode that works at all these points, or else at most."""
        in_ceffyl = self._outcomes(Mode.CEFFYL, f, points)
        failures = {Mode.CEFFYL: _count_failures(in_ceffyl)}
        if failures[Mode.CEFFYL] == 0:
            self._check_catches_no_shape_error(f, points, in_ceffyl)
            other = self._outcomes(Mode.ENTERPRISE, f, points[:_POINTS_IN_BOTH_MODES])
            is_same = _count_failures(other) == 0 and not _contradict(in_ceffyl, other)
            return replace(self, mode=Mode.CEFFYL, falls_back=is_same)

        spectra = {Mode.CEFFYL: self.spectrum}
        for mode in (Mode.ENTERPRISE, Mode.OURS):
            spectra[mode] = self.spectrum
            outcomes = self._outcomes(mode, f, points)
            if _count_failures(outcomes) == len(points) and self.reload is not None:
                # It may have kept an array from its first call, which had another mode's shape.
                spectra[mode] = self.reload() or self.spectrum
                outcomes = replace(self, spectrum=spectra[mode])._outcomes(mode, f, points)
            # A derivative over frequency is never finite if each frequency comes twice.
            is_unsuited = mode is Mode.ENTERPRISE and not any(each.is_finite for each in outcomes)
            if is_unsuited or _contradict(in_ceffyl, outcomes):
                continue
            failures[mode] = _count_failures(outcomes)
            if failures[mode] == 0:
                break
        best = min(failures, key=lambda mode: failures[mode])
        return replace(self, spectrum=spectra[best], mode=best, falls_back=False)

    def _outcomes(
        self, mode: Mode, f: np.ndarray, points: Sequence[Mapping[str, float]]
    ) -> list["_Outcome"]:
        call = replace(self, mode=mode, falls_back=False)
        return [_Outcome.of(call, f, point) for point in points]

    def _as_in_ceffyl(self, f: Any, values: Mapping[str, Any]) -> Any:
        has_columns = any(np.ndim(value) == 2 for value in values.values())
        rows = max((np.size(value) for value in values.values()), default=1)
        arguments = {key: _as_array(value).reshape(rows) for key, value in values.items()}
        arguments = self._arguments(arguments)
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

    def _arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments, with each vector's elements stacked, and whole numbers as such."""
        arguments = dict(values)
        for key in self.integers:
            if isinstance(values[key], float) and values[key].is_integer():
                arguments[key] = int(values[key])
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

    @property
    def is_finite(self) -> bool:
        return self.values is not None and bool(np.isfinite(self.values).all())

    @classmethod
    def of(cls, call: PtarcadeCall, f: np.ndarray, point: Mapping[str, float]) -> "_Outcome":
        with numpy_warnings_hidden(), exceptions_in_users_code() as caught:
            try:
                return cls(values=plain_call(call, f, point), caught=caught)
            except USERS_FAILURES:  # the user's own code; a later plain call reports it
                return cls(values=None, caught=caught)


def _count_failures(outcomes: Sequence[_Outcome]) -> int:
    return sum(outcome.values is None for outcome in outcomes)


def _contradict(first: Sequence[_Outcome], second: Sequence[_Outcome]) -> bool:
    """Return whether two modes give different spectra at a point where both of them work."""
    return any(
        one.values is not None and other.values is not None and not agree(one.values, other.values)
        for one, other in zip(first, second, strict=False)
    )


def _as_array(value: Any) -> Any:
    return value if isinstance(value, Array) else np.asarray(value)
