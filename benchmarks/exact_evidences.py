"""Exact evidences from about a hundred evaluations of a costly likelihood for each model.

A *guide* is a regression on the exact values so far, and costs nearly nothing to evaluate. Its own
evidence is integrated with thousands of draws. Fresh exact values at draws from its posterior then
give the ratio of the true evidence to the guide's, by importance sampling. So a poor guide costs
time, and does not bias the answer.

Nothing here uses the package's surrogate or its samplers, which the answers are used to measure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from reference_models import ReferenceModel
from scipy import linalg, stats
from scipy.special import logsumexp, softmax

from pta_surrogate._util.sample_statistics import kish_effective_samples

LnLikelihood = Callable[[np.ndarray], np.ndarray]

BATCH = 32  # exact values at a time; the marginal evaluates this many side by side
TARGET_ERROR = 0.02  # nats, of the guide's evidence and of the ratio to it
PATIENT_ROUNDS = 4  # after these, the ratio's error may be this many times the target:
TOLERANCE = 2.5
MAX_ROUNDS = 30
EXPLORING_POWERS = (0.1, 0.3)  # of the guide's likelihood, in the first rounds
FINAL_POWER = 0.8  # a little wider than the posterior, so that the weights are bounded
QUADRATURE_POWER = 0.3
QUADRATURE_POINTS = 256  # for each of the model's parameters

# The guide's features: each bin alone and each pair of neighbours, over these noise levels.
NOISE_LEVELS = np.array([0.02, 0.2, 2.0, 20.0])  # relative to the bin's scale
VALUE_ERROR = 0.05  # nats: the guide's tolerance at a model's best fit
VALUE_ERROR_PER_DEPTH = 0.03
LN_L_COEFFICIENT_SD = 10.0

# Each proposal is a Student's t, a little wider than the guide's posterior so far.
PROPOSAL_DRAWS = 400  # for each of the model's parameters
PROPOSAL_WIDENING = 1.3  # in variance
PROPOSAL_DEGREES_OF_FREEDOM = 4
MIN_FIT_SAMPLES_PER_PARAMETER = 6


@dataclass(frozen=True)
class Features:
    """The terms that a mode of the data adds to ln L: ln v and 1/v, for its variance v.

    Attributes:
        log10_scale: (bins,) a log10 ρ that is typical of the data in each bin.
    """

    log10_scale: np.ndarray

    def __call__(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return (points, features). All are 0 at zero power, as ln L is."""
        power = 10 ** (2 * np.clip(log10_rho - self.log10_scale, -20, 4))
        windows = np.hstack([power, (power[:, 1:] + power[:, :-1]) / 2])
        variance = (1 + windows[:, :, None] / NOISE_LEVELS).reshape(len(power), -1)
        return np.hstack([np.log(variance), 1 - 1 / variance])


def regress(features: np.ndarray, values: np.ndarray, errors: np.ndarray, sd: float) -> np.ndarray:
    """Return the most probable coefficients, under a prior with this standard deviation."""
    scaled = features * (sd / errors[:, None])
    kernel = scaled @ scaled.T + np.eye(len(values))
    return sd * scaled.T @ linalg.cho_solve(linalg.cho_factor(kernel), values / errors)


class ExactAnswer(NamedTuple):
    """One model's result.

    Attributes:
        summary: its entry in answers.json: ln Z, its error, and each parameter's mean and sd.
        points: (points, bins + 1) spectra from its posterior, each followed by its ln L.
        quadrature: (points, bins + 1) spectra from well beyond the posterior, each followed by ln
            of its share of the prior. They give the evidence under any similar likelihood.
    """

    summary: dict[str, Any]
    points: np.ndarray
    quadrature: np.ndarray


class _Draws:
    """Draws in the unit cube from the prior and from proposals, weighted against their mixture.

    Attributes:
        unit: (draws, parameters) the draws.
        features: (draws, features) those of their spectra.
        ln_volume: (draws,) ln of each one's share of the prior.
    """

    def __init__(
        self,
        features_of: Callable[[np.ndarray], np.ndarray],
        dimensions: int,
        rng: np.random.Generator,
    ) -> None:
        self._features_of = features_of
        self._rng = rng
        self._proposals: list[Any] = []
        self.unit = stats.qmc.Sobol(dimensions, seed=rng).random_base2(8 + 2 * dimensions)
        self._prior_draws = len(self.unit)
        self._density = np.full(len(self.unit), float(self._prior_draws))
        self.features = features_of(self.unit)

    @property
    def ln_volume(self) -> np.ndarray:
        return -np.log(self._density)

    def refine(self, coefficients: np.ndarray, power: float) -> None:
        """Add draws where the guide's likelihood, to this power, has its mass."""
        dimensions = self.unit.shape[1]
        count = PROPOSAL_DRAWS * dimensions
        ln_l = self.features @ coefficients
        # While a few draws hold all the weight, the fit would collapse onto those.
        least = MIN_FIT_SAMPLES_PER_PARAMETER * dimensions
        while kish_effective_samples(softmax(self.ln_volume + power * ln_l)) < least:
            power *= 0.7
        weights = softmax(self.ln_volume + power * ln_l)
        proposal = stats.multivariate_t(
            loc=weights @ self.unit,
            shape=PROPOSAL_WIDENING * np.cov(self.unit.T, aweights=weights),
            df=PROPOSAL_DEGREES_OF_FREEDOM,
            seed=self._rng,
        )
        new = proposal.rvs(count).reshape(count, dimensions)
        new = new[((new > 0) & (new < 1)).all(axis=1)]
        earlier = self._prior_draws + sum(count * one.pdf(new) for one in self._proposals)
        self._proposals.append(proposal)
        self.unit = np.vstack([self.unit, new])
        self.features = np.vstack([self.features, self._features_of(new)])
        self._density = np.r_[self._density, earlier + np.zeros(len(new))]
        self._density += count * proposal.pdf(self.unit)

    def choose(self, probability: np.ndarray, count: int) -> np.ndarray:
        """Return the indices of draws, by systematic resampling along the amplitude."""
        order = np.argsort(self.unit[:, 0])
        levels = (np.arange(count) + self._rng.random()) / count
        positions = np.searchsorted(np.cumsum(probability[order]), levels)
        return np.asarray(order[positions.clip(max=len(order) - 1)])


