"""Statistics of a chain's columns: each bin's peak and noise floor, convergence, and grids.

Below a bin's noise level the likelihood no longer depends on ρ, so the samples there follow the
prior down to its lower bound. That level stretch is the bin's noise floor.
"""

from dataclasses import dataclass

import numpy as np

from pta_surrogate._util.sample_statistics import column_ranks, mcmc_effective_samples

DETECTION_RATIO = 10.0
"""A bin is a detection when its likelihood's peak is this many times its low-power end."""

_FLOOR_DEPTH = 1.0
"""In dex. This far below a bin's typical power, its likelihood has levelled off."""
_MIN_FLOOR_WIDTH = 0.2
"""In dex. The floor's height is measured over at least this much of the prior."""
_HISTOGRAM_CELL = 0.15
"""In dex. The width of the cells in which a peak's height is measured."""
_MIN_PEAK_WIDTH = 1e-3  # dex

_FLOOR_END_WIDTH = 0.25
"""In dex. A floor's density at its lower end is measured over this much of it."""
_MIN_SAMPLES_AT_FLOOR_END = 10
_MIN_SAMPLES_MISSING = 30
"""A floor ends early if it would have put this many effective samples below its lowest one."""

_MIN_GRID_STEP = 2e-4
"""In dex. The published Ceffyl folders' grids have steps of 6e-4 and more."""
_MIN_GRID_GAPS = 20
"""With fewer gaps between distinct values, they could be whole steps by chance."""


def peak_mean_and_width(column: np.ndarray, linear: bool) -> tuple[float, float]:
    """Return a bin's mean and standard deviation of log10 ρ under a prior uniform in ρ.

    That prior gives the noise floor almost no weight. ``linear`` says whether the samples were
    already drawn under it.
    """
    weight = np.ones_like(column) if linear else 10 ** (column - column.max())
    mean = np.average(column, weights=weight)
    width = np.sqrt(np.average((column - mean) ** 2, weights=weight)).clip(_MIN_PEAK_WIDTH)
    return float(mean), float(width)


def is_detection(column: np.ndarray, prior_low: float, prior_slope: float) -> bool:
    """Say whether a bin disfavours zero power, by a Savage-Dickey ratio from a histogram.

    The likelihood's peak is set against its mean from the prior's lower bound up to one dex
    below the bin's typical power, where it has levelled off.
    """
    weight = np.exp(-prior_slope * (column - column.max()))  # divides the prior out
    typical = _typical_log10_rho(column, weight)
    floor_top = max(typical - _FLOOR_DEPTH, prior_low + _MIN_FLOOR_WIDTH)
    floor_height = weight[column < floor_top].sum() / (floor_top - prior_low)
    edges = typical + np.arange(-3.5, 4) * _HISTOGRAM_CELL  # seven cells, centred on the typical
    counts, _ = np.histogram(column, edges, weights=weight)
    return bool(counts.max() / _HISTOGRAM_CELL > DETECTION_RATIO * floor_height)


def floor_ends_above_bound(column: np.ndarray, prior_low: float, effective_samples: float) -> bool:
    """Say whether a well-sampled noise floor ends above the prior's stated lower bound."""
    lowest = column.min()
    samples_at_end = effective_samples * np.mean(column < lowest + _FLOOR_END_WIDTH)
    samples_missing = samples_at_end * (lowest - prior_low) / _FLOOR_END_WIDTH
    has_floor = lowest < _typical_log10_rho(column, weight=1.0) - _FLOOR_DEPTH
    return bool(
        has_floor
        and samples_at_end > _MIN_SAMPLES_AT_FLOOR_END
        and samples_missing > _MIN_SAMPLES_MISSING
    )


