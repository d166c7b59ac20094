"""Each bin's cumulative distribution F, and the map to normal scores z = Φ⁻¹(F(log10 ρ))."""

# mypy takes the abstract attributes of flowjax's classes for fields that must be passed.
# mypy: disable-error-code="call-arg, misc, override"

import enum
import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flowjax.bijections import AbstractBijection
from jax import Array
from jax.scipy.special import erf, erfinv
from jax.tree_util import Partial
from scipy.special import ndtr, ndtri

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import RhoPrior
from pta_surrogate.chains.formats.ceffyl import PLATEAU_DEPTH
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width
from pta_surrogate.surrogate.flow.layers import Splines

MIN_TAIL_PROBABILITY = 1e-9
"""F is kept this far from 0 and 1, so that z is finite at the very ends."""

_KNOT_COUNTS = (7, 10, 14, 20, 28)  # the held-out rows choose one of these for each bin
_MAX_KNOTS = max(_KNOT_COUNTS)
_ROWS_BEYOND_LAST_KNOT = 8
_MIN_MASS_BETWEEN_KNOTS = 4e-4  # of a Ceffyl folder's density
_MIN_KNOT_SPACING = 1e-7
_MAX_KNOT_SLOPE_RATIO = 4  # to the mean slope of the flatter interval beside it


class KnotRule(enum.Enum):
    """How the knots of each bin's CDF are placed. The first two are in ``FlowSettings``."""

    HELD_OUT = "held-out"
    """Evenly in z, in the number that gives the held-out rows the highest density."""
    PAPER = "paper"
    """At max(20, min(200, N/3)) evenly spaced quantiles of the N rows."""
    DENSITY = "density"
    """Densely round the peak, for rows that are the exact quantiles of a Ceffyl folder."""


