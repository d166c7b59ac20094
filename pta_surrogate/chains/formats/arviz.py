"""ArviZ's ``posterior`` group, in a netCDF file or in memory. Each of its chains is a run."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.frames import from_variables
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.units import is_plausible_tspan

_SAMPLES = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class _Ordered:
    """A variable with its chains and draws first, which is loaded on demand."""

    variable: Any
    axes: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.variable.shape[axis] for axis in self.axes)

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.asarray(self.variable[...]).transpose(self.axes)


def read_netcdf(path: Path, source: Path | io.BytesIO) -> RawChain:
    import h5netcdf

    def opened() -> Any:
        return h5netcdf.File(source, "r", phony_dims="sort")

    def raw_of(file: Any) -> RawChain:
        variables = dict(file.groups.get("posterior", file).variables)
        return _described(f"ArviZ file {path}", variables, "dimensions")

    def read(columns: list[int]) -> np.ndarray:
        with opened() as file:
            return raw_of(file).read(columns)

    with opened() as file:
        return replace(raw_of(file), read=read)


def from_posterior(posterior: Any) -> RawChain:
    """From an xarray ``Dataset``."""
    return _described("ArviZ posterior in memory", dict(posterior.variables), "dims")


def _described(origin: str, variables: dict[str, Any], attribute: str) -> RawChain:
    arrays, numbers, frequencies = [], {}, None
    for name, variable in variables.items():
        dimensions = list(getattr(variable, attribute))
        if not set(_SAMPLES) <= set(dimensions):
            continue
        others = [dimension for dimension in dimensions if dimension not in _SAMPLES]
        arrays.append((name, _Ordered(variable, [*map(dimensions.index, (*_SAMPLES, *others))])))
        if "rho" in name.lower() and len(others) == 1 and others[0] in variables:
            limits.check_table(origin, columns=variables[others[0]].shape[0])
            labels = np.asarray(variables[others[0]][...])
            if labels.dtype.kind in "iu":  # a selection of the bins keeps their numbers
                numbers[name] = labels.tolist()
            elif labels.dtype.kind == "f" and labels.min() > 0:
                frequencies = labels if is_plausible_tspan(1 / labels.min()) else frequencies
    raw = from_variables(origin, arrays, len(_SAMPLES), numbers)
    return replace(raw, burn_reason="ArviZ keeps warm-up apart", frequencies=frequencies)
