"""A spectrum that is interpolated in a table.

The logarithm of the values is interpolated linearly in ln f and in each parameter, so a table of a
power law is exact. A table is never extrapolated.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import FileError, ModelError, ModelFileError
from pta_surrogate.spectra.joint_priors import JointPriorMember
from pta_surrogate.spectra.priors import TABLE_Z, LogUniform, Prior, Setting, Uniform, setting_text
from pta_surrogate.spectra.tables.files import Grid, read_grid
from pta_surrogate.units import TSPAN_TOLERANCE

_REALISATION_NAMES = ("realisation", "realization")
_ROUNDING_SLACK = 1e-9  # how far a value may lie outside an axis, as a share of its size
_LN_OF_ZERO = -700.0  # a finite stand-in, since a weight of zero times -inf would be NaN
_MIN_GEOMETRIC_RANGE = 10  # the last node of a geometric axis, over its first


class _Neighbour(NamedTuple):
    """A node next to a value on one axis, and its weight in the interpolation."""

    node: Array
    weight: Array


class _Axis:
    """One parameter's axis of a table.

    Attributes:
        is_discrete: whether it numbers realisations. Those are separate spectra, so the nearest one
            is chosen, and they are never mixed.
        is_geometric: whether its nodes are spaced evenly in the logarithm, and so interpolated.
        nodes: the parameter's values, which rise. Realisations are numbered from 0.
        low: the lowest value that the table covers.
        high: the highest.
    """

    def __init__(self, name: str, nodes: np.ndarray) -> None:
        self.is_discrete = name.lower() in _REALISATION_NAMES
        self.is_geometric = not self.is_discrete and _is_geometric(nodes)
        self.nodes = np.arange(len(nodes), dtype=float) if self.is_discrete else nodes
        # The margin gives the first and the last realisation the same prior weight as the others.
        margin = 0.5 if self.is_discrete else 0.0
        self.low = float(self.nodes[0] - margin)
        self.high = float(self.nodes[-1] + margin)

    @property
    def default_setting(self) -> Setting:
        """A prior that is uniform along the axis, or the value of its only node."""
        if len(self.nodes) == 1:
            return float(self.nodes[0])
        if self.is_geometric:
            return LogUniform(self.low, self.high)
        return Uniform(self.low, self.high)

    def covers(self, value: Array | np.ndarray) -> Array | np.ndarray:
        """Return whether each value is within the axis, but for rounding."""
        size = value if self.is_geometric else self.high - self.low + abs(self.high)
        slack = _ROUNDING_SLACK * size
        return (value >= self.low - slack) & (value <= self.high + slack)

    def neighbours(self, value: Array) -> list[_Neighbour]:
        """Return the one or two nodes that a value is interpolated from."""
        scale = jnp.log if self.is_geometric else jnp.asarray
        position = _fractional_index(scale(value), scale(self.nodes))
        if self.is_discrete or len(self.nodes) == 1:
            return [_Neighbour(node=jnp.round(position).astype(int), weight=jnp.asarray(1.0))]
        return _linear_neighbours(position, len(self.nodes))


class TableSpectrum:
    """A table as a function of f and of the grid's parameters. It is NaN outside the table.

    Attributes:
        path: the file, for messages.
        quantity: what the function returns, as a key of ``QUANTITIES``.
        f: the table's frequencies in Hz, which rise.
        axes: each parameter's axis.
        ln_values: the logarithm of the values, of shape (*axes, frequencies).
    """

    def __init__(self, grid: Grid, path: str) -> None:
        self.path = path
        self.quantity = grid.quantity
        self.f = grid.f
        self.axes = {name: _Axis(name, nodes) for name, nodes in grid.axes.items()}
        with np.errstate(divide="ignore"):
            self.ln_values = np.log(grid.values).clip(min=_LN_OF_ZERO)

    @classmethod
    def read(
        cls, path: PathLike, *, quantity: str | None, frequency: str | None
    ) -> "TableSpectrum":
        """Read a text or HDF5 table. The arguments are as for ``Model.from_table``."""
        file = expand_path(path)
        if not file.is_file():
            raise ModelError(f"The table {path} does not exist. Check the path.")
        try:
            return cls(read_grid(file, quantity, frequency), str(path))
        except FileError as error:
            raise ModelFileError(str(error)) from error
        except (OSError, EOFError, ValueError, TypeError, KeyError, AttributeError) as error:
            reason = str(error).rstrip(".")
            raise ModelFileError(f"Cannot use the table {path}: {reason}.") from error

    @property
    def default_settings(self) -> dict[str, Setting]:
        """Priors that are uniform over the grid; in the logarithm, where the grid is."""
        return {name: axis.default_setting for name, axis in self.axes.items()}

    def __call__(self, f: Array, /, **parameters: Array) -> Array:
        """Return the table's quantity at the frequencies (bins,), given each parameter's value."""
        neighbours = [axis.neighbours(parameters[name]) for name, axis in self.axes.items()]
        position = _fractional_index(jnp.log(f), np.log(self.f))
        neighbours.append(_linear_neighbours(position, len(self.f)))

        table = jnp.asarray(self.ln_values)
        ln_value = jnp.zeros_like(f)
        for corner in itertools.product(*neighbours):
            weights = jnp.broadcast_arrays(*(neighbour.weight for neighbour in corner))
            nodes = tuple(neighbour.node for neighbour in corner)
            ln_value += jnp.prod(jnp.stack(weights), axis=0) * table[nodes]

        is_inside = self._covers_frequencies(f)
        for name, axis in self.axes.items():
            is_inside &= axis.covers(parameters[name])
        return jnp.where(is_inside, jnp.exp(ln_value), jnp.nan)

    def check_covers(self, f: np.ndarray, settings: Mapping[str, Setting]) -> None:
        """Raise a ``ModelError`` unless the table covers these frequencies and whole priors."""
        if not self._covers_frequencies(f).all():
            raise ModelError(
                f"The table {self.path} covers {self.f[0]:.3g} to {self.f[-1]:.3g} Hz, and the "
                f"bins run from {f[0]:.3g} to {f[-1]:.3g} Hz. Extend it, or keep fewer bins with "
                "`bins=`. Also check that f is in Hz: state another unit in its header, or as in "
                "table(..., frequency='nHz')."
            )
        for name, axis in self.axes.items():
            setting = settings[name]
            if isinstance(setting, JointPriorMember):
                continue  # draws from the prior will show it
            if not np.all(axis.covers(_extreme_values(setting))):
                raise ModelError(
                    f"The table {self.path} covers {name} from {axis.low:g} to {axis.high:g}, and "
                    f"{setting_text(setting)} goes outside that. Keep it within the table."
                )

    def _covers_frequencies(self, f: Array | np.ndarray) -> Array | np.ndarray:
        """Return whether each frequency is within the table, allowing for a rounded T."""
        lowest = self.f[0] * (1 - TSPAN_TOLERANCE)
        highest = self.f[-1] * (1 + TSPAN_TOLERANCE)
        return (f >= lowest) & (f <= highest)


def _extreme_values(setting: Setting) -> np.ndarray:
    """Return a fixed value, or the lowest and highest values that a sampler draws from a prior."""
    if isinstance(setting, Prior):
        return np.asarray(setting.from_normal(jnp.asarray(TABLE_Z[[0, -1]])))
    return np.asarray(setting)


def _fractional_index(value: Array, nodes: Array | np.ndarray) -> Array:
    """Return a value's position among rising nodes: 1.5 is midway from the second to the third."""
    return jnp.interp(value, nodes, np.arange(len(nodes), dtype=float))


def _linear_neighbours(position: Array, size: int) -> list[_Neighbour]:
    """Return the nodes below and above a fractional index, on an axis of this size."""
    below = jnp.minimum(position.astype(int), size - 2)
    fraction = position - below
    return [
        _Neighbour(node=below, weight=1 - fraction),
        _Neighbour(node=below + 1, weight=fraction),
    ]


def _is_geometric(nodes: np.ndarray) -> bool:
    """Return whether nodes span over a decade, and are clearly more even in their logarithm."""
    if len(nodes) <= 2 or nodes[0] <= 0 or nodes[-1] <= _MIN_GEOMETRIC_RANGE * nodes[0]:
        return False
    return _unevenness(np.log(nodes)) < _unevenness(nodes) / 2


def _unevenness(nodes: np.ndarray) -> float:
    """Return the range of the steps between nodes, over their mean."""
    steps = np.diff(nodes)
    return float(np.ptp(steps) / steps.mean())
