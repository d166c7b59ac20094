"""Adaptive importance sampling of one pulsar's noise, for up to about ten parameters.

The proposal is a Gaussian mixture. It starts as the prior, and is fitted again and again to the
weighted draws while the target is tempered (see ``aiming``). The final draws are scrambled Sobol
points, whose error is several times smaller than that of as many random ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pta_surrogate._util.mixture import Mixture, ln_sum
from pta_surrogate.timing.integral.aiming import Target, fit_proposal, ln_prior, ln_root_mean_square
from pta_surrogate.timing.integral.draws import (
    RESTART_ERROR_RATIO,
    Batch,
    Draws,
    NoisePoints,
    evaluate,
    normalised,
)
from pta_surrogate.timing.integral.spectra import PulsarScale
from pta_surrogate.timing.noise.model import NoiseModel

_REPLICATES = 8
"""Each is a Sobol sequence. More would be shorter, and so less even."""

_DRAWS_FOR_EACH_PARAMETER = 128
"""The size of one round of the search. The first draws, from the prior, are twice as many."""

_POOLED_ROUNDS = 4
_MAX_ROUNDS = 40
_ROUNDS_AT_FULL_LIKELIHOOD = 2

_EFFECTIVE_SHARE = 0.25
"""β rises as far as leaves the pooled draws worth this share of one round."""

_SOBOL_STEP = 2.0**-30
"""SciPy's Sobol coordinates are multiples of this, and can be exactly 0."""


class _Round(NamedTuple):
    """One round of the search: a proposal, and the pulsar at its draws."""

    proposal: Mixture
    points: NoisePoints


def sample_by_importance(
    model: NoiseModel, tolerance: float, max_draws: int, rng: np.random.Generator
) -> Draws | None:
    """Draw until the error is within the tolerance, or the draws reach their limit.

    Args:
        model: the pulsar's noise model, prepared.
        tolerance: the error that is wanted, in nats.
        max_draws: the most draws to keep, a power of two.
        rng: the source of the random numbers.

    Returns:
        The draws, or None if the search did not reach the posterior.
    """
    found = _search(model, rng)
    if found is None:
        return None
    proposal, scale = found
    # Sobol points are evenly spread only in powers of two.
    count = min(2 ** int(np.ceil(np.log2(2 * _round_size(model)))), max_draws)
    while True:
        draws = Draws(scale, _REPLICATES, rng)
        sequences = [qmc.Sobol(len(model.parameters), seed=rng) for _ in range(_REPLICATES)]
        while True:
            draws.add(_draw_batch(model, proposal, sequences, count - draws.count))
            if draws.error <= tolerance or count == max_draws:
                return draws
            count *= 2
            if draws.error > RESTART_ERROR_RATIO * tolerance and count < max_draws:
                break
        positions = np.vstack([batch.points.positions for batch in draws.batches])
        ln_weights = ln_root_mean_square(np.vstack(draws.ln_terms) - draws.ln_z, draws.ln_z)
        proposal = fit_proposal(positions, normalised(ln_weights), rng)


def _round_size(model: NoiseModel) -> int:
    return _DRAWS_FOR_EACH_PARAMETER * len(model.parameters)


def _search(model: NoiseModel, rng: np.random.Generator) -> tuple[Mixture, PulsarScale] | None:
    """Temper from the prior to the posteriors, and return a proposal that covers them."""
    size = _round_size(model)
    proposal = Mixture.standard_normal(len(model.parameters))
    rounds = [_Round(proposal, evaluate(model, proposal.draw(size, rng)))]
    trial_seed = int(rng.integers(2**63))
    beta = 0.0
    rounds_at_full_likelihood = 0
    for _ in range(_MAX_ROUNDS):
        rounds.append(_Round(proposal, evaluate(model, proposal.draw(size, rng))))
        rounds = rounds[-_POOLED_ROUNDS:]
        pool = NoisePoints.join(past.points for past in rounds)
        ln_proposals = np.array([past.proposal.ln_density(pool.positions) for past in rounds])
        ln_prior_weight = ln_prior(pool.positions) - ln_sum(ln_proposals) + np.log(len(rounds))
        target, ln_over_prior = Target.next_step(
            pool,
            ln_prior_weight,
            beta=beta,
            least_effective=_EFFECTIVE_SHARE * size,
            trial_seed=trial_seed,
        )
        weights = normalised(ln_prior_weight + ln_over_prior)
        proposal = fit_proposal(pool.positions, weights, rng)
        beta = target.beta
        if beta == 1:
            rounds_at_full_likelihood += 1
        if rounds_at_full_likelihood > _ROUNDS_AT_FULL_LIKELIHOOD:
            return proposal, target.scale
    return None


def _draw_batch(
    model: NoiseModel, proposal: Mixture, sequences: list[qmc.Sobol], count: int
) -> Batch:
    """Return the pulsar at the next Sobol points of each replicate, ``count`` in all."""
    each = count // _REPLICATES
    uniform = [sequence.random(each) + _SOBOL_STEP / 2 for sequence in sequences]
    positions = np.vstack([proposal.transform(points) for points in uniform])
    points = evaluate(model, positions)
    return Batch(
        points=points,
        ln_weight=points.ln_l + ln_prior(positions) - proposal.ln_density(positions),
        replicate=np.repeat(np.arange(_REPLICATES), each),
    )
