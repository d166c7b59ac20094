"""The full likelihood of a chain's own analysis, once the pulsars are shown to be the chain's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from pta_surrogate._util.progress import Advance, no_progress, progress_stage
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior
from pta_surrogate.chains.diagnostics import autocorrelation_time
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.errors import PulsarError
from pta_surrogate.orfs import ORF_LABELS, assumed_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.dropped_noise import dropped_noise_notes
from pta_surrogate.timing.records import apply_noise_priors, fill_metadata_from_pulsars
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE, MeanWeight, mean_weight
from pta_surrogate.timing.white_noise import ANY_NOISE

if TYPE_CHECKING:
    from pta_surrogate.timing import gibbs
    from pta_surrogate.timing.marginal import Marginal

_CHAINS, _ROWS = 2, 1250
_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_APART = 5.0  # standard errors
_SLACK = 0.02  # in a CDF; allows for effective sample sizes that are themselves estimates
_latest: dict[tuple[str, tuple[str, ...], FreeSpectrumChain], "FullLikelihood"] = {}


@dataclass(frozen=True, eq=False)
class FullLikelihood:
    """``checked`` builds one. Only a chain that was sampled from this very array needs no check.

    Attributes:
        array: with the run's red-noise priors.
        prior: on all the run's bins.
        notes: what could not be checked, or was assumed.
    """

    array: PulsarArray
    chain: FreeSpectrumChain
    prior: RhoPrior
    notes: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        count, digest = len(self.array.names), self.array.digest[:12]
        return f"The full likelihood is that of {count} compressed pulsars (checksum {digest})."

    @cached_property
    def marginal(self) -> "Marginal":
        """Under CURN, in the bins that the chain kept."""
        from pta_surrogate.timing.marginal import Marginal

        return Marginal(self.array, self.chain.bins)

    def draws(self, advance: Advance = no_progress) -> "gibbs.Draws":
        """A short CURN free-spectrum run, made once."""
        from pta_surrogate.timing import gibbs

        if "_draws" not in vars(self):
            # Seeded by nothing but the data, so that a refusal cannot be got round with a seed.
            priors, rng = [self.prior] * _CHAINS, np.random.default_rng(0)
            vars(self)["_draws"] = gibbs.run(self.array, priors, _ROWS, rng, advance=advance)
        return gibbs.Draws(*vars(self)["_draws"])

    def ln_weights(self, orf: str) -> np.ndarray:
        """ln(L / L_CURN) of each of the draws, one chain after another."""
        from pta_surrogate.timing.correlated import ln_ratios

        known = vars(self).setdefault("_ln_weights", {"curn": np.zeros(_CHAINS * _ROWS)})
        if orf not in known:
            x, red = (np.concatenate(part) for part in self.draws()[:2])
            variances = self.array.red_priors.variance(red, self.array.frequencies)
            known[orf] = ln_ratios(self.array, x, variances, orf)
        return np.asarray(known[orf])

    def orf_factor(self, numerator: str, denominator: str) -> MeanWeight:
        """The Bayes factor between the free spectra under two ORFs."""
        return mean_weight(self.ln_weights(numerator), self.ln_weights(denominator))

    def frozen_ln_likelihood(self, log10_rho: np.ndarray) -> np.ndarray:
        draws = self.draws()
        spectrum, red = (np.median(part, axis=(0, 1)) for part in (draws.log10_rho, draws.red))
        dropped = spectrum[log10_rho.shape[1] :]
        return np.array([self.array.ln_likelihood(np.r_[x, dropped], red) for x in log10_rho])

    def clamped_slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        from pta_surrogate.timing import gibbs

        prior, bins = self.prior, np.arange(len(self.prior.low))
        priors = [
            replace(
                prior,
                low=np.where(bins == index, value, prior.low),
                high=np.where(bins == index, value, prior.high),
            )
            for index, value in clamps
        ]
        slopes = gibbs.run(self.array, priors, 400, rng, 100, advance).slope
        return np.array([own[:, index] for own, (index, _) in zip(slopes, clamps, strict=True)])

    frozen = frozen_ln_likelihood  # OLD NAME
    slopes = clamped_slopes  # OLD NAME


def verify_pulsars_match_chain(
    array: PulsarArray, chain: FreeSpectrumChain, progress: bool = False
) -> FullLikelihood:
    """Refuse pulsars that are not the chain's. The last result is kept, for compare after fit."""
    chain = fill_metadata_from_pulsars(chain, array)
    array_notes = (*dropped_noise_notes(array.dropped_noise), *array.notes)
    key = (array.digest, array_notes, chain)
    if key not in _latest:
        array, notes = apply_noise_priors(array, chain)
        extra = (chain.run.bins if chain.run else chain.bins) - chain.bins
        low, high = (
            np.pad(side, (0, extra), "edge") for side in (chain.rho_prior.low, chain.rho_prior.high)
        )
        prior = RhoPrior(low, high, chain.rho_prior.linear)
        with progress_stage("Checking the pulsars against the chain", progress) as advance:
            full = FullLikelihood(array, chain, prior, (*array_notes, *notes))
            full.draws(advance)
            _check_spectrum(full)
        _latest.clear()
        _latest[key] = full
    return _latest[key]


