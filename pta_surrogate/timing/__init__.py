"""The pulsars' full likelihood, with white noise fixed.

The modules, in the order to read them:

- ``array``, ``fourier``, ``feather``: pulsars in compressed form, and how they are compressed.
- ``noise``: each pulsar's white and red noise, and the noise that cannot be modelled.
- ``kernels``, ``correlated``: the likelihood at given noise values, under CURN and under any ORF.
- ``nodes``, ``marginal``: the likelihood of the spectrum alone, with red noise integrated out.
- ``gibbs``, ``sampling``: free-spectrum runs.
- ``chain_match``, ``full``: the check that pulsars are a chain's own, and what they then offer.
- ``simulation``: simulated data.

Importing numba is slow, so the modules that compile code are imported only when they are used.
"""

from typing import TYPE_CHECKING

from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise.red import RedPriors

if TYPE_CHECKING:
    from pta_surrogate.timing.marginal import CurnMarginalLikelihood

__all__ = ["PulsarArray", "RedPriors", "marginal_likelihood"]


def marginal_likelihood(array: PulsarArray, *, bins: int = 14) -> "CurnMarginalLikelihood":
    """Return the exact likelihood of a CURN spectrum, with each pulsar's red noise integrated out.

    ``compare`` takes it in place of a surrogate, and needs no chain. Its zero is the model with no
    common process. It is far slower than a surrogate: on a large array, fit one and give
    ``verify=True``, which reaches the same values with a few hundred evaluations a model.

    Args:
        array: the pulsars, from ``compress``.
        bins: the number of frequency bins of the common process. It has no power in higher ones.
    """
    from pta_surrogate.timing.marginal import CurnMarginalLikelihood

    return CurnMarginalLikelihood(array, bins)
