"""A spectrum that is interpolated in a table: linearly, in ln f and in the values' logarithms."""

import itertools
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import FileError, ModelError, ModelFileError
from pta_surrogate.spectra.component import Component, Setting, describe
from pta_surrogate.spectra.joint import Member
from pta_surrogate.spectra.priors import TABLE_Z, LogUniform, Prior, Uniform
from pta_surrogate.spectra.table_files import Grid, read_grid
from pta_surrogate.units import TSPAN_TOLERANCE

_SEPARATE = ("realisation", "realization")
_SLACK = 1e-9  # of an axis's length, for rounding
_LN_ZERO = -700.0


def table_component(
    path: PathLike, quantity: str | None, frequency: str | None = None
) -> Component:
    """Its priors are uniform over the grid; in the logarithm, if the grid is."""
    if not (file := expand_path(path)).is_file():
        raise ModelError(f"The table {path} does not exist. Check the path.")
    try:
        table = Interpolated(grid := read_grid(file, quantity, frequency), str(path))
    except FileError as error:
        raise ModelFileError(str(error)) from error
    except (OSError, EOFError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise ModelFileError(f"Cannot use the table {path}: {str(error).rstrip('.')}.") from error
    settings = tuple((name, axis.setting) for name, axis in table.axes.items())
    return Component(file.stem, table, settings, quantity=grid.quantity)


class _Axis:
    """Realisations are separate spectra, so they are chosen among, and never mixed."""

    def __init__(self, name: str, nodes: np.ndarray) -> None:
        self.separate = name.lower() in _SEPARATE
        self.nodes = np.arange(len(nodes), dtype=float) if self.separate else nodes
        self.geometric = bool(
            len(nodes) > 2
            and self.nodes[0] > 0
            and _unevenness(np.log(nodes)) < _unevenness(nodes) / 2
            and nodes[-1] > 10 * nodes[0]
        )
        margin = 0.5 * self.separate
        self.low, self.high = float(self.nodes[0] - margin), float(self.nodes[-1] + margin)

    @property
    def setting(self) -> Setting:
        if len(self.nodes) == 1:
            return float(self.nodes[0])
        return (LogUniform if self.geometric else Uniform)(self.low, self.high)

    def holds(self, value: Array | np.ndarray) -> Array | np.ndarray:
        slack = _SLACK * (value if self.geometric else self.high - self.low + abs(self.high))
        return (value >= self.low - slack) & (value <= self.high + slack)

    def corners(self, value: Array) -> list[tuple[Array, Array]]:
        """The nodes round a value, and their weights."""
        scale = jnp.log if self.geometric else jnp.asarray
        place = jnp.interp(scale(value), scale(self.nodes), np.arange(len(self.nodes), dtype=float))
        if self.separate or len(self.nodes) == 1:
            return [(jnp.round(place).astype(int), jnp.asarray(1.0))]
        below = jnp.minimum(place.astype(int), len(self.nodes) - 2)
        return [(below, 1 - (place - below)), (below + 1, place - below)]


class Interpolated:
    """A function of f and of the grid's parameters. It is NaN outside the table."""

    def __init__(self, grid: Grid, path: str) -> None:
        self.path, self.f = path, grid.f
        self.axes = {name: _Axis(name, nodes) for name, nodes in grid.axes.items()}
        with np.errstate(divide="ignore"):
            self.ln_values = np.log(grid.values).clip(_LN_ZERO)

    def __call__(self, f: Array, /, **parameters: Array) -> Array:
        place = jnp.interp(jnp.log(f), np.log(self.f), np.arange(len(self.f), dtype=float))
        below = jnp.minimum(place.astype(int), len(self.f) - 2)
        corners = [axis.corners(parameters[name]) for name, axis in self.axes.items()]
        corners.append([(below, 1 - (place - below)), (below + 1, place - below)])
        table, total = jnp.asarray(self.ln_values), jnp.zeros_like(f)
        for corner in itertools.product(*corners):
            weight = jnp.prod(jnp.stack(jnp.broadcast_arrays(*(w for _, w in corner))), axis=0)
            total += weight * table[*(index for index, _ in corner)]
        inside = self._covers(f)
        for name, axis in self.axes.items():
            inside &= axis.holds(parameters[name])
        return jnp.where(inside, jnp.exp(total), jnp.nan)

    def check(self, f: np.ndarray, settings: Mapping[str, Setting]) -> None:
        """A table is never extrapolated."""
        if not self._covers(f).all():
            raise ModelError(
                f"The table {self.path} covers {self.f[0]:.3g} to {self.f[-1]:.3g} Hz, and the "
                f"bins run from {f[0]:.3g} to {f[-1]:.3g} Hz. Extend it, or keep fewer bins with "
                "--bins. Also check that f is in Hz: state another unit in its header, or as in "
                "table(..., frequency='nHz')."
            )
        for name, axis in self.axes.items():
            if isinstance(given := settings[name], Member):
                continue  # draws from the prior will show it
            ends = jnp.asarray(TABLE_Z[[0, -1]])
            reach = given.from_normal(ends) if isinstance(given, Prior) else given
            if not np.all(axis.holds(np.asarray(reach))):
                raise ModelError(
                    f"The table {self.path} covers {name} from {axis.low:g} to {axis.high:g}, and "
                    f"{describe(given)} reaches outside that. Keep it within the table."
                )

    def _covers(self, f: Array | np.ndarray) -> Array | np.ndarray:
        return (f >= self.f[0] * (1 - TSPAN_TOLERANCE)) & (f <= self.f[-1] * (1 + TSPAN_TOLERANCE))


def _unevenness(nodes: np.ndarray) -> float:
    steps = np.diff(nodes)
    return float(np.ptp(steps) / steps.mean())
