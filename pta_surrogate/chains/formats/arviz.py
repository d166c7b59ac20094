"""Reading ArviZ's ``posterior`` group, from netCDF or in memory. Each of its chains is a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import h5py
import numpy as np
from numpy.typing import DTypeLike

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.frames import from_arrays
from pta_surrogate.chains.formats.raw import RawChain, SourceFile
from pta_surrogate.units import is_plausible_tspan

if TYPE_CHECKING:
    import h5netcdf

_SAMPLE_DIMENSIONS = ("chain", "draw")


class _Variable(Protocol):
    """A variable of xarray or of h5netcdf, which is loaded when it is indexed."""

    shape: tuple[int, ...]

    def __getitem__(self, key: Any) -> Any: ...


class _Dataset(Protocol):
    """An xarray ``Dataset``."""

    variables: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _TransposedVariable:
    """A variable with its axes in the order ``axes``, which is loaded on demand."""

    variable: _Variable
    axes: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.variable.shape[axis] for axis in self.axes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.variable[...]).transpose(self.axes)


def is_netcdf(file: SourceFile) -> bool:
    """Return whether a file holds ArviZ's data, or its posterior alone."""
    if not file.is_hdf5:
        return False
    with h5py.File(file.content, "r") as hdf5:
        return "posterior" in hdf5 or "draw" in hdf5


def open_netcdf(file: SourceFile) -> RawChain:
    """Open a netCDF file. It is opened again for each read, so that it is never left open."""
    import h5netcdf

    def open_file() -> "h5netcdf.File":
        return h5netcdf.File(file.content, "r", phony_dims="sort")

    def describe(netcdf: "h5netcdf.File") -> RawChain:
        variables = dict(netcdf.groups.get("posterior", netcdf).variables)
        dimensions = {name: variable.dimensions for name, variable in variables.items()}
        return _describe_variables(f"ArviZ file {file.path}", variables, dimensions)

    def read(columns: list[int]) -> np.ndarray:
        with open_file() as netcdf:
            return describe(netcdf).read(columns)

    with open_file() as netcdf:
        return replace(describe(netcdf), read=read)


def from_posterior(posterior: _Dataset) -> RawChain:
    """Describe ArviZ's posterior in memory."""
    variables = dict(posterior.variables)
    dimensions = {name: variable.dims for name, variable in variables.items()}
    return _describe_variables("ArviZ posterior in memory", variables, dimensions)


def _describe_variables(
    origin: str, variables: Mapping[str, _Variable], dimensions: Mapping[str, Sequence[str]]
) -> RawChain:
    """Describe the variables that have chains and draws.

    The coordinate along a spectrum's bins may give their numbers, which a selection of the bins
    keeps, or their frequencies.
    """
    arrays = []
    bin_numbers = {}
    frequencies = None
    for name, variable in variables.items():
        own_dimensions = list(dimensions[name])
        if not set(_SAMPLE_DIMENSIONS) <= set(own_dimensions):
            continue
        others = [dimension for dimension in own_dimensions if dimension not in _SAMPLE_DIMENSIONS]
        axes = [own_dimensions.index(dimension) for dimension in (*_SAMPLE_DIMENSIONS, *others)]
        arrays.append((name, _TransposedVariable(variable, axes)))

        if "rho" in name.lower() and len(others) == 1 and others[0] in variables:
            coordinate = variables[others[0]]
            limits.check_table(origin, columns=coordinate.shape[0])
            labels = np.asarray(coordinate[...])
            if labels.dtype.kind in "iu":
                bin_numbers[name] = labels.tolist()
            elif _are_frequencies(labels):
                frequencies = labels

    raw = from_arrays(
        origin, arrays, sample_axes=len(_SAMPLE_DIMENSIONS), element_numbers=bin_numbers
    )
    return replace(raw, burn_reason="ArviZ keeps warm-up apart", frequencies=frequencies)


def _are_frequencies(labels: np.ndarray) -> bool:
    return labels.dtype.kind == "f" and labels.min() > 0 and is_plausible_tspan(1 / labels.min())
