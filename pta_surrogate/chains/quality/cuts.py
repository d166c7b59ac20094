"""Finding a bound that cuts a bin's samples off, from the samples alone.

A likelihood thins samples out gradually, and a bound stops them abruptly. Order n independent
samples from the end inwards, x₁ > x₂ > ..., and let h be the hazard: the density divided by the
probability beyond. Then each i h (xᵢ - xᵢ₊₁) is a unit exponential (Rényi's representation), and
the sum of the first k follows Gamma(k). At a bound the outermost samples crowd together, and the
sum is far smaller.

The true h is not known, so that of a Gaussian tail takes its place, made steeper than a
likelihood's: that only raises the sum, and so lowers the rate of false alarms.

A bound that a person chose is a round number, which the outermost sample then lies just inside.
By chance its distance from one is uniform, whatever the crowding, so the two p-values combine.
"""

import math
from typing import NamedTuple

import numpy as np

from pta_surrogate.chains.quality.diagnostics import grid_step, spread_over_cells
from pta_surrogate.chains.quality.repeats import row_keys

FALSE_ALARM_RATE = 1e-3
"""The chance of finding a cut in a whole chain that has none, if every tail were as steep as the
Gaussian that stands in for it."""

_MAX_TAIL_SIGMA = 0.06
"""The Gaussian's largest σ, in dex. The shoulder of an upper limit falls at most as exp(-c ρ⁴),
whose h is 4 ln 10 (-ln L). That is about 55 per dex at a depth of 6, as it is for this σ at 3.3 σ.
"""
_MIN_TAIL_SIGMA = 1e-6  # dex
_TAIL_SIGMA_SHARE = 0.8
"""For a narrow peak, σ is this share of the width that its own tail shows."""
_TAIL_QUANTILES = np.array([0.8, 0.95])
"""That width is measured between these quantiles."""
_MIN_SPACINGS = 5
"""The smallest k that is tried. The others are its multiples by 2, 4, 8, ..."""

_SHARED_BOUND_TOLERANCE = 0.02
"""In dex. Bins whose highest samples are this close may be cut by one bound."""
_ROUND_NUMBER = 0.1
"""In dex. A round bound is a multiple of this."""
_MIN_DISTANCE_TO_ROUND = 1e-4
"""In dex. A sample that is exactly on a round number may only have been rounded to it."""

_MIN_CLIPPED_ROWS = 10
_MIN_CLIPPED_SHARE = 0.01
"""Inverting a gridded CDF puts fewer rows than this on its lowest value: its first cell's mass."""
_CLIPPED_COUNT_RATIO = 5
"""A clipped value is this many times as common as any of the ``_NEIGHBOURS`` next to it."""
_NEIGHBOURS = 10


class AbruptEnds(NamedTuple):
    """For each bin, whether its samples stop abruptly at their lower end, and at their upper."""

    lower: np.ndarray
    upper: np.ndarray


def find_abrupt_ends(log10_rho: np.ndarray, effective_samples: np.ndarray) -> AbruptEnds:
    """Test both ends of each bin for a bound that cuts the samples off.

    Args:
        log10_rho: (rows, bins) the samples.
        effective_samples: (bins,) each bin's effective sample size.
    """
    step = grid_step(log10_rho) or 0.0
    columns = _independent_values(log10_rho, effective_samples, step)
    tests = 2 * len(columns) + 1  # both ends of each bin, and one bound that bins share
    threshold = FALSE_ALARM_RATE / tests

    lower = np.zeros(len(columns), bool)
    upper = np.zeros(len(columns), bool)
    for i, column in enumerate(columns):
        lower[i] = _upper_end_p_value(-column, -log10_rho[:, i].min(), step) < threshold
        upper[i] = _upper_end_p_value(column, log10_rho[:, i].max(), step) < threshold

    # One bound may cut many bins, each too thinly sampled to show it alone.
    tops = np.array([column.max() for column in columns])
    shares_the_top = tops > tops.max() - _SHARED_BOUND_TOLERANCE
    if shares_the_top.sum() > 1:
        sharing = [columns[i] for i in np.flatnonzero(shares_the_top)]
        sigma = min(_tail_sigma(column) for column in sharing)
        crowding = _crowding_p_value(np.concatenate(sharing), sigma)
        if _combine_with_roundness(crowding, log10_rho.max(), step) < threshold:
            upper |= shares_the_top
    return AbruptEnds(lower=lower, upper=upper)


