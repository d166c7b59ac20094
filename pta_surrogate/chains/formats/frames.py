"""Reading named arrays: a DataFrame, a dict, or the arrays of an ``.npz`` or of ArviZ."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.columns import OTHER_QUANTITIES, RED_NOISE_PARAMETER
from pta_surrogate.chains.formats.discovery import add_attrs, apply_ptmcmc_conventions
from pta_surrogate.chains.formats.raw import NamedColumns, RawChain
from pta_surrogate.errors import ChainError
from pta_surrogate.units import is_plausible_tspan

_VECTOR_NAME = re.compile(
    rf".*(?:rho|\)|{RED_NOISE_PARAMETER})|.*(?:{OTHER_QUANTITIES.pattern}).*", re.IGNORECASE
)
"""The names of arrays whose last axis counts bins or pulsars."""
_FREQUENCIES_NAME = re.compile(r"(?:rn_)?(?:f|freqs?|frequency|frequencies)(?:_hz)?", re.IGNORECASE)


class LazyArray(Protocol):
    """An array whose shape is known, and which ``numpy.asarray`` loads."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class _ColumnPlace(NamedTuple):
    """Where a column is: in which array, and where along its last axis if that is a vector's."""

    array: int
    element: int | None


def from_columns(table: NamedColumns, origin: str | None = None) -> RawChain:
    """Describe a table whose entries are the samples of one parameter each, or of one vector.

    An entry of shape (rows, bins) stands for the columns ``name[0]``, ``name[1]``, ... So does one
    of shape (chains, rows, bins), whose chains are then separate runs.
    """
    arrays = [
        (str(name), column if hasattr(column, "shape") else np.asarray(column))
        for name, column in table.items()
    ]
    has_chain_axis = any(
        _VECTOR_NAME.fullmatch(name) and len(array.shape) == 3 for name, array in arrays
    )
    raw = from_arrays(
        origin or f"{type(table).__name__} in memory",
        arrays,
        sample_axes=2 if has_chain_axis else 1,
        element_numbers={},
    )
    raw = replace(raw, frequencies=_find_frequencies(arrays))
    raw = add_attrs(raw, getattr(table, "attrs", None))
    return apply_ptmcmc_conventions(raw)


def from_arrays(
    origin: str,
    arrays: Sequence[tuple[str, LazyArray]],
    *,
    sample_axes: int,
    element_numbers: Mapping[str, Sequence[int]],
) -> RawChain:
    """Describe named arrays as one table. Only those that are needed are ever loaded.

    Args:
        origin: the source, for messages.
        arrays: each array after its name.
        sample_axes: 1 for arrays of shape (rows, ...), and 2 for (chains, rows, ...).
        element_numbers: the numbers of a vector's elements, if they are not 0, 1, ...
    """
    names = []
    places = []
    for array_index, (name, array) in enumerate(arrays):
        has_extra_axis = len(array.shape) == sample_axes + 1
        if has_extra_axis and (_VECTOR_NAME.fullmatch(name) or len(arrays) == 1):
            limits.check_table(origin, columns=array.shape[-1])
            numbers = element_numbers.get(name, range(array.shape[-1]))
            for element, number in enumerate(numbers):
                names.append(f"{name}[{number}]")
                places.append(_ColumnPlace(array_index, element))
        else:
            names.append(name)
            places.append(_ColumnPlace(array_index, element=None))

    def read(columns: list[int]) -> tuple[np.ndarray, range]:
        wanted = [places[column] for column in columns]
        needed = {place.array: arrays[place.array][1] for place in wanted}
        for array in needed.values():
            rows = math.prod(array.shape[:sample_axes])
            width = max(math.prod(array.shape[sample_axes:]), len(columns))
            limits.check_table(origin, rows, read=width)
        loaded = {index: np.atleast_1d(np.asarray(array)) for index, array in needed.items()}
        samples = [
            loaded[array_index] if element is None else loaded[array_index][..., element]
            for array_index, element in wanted
        ]
        return _stack_runs(samples, sample_axes)

    return RawChain.with_run_starts(origin, names, read)


def _stack_runs(columns: list[np.ndarray], sample_axes: int) -> tuple[np.ndarray, range]:
    """Stack columns of shape (rows,) or (chains, rows), and return where each run starts."""
    shapes = {column.shape for column in columns}
    if len(shapes) > 1 or columns[0].ndim != sample_axes:
        raise ChainError(
            f"The free spectrum's columns have the shapes {sorted(shapes)}. "
            "Give each as a flat array, all of one length."
        )
    values = np.column_stack([np.asarray(column, float).ravel() for column in columns])
    rows_per_run = max(columns[0].shape[-1], 1)
    return values, range(0, len(values), rows_per_run)


def _find_frequencies(arrays: Sequence[tuple[str, Any]]) -> np.ndarray | None:
    """Return the bins' frequencies, if an array of that name rises from a possible 1/T in Hz."""
    max_length = 2 * limits.MAX_BINS  # enterprise lists each frequency twice
    for name, array in arrays:
        is_short_list = len(array.shape) == 1 and 1 < array.shape[0] <= max_length
        if _FREQUENCIES_NAME.fullmatch(name) and is_short_list and array.dtype.kind == "f":
            frequencies = np.asarray(array, float)
            is_rising = frequencies[0] > 0 and (np.diff(frequencies) >= 0).all()
            if is_rising and is_plausible_tspan(1 / frequencies[0]):
                return frequencies
    return None
