"""Each bin's CDF, and the Gaussianising map z = Φ⁻¹(F(x)) that it gives."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfinv
from scipy import special

from pta_surrogate._util.fast_log import fast_log
from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.chains.formats.ceffyl import FLOOR
from pta_surrogate.surrogate.splines import Splines

_KNOT_COUNTS = (7, 10, 14, 20, 28)
_LEAST_MASS = 4e-4  # between two knots of a Ceffyl folder's density
TINY = 1e-9  # keeps z finite at the very ends


class Marginals(eqx.Module):
    """Monotone splines through quantiles, between ``low`` and ``high``, each of shape (bins,)."""

    low: Array
    high: Array
    cdf: Splines

    def to_normal(self, log10_rho: Array) -> tuple[Array, Array]:
        """(bins,) -> z, and ln |dz/dx| summed over the bins."""
        width = self.high - self.low
        unit = jnp.clip(2 * (log10_rho - self.low) / width - 1, -1, 1)
        value, slope = self.cdf(unit)
        z = np.sqrt(2) * erfinv(jnp.clip(value, 2 * TINY - 1, 1 - 2 * TINY))
        return z, jnp.sum(fast_log(np.sqrt(2 * np.pi) * slope / width) + z**2 / 2)

    def scores(self, log10_rho: Array) -> Array:
        return self.to_normal(log10_rho)[0]

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        """(points, bins)"""
        low, high = np.asarray(self.low), np.asarray(self.high)
        return low + (self.cdf.inverse(2 * special.ndtr(z) - 1) + 1) / 2 * (high - low)


def fit_marginals(
    train: np.ndarray, held: np.ndarray, low: np.ndarray, high: np.ndarray, quantiles: str
) -> Marginals:
    """Fit to all the rows, within the prior's bounds; ``held`` first chooses the smoothing.

    ``quantiles`` is as in ``FlowSettings``, or ``"density"`` for a Ceffyl folder's rows.
    """
    samples = np.vstack([train, held])
    of_density = [_density_levels(column) for column in samples.T if quantiles == "density"]
    margin = 0.1 * np.ptp(np.quantile(samples, [0.25, 0.75], axis=0), axis=0)
    smallest, largest = samples.min(axis=0), samples.max(axis=0)
    low = np.minimum(np.maximum(smallest - margin, low), smallest - 1e-6)
    high = np.maximum(np.minimum(largest + margin, high), largest + 1e-6)
    train, held, samples = (2 * (x - low) / (high - low) - 1 for x in (train, held, samples))

    size = max(20, min(200, len(samples) // 3)) if quantiles == "paper" else max(_KNOT_COUNTS)
    splines = []
    for i, column in enumerate(samples.T):
        if quantiles == "paper":
            levels = np.linspace(0, 1, size)
        elif quantiles == "density":
            levels = of_density[i]
        else:
            options = [_levels(count, len(train)) for count in _KNOT_COUNTS]
            levels = max(options, key=lambda p: _ln_density(*_knots(train[:, i], p), held[:, i]))
        splines.append(_padded(*_knots(column, levels), size))
    x, y, derivative = (jax.device_put(np.array(part)) for part in zip(*splines, strict=True))
    return Marginals(jax.device_put(low), jax.device_put(high), Splines(x, y, derivative))


def _levels(count: int, rows: int) -> np.ndarray:
    """Quantile levels evenly spaced in z, so that the edges get their share of the knots."""
    reach = -special.ndtri(8 / rows)
    return np.r_[0, special.ndtr(np.linspace(-reach, reach, count - 2)), 1]


def _density_levels(column: np.ndarray) -> np.ndarray:
    """Levels that follow the peak, however much of the mass lies on the floor.

    The rows are a density's exact quantiles, so held-out ones could not show its noise.
    """
    (centre, width), ordered = peak(column, linear=False), np.sort(column)
    lowest = max(centre - FLOOR, ordered[0])
    ends = np.arcsinh((np.array([lowest, ordered[-1]]) - centre) / width)
    places = centre + width * np.sinh(np.linspace(ends[0], ends[1], max(_KNOT_COUNTS) - 2))
    below = np.searchsorted(ordered, np.append(lowest - 0.5, places))
    on_floor, *above = (below / len(column)).tolist()
    levels = [0.0, on_floor] if on_floor > _LEAST_MASS else [0.0]
    for level in above:
        if levels[-1] + _LEAST_MASS < level < 1 - _LEAST_MASS:
            levels.append(level)
    return np.array([*levels, 1.0])


def _knots(column: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = np.r_[-1, np.quantile(column, levels[1:-1]), 1]
    # Rejected MCMC steps repeat rows, which can make two quantiles equal.
    distinct = np.r_[True, (np.diff(x)[:-1] > 1e-7) & (x[1:-1] < 1 - 1e-7), True]
    x, y = x[distinct], 2 * levels[distinct] - 1
    width = np.diff(x)
    ln_slope = np.log(np.diff(y) / width)
    # The density at a knot, interpolated in its logarithm between the two intervals' middles.
    inner = (ln_slope[:-1] * width[1:] + ln_slope[1:] * width[:-1]) / (width[1:] + width[:-1])
    inner = np.minimum(inner, np.minimum(ln_slope[:-1], ln_slope[1:]) + np.log(4))
    ends = 2 * ln_slope[[0, -1]] - inner[[0, -1]] if inner.size else ln_slope[[0, 0]]
    return x, y, np.exp(np.r_[ends[0], inner, ends[1]])


def _ln_density(x: np.ndarray, y: np.ndarray, derivative: np.ndarray, at: np.ndarray) -> float:
    """Mean ln slope of the spline. In NumPy, since each knot count would compile anew."""
    k = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    t, mean = (at - x[k]) / np.diff(x)[k], (np.diff(y) / np.diff(x))[k]
    left, right, both = derivative[k], derivative[k + 1], t * (1 - t)
    slope = mean**2 * (right * t**2 + 2 * mean * both + left * (1 - t) ** 2)
    return float(np.mean(np.log(slope / (mean + (left + right - 2 * mean) * both) ** 2)))


def _padded(
    x: np.ndarray, y: np.ndarray, derivative: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add unreachable knots above 1, so that every bin's spline has the same shape."""
    extra = 2.0 + np.arange(size - len(x))
    return np.r_[x, extra], np.r_[y, extra], np.r_[derivative, np.ones_like(extra)]