def _check_spectrum(full: FullLikelihood) -> None:
    """The chain and a short run on the pulsars must have the same quantiles in every bin."""
    chain, orf = full.chain, assumed_orf(full.chain.orf)
    if (effective := full.orf_factor(orf, "curn").effective) < MIN_EFFECTIVE:
        raise PulsarError(
            f"The chain's ORF is {ORF_LABELS[orf]}, and CURN draws from these pulsars cannot be "
            f"reweighted to it ({effective:.0f} effective samples), so the pulsars cannot be "
            "checked. Use a CURN chain, or likelihood.measure_profiles in Python."
        )
    ours = np.concatenate(full.draws().log10_rho)[:, : chain.bins]
    cuts = np.quantile(
        np.vstack([ours, chain.log10_rho[:: 1 + chain.samples // len(ours)]]), _LEVELS, axis=0
    )
    first, first_error = _cdf(ours, cuts, scipy.special.softmax(full.ln_weights(orf)))
    second, second_error = _cdf(chain.log10_rho, cuts, np.full(chain.samples, 1 / chain.samples))
    middle = (first + second) / 2
    least = middle * (1 - middle) * (1 / effective + 1 / chain.effective_samples)
    error = np.sqrt(np.maximum(first_error**2 + second_error**2, least) + 1e-12)
    apart = ((np.abs(first - second) - _SLACK) / error).max(axis=0)
    if apart.max() > _APART:
        worst = int(np.argmax(apart))
        medians = np.median(chain.log10_rho[:, worst]), np.median(ours[:, worst])
        where = name_bins(np.flatnonzero(apart > _APART))
        raise PulsarError(
            f"The pulsars do not give the chain's spectrum in {where}: in bin {worst + 1} they "
            f"differ by {apart[worst]:.0f} standard errors (median log10 rho: {medians[0]:.2f} in "
            f"the chain, {medians[1]:.2f} from the pulsars). Give the run's own data and white "
            f"noise, and check --orf and --rho-prior. {ANY_NOISE}"
        )


def _cdf(
    samples: np.ndarray, cuts: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each bin's samples below each cut, and its standard error; (cuts, bins)."""
    shares, errors = np.zeros((2, *cuts.shape))
    for i, cut in enumerate(cuts):
        shares[i] = weights @ (samples < cut)
        influence = weights[:, None] * ((samples < cut) - shares[i])
        moves = np.ptp(influence, axis=0) > 0
        time = autocorrelation_time(influence[:, moves])
        errors[i, moves] = np.sqrt(time * np.sum(influence[:, moves] ** 2, axis=0))
    return shares, errors
