"""Independent draws of the free spectrum's posterior, as a surrogate has it."""

import numpy as np
from scipy.special import softmax

from pta_surrogate.surrogate import SurrogateLikelihood

_POOL, _SWEEPS = 4, 3


def posterior_draws(
    likelihood: SurrogateLikelihood, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, bins) of log10 ρ, under the prior of the surrogate's chain.

    The flow is only a part of the likelihood. So its draws are resampled to the whole, and then
    moved bin by bin with Metropolis steps, which parts the repeats.
    """
    flow, prior = likelihood.blend.flow, likelihood.chain.rho_prior
    if likelihood.record.tails == "constant":  # level tails would fill the whole prior
        return flow.draw(count, rng)

    def ln_posterior(x: np.ndarray) -> np.ndarray:
        inside = ((x >= prior.low) & (x <= prior.high)).all(axis=1)
        return np.where(inside, np.asarray(likelihood(x)) + prior.ln_density(x), -np.inf)

    pool = flow.draw(_POOL * count, rng)
    ln_p = ln_posterior(pool)
    chosen = rng.choice(len(pool), count, p=softmax(ln_p - flow.ln_densities(pool)))
    x, ln_p = pool[chosen], ln_p[chosen]
    for i in np.tile(np.arange(likelihood.bins), _SWEEPS):
        # A difference of two draws is a symmetric step, of the bin's own size.
        trial = x.copy()
        trial[:, i] += np.subtract(*rng.choice(pool[:, i], (2, count)))
        ln_trial = ln_posterior(trial)
        moves = np.log(rng.random(count)) < ln_trial - ln_p
        x[moves], ln_p[moves] = trial[moves], ln_trial[moves]
    return x
