"""Tails measured one bin at a time, by the recipe of Wright, Johnson, Hazboun and Lamb.

Above the chain, everything else is frozen at its median. Below it that would be wrong, as red noise
rises to absorb the missing power. So the bin is clamped and all else sampled: the mean of
∂ ln L/∂x over those draws is the slope of the marginal likelihood, which is then integrated.
"""

from collections.abc import Sequence
from typing import Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from pta_surrogate._util.progress import Advance
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.diagnostics import autocorrelation_time
from pta_surrogate.errors import PulsarError

EDGE = 0.02
_ABOVE = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 1, 1.5, 2])  # dex past an edge
_BELOW = np.array([0, 0.1, 0.25, 0.5, 1, 2])
_SIGNAL = 2.0  # nats from the lower edge down to the frozen floor, in a bin that holds a signal
_GRID = np.linspace(0, 2, 161)


class Probe(Protocol):
    """A full likelihood, with the chain's values of all its other parameters."""

    def frozen(self, log10_rho: np.ndarray) -> np.ndarray:
        """(points, bins) -> (points,): ln L, with all other parameters at their medians."""

    def slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """(clamps, draws): ∂ ln L/∂ log10 ρ along a run for each bin and its clamped value."""


class Profiles(eqx.Module):
    """The change in ln L from the edges outward.

    Attributes:
        edges: (2, bins)
        below, above: (bins, grid) at even steps, up to 2 dex past each edge.
        below_error: (bins, grid) the Monte Carlo error of ``below``.
        limiting_slope: d ln L / d log10 ρ, past the end of ``above``.
    """

    edges: Array
    below: Array
    above: Array
    below_error: Array
    limiting_slope: Array

    def __call__(self, log10_rho: Array) -> Array:
        """(bins,) -> ()"""
        under, over = self._outside(log10_rho)
        farther = self.limiting_slope * jnp.maximum(over - _GRID[-1], 0)
        return jnp.sum(_along(under, self.below) + _along(over, self.above) + farther)

    def error(self, log10_rho: Array) -> Array:
        return jnp.linalg.norm(_along(self._outside(log10_rho)[0], self.below_error))

    def _outside(self, log10_rho: Array) -> tuple[Array, Array]:
        low, high = self.edges
        return (low - log10_rho).clip(0, _GRID[-1]), (log10_rho - high).clip(0, 1e100)


def _along(offsets: Array, tables: Array) -> Array:
    return jax.vmap(jnp.interp, in_axes=(0, None, 0))(offsets, _GRID, tables)


def measure_profiles(
    probe: Probe, chain: FreeSpectrumChain, rank: int, rng: np.random.Generator, advance: Advance
) -> Profiles:
    low, median, high = np.quantile(chain.log10_rho, [EDGE, 0.5, 1 - EDGE], axis=0)

    def frozen(index: int, values: np.ndarray) -> np.ndarray:
        points = np.where(np.arange(chain.bins) == index, values[:, None], median)
        if not np.isfinite(ln_l := probe.frozen(points)).all():
            raise PulsarError(
                f"The full likelihood is not finite just outside the chain in bin {index + 1}, "
                "with all else at its median. Check that it runs in float64."
            )
        return np.asarray(ln_l - ln_l[0])

    bins = range(chain.bins)
    above = [
        scipy.interpolate.PchipInterpolator(_ABOVE, frozen(i, high[i] + _ABOVE))(_GRID)
        for i in bins
    ]
    signal = [i for i in bins if frozen(i, low[i] - np.array([0, 3]))[1] < -_SIGNAL]
    below, below_error = np.zeros((2, chain.bins, len(_GRID)))
    if signal:
        draws = probe.slopes([(i, low[i] - step) for i in signal for step in _BELOW], rng, advance)
        for i, own in zip(signal, np.split(draws, len(signal)), strict=True):
            below[i], below_error[i] = _integrated(own.T)
    parts = ([low, high], below, above, below_error, -2 * rank * np.log(10))
    return Profiles(*(jax.device_put(np.array(part, float)) for part in parts))


def _integrated(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(draws, offsets) slopes -> the profile on the grid, and its error."""
    slope, time = draws.mean(axis=0), np.ones(len(_BELOW))
    moves = np.ptp(draws, axis=0) > 0
    time[moves] = autocorrelation_time(draws[:, moves])
    error = draws.std(axis=0) * np.sqrt(time / len(draws))

    def profile(slope: np.ndarray) -> np.ndarray:
        # Towards the floor the slope falls as ρ², which no polynomial through six points follows.
        if (slope > 0).all():
            between = np.exp(scipy.interpolate.PchipInterpolator(_BELOW, np.log(slope))(_GRID))
        else:
            between = scipy.interpolate.PchipInterpolator(-(100**-_BELOW), slope)(-(100**-_GRID))
        return np.asarray(-scipy.integrate.cumulative_trapezoid(between, _GRID, initial=0))

    shifts = [profile(slope + step) - profile(slope) for step in np.diag(error)]
    return profile(slope), np.linalg.norm(shifts, axis=0)