def find_clipped_bins(log10_rho: np.ndarray) -> np.ndarray:
    """Say, for each bin, whether samples beyond a bound were moved onto it.

    A sampler may stay at one value, and resampling repeats whole rows. But only clipping brings
    many different rows, at different times, to the same outermost value.
    """
    _, first_copies = np.unique(row_keys(log10_rho), return_index=True)
    is_clipped = []
    for column in log10_rho[np.sort(first_copies)].T:
        arrivals = column[np.r_[True, np.diff(column) != 0]]
        _, counts = np.unique(arrivals, return_counts=True)
        is_clipped.append(_piles_up_at_start(counts) or _piles_up_at_start(counts[::-1]))
    return np.array(is_clipped)


def _piles_up_at_start(counts: np.ndarray) -> bool:
    """Say whether the first value is far more common than those beside it, as on no grid."""
    commonest_neighbour = counts[1 : _NEIGHBOURS + 1].max(initial=0)
    needed = max(
        _MIN_CLIPPED_ROWS,
        _MIN_CLIPPED_SHARE * counts.sum(),
        _CLIPPED_COUNT_RATIO * commonest_neighbour,
    )
    return bool(counts[0] >= needed)


def _independent_values(
    log10_rho: np.ndarray, effective_samples: np.ndarray, step: float
) -> list[np.ndarray]:
    """Thin each bin to independent samples, with none of the ties that would pass for crowding.

    Here and below, ``step`` is that of the samples' grid, or 0 if they lie on none.
    """
    rng = np.random.default_rng(0)
    columns = []
    for column, count in zip(log10_rho.T, effective_samples, strict=True):
        thinned = column[:: max(round(len(column) / count), 1)]
        columns.append(np.unique(spread_over_cells(thinned, rng, step=step)))
    return columns


def _upper_end_p_value(values: np.ndarray, top: float, step: float) -> float:
    """Return the p-value of an upper end. ``top`` is the highest sample before any thinning."""
    crowding = _crowding_p_value(values, _tail_sigma(values))
    return _combine_with_roundness(crowding, top, step)


def _combine_with_roundness(crowding: float, top: float, step: float) -> float:
    """Combine the p-value of the crowding with that of ``top`` lying just below a round number.

    Fisher's method combines them. The crowding alone counts too, since a bound need not be round,
    and trying both doubles the chance.
    """
    crowding = min(crowding, 1.0)
    distance = max(-top % _ROUND_NUMBER, _MIN_DISTANCE_TO_ROUND)
    roundness = min((distance + step) / _ROUND_NUMBER, 1.0)
    product = max(crowding * roundness, np.finfo(float).tiny)
    combined = product * (1 - math.log(product))
    return 2 * min(crowding, combined)


def _tail_sigma(values: np.ndarray) -> float:
    """Return the σ of the Gaussian that stands in for the upper tail of these values."""
    from scipy import special  # slow to import, and a mistyped command must not wait for it

    width = np.ptp(np.quantile(values, _TAIL_QUANTILES)) / np.ptp(special.ndtri(_TAIL_QUANTILES))
    return float(np.clip(_TAIL_SIGMA_SHARE * width, _MIN_TAIL_SIGMA, _MAX_TAIL_SIGMA))


def _crowding_p_value(values: np.ndarray, sigma: float) -> float:
    """Return the p-value of the highest values' crowding, allowing for each k that is tried."""
    from scipy import special

    ascending = np.sort(values)
    # The Gaussian has the samples' peak density, so it holds only part of a long noise floor.
    within_two_sigma = np.searchsorted(ascending, ascending + 2 * sigma) - np.arange(len(values))
    gaussian_count = min(within_two_sigma.max() / special.erf(1 / math.sqrt(2)), len(values))
    max_spacings = int(gaussian_count / 2)
    if max_spacings < _MIN_SPACINGS:
        return 1.0

    ranks = np.arange(1, max_spacings + 1)
    share_beyond = ranks / gaussian_count
    density = np.exp(-(special.ndtri(share_beyond) ** 2) / 2) / math.sqrt(2 * math.pi)
    hazard = density / share_beyond / sigma
    spacings = np.diff(ascending)[::-1][:max_spacings]
    sums = np.cumsum(ranks * hazard * spacings)

    doublings = int(math.log2(max_spacings / _MIN_SPACINGS))
    tried = _MIN_SPACINGS * 2 ** np.arange(doublings + 1)
    return float(special.gammainc(tried, sums[tried - 1]).min() * len(tried))
