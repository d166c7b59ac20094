"""A cheap stand-in for t(ρ) = ln p(data | ρ, HD) − ln p(data | ρ, CURN), within a posterior.

t is smooth, and moves by only a few nats across a free spectrum's posterior. So a regression on a
hundred evaluations gives it at every row of a chain. Its users do not assume that it is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LN_10 = float(np.log(10))

_SCALE_QUANTILE = 0.95
"""A bin's features level off below this quantile of its ρ. In a bin that holds only noise, that is
about where power starts to matter."""

_RIDGE_PENALTIES = np.logspace(-3, 3, 13)
"""Of these, the one that best predicts a left-out point is used."""


class MeasuredRatios(NamedTuple):
    """A short run's spectra, and t at some of them.

    Attributes:
        log10_rho: (rows, bins) the run, in the order sampled.
        rows: (points,) the rows at which t was evaluated.
        ln_ratio: (points,) t at those.
    """

    log10_rho: np.ndarray
    rows: np.ndarray
    ln_ratio: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class RatioRegression:
    """t as a linear function of a few features of each bin's ρ/ρ̄, with ρ̄ the bin's own scale.

    Attributes:
        log10_scale: (bins,) log10 ρ̄.
        intercept: the value at zero power.
        coefficients: (4 bins − 1,) those of the features.
        left_out: (points,) the prediction at each fitted point, from a fit to all the others.
    """

    log10_scale: np.ndarray
    intercept: float
    coefficients: np.ndarray
    left_out: np.ndarray

    @classmethod
    def fit(cls, *runs: MeasuredRatios) -> "RatioRegression":
        """Fit the points of one or more runs, by ridge regression."""
        all_rows = np.concatenate([run.log10_rho for run in runs])
        log10_scale = np.quantile(all_rows, _SCALE_QUANTILE, axis=0)
        points = np.concatenate([run.log10_rho[run.rows] for run in runs])
        ln_ratio = np.concatenate([run.ln_ratio for run in runs])
        features = _features(points, log10_scale)
        mean_features = features.mean(axis=0)
        left, singular_values, right = np.linalg.svd(features - mean_features, full_matrices=False)
        projected = left.T @ (ln_ratio - ln_ratio.mean())

        def left_out_residuals(penalty: float) -> np.ndarray:
            shrinkage = singular_values**2 / (singular_values**2 + penalty)
            residuals = ln_ratio - ln_ratio.mean() - left @ (shrinkage * projected)
            leverage = left**2 @ shrinkage + 1 / len(points)
            return np.asarray(residuals / (1 - leverage))

        penalty = min(_RIDGE_PENALTIES, key=lambda value: np.sum(left_out_residuals(value) ** 2))
        coefficients = right.T @ (projected * singular_values / (singular_values**2 + penalty))
        return cls(
            log10_scale=log10_scale,
            intercept=float(ln_ratio.mean() - mean_features @ coefficients),
            coefficients=coefficients,
            left_out=ln_ratio - left_out_residuals(penalty),
        )

    def __call__(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return the prediction of t: (rows, bins) -> (rows,)."""
        features = _features(log10_rho, self.log10_scale)
        return np.asarray(self.intercept + features @ self.coefficients)


def _features(log10_rho: np.ndarray, log10_scale: np.ndarray) -> np.ndarray:
    """Return functions of the spectra that level off at low power: (rows, 4 bins − 1).

    Each bin has ρ²/(ρ² + ρ̄²), its square, and its product with the next bin's, since power leaks
    between neighbours. It also has ½ log10(1 + 100ρ²/ρ̄²), which follows a wide detection.
    """
    dex_above_scale = log10_rho - log10_scale
    share = (1 + np.tanh(_LN_10 * dex_above_scale)) / 2
    softened_log10 = np.logaddexp(0, 2 * _LN_10 * (dex_above_scale + 1)) / (2 * _LN_10)
    return np.hstack([share, share**2, share[:, 1:] * share[:, :-1], softened_log10])