@dataclass(frozen=True, eq=False)
class LowerTails:
    """The shape of each bin's lower half, from the gaps between three quantiles.

    Attributes:
        outer_gap: (bins,) from the 1% quantile to the 10% one, in dex.
        inner_gap: (bins,) from the 10% quantile to the median, in dex.
    """

    outer_gap: np.ndarray
    inner_gap: np.ndarray

    @classmethod
    def measure(cls, log10_values: np.ndarray) -> "LowerTails":
        """Measure the gaps of (rows, bins) samples."""
        lowest, low, median = np.quantile(log10_values, [0.01, 0.1, 0.5], axis=0)
        return cls(outer_gap=low - lowest, inner_gap=median - low)

    @property
    def is_level(self) -> np.ndarray:
        """For each bin, whether its density is level, as on a noise floor.

        The ratio of the gaps is 0.22 for a level density, and 0.81 for a Gaussian one.
        """
        return np.asarray(self.outer_gap < 0.5 * self.inner_gap)

    @property
    def suggest_linear_prior(self) -> bool:
        """Whether the bins with no signal fall as ρ, and none has a wide, level floor.

        That is what a prior uniform in ρ gives. Below a bin's noise it makes the outer gap 1 dex,
        and the inner gap 0.7 dex or a little more.
        """
        falls_as_rho = (np.abs(self.outer_gap - 1) < 0.3) & (np.abs(self.inner_gap - 0.7) < 0.2)
        has_wide_floor = self.is_level & (self.inner_gap > 0.5)
        enough_bins = max(2, len(self.inner_gap) / 4)
        return bool(falls_as_rho.sum() >= enough_bins and not has_wide_floor.any())


def find_stray_rows(samples: np.ndarray, settled: np.ndarray) -> np.ndarray:
    """Return the indices of the rows with far more power than any in ``settled``.

    A run's first rows, before it has found the posterior, are often such rows. "Far" is ten times
    the gap between the settled rows' 96% and 99% quantiles, and at least half a dex.
    """
    high, higher = np.quantile(settled, [0.96, 0.99], axis=0)
    ceiling = higher + np.maximum(10 * (higher - high), 0.5)
    return np.flatnonzero((samples > ceiling).any(axis=1))


def location_z_scores(parts: list[np.ndarray]) -> np.ndarray:
    """Return how far each part's mean rank is from that of the others, in standard errors.

    Args:
        parts: each (rows, columns), such as a chain's halves or its runs.

    Returns:
        (parts, columns), none negative. The errors allow for each part's autocorrelation.
    """
    sizes = np.array([[len(part)] for part in parts])
    ranks = np.split(column_ranks(np.concatenate(parts)), np.cumsum(sizes)[:-1])
    means = np.array([part.mean(axis=0) for part in ranks])
    variances = np.array([part.var(axis=0) / mcmc_effective_samples(part) for part in ranks])

    others_size = sizes.sum() - sizes
    others_mean = ((sizes * means).sum(axis=0) - sizes * means) / others_size
    others_variance = ((sizes**2 * variances).sum(axis=0) - sizes**2 * variances) / others_size**2
    error = np.sqrt(np.maximum(variances + others_variance, 1.0))  # never less than one rank
    return np.asarray(np.abs(means - others_mean) / error)


def disagreement_z_scores(runs: list[np.ndarray]) -> np.ndarray:
    """Return ``location_z_scores`` of the runs' values or of their spreads, whichever is larger."""
    median = np.median(np.concatenate(runs), axis=0)
    spreads = [np.abs(run - median) for run in runs]
    return np.maximum(location_z_scores(runs), location_z_scores(spreads))


def grid_step(values: np.ndarray) -> float | None:
    """Return the step of the even grid that all columns of (rows, bins) lie on, or None.

    Samples lie on a grid if they were rounded, or drawn from a gridded density. Each column may
    have its own offset, and the nodes may have been rounded when they were saved.
    """
    gaps = np.concatenate([np.diff(np.unique(column)) for column in values.T])
    if len(gaps) < _MIN_GRID_GAPS or gaps.min() < _MIN_GRID_STEP:
        return None
    step = float(np.mean(gaps[gaps < 1.5 * gaps.min()]))
    # Across a long gap the step's own error would add up, so only those of 1 to 3 steps are tried.
    multiples = gaps[gaps < 3.5 * step] / step
    is_whole = np.abs(multiples - np.rint(multiples)) < 0.25
    if len(multiples) < _MIN_GRID_GAPS or not is_whole.all():
        return None
    return step


def spread_over_cells(
    values: np.ndarray, rng: np.random.Generator, *, step: float | None = None
) -> np.ndarray:
    """Move values on a grid to random places in their cells. Others are returned as they are.

    ``step`` is the grid's, if that is known. Otherwise it is found from the (rows, bins) values.
    """
    if step is None:
        step = grid_step(values)
    if step is None:
        return values
    return values + step * rng.uniform(-0.5, 0.5, values.shape)


def _typical_log10_rho(column: np.ndarray, weight: np.ndarray | float) -> float:
    """Return the mean under a prior uniform in ρ, which the noise floor does not drag down."""
    return float(np.average(column, weights=weight * 10 ** (column - column.max())))
