"""Adaptive importance sampling of one pulsar's noise, for up to about ten parameters.

The proposal is a Gaussian mixture. It starts as the prior, and is fitted again and again to the
weighted draws while the likelihood's exponent β rises to 1. It is aimed at the pulsar's posteriors
under all the trial spectra at once. The final draws are scrambled Sobol points, whose error falls
faster than that of random ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from pta_surrogate._util.mixture import Mixture, fit_mixture, ln_sum
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.timing.integral.draws import (
    REPLICATES,
    Batch,
    Draws,
    NoisePoints,
    evaluate,
    leniency,
    normalised,
)
from pta_surrogate.timing.integral.spectra import PulsarScale, TrialSpectra
from pta_surrogate.timing.noise.model import NoiseModel

AIMED_SPECTRA = 32
JUDGED_SPECTRA = 96

_DRAWS_FOR_EACH_PARAMETER = 128
"""The size of one round of the search. The first draws, from the prior, are twice as many."""

_POOLED_ROUNDS = 4
_MAX_ROUNDS = 40
_ROUNDS_AT_FULL_LIKELIHOOD = 2

_EFFECTIVE_SHARE = 0.25
"""β rises as far as leaves the pooled draws worth this share of one round."""

# Beside the fitted components, the proposal has wider copies of them and the prior itself. Those
# bound the weights where the fit is too narrow.
_WIDE_SHARE = 0.2
_WIDENING = 1.8
_PRIOR_SHARE = 0.04

_MAX_COMPONENTS = 16
_MAX_FITTED_DRAWS = 4096
_EFFECTIVE_DRAWS_FOR_EACH_MEAN = 8
"""A mixture has one component for each parameter times this many effective draws."""

_REFIT_ERROR_RATIO = 2.5
"""An error this many times the tolerance is met sooner by a better proposal than by more draws."""


class _Round(NamedTuple):
    """One round of the search: a proposal, and the pulsar at its draws."""

    proposal: Mixture
    points: NoisePoints


def sample_by_importance(
    model: NoiseModel, tolerance: float, max_draws: int, rng: np.random.Generator
) -> tuple[Draws, PulsarScale] | None:
    """Draw until the error is within the tolerance, or the draws reach their limit.

    Args:
        model: the pulsar's noise model, prepared.
        tolerance: the error that is wanted, in nats.
        max_draws: the most draws to keep.
        rng: the source of the random numbers.

    Returns:
        The draws and the pulsar's scale, or None if the search did not reach the posterior.
    """
    found = _search(model, rng)
    if found is None:
        return None
    proposal, scale = found
    trials = TrialSpectra.draw(scale, rng, spectra=JUDGED_SPECTRA)
    # Sobol points are balanced only in powers of two.
    count = min(2 ** int(np.ceil(np.log2(2 * _round_size(model)))), max_draws)
    while True:
        draws = Draws(trials)
        sequences = [qmc.Sobol(len(model.parameters) + 1, seed=rng) for _ in range(REPLICATES)]
        while True:
            draws.add(
                _draw_batch(model, proposal, sequences, count - draws.count), count - draws.count
            )
            if draws.error <= tolerance or 2 * count > max_draws:
                return draws, scale
            count *= 2
            if draws.error > _REFIT_ERROR_RATIO * tolerance and 2 * count <= max_draws:
                break
        positions = np.vstack([batch.points.positions for batch in draws.batches])
        proposal = _fit_proposal(positions, aimed_weights(np.vstack(draws.ln_terms)), rng)


def aimed_weights(ln_terms: np.ndarray) -> np.ndarray:
    """Return the draws' weights under the density that gives the trials the least mean variance.

    That density is the root mean square of the trials' posteriors.

    Args:
        ln_terms: (draws, trials) ln of each draw's importance weight under each trial.
    """
    weights = np.sqrt(normalised(ln_terms) ** 2 @ leniency(ln_sum(ln_terms)) ** -2)
    return np.asarray(weights / weights.sum())


def _round_size(model: NoiseModel) -> int:
    return _DRAWS_FOR_EACH_PARAMETER * len(model.parameters)


def _search(model: NoiseModel, rng: np.random.Generator) -> tuple[Mixture, PulsarScale] | None:
    """Temper from the prior to the posteriors, and return a proposal that covers them."""
    size = _round_size(model)
    proposal = Mixture.standard_normal(len(model.parameters))
    rounds = [_Round(proposal, evaluate(model, proposal.draw(size, rng)))]
    # The trials keep their shapes from round to round, and only their loudness follows the scale.
    trial_seed = rng.integers(2**63)
    beta = 0.0
    rounds_at_full_likelihood = 0
    for _ in range(_MAX_ROUNDS):
        rounds.append(_Round(proposal, evaluate(model, proposal.draw(size, rng))))
        rounds = rounds[-_POOLED_ROUNDS:]
        parts = zip(*(past.points for past in rounds), strict=True)
        pool = NoisePoints(*map(np.concatenate, parts))
        ln_proposal = ln_sum(
            np.array([past.proposal.ln_density(pool.positions) for past in rounds])
        )
        ln_prior_weight = _ln_prior(pool.positions) - ln_proposal

        scale = PulsarScale.average(pool.packed, normalised(ln_prior_weight + beta * pool.ln_l))
        trials = TrialSpectra.draw(scale, np.random.default_rng(trial_seed), spectra=AIMED_SPECTRA)
        ln_l = pool.ln_l[:, None] + trials.ln_ratios(pool.packed)
        beta = _next_beta(ln_prior_weight, ln_l, beta, _EFFECTIVE_SHARE * size)
        weights = aimed_weights(ln_prior_weight[:, None] + beta * ln_l)
        proposal = _fit_proposal(pool.positions, weights, rng)
        rounds_at_full_likelihood += beta == 1
        if rounds_at_full_likelihood > _ROUNDS_AT_FULL_LIKELIHOOD:
            return proposal, scale
    return None


def _next_beta(
    ln_prior_weight: np.ndarray, ln_l: np.ndarray, beta: float, least_effective: float
) -> float:
    """Return the largest β, from the present one to 1, that leaves enough effective draws."""

    def leaves_enough(trial_beta: float) -> bool:
        weights = normalised(ln_prior_weight[:, None] + trial_beta * ln_l).mean(axis=1)
        return kish_effective_samples(weights) >= least_effective

    if beta == 1 or leaves_enough(1.0):
        return 1.0
    low = max(beta, 1e-12)
    high = 1.0
    while high > 1.1 * low:
        middle = np.sqrt(low * high)
        if leaves_enough(middle):
            low = middle
        else:
            high = middle
    return float(low)


def _fit_proposal(positions: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to weighted draws, and add its wider copy and the prior."""
    dimensions = positions.shape[1]
    # Light draws are thinned, and the survivors carry their weight, so that the fit is quick.
    survival = np.minimum(weights * min(len(weights), _MAX_FITTED_DRAWS), 1.0)
    survives = rng.random(len(weights)) < survival
    survives[weights.argmax()] = True
    weights = weights[survives] / survival[survives]
    weights /= weights.sum()

    effective = kish_effective_samples(weights)
    components = int(effective / (_EFFECTIVE_DRAWS_FOR_EACH_MEAN * dimensions))
    fitted = fit_mixture(
        positions[survives], weights, min(max(components, 2), _MAX_COMPONENTS), rng
    )
    prior = Mixture.standard_normal(dimensions)
    fitted_share = 1 - _WIDE_SHARE - _PRIOR_SHARE
    return Mixture(
        weights=np.r_[fitted_share * fitted.weights, _WIDE_SHARE * fitted.weights, _PRIOR_SHARE],
        means=np.vstack([fitted.means, fitted.means, prior.means]),
        roots=np.concatenate([fitted.roots, _WIDENING * fitted.roots, prior.roots]),
    )


def _draw_batch(
    model: NoiseModel, proposal: Mixture, sequences: list[qmc.Sobol], count: int
) -> Batch:
    """Take each replicate's next Sobol points. The first coordinate picks a component."""
    each = count // REPLICATES
    uniform = np.vstack([sequence.random(each) for sequence in sequences])
    component = np.searchsorted(np.cumsum(proposal.weights)[:-1], uniform[:, 0])
    normal = ndtri(np.maximum(uniform[:, 1:], 2.0**-32))  # a Sobol coordinate can be exactly 0
    positions = proposal.means[component] + np.einsum(
        "nij,nj->ni", proposal.roots[component], normal
    )
    points = evaluate(model, positions)
    return Batch(
        points=points,
        ln_weight=points.ln_l + _ln_prior(positions) - proposal.ln_density(positions),
        replicate=np.repeat(np.arange(REPLICATES), each),
    )


def _ln_prior(positions: np.ndarray) -> np.ndarray:
    return Mixture.standard_normal(positions.shape[1]).ln_density(positions)
