"""Simulated data for pulsars whose noise is stored as nodes, with no TOAs at hand.

Let one node be the true noise. Under it, the residuals split into two independent parts: their
best-fitting Fourier series Fâ in the array's bins, and the rest. A simulation draws a new â, and
keeps the real data's rest. That adds some Fδ to the residuals, which changes each node exactly so:

    y → y + Qδ,    ln weight → ln weight − yᵀδ − ½ δᵀQδ

So the noise is still sampled in the analysis, and is constrained as well as the real data's higher
frequencies and several radio bands constrain it.
"""

from dataclasses import replace

import numpy as np

from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing import PulsarArray, RedPriors, gibbs
from pta_surrogate.timing.fixed_noise import FixedNoise, median_noise
from pta_surrogate.timing.noise.red import NO_RED_NOISE
from pta_surrogate.timing.noise.sampled import SampledNoise, pack, unpack

_FIT_SWEEPS = 400

_MIN_RELATIVE_EIGENVALUE = 1e-9
"""Directions in which Q is below this share of its largest keep the real data. Rounding errors
would swamp δ there, and the pulsar is blind to any signal in them."""


def typical_nodes(array: PulsarArray, prior: RhoPrior) -> np.ndarray:
    """Return the index of each pulsar's node that is nearest its posterior medians: (pulsars,).

    The noise is fitted beside a free spectrum with this prior. Without that, a real background
    would be taken for every pulsar's own noise.
    """
    draws = gibbs.run(array, [prior], rows=_FIT_SWEEPS, rng=np.random.default_rng(0))
    return median_noise(array, draws.noise[0])


def with_noise_fixed(array: PulsarArray, nodes: np.ndarray) -> PulsarArray:
    """Return pulsars that have these nodes' noise in their Gram matrices, and no other noise."""
    reduced = FixedNoise.at(array, nodes, array.bins).reduced
    no_red_noise = np.tile(NO_RED_NOISE, (len(nodes), 1))
    return replace(
        array,
        gram=reduced[:, ::-1, -2::-1],
        projection=reduced[:, ::-1, -1],
        red=RedPriors(no_red_noise, no_red_noise, np.zeros(len(nodes), bool), array.bins),
        noise=None,
    )


def with_simulated_data(
    array: PulsarArray, nodes: np.ndarray, simulated: PulsarArray
) -> PulsarArray:
    """Give every node the data that were simulated under some of them.

    Args:
        array: the real pulsars.
        nodes: (pulsars,) the index of the node that is each pulsar's true noise.
        simulated: the result of ``with_noise_fixed`` for those, with another projection.
    """
    assert array.noise is not None
    real = with_noise_fixed(array, nodes)
    inverses = np.linalg.pinv(real.gram, _MIN_RELATIVE_EIGENVALUE, hermitian=True)
    shifts = np.einsum("pij,pj->pi", inverses, simulated.projection - real.projection)
    noise = [_shifted(own, shift[::-1]) for own, shift in zip(array.noise, shifts, strict=True)]
    return replace(simulated, red=None, noise=tuple(noise))


def _shifted(noise: SampledNoise, shift: np.ndarray) -> SampledNoise:
    """Add a Fourier series (2 bins,), in the nodes' order of columns, to a pulsar's residuals."""
    reduced = unpack(noise.packed)
    response = reduced[..., :-1] @ shift
    ln_weight = noise.ln_weight - (reduced[..., -1] + response / 2) @ shift
    reduced[..., -1] += response
    # In a study the nodes are the noise's whole prior, so their sum has no error.
    return replace(noise, packed=pack(reduced), ln_weight=ln_weight, error=0.0, converged=True)
