"""The full likelihood of a chain's own analysis, once the pulsars are shown to be the chain's.

Much of the package names ``FullLikelihood``. So this module imports the ones that need numba only
when they are used, and a command that has no pulsars never waits for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util.progress import Advance, no_progress, progress_stage
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior
from pta_surrogate.errors import PulsarError
from pta_surrogate.orfs import FULL_RANK_ORFS, assumed_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.chain_match import apply_noise_priors, fill_metadata_from_pulsars
from pta_surrogate.timing.check import require_same_posterior
from pta_surrogate.timing.noise.dropped import dropped_noise_faults, dropped_noise_notes
from pta_surrogate.timing.reweighting import MeanWeight
from pta_surrogate.timing.short_runs import ShortRuns

if TYPE_CHECKING:
    from pta_surrogate.timing.gibbs import Draws
    from pta_surrogate.timing.marginal import MarginalLikelihood

# Each run with one bin held fixed.
_CLAMPED_ROWS = 400
_CLAMPED_BURN_IN = 100


@dataclass(eq=False)
class FullLikelihood:
    """Compressed pulsars, together with the chain that was sampled from them.

    ``verify_pulsars_match_chain`` builds one. Build one directly only for a chain that you have
    just sampled from this very array. It is a ``ConditionalLikelihood``.

    Attributes:
        array: the pulsars, with the run's noise priors.
        chain: the chain.
        prior: the prior on ρ in all the run's bins, even those that the chain did not keep.
        notes: sentences on what could not be checked, or was assumed.
        missed_mode: if the chain is not the pulsars' posterior, how it differs, and why.
    """

    array: PulsarArray
    chain: FreeSpectrumChain
    prior: RhoPrior
    notes: tuple[str, ...] = ()
    missed_mode: str | None = None

    @property
    def description(self) -> str:
        """A sentence that identifies the pulsars, for the output."""
        return (
            f"The full likelihood is that of {len(self.array.names)} compressed pulsars (checksum "
            f"{self.array.digest[:12]})."
        )

    def require_chain_is_their_posterior(self) -> None:
        """Raise if it is not. Call this before any result that rests on the chain's samples."""
        if self.missed_mode is not None:
            raise PulsarError(
                f"{self.missed_mode} Other tails rest on the chain, so use measured ones."
            )

    @cached_property
    def runs(self) -> ShortRuns:
        """The short runs and the marginal likelihoods that have been made so far."""
        return ShortRuns(array=self.array, prior=self.prior, bins=self.chain.bins)

    @property
    def sampled_orf(self) -> str:
        """The ORF to sample and integrate under: the chain's, or CURN if that is singular."""
        orf = assumed_orf(self.chain.orf)
        return orf if orf in FULL_RANK_ORFS else "curn"

    @property
    def marginal(self) -> "MarginalLikelihood":
        """The exact likelihood of a spectrum under ``sampled_orf``, in the chain's bins."""
        return self.marginal_under(self.sampled_orf)

    def marginal_under(self, orf: str) -> "MarginalLikelihood":
        """Return the exact likelihood under an ORF of full rank. All ORFs share their nodes."""
        return self.runs.marginal_under(orf)

    def draws(self, advance: Advance = no_progress) -> "Draws":
        """Return a short free-spectrum run under ``sampled_orf``. The first call makes it."""
        return self.runs.draws(self.sampled_orf, advance)

    def orf_factor(self, numerator: str, denominator: str) -> MeanWeight:
        """Return the Bayes factor between the free spectra under two ORFs."""
        return self.runs.orf_factor(numerator, denominator)

    def frozen_ln_likelihood(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln L with all else at its median: (points, bins) -> (points,).

        The medians are those of ``draws``, so the chain need not hold the noise.
        """
        from pta_surrogate.timing.fixed_noise import FixedNoise, median_noise

        median = np.median(self.runs.spectra(self.sampled_orf), axis=0)
        noise = median_noise(self.array, np.concatenate(self.draws().noise))
        pulsars = FixedNoise.at(self.array, noise, bins=len(median))
        spectra = [np.r_[spectrum, median[len(spectrum) :]] for spectrum in log10_rho]
        return np.array([pulsars.ln_likelihood(spectrum, self.sampled_orf) for spectrum in spectra])

    def clamped_slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """Return ∂ ln L/∂ log10 ρ along a run for each (bin, log10 ρ): (clamps, draws)."""
        from pta_surrogate.timing import gibbs

        draws = gibbs.run(
            self.array,
            [_with_bin_fixed(self.prior, index, value) for index, value in clamps],
            rows=_CLAMPED_ROWS,
            rng=rng,
            burn=_CLAMPED_BURN_IN,
            advance=advance,
            orf=self.sampled_orf,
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
    )
    with progress_stage("Checking the pulsars against the chain", progress) as advance:
        full.draws(advance)
        outcome = require_same_posterior(chain, full.runs)
    full.notes = (*notes_on_array(array), *assumptions, *outcome.notes)
    full.missed_mode = outcome.missed_mode
    array._last_check.clear()
    array._last_check[chain] = full
    return full


def notes_on_array(array: PulsarArray) -> tuple[str, ...]:
    """Return what every result from this array must say: its notes, and its faults."""
    # Dropped noise has a note of its own, which stored files are searched for.
    of_dropped_noise = dropped_noise_faults(array.dropped_noise)
    other_faults = [fault for fault in array.faults if fault not in of_dropped_noise]
    return (*dropped_noise_notes(array.dropped_noise), *array.notes, *other_faults)


def _with_bin_fixed(prior: RhoPrior, index: int, log10_rho: float) -> RhoPrior:
    is_fixed = np.arange(len(prior.low)) == index
    return replace(
        prior,
        low=np.where(is_fixed, log10_rho, prior.low),
        high=np.where(is_fixed, log10_rho, prior.high),
    )
