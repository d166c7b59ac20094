"""The models that every case has an exact answer for, and the integration that gives it.

The formulas, the priors and the importance sampler here are independent of the package's models and
of its nested sampler, since those are what the answers are used to measure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from pta_surrogate._util.sample_statistics import kish_effective_samples

YEAR = 365.25 * 86400.0

DRAWS_PER_PARAMETER = 64  # in each round
MAX_ROUNDS = 40  # of each stage
MIN_ADAPTING_ROUNDS = 3
ADAPTED_EFFECTIVE_SAMPLES = 100
FINAL_EFFECTIVE_SAMPLES = 400  # an error of under 0.05 nats
PRIOR_SHARE = 0.25  # prior draws for each proposal draw, in the final stage
POSTERIOR_POINTS = 200

# Each proposal is a Student's t, a little wider than the posterior so far.
PROPOSAL_WIDENING = 1.3  # in variance
PROPOSAL_DEGREES_OF_FREEDOM = 4
MIN_FIT_SAMPLES_PER_PARAMETER = 4
OVERSAMPLING = 20  # leaves enough draws once those outside the prior are gone


def powerlaw(f: np.ndarray, log10_A: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Return ρ² of a power law, in s², at the frequencies 1/T, 2/T, ..."""
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma * f[0]


