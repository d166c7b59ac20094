"""Named arrays: a DataFrame, a dict, or the arrays of an ``.npz`` or of ArviZ."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.columns import OTHER_QUANTITIES, RED_NOISE_PARAMETER
from pta_surrogate.chains.formats.discovery import as_ptmcmc_run, with_attrs
from pta_surrogate.chains.formats.raw import STARTS, RawChain, with_starts
from pta_surrogate.errors import ChainError
from pta_surrogate.units import is_plausible_tspan

_VECTOR = re.compile(
    rf".*(?:rho|\)|{RED_NOISE_PARAMETER})|.*(?:{OTHER_QUANTITIES.pattern}).*", re.IGNORECASE
)
"""The names of arrays whose last axis counts bins or pulsars."""
_FREQUENCIES = re.compile(r"(?:rn_)?(?:f|freqs?|frequency|frequencies)(?:_hz)?", re.IGNORECASE)


def from_columns(table: Any, origin: str | None = None) -> RawChain:
    """An entry of shape (rows, bins) stands for ``name[0]``, ...; (chains, rows, bins) does too."""
    arrays = [(str(k), v if hasattr(v, "shape") else np.asarray(v)) for k, v in table.items()]
    grouped = any(_VECTOR.fullmatch(name) and len(array.shape) == 3 for name, array in arrays)
    raw = from_variables(origin or f"{type(table).__name__} in memory", arrays, 1 + grouped, {})
    raw = replace(raw, frequencies=_frequencies_among(arrays))
    return as_ptmcmc_run(with_attrs(raw, getattr(table, "attrs", None)))


def _frequencies_among(arrays: Sequence[tuple[str, Any]]) -> np.ndarray | None:
    """Return the bins' frequencies, if an array of that name rises from a possible 1/T in Hz."""
    for name, array in arrays:
        is_list = len(array.shape) == 1 and 1 < array.shape[0] <= 2 * limits.BINS
        if _FREQUENCIES.fullmatch(name) and is_list and array.dtype.kind == "f":
            f = np.asarray(array, float)
            if f[0] > 0 and (np.diff(f) >= 0).all() and is_plausible_tspan(1 / f[0]):
                return f
    return None


def from_variables(
    origin: str,
    arrays: Iterable[tuple[str, Any]],
    sample_axes: int,
    numbers: Mapping[str, Sequence[int]],
) -> RawChain:
    """Only the arrays that are needed are loaded.

    Args:
        origin: for messages.
        arrays: each with its name.
        sample_axes: 1 for (rows, ...), and 2 for (chains, rows, ...).
        numbers: a vector's elements, if they are not 0, 1, ...
    """
    held, names = list(arrays), []
    places: list[tuple[int, Any]] = []
    for i, (name, array) in enumerate(held):
        if len(array.shape) == sample_axes + 1 and (_VECTOR.fullmatch(name) or len(held) == 1):
            limits.check_table(origin, columns=array.shape[-1])
            elements = numbers.get(name, range(array.shape[-1]))
            names += [f"{name}[{element}]" for element in elements]
            places += [(i, (..., place)) for place in range(len(elements))]
        else:
            names.append(name)
            places.append((i, (..., slice(None))))

    def read(columns: list[int]) -> tuple[np.ndarray, range]:
        needed = {places[column][0] for column in columns}
        for shape in (held[i][1].shape for i in needed):
            width = max(math.prod(shape[sample_axes:]), len(columns))
            limits.check_table(origin, math.prod(shape[:sample_axes]), read=width)
        loaded = {i: np.atleast_1d(np.asarray(held[i][1])) for i in needed}
        found = [loaded[i][place] for i, place in (places[column] for column in columns)]
        if len(shapes := {a.shape for a in found}) > 1 or found[0].ndim != sample_axes:
            raise ChainError(
                f"The free spectrum's columns have the shapes {sorted(shapes)}. "
                "Give each as a flat array, all of one length."
            )
        values = np.column_stack([np.asarray(array, float).ravel() for array in found])
        return values, range(0, len(values), max(found[0].shape[-1], 1))

    return RawChain(origin, [*names, STARTS], lambda c: with_starts(c, len(names), read))