class Marginals(AbstractBijection):
    """The bijection from log10 ρ (bins,) to each bin's normal score.

    Outside its range the score stays at its last value, and the Jacobian is zero.

    Attributes:
        low: (bins,) the log10 ρ at which each CDF is 0.
        high: (bins,) the log10 ρ at which it is 1.
        cdf: 2F - 1, as a spline of the place in that range, from -1 to 1.
    """

    low: Array
    high: Array
    cdf: Splines
    cond_shape: ClassVar[None] = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    def transform_and_log_det(self, x: Array, condition: None = None) -> tuple[Array, Array]:
        scores, ln_densities = self._scores_and_ln_densities(x)
        # dz/dx is the marginal's density over the standard normal's.
        ln_det = jnp.sum(ln_densities + scores**2 / 2 + math.log(2 * math.pi) / 2)
        is_outside = jnp.any((x < self.low) | (x > self.high))
        return scores, jnp.where(is_outside, -jnp.inf, ln_det)

    def inverse_and_log_det(self, y: Array, condition: None = None) -> tuple[Array, Array]:
        place = self.cdf.bin_by_bin().inverse(erf(y / math.sqrt(2)))
        log10_rho = self.low + (place + 1) / 2 * (self.high - self.low)
        log10_rho = jnp.clip(log10_rho, self.low, self.high)  # against rounding
        return log10_rho, -self.transform_and_log_det(log10_rho)[1]

    def normal_scores(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return the normal scores of many spectra: (points, bins) -> (points, bins)."""
        return in_batches(Partial(Marginals._scores_and_ln_densities, self), log10_rho)[:, 0]

    def ln_bin_densities(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln of each bin's marginal density: (points, bins) -> (points, bins)."""
        return in_batches(Partial(Marginals._scores_and_ln_densities, self), log10_rho)[:, 1]

    def _scores_and_ln_densities(self, log10_rho: Array) -> Array:
        """Return both as (2, bins), so that one compiled function serves for either."""
        width = self.high - self.low
        place = jnp.clip(2 * (log10_rho - self.low) / width - 1, -1, 1)
        value, ln_slope = jax.vmap(Splines.transform_and_log_det)(self.cdf, place)
        largest = 1 - 2 * MIN_TAIL_PROBABILITY
        scores = math.sqrt(2) * erfinv(jnp.clip(value, -largest, largest))
        return jnp.stack([scores, ln_slope - jnp.log(width)])


class _Knots(NamedTuple):
    """The knots of one bin's spline. Each field has the shape (knots,)."""

    x_pos: np.ndarray
    y_pos: np.ndarray
    derivatives: np.ndarray


def fit_marginals(
    train: np.ndarray, held_out: np.ndarray, prior: RhoPrior, rule: KnotRule
) -> Marginals:
    """Fit each bin's CDF to all the rows, within the prior's bounds.

    Args:
        train: (rows, bins) samples of log10 ρ.
        held_out: (rows, bins) more of them, which first choose the smoothing if ``rule`` says so.
        prior: the chain's prior.
        rule: how the knots are placed.
    """
    samples = np.vstack([train, held_out])
    low, high = _support(samples, prior)
    knot_count = _MAX_KNOTS
    if rule is KnotRule.PAPER:
        knot_count = max(20, min(200, len(samples) // 3))
        levels = [np.linspace(0, 1, knot_count)] * samples.shape[1]
    elif rule is KnotRule.DENSITY:
        levels = [_levels_round_peak(column) for column in samples.T]
    else:
        levels = _levels_by_held_out_density(train, held_out, low, high)
    return _through_quantiles(samples, levels, low=low, high=high, knot_count=knot_count)


def _support(samples: np.ndarray, prior: RhoPrior) -> tuple[np.ndarray, np.ndarray]:
    """Return bounds a little beyond the samples, but within the prior where the samples are."""
    interquartile_range = np.ptp(np.quantile(samples, [0.25, 0.75], axis=0), axis=0)
    margin = 0.1 * interquartile_range
    smallest = samples.min(axis=0)
    largest = samples.max(axis=0)
    low = np.minimum(np.maximum(smallest - margin, prior.low), smallest - 1e-6)
    high = np.maximum(np.minimum(largest + margin, prior.high), largest + 1e-6)
    return low, high


def _levels_by_held_out_density(
    train: np.ndarray, held_out: np.ndarray, low: np.ndarray, high: np.ndarray
) -> list[np.ndarray]:
    """Return each bin's quantile levels, with the knot count that suits its held-out rows best."""
    candidates = [_levels_even_in_z(count, rows=len(train)) for count in _KNOT_COUNTS]
    mean_ln_densities = []
    for levels in candidates:
        trial = _through_quantiles(
            train, [levels] * len(low), low=low, high=high, knot_count=_MAX_KNOTS
        )
        mean_ln_densities.append(trial.ln_bin_densities(held_out).mean(axis=0))
    return [candidates[best] for best in np.argmax(mean_ln_densities, axis=0)]


def _levels_even_in_z(count: int, rows: int) -> np.ndarray:
    """Return quantile levels evenly spaced in z, so that the edges get their share of knots."""
    largest_z = -ndtri(_ROWS_BEYOND_LAST_KNOT / rows)
    return np.r_[0, ndtr(np.linspace(-largest_z, largest_z, count - 2)), 1]


def _levels_round_peak(column: np.ndarray) -> np.ndarray:
    """Return levels that follow the peak, however much of the mass lies on the noise floor.

    The rows are a density's exact quantiles, so held-out ones could not show its noise.
    """
    centre, width = peak_mean_and_width(column, linear=False)
    ordered = np.sort(column)
    lowest = max(centre - PLATEAU_DEPTH, ordered[0])
    ends = np.arcsinh((np.array([lowest, ordered[-1]]) - centre) / width)
    places = centre + width * np.sinh(np.linspace(ends[0], ends[1], _MAX_KNOTS - 2))
    rows_below = np.searchsorted(ordered, np.append(lowest - 0.5, places))
    floor_level, *peak_levels = (rows_below / len(column)).tolist()

    levels = [0.0]
    if floor_level > _MIN_MASS_BETWEEN_KNOTS:
        levels.append(floor_level)
    for level in peak_levels:
        if levels[-1] + _MIN_MASS_BETWEEN_KNOTS < level < 1 - _MIN_MASS_BETWEEN_KNOTS:
            levels.append(level)
    return np.array([*levels, 1.0])


def _through_quantiles(
    samples: np.ndarray,
    levels: list[np.ndarray],
    *,
    low: np.ndarray,
    high: np.ndarray,
    knot_count: int,
) -> Marginals:
    """Return the marginals whose CDFs pass through each bin's quantiles at its ``levels``."""
    places = 2 * (samples - low) / (high - low) - 1
    knots = [
        _pad(_knots_at_quantiles(column, own_levels), knot_count)
        for column, own_levels in zip(places.T, levels, strict=True)
    ]
    cdf = Splines(
        x_pos=jax.device_put(np.array([own.x_pos for own in knots])),
        y_pos=jax.device_put(np.array([own.y_pos for own in knots])),
        derivatives=jax.device_put(np.array([own.derivatives for own in knots])),
    )
    return Marginals(low=jax.device_put(low), high=jax.device_put(high), cdf=cdf)


def _knots_at_quantiles(column: np.ndarray, levels: np.ndarray) -> _Knots:
    """Return the knots of one bin's CDF, from samples that lie in [-1, 1]."""
    x = np.r_[-1, np.quantile(column, levels[1:-1]), 1]
    # Rejected MCMC steps repeat rows, which can make two quantiles equal.
    is_spaced = (np.diff(x)[:-1] > _MIN_KNOT_SPACING) & (x[1:-1] < 1 - _MIN_KNOT_SPACING)
    is_kept = np.r_[True, is_spaced, True]
    x = x[is_kept]
    y = 2 * levels[is_kept] - 1

    width = np.diff(x)
    ln_slope = np.log(np.diff(y) / width)
    # The density at a knot, interpolated in its logarithm between the two intervals' middles.
    inner = (ln_slope[:-1] * width[1:] + ln_slope[1:] * width[:-1]) / (width[1:] + width[:-1])
    steepest = np.minimum(ln_slope[:-1], ln_slope[1:]) + np.log(_MAX_KNOT_SLOPE_RATIO)
    inner = np.minimum(inner, steepest)
    first, last = 2 * ln_slope[[0, -1]] - inner[[0, -1]] if inner.size else ln_slope[[0, 0]]
    return _Knots(x_pos=x, y_pos=y, derivatives=np.exp(np.r_[first, inner, last]))


def _pad(knots: _Knots, count: int) -> _Knots:
    """Add knots above 1, which are never reached, so that every bin's spline has one shape."""
    extra = 2.0 + np.arange(count - len(knots.x_pos))
    return _Knots(
        x_pos=np.r_[knots.x_pos, extra],
        y_pos=np.r_[knots.y_pos, extra],
        derivatives=np.r_[knots.derivatives, np.ones_like(extra)],
    )
