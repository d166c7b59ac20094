"""Whether a model fits the free spectrum at all. A Bayes factor says only which fits better."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pta_surrogate.likelihood import SpectrumLikelihood

BAD_FIT_P_VALUE = 0.01
"""A p-value below this is reported as a bad fit."""

_TRIAL_SPECTRA = 4000  # are scored to find the bins that a model misses
_MAX_NAMED_BINS = 4
_MIN_NAMED_COST = 3.0  # nats that a bin must cost to be named


@dataclass(frozen=True)
class GoodnessOfFit:
    """A likelihood-ratio test of a model against the free spectrum.

    Attributes:
        chi2: twice the fall in ln L from the best free spectrum to the model's posterior, less
            what the posterior's own width accounts for.
        dof: the bins, less the parameters that the data constrain.
        p_value: by Wilks' theorem. It errs high, since ρ² cannot go below zero in a bin that holds
            only an upper limit.
        worst_bins: the bins that the model misses most, counted from 1.
    """

    chi2: float
    dof: float
    p_value: float
    worst_bins: tuple[int, ...]

    @property
    def is_bad(self) -> bool:
        """Whether the model is rejected at the level ``BAD_FIT_P_VALUE``."""
        return self.p_value < BAD_FIT_P_VALUE

    def to_dict(self) -> dict[str, Any]:
        """Return it as the JSON of ``compare`` holds it."""
        return {**asdict(self), "worst_bins": list(self.worst_bins)}


def goodness_of_fit(
    likelihood: SpectrumLikelihood,
    *,
    ln_l: np.ndarray,
    weights: np.ndarray,
    spectra: np.ndarray,
    parameters: int,
) -> GoodnessOfFit | None:
    """Test a model's posterior against the best free spectrum; None if that is not known.

    Args:
        ln_l: (points,) ln L at the posterior's weighted points.
        weights: (points,) their weights, which sum to 1.
        spectra: (draws, bins) equally weighted posterior draws of log10 ρ.
        parameters: the number of the model's free parameters.
    """
    best = likelihood.max_likelihood_spectrum()
    if best is None:
        return None
    best_log10_rho, best_ln_l = best

    # A point that the likelihood rules out has no weight, and 0 × inf would be NaN.
    ln_l = np.where(weights > 0, ln_l, best_ln_l)
    mean_ln_l = float(weights @ ln_l)
    # Each constrained parameter adds 1/2 to the variance of ln L.
    constrained = min(2 * float(weights @ (ln_l - mean_ln_l) ** 2), parameters, likelihood.bins)
    chi2 = max(2 * (best_ln_l - mean_ln_l) - constrained, 0.0)
    dof = max(likelihood.bins - constrained, 1.0)

    costs = best_ln_l - _mean_ln_l_with_one_bin_replaced(likelihood, best_log10_rho, spectra)
    costliest = np.argsort(-costs)[:_MAX_NAMED_BINS]
    worst_bins = sorted(int(index) + 1 for index in costliest if costs[index] > _MIN_NAMED_COST)
    return GoodnessOfFit(
        chi2=chi2,
        dof=dof,
        p_value=float(chdtrc(dof, chi2)),
        worst_bins=tuple(worst_bins),
    )


def _mean_ln_l_with_one_bin_replaced(
    likelihood: SpectrumLikelihood, best_log10_rho: np.ndarray, spectra: np.ndarray
) -> np.ndarray:
    """Return (bins,) the mean ln L of the best spectrum, with one bin taken from the model's."""
    bins = likelihood.bins
    draws = spectra[: _TRIAL_SPECTRA // bins]
    trials = np.where(np.eye(bins, dtype=bool), draws[:, None], best_log10_rho)
    ln_l = likelihood.batched(trials.reshape(-1, bins))
    return np.asarray(ln_l.reshape(draws.shape).mean(axis=0))
