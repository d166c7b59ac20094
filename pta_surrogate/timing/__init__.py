"""The pulsars' full likelihood.

The modules, in the order to read them:

- ``array``, ``fourier``: pulsars in compressed form.
- ``feather`` and its parts: reading a folder of pulsars.
- ``noise``: each pulsar's own noise. ``integral`` turns any model of it into a few nodes.
- ``kernels``, ``correlated``, ``gaussian``: the likelihood at given noise values, under CURN and
  under any ORF.
- ``nodes``, ``marginal``: the CURN likelihood of the spectrum alone, with the noise integrated out.
- ``correlations``: the same under Hellings-Downs, or any other ORF of full rank.
- ``gibbs``, ``sampling``: free-spectrum runs.
- ``short_runs``, ``fixed_noise``, ``ratio_regression``, ``orf_bridge``: a short run under each
  ORF, and the Bayes factor between them.
- ``chain_match``, ``check`` and its parts, ``full``: the check that pulsars are a chain's own, and
  what they then offer.
- ``simulation``: simulated data.

Importing numba is slow, so the modules that compile code are imported only when they are used.
"""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pta_surrogate.orfs import parse_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise.red import RedPriors

if TYPE_CHECKING:
    from pta_surrogate.timing.marginal import MarginalLikelihood

__all__ = ["PulsarArray", "RedPriors", "marginal_likelihood"]

DEFAULT_BINS = 14
"""The common process's number of frequency bins, unless the array has fewer."""


def marginal_likelihood(
    array: PulsarArray, *, bins: int | None = None, orf: str | ArrayLike = "curn"
) -> "MarginalLikelihood":
    """Return the exact likelihood of a spectrum, with each pulsar's own noise integrated out.

    ``compare`` takes it in place of a surrogate, and needs no chain. Its zero is the model with no
    common process. It is far slower than a surrogate: on a large array, use
    ``SurrogateLikelihood.from_pulsars``.

    Args:
        array: the pulsars, from ``compress``.
        bins: the number of frequency bins of the common process, which has no power in higher
            ones. By default 14, or the array's if it has fewer.
        orf: ``"curn"`` or ``"hd"``; or any ORF of full rank, as its matrix (pulsars, pulsars) in
            the order of ``array.names``.
    """
    from pta_surrogate.timing.correlations.marginal import CorrelatedMarginalLikelihood
    from pta_surrogate.timing.marginal import CurnMarginalLikelihood

    if bins is None:
        bins = min(DEFAULT_BINS, getattr(array, "bins", DEFAULT_BINS))
    curn = CurnMarginalLikelihood(array, bins)
    if isinstance(orf, str) and parse_orf(orf) == "curn":
        return curn
    return CorrelatedMarginalLikelihood(curn, orf)