def lognormal(
    f: np.ndarray, log10_A: np.ndarray, log10_f_peak: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """Return ρ² of a log-normal peak, in s², at the frequencies 1/T, 2/T, ..."""
    shape = np.exp(-(np.log(f / 10.0**log10_f_peak) ** 2) / (2 * sigma**2))
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * shape * f[0]


@dataclass(frozen=True)
class ReferenceModel:
    """A spectrum, and the bounds of each of its parameters' uniform priors.

    ``variance`` takes the frequencies and then the parameters, in the order of ``bounds``.
    """

    variance: Callable[..., np.ndarray]
    bounds: dict[str, tuple[float, float]]

    @property
    def low(self) -> np.ndarray:
        return np.array([low for low, _ in self.bounds.values()])

    @property
    def high(self) -> np.ndarray:
        return np.array([high for _, high in self.bounds.values()])

    def from_unit_cube(self, unit: np.ndarray) -> np.ndarray:
        """Return the parameters at these prior quantiles: (points, parameters), in and out."""
        return self.low + unit * (self.high - self.low)

    def log10_rho(self, frequencies: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Return the spectra: (points, parameters) -> (points, bins)."""
        return np.log10(self.variance(frequencies, *parameters.T[:, :, None])) / 2


MODELS = {
    "powerlaw": ReferenceModel(powerlaw, {"log10_A": (-18, -11), "gamma": (0, 7)}),
    "lognormal": ReferenceModel(
        lognormal, {"log10_A": (-17, -10), "log10_f_peak": (-8.55, -8.0), "sigma": (0.3, 1.0)}
    ),
    "powerlaw(gamma=13/3)": ReferenceModel(
        partial(powerlaw, gamma=13 / 3), {"log10_A": (-18, -11)}
    ),
}
"""Each is under the name that ``compare`` gives to the same model."""


class ExactAnswer(NamedTuple):
    """One model's result.

    Attributes:
        summary: its entry in answers.json: ln Z, its error, and each parameter's mean and sd.
        points: (points, bins + 1) spectra from its posterior, each followed by its ln L.
    """

    summary: dict[str, Any]
    points: np.ndarray


class _MixtureSample:
    """Draws in the unit cube from the prior and from proposals, weighted against their mixture.

    Attributes:
        unit: (draws, parameters) the draws.
        points: (draws, bins + 1) each one's spectrum, and then its ln L.
    """

    def __init__(self, evaluate: Callable[[np.ndarray], np.ndarray], unit: np.ndarray) -> None:
        """Start with draws from the prior. ``evaluate`` turns draws into ``points``."""
        self._evaluate = evaluate
        self._prior_draws = len(unit)
        self._proposals: list[tuple[Any, int]] = []  # each with its draws, even outside the prior
        self.unit = unit
        self.points = evaluate(unit)

    def add_prior_draws(self, unit: np.ndarray) -> None:
        self._prior_draws += len(unit)
        self._add(unit)

    def add_proposal_draws(self, proposal: Any, count: int) -> None:
        candidates = proposal.rvs(OVERSAMPLING * count).reshape(-1, self.unit.shape[1])
        kept = np.flatnonzero(((candidates > 0) & (candidates < 1)).all(axis=1))[:count]
        self._proposals.append((proposal, kept[-1] + 1))
        self._add(candidates[kept])

    @property
    def ln_weights(self) -> np.ndarray:
        """ln of each draw's term in the evidence."""
        density = sum(tries * proposal.pdf(self.unit) for proposal, tries in self._proposals)
        return self.points[:, -1] - np.log(self._prior_draws + density)

    @property
    def ln_z_error(self) -> float:
        tries = self._prior_draws + sum(tries for _, tries in self._proposals)
        return float(np.sqrt(1 / _effective_samples(self.ln_weights) - 1 / tries))

    def _add(self, unit: np.ndarray) -> None:
        self.unit = np.vstack([self.unit, unit])
        self.points = np.vstack([self.points, self._evaluate(unit)])


def integrate(
    ln_likelihood: Callable[[np.ndarray], np.ndarray],
    model: ReferenceModel,
    frequencies: np.ndarray,
    rng: np.random.Generator,
) -> ExactAnswer:
    """Return a model's evidence and posterior, by importance sampling in two stages.

    The first stage adapts a proposal to the posterior. Its draws shaped their own proposals, which
    would bias the evidence low, so only the second stage's fresh draws count. Some of those come
    from the prior, which bounds the weights where the proposal is thin.
    """
    dimensions = len(model.bounds)
    draws = DRAWS_PER_PARAMETER * dimensions
    prior = stats.qmc.LatinHypercube(dimensions, seed=rng)

    def evaluate(unit: np.ndarray) -> np.ndarray:
        log10_rho = model.log10_rho(frequencies, model.from_unit_cube(unit))
        return np.column_stack([log10_rho, ln_likelihood(log10_rho)])

    adapting = _MixtureSample(evaluate, prior.random(draws))
    for rounds in range(1, MAX_ROUNDS + 1):
        adapting.add_proposal_draws(_fit_proposal(adapting.unit, adapting.ln_weights, rng), draws)
        is_adapted = _effective_samples(adapting.ln_weights) > ADAPTED_EFFECTIVE_SAMPLES
        if is_adapted and rounds >= MIN_ADAPTING_ROUNDS:
            break

    proposal = _fit_proposal(adapting.unit, adapting.ln_weights, rng)
    final = _MixtureSample(evaluate, prior.random(draws))
    for _ in range(MAX_ROUNDS):
        final.add_proposal_draws(proposal, 2 * draws)
        if _effective_samples(final.ln_weights) > FINAL_EFFECTIVE_SAMPLES:
            break
        final.add_prior_draws(prior.random(round(PRIOR_SHARE * 2 * draws)))

    weights = softmax(final.ln_weights)
    parameters = model.from_unit_cube(final.unit)
    mean = weights @ parameters
    sd = np.sqrt(weights @ (parameters - mean) ** 2)
    summary = {
        "ln_z": float(logsumexp(final.ln_weights)),
        "ln_z_error": final.ln_z_error,
        "parameters": {name: {"mean": mean[i], "sd": sd[i]} for i, name in enumerate(model.bounds)},
    }
    chosen = rng.choice(len(weights), POSTERIOR_POINTS, p=weights)
    return ExactAnswer(summary, final.points[chosen])


def _fit_proposal(unit: np.ndarray, ln_weights: np.ndarray, rng: np.random.Generator) -> Any:
    """Return SciPy's multivariate t, fitted to weighted points in the unit cube.

    While a few points hold all the weight, the weights are tempered, to keep the fit from
    collapsing onto those.
    """
    power = 1.0
    while _effective_samples(power * ln_weights) < MIN_FIT_SAMPLES_PER_PARAMETER * unit.shape[1]:
        power *= 0.8
    weights = softmax(power * ln_weights)
    return stats.multivariate_t(
        loc=weights @ unit,
        shape=PROPOSAL_WIDENING * np.cov(unit.T, aweights=weights),
        df=PROPOSAL_DEGREES_OF_FREEDOM,
        seed=rng,
    )


def _effective_samples(ln_weights: np.ndarray) -> float:
    return kish_effective_samples(softmax(ln_weights))
