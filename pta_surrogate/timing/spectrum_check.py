"""Whether a short run on the pulsars has the same quantiles as a chain, in every bin."""

from typing import NamedTuple

import numpy as np
import scipy

from pta_surrogate._util.sample_statistics import autocorrelation_time, kish_effective_samples
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.faults import name_bins

_COMPARED_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])

MAX_STANDARD_ERRORS = 5.0
"""Pulsars are refused if their run differs from the chain by more than this."""

_CDF_ALLOWANCE = 0.02
"""This much of a difference is ignored, since effective sample sizes are themselves estimates."""


def find_spectrum_difference(
    chain: FreeSpectrumChain, log10_rho: np.ndarray, ln_weights: np.ndarray | None = None
) -> str | None:
    """Return a sentence on how a run differs from the chain, or None if it does not.

    Args:
        chain: the chain.
        log10_rho: (rows, bins) the run, in the order sampled. It may have more bins than the chain.
        ln_weights: (rows,) ln of each row's weight, if they differ.
    """
    log10_rho = log10_rho[:, : chain.bins]
    if ln_weights is None:
        ln_weights = np.zeros(len(log10_rho))
    weights = scipy.special.softmax(ln_weights)
    tension = _tension_by_bin(chain, log10_rho, weights, kish_effective_samples(weights))
    if tension.max() <= MAX_STANDARD_ERRORS:
        return None
    worst = int(np.argmax(tension))
    differing_bins = name_bins(np.flatnonzero(tension > MAX_STANDARD_ERRORS))
    return (
        f"The pulsars do not give the chain's spectrum in {differing_bins}: in bin {worst + 1} "
        f"they differ by {tension[worst]:.0f} standard errors (median log10 rho: "
        f"{np.median(chain.log10_rho[:, worst]):.2f} in the chain, "
        f"{np.median(log10_rho[:, worst]):.2f} from the pulsars)."
    )


def _tension_by_bin(
    chain: FreeSpectrumChain, log10_rho: np.ndarray, weights: np.ndarray, effective_samples: float
) -> np.ndarray:
    """Return how far the CDF of weighted draws is from the chain's, in standard errors: (bins,)."""
    thinned_chain = chain.log10_rho[:: 1 + chain.samples // len(log10_rho)]
    cuts = np.quantile(np.vstack([log10_rho, thinned_chain]), _COMPARED_QUANTILES, axis=0)
    of_draws = _weighted_cdf(log10_rho, weights, cuts)
    of_chain = _weighted_cdf(chain.log10_rho, np.full(chain.samples, 1 / chain.samples), cuts)

    # The measured variance vanishes where one side has no sample beyond a cut. The binomial one
    # does not.
    measured_variance = of_draws.error**2 + of_chain.error**2
    share = (of_draws.share + of_chain.share) / 2
    binomial_variance = share * (1 - share) * (1 / effective_samples + 1 / chain.effective_samples)
    error = np.sqrt(np.maximum(measured_variance, binomial_variance) + 1e-12)
    difference = np.abs(of_draws.share - of_chain.share) - _CDF_ALLOWANCE
    return np.asarray((difference / error).max(axis=0))


class _Cdf(NamedTuple):
    """The share of each bin's samples below each cut, and its standard error: (cuts, bins)."""

    share: np.ndarray
    error: np.ndarray


def _weighted_cdf(samples: np.ndarray, weights: np.ndarray, cuts: np.ndarray) -> _Cdf:
    """Return the CDF of samples (rows, bins), in a chain's order, at cuts (cuts, bins)."""
    shares = np.zeros(cuts.shape)
    errors = np.zeros(cuts.shape)
    for i, cut in enumerate(cuts):
        is_below = samples < cut
        shares[i] = weights @ is_below
        influence = weights[:, None] * (is_below - shares[i])
        errors[i] = np.sqrt(autocorrelation_time(influence) * np.sum(influence**2, axis=0))
    return _Cdf(share=shares, error=errors)
