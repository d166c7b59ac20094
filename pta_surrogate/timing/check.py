"""The test of the data themselves: a short run on the pulsars must give the chain's posterior.

``spectrum_check`` compares each bin's quantiles. Those move little from CURN to Hellings-Downs, so
``orf_check`` then compares the one statistic that moves most. If the quantiles differ,
``noise_check`` looks for the one cause that is the chain's fault and not the pulsars'.
"""

import warnings
from typing import NamedTuple

import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import Notice, PulsarError
from pta_surrogate.orfs import FULL_RANK_ORFS, ORF_LABELS, assumed_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise.unmodelled import OWN_LIKELIHOOD_ADVICE
from pta_surrogate.timing.noise_check import explain_by_one_pulsar
from pta_surrogate.timing.orf_check import OrfEvidence
from pta_surrogate.timing.ratio_regression import RatioRegression
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE_SAMPLES
from pta_surrogate.timing.short_runs import ShortRuns
from pta_surrogate.timing.spectrum_check import find_spectrum_difference

_OTHER_ORF = {"curn": "hd", "hd": "curn"}

_ERRORS_TO_MENTION = 3.0
"""A note names the other ORF if the chain lies towards it by this many standard errors."""


class CheckOutcome(NamedTuple):
    """What is left to say of pulsars that passed the check.

    Attributes:
        notes: sentences on what the data could not show.
        missed_mode: if the chain is not the pulsars' posterior, how it differs, and why.
    """

    notes: tuple[str, ...]
    missed_mode: str | None = None


def require_same_posterior(chain: FreeSpectrumChain, runs: ShortRuns) -> CheckOutcome:
    """Raise ``PulsarError`` unless the pulsars give the chain's spectrum, under the chain's ORF.

    The one exception is a chain that has missed a mode of one pulsar's noise.
    """
    orf = assumed_orf(chain.orf)
    notes: tuple[str, ...] = ()
    if orf in FULL_RANK_ORFS:
        # The ORF comes first, since the wrong one may move the quantiles too.
        notes = _require_stated_orf(chain, runs, orf)
        difference = find_spectrum_difference(chain, runs.spectra(orf))
    else:
        _require_usable_weights(runs, orf)
        difference = find_spectrum_difference(chain, runs.spectra("curn"), runs.ln_weights(orf))
    if difference is None:
        return CheckOutcome(notes=notes)

    explanation = explain_by_one_pulsar(chain, runs, orf) if orf in FULL_RANK_ORFS else None
    if explanation is None:
        raise PulsarError(f"{difference} {_advice_on_difference(runs.array)}")
    warning = f"{difference} {explanation}"
    warnings.warn(warning, Notice, stacklevel=2)
    # The test of the ORF takes the chain for the pulsars' posterior, so its notes would mislead.
    notes = (warning, "So the chain's ORF could not be checked.")
    return CheckOutcome(notes=notes, missed_mode=warning)


def _advice_on_difference(array: PulsarArray) -> str:
    advice = (
        "Give the run's own data and white noise, and check `orf=` and `rho_prior=`. "
        f"{OWN_LIKELIHOOD_ADVICE}"
    )
    if array.noise is None:
        return advice
    return (
        f"{advice} If these are the run's own, the run may have stayed in a minor mode of one "
        "pulsar's noise, as is easy with a dip. Compare its noise columns with those of a run from "
        "`pta-surrogate sample`, or leave the chain out and fit a surrogate to the pulsars alone."
    )


def _require_usable_weights(runs: ShortRuns, orf: str) -> None:
    effective_samples = runs.orf_factor(orf, "curn").effective_samples
    if effective_samples < MIN_EFFECTIVE_SAMPLES:
        raise PulsarError(
            f"The chain's ORF is {ORF_LABELS[orf]}, and CURN draws from these pulsars cannot be "
            f"reweighted to it ({effective_samples:.0f} effective samples), so the pulsars cannot "
            "be checked. Use a CURN or Hellings-Downs chain, or likelihood.measure_profiles in "
            "Python."
        )


def _require_stated_orf(chain: FreeSpectrumChain, runs: ShortRuns, orf: str) -> tuple[str, ...]:
    """Raise if the chain was sampled under the other of CURN and HD. Return a note if unsure."""
    other = _OTHER_ORF[orf]
    own_run = runs.spectra(orf)
    try:
        regression = RatioRegression.fit(runs.measured_ratios(orf))
    except PulsarError as error:  # the noise can be sampled, but not integrated out
        return (f"The chain's ORF was not checked. {error}",)

    def statistic(log10_rho: np.ndarray) -> np.ndarray:
        ln_hd_over_curn = regression(log10_rho[:, : chain.bins])
        return ln_hd_over_curn if other == "hd" else -ln_hd_over_curn

    of_chain = statistic(chain.log10_rho)
    of_run = statistic(own_run)
    evidence = OrfEvidence.from_statistic(of_chain, of_run)
    if evidence.shows_other:
        # Other data can move the statistic too. So the other ORF must really give this chain.
        other_run = runs.spectra(other)
        evidence = OrfEvidence.from_statistic(of_chain, of_run, statistic(other_run))
        if evidence.shows_other and find_spectrum_difference(chain, other_run) is None:
            raise PulsarError(_other_orf_message(chain, orf, evidence))

    if evidence.excludes_other:
        return ()
    if evidence.is_nearer_other and evidence.shift > _ERRORS_TO_MENTION * evidence.error:
        return (
            f"The chain's spectrum is more like the pulsars' {ORF_LABELS[other]} one than their "
            f"{ORF_LABELS[orf]} one, from which it is {evidence.shift / evidence.error:.0f} "
            "standard errors. That is not conclusive; check `orf=`.",
        )
    return (
        f"The chain's spectrum cannot show whether its ORF is {ORF_LABELS[orf]} or "
        f"{ORF_LABELS[other]}: on these pulsars, the two differ by too little for its samples.",
    )


def _other_orf_message(chain: FreeSpectrumChain, orf: str, evidence: OrfEvidence) -> str:
    other = _OTHER_ORF[orf]
    stated = "is taken as" if chain.orf != orf else "is said to be"
    return (
        f"The chain's ORF {stated} {ORF_LABELS[orf]}, but its spectrum is the one that these "
        f"pulsars give if the ORF is {ORF_LABELS[other]}. It is "
        f"{evidence.shift / evidence.error:.0f} standard errors from their {ORF_LABELS[orf]} one. "
        f'If the run was {ORF_LABELS[other]}, read the chain with `orf="{other}"`; if not, give '
        "the run's own data and white noise."
    )
