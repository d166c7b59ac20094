"""The full likelihood of a chain's own analysis, once the pulsars are shown to be the chain's.

Much of the package names ``FullLikelihood``. So this module imports the ones that need numba only
when they are used, and a command that has no pulsars never waits for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from pta_surrogate._util.progress import Advance, no_progress, progress_stage
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior
from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.errors import PulsarError
from pta_surrogate.orfs import ORF_LABELS, assumed_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.chain_match import apply_noise_priors, fill_metadata_from_pulsars
from pta_surrogate.timing.noise.dropped import dropped_noise_notes
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE_SAMPLES, MeanWeight, mean_weight

if TYPE_CHECKING:
    from pta_surrogate.timing.gibbs import Draws
    from pta_surrogate.timing.marginal import CurnMarginalLikelihood

# The short free-spectrum run that checks the pulsars.
_CHECK_CHAINS = 2
_CHECK_ROWS = 1250

# Each run with one bin held fixed.
_CLAMPED_ROWS = 400
_CLAMPED_BURN_IN = 100

_COMPARED_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])

_MAX_STANDARD_ERRORS = 5.0
"""Pulsars are refused if a bin's CDF differs from the chain's by more than this."""

_CDF_ALLOWANCE = 0.02
"""This much of a difference is ignored, since effective sample sizes are themselves estimates."""


@dataclass(eq=False)
class FullLikelihood:
    """Compressed pulsars, together with the chain that was sampled from them.

    ``verify_pulsars_match_chain`` builds one. Build one directly only for a chain that you have
    just sampled from this very array. It is a ``ConditionalLikelihood``.

    Attributes:
        array: the pulsars, with the run's red-noise priors.
        chain: the chain.
        prior: the prior on ρ in all the run's bins, even those that the chain did not keep.
        notes: sentences on what could not be checked, or was assumed.
    """

    array: PulsarArray
    chain: FreeSpectrumChain
    prior: RhoPrior
    notes: tuple[str, ...] = ()
    _draws: "Draws | None" = field(default=None, init=False, repr=False)
    _ln_weights: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @property
    def description(self) -> str:
        """A sentence that identifies the pulsars, for the output."""
        return (
            f"The full likelihood is that of {len(self.array.names)} compressed pulsars (checksum "
            f"{self.array.digest[:12]})."
        )

    @cached_property
    def marginal(self) -> "CurnMarginalLikelihood":
        """The exact likelihood of a CURN spectrum, in the bins that the chain kept."""
        from pta_surrogate.timing.marginal import CurnMarginalLikelihood

        return CurnMarginalLikelihood(self.array, self.chain.bins)

    def draws(self, advance: Advance = no_progress) -> "Draws":
        """Return a short CURN free-spectrum run on the pulsars. The first call makes it."""
        from pta_surrogate.timing import gibbs

        if self._draws is None:
            # The seed is fixed, so that trying other seeds cannot get round a refusal.
            self._draws = gibbs.run(
                self.array,
                [self.prior] * _CHECK_CHAINS,
                rows=_CHECK_ROWS,
                rng=np.random.default_rng(0),
                advance=advance,
            )
        return self._draws

    def ln_weights(self, orf: str) -> np.ndarray:
        """Return ln(L / L_CURN) under an ORF for each of ``draws``, one chain after another."""
        from pta_surrogate.timing.correlated import CorrelatedLikelihood

        if orf == "curn":
            return np.zeros(_CHECK_CHAINS * _CHECK_ROWS)
        if orf not in self._ln_weights:
            array = self.array
            draws = self.draws()
            red_variance = array.red_priors.variance(np.concatenate(draws.red), array.frequencies)
            correlated = CorrelatedLikelihood(array.gram, array.projection, array.positions, orf)
            log10_rho = np.concatenate(draws.log10_rho)
            self._ln_weights[orf] = correlated.ln_ratios(log10_rho, red_variance)
        return self._ln_weights[orf]

    def orf_factor(self, numerator: str, denominator: str) -> MeanWeight:
        """Return the Bayes factor between the free spectra under two ORFs, by reweighting."""
        return mean_weight(self.ln_weights(numerator), self.ln_weights(denominator))

    def frozen_ln_likelihood(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return the CURN ln L with all else at its median: (points, bins) -> (points,).

        The medians are those of ``draws``, so the chain need not hold the red noise.
        """
        draws = self.draws()
        red = np.median(draws.red, axis=(0, 1))
        higher_bins = np.median(draws.log10_rho, axis=(0, 1))[log10_rho.shape[1] :]
        return np.array(
            [self.array.ln_likelihood(np.r_[spectrum, higher_bins], red) for spectrum in log10_rho]
        )

    def clamped_slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """Return ∂ ln L/∂ log10 ρ along a CURN run for each (bin, log10 ρ): (clamps, draws)."""
        from pta_surrogate.timing import gibbs

        draws = gibbs.run(
            self.array,
            [_with_bin_fixed(self.prior, index, value) for index, value in clamps],
            rows=_CLAMPED_ROWS,
            rng=rng,
            burn=_CLAMPED_BURN_IN,
            advance=advance,
        )
        return np.array([draws.slope[run, :, index] for run, (index, _) in enumerate(clamps)])