def integrate(
    ln_likelihood: LnLikelihood,
    model: ReferenceModel,
    *,
    frequencies: np.ndarray,
    features: Features,
    known: np.ndarray,
    rng: np.random.Generator,
) -> ExactAnswer:
    """Return a model's evidence and posterior.

    Args:
        ln_likelihood: (points, bins) -> (points,), with its zero at zero power.
        model: the spectrum and its priors. The amplitude is its first parameter.
        frequencies: (bins,) in Hz.
        features: the guide's regressors.
        known: (points, bins + 1) any spectra that already have their ln L, which comes last.
        rng: the source of the random numbers.
    """

    def spectra_of(unit: np.ndarray) -> np.ndarray:
        return model.log10_rho(frequencies, model.from_unit_cube(unit)).clip(-30)

    def evaluate(unit: np.ndarray) -> np.ndarray:
        spectra = spectra_of(unit)
        return np.column_stack([spectra, ln_likelihood(spectra)])

    draws = _Draws(lambda unit: features(spectra_of(unit)), len(model.bounds), rng)
    own = evaluate(draws.unit[_first_draws(spectra_of(draws.unit), features)])
    exploring = EXPLORING_POWERS[: len(model.bounds) - 1]
    for round_ in range(MAX_ROUNDS):
        power = exploring[round_] if round_ < len(exploring) else FINAL_POWER
        table = np.vstack([own, known])
        errors = VALUE_ERROR + VALUE_ERROR_PER_DEPTH * np.abs(own[:, -1].max() - table[:, -1])
        coefficients = regress(features(table[:, :-1]), table[:, -1], errors, LN_L_COEFFICIENT_SD)
        draws.refine(coefficients, power)
        draws.refine(coefficients, power)
        guide = draws.features @ coefficients
        chosen = draws.choose(softmax(draws.ln_volume + power * guide), BATCH)
        fresh = evaluate(draws.unit[chosen])
        own = np.vstack([own, fresh])

        # The mean of L / guide over the guide's posterior, and its standard error.
        weights = softmax((1 - power) * guide[chosen])
        ln_ratio = fresh[:, -1] - guide[chosen]
        ln_mean_ratio = logsumexp(ln_ratio, b=weights)
        ratio_error = np.linalg.norm(weights * np.expm1(ln_ratio - ln_mean_ratio))
        is_close = abs(ln_mean_ratio) < 0.5  # a guide that is further off may have missed a region
        allowed = TARGET_ERROR if round_ < PATIENT_ROUNDS else TOLERANCE * TARGET_ERROR
        if power == FINAL_POWER and ratio_error < allowed and is_close:
            break
    else:
        raise RuntimeError(f"The evidence has not converged: its error is {ratio_error:.2f} nats.")

    for _ in range(MAX_ROUNDS):
        if _ln_z_error(draws.ln_volume + guide) < TARGET_ERROR:
            break
        draws.refine(coefficients, 1.0)
        guide = draws.features @ coefficients
    posterior = softmax(draws.ln_volume + guide)
    parameters = model.from_unit_cube(draws.unit)
    mean = posterior @ parameters
    sd = np.sqrt(posterior @ (parameters - mean) ** 2)
    summary = {
        "ln_z": float(logsumexp(draws.ln_volume + guide) + ln_mean_ratio),
        "ln_z_error": float(np.hypot(_ln_z_error(draws.ln_volume + guide), ratio_error)),
        "evaluations": len(own),
        "parameters": {name: {"mean": mean[i], "sd": sd[i]} for i, name in enumerate(model.bounds)},
    }
    points = fresh[rng.choice(BATCH, 2 * BATCH, p=softmax(ln_ratio + np.log(weights)))]
    return ExactAnswer(summary, points, _quadrature(draws, guide, spectra_of))


def _first_draws(spectra: np.ndarray, features: Features) -> np.ndarray:
    """Return the indices of spectra of every shape, whose loudest bin is near the data's scale."""
    loudness = (spectra - features.log10_scale).max(axis=1)
    near = np.flatnonzero((loudness > -0.7) & (loudness < 0.8))
    return near[:BATCH]


def _ln_z_error(ln_terms: np.ndarray) -> float:
    return float(np.sqrt(1 / kish_effective_samples(softmax(ln_terms)) - 1 / len(ln_terms)))


def _quadrature(
    draws: _Draws, guide: np.ndarray, spectra_of: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return ``ExactAnswer.quadrature``. Under the guide, it gives the guide's own evidence."""
    count = QUADRATURE_POINTS * draws.unit.shape[1]
    powers = (1.0, QUADRATURE_POWER, QUADRATURE_POWER**2)
    probability = np.mean([softmax(draws.ln_volume + power * guide) for power in powers], axis=0)
    chosen = draws.choose(probability, count)
    ln_volume = draws.ln_volume[chosen] - np.log(count * probability[chosen])
    ln_volume += logsumexp(draws.ln_volume + guide) - logsumexp(ln_volume + guide[chosen])
    return np.column_stack([spectra_of(draws.unit[chosen]), ln_volume])
