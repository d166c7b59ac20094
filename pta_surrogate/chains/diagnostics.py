"""What a chain's columns say about their own quality and about each bin."""

import numpy as np

from pta_surrogate._util.sample_statistics import column_ranks, mcmc_effective_samples

# isort: split
from pta_surrogate._util.sample_statistics import autocorrelation_time  # noqa: F401  # OLD NAME

effective_samples = mcmc_effective_samples  # OLD NAME

DETECTION_RATIO = 10.0
"""A bin is a detection when its likelihood's peak is this many times its low-power end."""


def is_detection(column: np.ndarray, prior_low: float, prior_slope: float) -> bool:
    """Whether zero power is disfavoured: a Savage-Dickey ratio from a histogram.

    The likelihood's peak is set against its mean from the prior's lower bound up to one dex
    below the bin's typical power, where it has levelled off.
    """
    weight = np.exp(-prior_slope * (column - column.max()))
    typical = _typical(column, weight)
    edge = max(typical - 1.0, prior_low + 0.2)
    floor = weight[column < edge].sum() / (edge - prior_low)
    counts, _ = np.histogram(column, typical + np.arange(-3.5, 4) * 0.15, weights=weight)
    return bool(counts.max() / 0.15 > DETECTION_RATIO * floor)


def stops_short(column: np.ndarray, prior_low: float, effective: float) -> bool:
    """Whether a well-sampled noise floor ends above the prior's stated lower bound."""
    lowest, width = column.min(), 0.25
    near_the_end = effective * np.mean(column < lowest + width)
    missing = near_the_end * (lowest - prior_low) / width
    return bool(lowest < _typical(column, 1.0) - 1 and near_the_end > 10 and missing > 30)


def looks_linear(samples: np.ndarray) -> bool:
    """Whether the quiet bins' density falls as ρ, as under a prior uniform in ρ, and none is level.

    Below a bin's noise that density puts 1 dex between its 1% and 10% quantiles, and 0.7 or a
    little more between that and its median.
    """
    lowest, low, median = np.quantile(samples, [0.01, 0.1, 0.5], axis=0)
    as_rho = (np.abs(low - lowest - 1) < 0.3) & (np.abs(median - low - 0.7) < 0.2)
    level = (median - low > 0.5) & (low - lowest < 0.5 * (median - low))
    return bool(as_rho.sum() >= max(2, len(median) / 4) and not level.any())


def stray_rows(samples: np.ndarray, settled: np.ndarray) -> np.ndarray:
    """The rows with far more power than the ``settled`` ones reach, as a run's start has."""
    high, higher = np.quantile(settled, [0.96, 0.99], axis=0)
    return np.flatnonzero((samples > higher + np.maximum(10 * (higher - high), 0.5)).any(axis=1))


def gaps(parts: list[np.ndarray]) -> np.ndarray:
    """(parts, columns): each part's mean rank from that of the others, in standard errors."""
    sizes = np.array([[len(part)] for part in parts])
    ranked = np.split(column_ranks(np.concatenate(parts)), np.cumsum(sizes)[:-1])
    means = np.array([part.mean(axis=0) for part in ranked])
    variances = np.zeros_like(means)
    for part, variance in zip(ranked, variances, strict=True):
        if (moves := np.ptp(part, axis=0) > 0).any():
            variance[moves] = part[:, moves].var(axis=0) / mcmc_effective_samples(part[:, moves])
    others = sizes.sum() - sizes
    mean = ((sizes * means).sum(axis=0) - sizes * means) / others
    variance = ((sizes**2 * variances).sum(axis=0) - sizes**2 * variances) / others**2
    return np.asarray(np.abs(means - mean) / np.sqrt(np.maximum(variances + variance, 1.0)))


def discord(runs: list[np.ndarray]) -> np.ndarray:
    """As ``gaps``, in place or in spread, whichever is more."""
    middle = np.median(np.concatenate(runs), axis=0)
    return np.maximum(gaps(runs), gaps([np.abs(run - middle) for run in runs]))


def peak(column: np.ndarray, linear: bool) -> tuple[float, float]:
    """A bin's mean and spread under a prior uniform in ρ; ``linear`` if that was its."""
    weight = np.ones_like(column) if linear else 10 ** (column - column.max())
    centre = np.average(column, weights=weight)
    spread = np.sqrt(np.average((column - centre) ** 2, weights=weight)).clip(1e-3)
    return float(centre), float(spread)


def _typical(column: np.ndarray, weight: np.ndarray | float) -> float:
    """The mean of log10 ρ under a prior uniform in ρ, which the noise floor does not drag down."""
    return float(np.average(column, weights=weight * 10 ** (column - column.max())))
