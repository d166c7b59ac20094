"""Finding a bound that cuts a bin's samples off, from the samples alone.

A likelihood thins samples out, and a bound stops them dead. Order n independent samples from the
end inwards, x₁ > x₂ > ..., and let h be the density divided by the probability beyond. Then each
i h (xᵢ - xᵢ₊₁) is a unit exponential (Rényi's representation), and the sum of the first k follows
Gamma(k). At a bound the outermost samples crowd together, and the sum is far smaller.

The true h is not known, so that of a Gaussian tail takes its place, made steeper than a
likelihood's: that only raises the sum, and so lowers the rate of false alarms.

A bound that a person chose is a round number, which the outermost sample then lies just inside.
By chance its distance from one is uniform, whatever the crowding, so the two p-values combine.
"""

import math

import numpy as np

from pta_surrogate.chains.grids import grid_step
from pta_surrogate.chains.rows import row_keys

FALSE_ALARM_RATE = 1e-3
"""Of a whole chain, if every tail were as steep as the Gaussian that stands in for it."""
_WIDEST = 0.06
"""The Gaussian's largest σ, in dex. The shoulder of an upper limit falls at most as exp(-c ρ⁴),
whose h is 4 ln 10 (-ln L). That is about 55 per dex at a depth of 6, as it is for this σ at 3.3 σ.
"""
_MARGIN = 0.8  # for a narrow peak, σ is this share of the width that its own tail shows
_WIDTH_LEVELS = np.array([0.8, 0.95])
_FEWEST_SPACINGS = 5
_SAME_TOP = 0.02  # dex
_ROUND_NUMBER = 0.1  # dex
_FINEST_GAP = 1e-4  # dex; a sample on a round number may only have been rounded to it
_FEWEST_CLIPPED = 10  # distinct rows
_LEAST_CLIPPED_SHARE = 0.01  # inverting a gridded CDF piles up less: its first cell's mass
_PILE_RATIO = 5  # over the fullest of the next values inwards
_NEXT_VALUES = 10


def abrupt_ends(log10_rho: np.ndarray, effective: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Say, for each bin, whether its samples stop dead at their lower end, and at their upper end.

    ``log10_rho`` is (rows, bins), and ``effective`` holds each bin's effective sample size.
    """
    columns = _independent_values(log10_rho, effective)
    threshold = FALSE_ALARM_RATE / (2 * len(columns) + 1)
    step = grid_step(log10_rho) or 0.0
    lower = [
        _chance_of_end(-c, -end, step)
        for c, end in zip(columns, log10_rho.min(axis=0), strict=True)
    ]
    upper = [
        _chance_of_end(c, end, step) for c, end in zip(columns, log10_rho.max(axis=0), strict=True)
    ]
    at_lower_end = np.array(lower) < threshold
    at_upper_end = np.array(upper) < threshold

    # One bound may cut many bins, each too thinly sampled to show it alone.
    tops = np.array([column.max() for column in columns])
    share_the_top = tops > tops.max() - _SAME_TOP
    if share_the_top.sum() > 1:
        sharing = [columns[i] for i in np.flatnonzero(share_the_top)]
        crowding = _chance_of_crowding(np.concatenate(sharing), min(map(_width, sharing)))
        if _with_roundness(crowding, log10_rho.max(), step) < threshold:
            at_upper_end |= share_the_top
    return at_lower_end, at_upper_end


def clipped_bins(log10_rho: np.ndarray) -> np.ndarray:
    """Say, for each bin, whether samples beyond a bound were moved onto it.

    A sampler may stay at one value, and resampling repeats whole rows. But only clipping brings
    many different rows, at different times, to the same outermost value.
    """
    _, first_copies = np.unique(row_keys(log10_rho), return_index=True)
    found = []
    for column in log10_rho[np.sort(first_copies)].T:
        arrivals = column[np.r_[True, np.diff(column) != 0]]
        _, counts = np.unique(arrivals, return_counts=True)
        found.append(_is_a_pile(counts) or _is_a_pile(counts[::-1]))
    return np.array(found)


def _is_a_pile(counts: np.ndarray) -> bool:
    """Say whether the first value is far more common than those beside it, as on no grid."""
    beside = counts[1 : _NEXT_VALUES + 1].max(initial=0)
    fewest = max(_FEWEST_CLIPPED, _LEAST_CLIPPED_SHARE * counts.sum(), _PILE_RATIO * beside)
    return bool(counts[0] >= fewest)


def _chance_of_end(values: np.ndarray, top: float, step: float) -> float:
    """Return the p-value of an upper end. ``top`` is the highest sample before any thinning."""
    return _with_roundness(_chance_of_crowding(values, _width(values)), top, step)


def _with_roundness(crowding: float, top: float, step: float) -> float:
    """Join the p-value of the crowding with that of ``top`` lying just below a round number.

    Fisher's method combines them. The crowding alone counts too, since a bound need not be round,
    and trying both doubles the chance. ``step`` is that of the samples' grid, or 0.
    """
    crowding = min(crowding, 1.0)
    gap = max(-top % _ROUND_NUMBER, _FINEST_GAP)
    roundness = min((gap + step) / _ROUND_NUMBER, 1.0)
    product = max(crowding * roundness, np.finfo(float).tiny)
    return 2 * min(crowding, product * (1 - math.log(product)))


def _independent_values(log10_rho: np.ndarray, effective: np.ndarray) -> list[np.ndarray]:
    """Thin each bin to independent samples, with none of the ties that would pass for crowding."""
    step = grid_step(log10_rho)
    rng = np.random.default_rng(0)
    columns = []
    for column, count in zip(log10_rho.T, effective, strict=True):
        thinned = column[:: max(round(len(column) / count), 1)]
        if step is not None:
            thinned = thinned + step * rng.uniform(-0.5, 0.5, len(thinned))
        columns.append(np.unique(thinned))
    return columns


def _width(values: np.ndarray) -> float:
    """Return the σ of the Gaussian that stands in for the upper tail of these values."""
    from scipy import special  # slow to import, and a slip in a command must not wait for it

    own = np.ptp(np.quantile(values, _WIDTH_LEVELS)) / np.ptp(special.ndtri(_WIDTH_LEVELS))
    return float(np.clip(_MARGIN * own, 1e-6, _WIDEST))


def _chance_of_crowding(values: np.ndarray, width: float) -> float:
    """Return the p-value of the highest values' crowding, allowing for each k that is tried."""
    from scipy import special

    ascending = np.sort(values)
    # The Gaussian has the samples' peak density, so it holds only part of a long noise floor.
    in_window = np.searchsorted(ascending, ascending + 2 * width) - np.arange(len(values))
    held = min(in_window.max() / special.erf(1 / math.sqrt(2)), len(values))
    most = int(held / 2)
    if most < _FEWEST_SPACINGS:
        return 1.0
    ranks = np.arange(1, most + 1)
    beyond = ranks / held
    hazard = np.exp(-(special.ndtri(beyond) ** 2) / 2) / math.sqrt(2 * math.pi) / beyond / width
    spacings = np.diff(ascending)[::-1][:most]
    sums = np.cumsum(ranks * hazard * spacings)
    counts = _FEWEST_SPACINGS * 2 ** np.arange(int(math.log2(most / _FEWEST_SPACINGS)) + 1)
    return float(special.gammainc(counts, sums[counts - 1]).min() * len(counts))
