"""The statistics of a study: the ROC, the P-P differences, and the Bayes factors' residuals."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

CREDIBLE_LEVELS = np.linspace(0, 1, 51)
"""The levels at which an empirical CDF of quantiles is evaluated."""
BAND_SIGMAS = (1, 2, 3)

_SIMULATED_PAIRS = 2000
"""The P-P bands are measured on this many pairs of uniform samples."""
_OUTLIER_ERRORS = 3
_OUTLIER_MARGIN = 0.2
"""A trusted value is an outlier if it is off by over ``_OUTLIER_ERRORS`` errors plus this."""


class RocCurve(NamedTuple):
    """A receiver operating characteristic, and the area under it."""

    false_positive_rate: np.ndarray
    true_positive_rate: np.ndarray
    auc: float


def roc_curve(log10_bf: np.ndarray, is_first_model: np.ndarray) -> RocCurve:
    """Return how well a threshold on log10 BF picks out the first model's injections."""
    from sklearn import metrics  # slow to import

    false_positive_rate, true_positive_rate, _ = metrics.roc_curve(is_first_model, log10_bf)
    auc = float(metrics.auc(false_positive_rate, true_positive_rate))
    return RocCurve(false_positive_rate, true_positive_rate, auc)


def ecdf_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return one set of quantiles' empirical CDF minus another's, at ``CREDIBLE_LEVELS``."""
    first_ecdf = (first[:, None] < CREDIBLE_LEVELS).mean(axis=0)
    second_ecdf = (second[:, None] < CREDIBLE_LEVELS).mean(axis=0)
    return np.where(CREDIBLE_LEVELS < 1, first_ecdf - second_ecdf, 0.0)


def simultaneous_bands(count: int) -> np.ndarray:
    """Return the half-widths (3, levels) of the 1, 2 and 3σ bands of a P-P difference.

    The difference between two ECDFs of ``count`` uniform draws stays inside a band, at every level
    at once, as often as a normal variable stays within that many σ.
    """
    rng = np.random.default_rng(0)
    first, second = rng.multinomial(count, np.diff(CREDIBLE_LEVELS), (2, _SIMULATED_PAIRS))
    differences = np.cumsum(first - second, axis=1)[:, :-1] / count
    binomial_shape = np.sqrt(CREDIBLE_LEVELS * (1 - CREDIBLE_LEVELS))
    largest_excursions = np.abs(differences / binomial_shape[1:-1]).max(axis=1)
    coverages = erf(np.array(BAND_SIGMAS) / np.sqrt(2))
    scales = np.quantile(largest_excursions, coverages, method="higher")
    return np.outer(scales, binomial_shape)


def narrowest_band(difference: np.ndarray, bands: np.ndarray) -> int | None:
    """Return the σ of the narrowest of ``simultaneous_bands`` that holds a difference, if any."""
    for sigma, half_width in zip(BAND_SIGMAS, bands, strict=True):
        if (np.abs(difference) <= half_width + 1e-12).all():
            return sigma
    return None


def summarise_residuals(
    residual: np.ndarray, error: np.ndarray, is_trusted: np.ndarray
) -> dict[str, float | int | None]:
    """Return the statistics of a surrogate's Bayes factors, under their keys in the JSON.

    A statistic is None if there are too few realisations to give it.

    Args:
        residual: (realisations,) the surrogate's log10 BF minus the exact one.
        error: (realisations,) the stated error of that difference.
        is_trusted: (realisations,) whether the surrogate's value was marked as trusted.
    """
    distance = np.abs(residual)
    is_outlier = distance > _OUTLIER_ERRORS * error + _OUTLIER_MARGIN
    return {
        "residual_mean": _mean(residual),
        "residual_sd": _standard_deviation(residual),
        "median_distance": float(np.median(distance)) if len(distance) else None,
        "within_2_errors": _mean(distance <= 2 * error),
        "trusted": _mean(is_trusted),
        "residual_sd_trusted": _standard_deviation(residual[is_trusted]),
        "confident_misses": int(np.sum(is_trusted & is_outlier)),
    }


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def _standard_deviation(values: np.ndarray) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None
