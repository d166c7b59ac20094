"""The density that one pulsar's draws should follow, and the way to it from the prior.

Each trial spectrum gives the noise its own posterior. One set of draws serves them all with the
least mean variance if it follows their root mean square. A sampler reaches that density by
tempering: every likelihood is raised to an exponent β, which rises in steps from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np

from pta_surrogate._util.mixture import Mixture, fit_mixture, ln_sum
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.timing.integral.draws import NoisePoints, leniency, normalised
from pta_surrogate.timing.integral.spectra import PulsarScale, TrialSpectra

_AIMED_SPECTRA = 32

_LEAST_BETA = 1e-15
_BETA_PRECISION = 1.02  # as a ratio

# Beside its fitted components, a proposal has wider copies of them and the prior itself. Those
# bound the weights where the fit is too narrow.
_WIDE_SHARE = 0.2
_WIDENING = 1.8
_PRIOR_SHARE = 0.04

_MAX_COMPONENTS = 8
_MAX_FITTED_DRAWS = 4096
_EFFECTIVE_DRAWS_FOR_EACH_MEAN = 8
"""A mixture has one component for each parameter times this many effective draws."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """The root mean square of the trials' tempered posteriors.

    Attributes:
        beta: the likelihoods' exponent.
        scale: what the trials' loudness was set by.
        trials: the spectra.
        ln_z: (trials,) an estimate of ln of the prior's mean of each tempered likelihood.
    """

    beta: float
    scale: PulsarScale
    trials: TrialSpectra
    ln_z: np.ndarray

    @classmethod
    def next_step(
        cls,
        points: NoisePoints,
        ln_prior_weight: np.ndarray,
        *,
        beta: float,
        least_effective: float,
        trial_seed: int,
    ) -> tuple["Target", np.ndarray]:
        """Find the target with the highest β that some weighted points can still stand for.

        Args:
            points: the points.
            ln_prior_weight: (points,) ln of the prior over the density that they were drawn from.
            beta: the present exponent, which does not fall.
            least_effective: how many effective points must be left.
            trial_seed: it keeps the trials' shapes from step to step. Their loudness follows the
                pulsar's noise.

        Returns:
            The target, and its ``ln_over_prior`` at the points.
        """
        at_zero_power = normalised(ln_prior_weight + beta * points.ln_l)
        scale = PulsarScale.average(points.packed, at_zero_power)
        trials = TrialSpectra.draw(scale, np.random.default_rng(trial_seed), spectra=_AIMED_SPECTRA)
        ln_l = points.ln_l[:, None] + trials.ln_ratios(points.packed)
        beta = _next_beta(ln_prior_weight, ln_l, beta, least_effective)
        ln_z = ln_sum(ln_prior_weight[:, None] + beta * ln_l) - np.log(len(ln_l))
        target = cls(beta=beta, scale=scale, trials=trials, ln_z=ln_z)
        return target, ln_root_mean_square(beta * ln_l - ln_z, ln_z)

    def ln_posteriors(self, points: NoisePoints) -> np.ndarray:
        """Return ln of each trial's tempered posterior over the prior: (points, trials)."""
        ln_l = points.ln_l[:, None] + self.trials.ln_ratios(points.packed)
        return np.asarray(self.beta * ln_l - self.ln_z)

    def ln_over_prior(self, points: NoisePoints) -> np.ndarray:
        """Return ln of the target's density over the prior's, up to a constant: (points,)."""
        return ln_root_mean_square(self.ln_posteriors(points), self.ln_z)


def ln_root_mean_square(ln_posteriors: np.ndarray, ln_z: np.ndarray) -> np.ndarray:
    """Combine posteriors: (points, trials) -> (points,). One with a low ``ln_z`` counts less."""
    weights = leniency(ln_z) ** -2
    return ln_sum((2 * ln_posteriors + np.log(weights / weights.sum())).T) / 2


def ln_prior(positions: np.ndarray) -> np.ndarray:
    """Return ln of the prior's density, a standard normal: (points, parameters) -> (points,)."""
    return np.asarray(-(np.sum(positions**2, axis=1) + positions.shape[1] * np.log(2 * np.pi)) / 2)


def fit_proposal(positions: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to draws whose weights sum to 1, and add its wider copy and the prior."""
    dimensions = positions.shape[1]
    # Light draws are thinned, and the survivors carry their weight, so that the fit is quick.
    survival = np.minimum(weights * min(len(weights), _MAX_FITTED_DRAWS), 1.0)
    survives = rng.random(len(weights)) < survival
    survives[weights.argmax()] = True
    weights = weights[survives] / survival[survives]
    weights /= weights.sum()

    components = kish_effective_samples(weights) / (_EFFECTIVE_DRAWS_FOR_EACH_MEAN * dimensions)
    fitted = fit_mixture(
        positions[survives], weights, int(np.clip(components, 2, _MAX_COMPONENTS)), rng
    )
    prior = Mixture.standard_normal(dimensions)
    fitted_share = 1 - _WIDE_SHARE - _PRIOR_SHARE
    return Mixture(
        weights=np.r_[fitted_share * fitted.weights, _WIDE_SHARE * fitted.weights, _PRIOR_SHARE],
        means=np.vstack([fitted.means, fitted.means, prior.means]),
        roots=np.concatenate([fitted.roots, _WIDENING * fitted.roots, prior.roots]),
    )


def _next_beta(
    ln_prior_weight: np.ndarray, ln_l: np.ndarray, beta: float, least_effective: float
) -> float:
    """Return the largest β, from the present one to 1, that leaves enough effective points."""

    def leaves_enough(trial_beta: float) -> bool:
        weights = normalised(ln_prior_weight[:, None] + trial_beta * ln_l).mean(axis=1)
        return kish_effective_samples(weights) >= least_effective

    if beta == 1 or leaves_enough(1.0):
        return 1.0
    low = max(beta, _LEAST_BETA)
    high = 1.0
    while high > _BETA_PRECISION * low:
        middle = np.sqrt(low * high)
        if leaves_enough(middle):
            low = middle
        else:
            high = middle
    return float(low)
