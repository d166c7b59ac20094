"""Adaptive importance sampling of a cheap likelihood, under a standard normal prior."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pta_surrogate.evidence.nested.integral import Integral, effective_samples, from_draws
from pta_surrogate.evidence.nested.proposal import Proposal

_TRIAL_DRAWS = 8000
_MOST_TRIALS = 8
_FEWEST_DRAWS = 24_000
_MOST_DRAWS = 160_000
_TARGET_ERROR = 0.005  # nats


def adapted(
    ln_l: Callable[[np.ndarray], np.ndarray], start: Integral, rng: np.random.Generator
) -> Integral:
    """Return the integral of ``ln_l`` over fresh draws, from a proposal that is adapted to it.

    ``start`` holds points across the prior, from the integral of any likelihood.
    """
    points = replace(start, ln_l=ln_l(start.z))
    earlier_efficiency = 0.0
    for _ in range(_MOST_TRIALS):
        proposal = Proposal.fit(points, rng)
        points = _integral(ln_l, proposal, _TRIAL_DRAWS, rng)
        efficiency = effective_samples(points.weights) / _TRIAL_DRAWS
        if efficiency > 0.4 or 0.03 < efficiency < 1.3 * earlier_efficiency:
            break
        earlier_efficiency = efficiency
    needed = _TRIAL_DRAWS * (points.ln_z_error / _TARGET_ERROR) ** 2
    return _integral(ln_l, proposal, int(np.clip(needed, _FEWEST_DRAWS, _MOST_DRAWS)), rng)


def _integral(
    ln_l: Callable[[np.ndarray], np.ndarray],
    proposal: Proposal,
    count: int,
    rng: np.random.Generator,
) -> Integral:
    z = proposal.draw(count, rng)
    z = proposal.within_reach(z)
    return from_draws(z, ln_l(z), proposal.ln_prior_ratio(z) - np.log(count), draws=count)
