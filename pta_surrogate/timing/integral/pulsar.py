"""The integral over one pulsar's noise, from its model to its nodes."""

from typing import NamedTuple

import numpy as np

from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.integral.draws import LN_ZERO, Draws, evaluate, values_at_positions
from pta_surrogate.timing.integral.importance import sample_by_importance
from pta_surrogate.timing.integral.markov import sample_by_markov_chains
from pta_surrogate.timing.integral.recombination import RecombinedNodes, recombine
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import SampledNoise

# The shares of the tolerance that each step may use. Their squares sum to under 1.
_SAMPLING_SHARE = 0.97
_RECOMBINATION_SHARE = 0.2

MAX_DRAWS = 2**15
"""The most draws that one pulsar's integral keeps, after which its error is whatever it is."""

_MAX_IMPORTANCE_PARAMETERS = 10
"""With more, a Gaussian mixture fits the posterior too poorly for importance sampling."""

_LEAST_EFFICIENCY = 0.02
"""Importance sampling with a smaller effective share of its draws may have missed the posterior."""


class PulsarIntegral(NamedTuple):
    """One pulsar's nodes, and the index of the one with the highest ln L at zero common power."""

    noise: SampledNoise
    best_node: int


def integrate_pulsar(
    model: NoiseModel, rng: np.random.Generator, *, tolerance: float, max_draws: int = MAX_DRAWS
) -> PulsarIntegral:
    """Return the nodes that stand for one pulsar's noise.

    Args:
        model: the pulsar's data and noise model.
        rng: the source of the random numbers.
        tolerance: the error that is wanted in a difference of ln L between spectra, in nats.
        max_draws: the most draws to keep, rounded down to a power of two.
    """
    model = model.prepared()
    max_draws = 2 ** (max_draws.bit_length() - 1)
    if model.parameters:
        draws = _sample(model, _SAMPLING_SHARE * tolerance, max_draws, rng)
        nodes = recombine(draws, _RECOMBINATION_SHARE * tolerance, rng)
        error = float(np.hypot(draws.error, nodes.error))
        converged = draws.independent and error <= tolerance
    else:
        point = evaluate(model, np.empty((1, 0)))
        nodes = RecombinedNodes(points=point, ln_weight=point.ln_l, error=0.0)
        error = 0.0
        converged = True

    if nodes.points.ln_l.max() <= LN_ZERO:
        raise PulsarError(
            "The likelihood cannot be computed at any value of the noise, which is far too loud. "
            "Check the noise's values, priors and units."
        )
    noise = SampledNoise(
        parameters=tuple(parameter.name for parameter in model.parameters),
        priors=tuple(parameter.prior for parameter in model.parameters),
        values=values_at_positions(model, nodes.points.positions),
        packed=nodes.points.packed,
        ln_weight=nodes.ln_weight,
        error=error,
        converged=converged,
    )
    return PulsarIntegral(noise=noise, best_node=int(nodes.points.ln_l.argmax()))


def _sample(model: NoiseModel, tolerance: float, max_draws: int, rng: np.random.Generator) -> Draws:
    """Return draws by importance sampling where that works, and else by Markov chains."""
    if len(model.parameters) <= _MAX_IMPORTANCE_PARAMETERS:
        draws = sample_by_importance(model, tolerance, max_draws, rng)
        if draws is not None and draws.efficiency >= _LEAST_EFFICIENCY:
            return draws
    return sample_by_markov_chains(model, tolerance, max_draws, rng)