def verify_pulsars_match_chain(
    array: PulsarArray, chain: FreeSpectrumChain, progress: bool = False
) -> FullLikelihood:
    """Return the chain's full likelihood, or raise ``PulsarError`` if these are not its pulsars.

    The pulsars must agree with all that the run records, and a short run on them must give the
    chain's spectrum. The array keeps the last result, so a second call with it costs nothing.
    """
    chain = fill_metadata_from_pulsars(chain, array)
    if chain in array._last_check:
        return array._last_check[chain]

    array_with_priors, assumptions = apply_noise_priors(array, chain)
    full = FullLikelihood(
        array=array_with_priors,
        chain=chain,
        prior=chain.rho_prior.padded(chain.run.bins if chain.run else chain.bins),
        notes=(*dropped_noise_notes(array.dropped_noise), *array.notes, *assumptions),
    )
    with progress_stage("Checking the pulsars against the chain", progress) as advance:
        full.draws(advance)
        _require_same_spectrum(full)
    array._last_check.clear()
    array._last_check[chain] = full
    return full


def _with_bin_fixed(prior: RhoPrior, index: int, log10_rho: float) -> RhoPrior:
    is_fixed = np.arange(len(prior.low)) == index
    return replace(
        prior,
        low=np.where(is_fixed, log10_rho, prior.low),
        high=np.where(is_fixed, log10_rho, prior.high),
    )


def _require_same_spectrum(full: FullLikelihood) -> None:
    """Raise unless the chain and the pulsars' short run have the same quantiles in every bin."""
    chain = full.chain
    orf = assumed_orf(chain.orf)
    effective_samples = full.orf_factor(orf, "curn").effective_samples
    if effective_samples < MIN_EFFECTIVE_SAMPLES:
        raise PulsarError(
            f"The chain's ORF is {ORF_LABELS[orf]}, and CURN draws from these pulsars cannot be "
            f"reweighted to it ({effective_samples:.0f} effective samples), so the pulsars cannot "
            "be checked. Use a CURN chain, or likelihood.measure_profiles in Python."
        )

    log10_rho = np.concatenate(full.draws().log10_rho)[:, : chain.bins]
    weights = scipy.special.softmax(full.ln_weights(orf))
    tension = _tension_by_bin(chain, log10_rho, weights, effective_samples)
    if tension.max() > _MAX_STANDARD_ERRORS:
        worst = int(np.argmax(tension))
        differing_bins = name_bins(np.flatnonzero(tension > _MAX_STANDARD_ERRORS))
        raise PulsarError(
            f"The pulsars do not give the chain's spectrum in {differing_bins}: in bin {worst + 1} "
            f"they differ by {tension[worst]:.0f} standard errors (median log10 rho: "
            f"{np.median(chain.log10_rho[:, worst]):.2f} in the chain, "
            f"{np.median(log10_rho[:, worst]):.2f} from the pulsars). Give the run's own data and "
            f"white noise, and check `orf=` and `rho_prior=`. {OTHER_NOISE_ADVICE}"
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
