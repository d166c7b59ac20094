"""Whether a model fits the free spectrum at all. A Bayes factor says only which fits better."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.surrogate import SurrogateLikelihood

BAD_FIT = 0.01
"""A p-value below this is reported."""
_SPECTRA = 4000  # are scored at each stage
_NAMED = 3.0  # nats that a bin must cost to be named


@dataclass(frozen=True)
class Fit:
    """A likelihood-ratio test of a model against the free spectrum.

    Attributes:
        chi2: twice the fall in ln L from the best free spectrum to the model's posterior, less
            what the posterior's own width accounts for.
        dof: the bins, less the parameters that the data constrain.
        p_value: by Wilks' theorem. It errs high, since a quiet bin's ρ² cannot go below zero.
        worst_bins: those that the model misses most, counted from 1.
    """

    chi2: float
    dof: float
    p_value: float
    worst_bins: tuple[int, ...]

    @property
    def is_bad(self) -> bool:
        return self.p_value < BAD_FIT


@dataclass(frozen=True, eq=False)
class MaxLikelihoodSpectrum:
    """The free spectrum of highest likelihood."""

    likelihood: SurrogateLikelihood
    log10_rho: np.ndarray
    ln_l: float

    @classmethod
    def of(cls, likelihood: SurrogateLikelihood) -> "MaxLikelihoodSpectrum":
        return cls(likelihood, *likelihood.max_likelihood_spectrum())

    def fit(
        self, ln_l: np.ndarray, weights: np.ndarray, spectra: np.ndarray, parameters: int
    ) -> Fit:
        """Of a posterior: its points' ln L and weights, and equally weighted spectra."""
        bins, mean = self.likelihood.bins, float(weights @ ln_l)
        constrained = min(2 * float(weights @ (ln_l - mean) ** 2), parameters, bins)
        chi2, dof = max(2 * (self.ln_l - mean) - constrained, 0.0), max(bins - constrained, 1.0)
        some = spectra[: _SPECTRA // bins]
        one_moved = np.where(np.eye(bins, dtype=bool), some[:, None], self.log10_rho)
        scored = in_batches(self.likelihood.blend, one_moved.reshape(-1, bins))
        costs = self.ln_l - scored.reshape(some.shape).mean(axis=0)
        worst = sorted(int(i) + 1 for i in np.argsort(-costs)[:4] if costs[i] > _NAMED)
        p_value = float(chdtrc(dof, chi2))
        return Fit(chi2, dof, p_value, tuple(worst))
