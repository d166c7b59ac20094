"""A surrogate straight from the pulsars.

A short free-spectrum run on them shows where the likelihood is high. It only places the spectra at
which the full likelihood is then measured, so it need not have converged.
"""

from dataclasses import replace

import numpy as np

from pta_surrogate import bridges
from pta_surrogate._util.arguments import valid_seed
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import SettingsError
from pta_surrogate.orfs import FULL_RANK_ORFS, ORF_LABELS, parse_orf
from pta_surrogate.surrogate.fitting import SurrogateParts, fit_to_chain, tails_rng
from pta_surrogate.surrogate.flow import FlowSettings
from pta_surrogate.surrogate.tails import AnalyticTails, MeasuredTails, TailsInputs
from pta_surrogate.timing import DEFAULT_BINS, PulsarArray
from pta_surrogate.timing.array import largest_variance
from pta_surrogate.timing.full import FullLikelihood, notes_on_array
from pta_surrogate.timing.sampling import sample

_SAMPLES = 3000
_CHAINS = 2  # fixed, so that a seed gives one surrogate on any number of cores
_LOWEST_LOG10_RHO = -10.0
_HIGHEST_LOG10_RHO = -4.0


def fit_to_pulsars(
    pulsars: "bridges.PulsarSource", *, orf: str, bins: int | None, seed: int, progress: bool
) -> SurrogateParts:
    """Sample, fit and measure. ``SurrogateLikelihood.from_pulsars`` explains the arguments."""
    seed = valid_seed(seed)
    orf = parse_orf(orf)
    if orf not in FULL_RANK_ORFS:
        raise SettingsError(
            f"A surrogate from the pulsars needs `orf=` to be curn or hd. For a {orf}, make a CURN "
            f'one, and compare a model such as "powerlaw@{orf}" on it with `pulsars=`.'
        )
    array = bridges.compress_for_spectrum(pulsars, bins, progress)
    if bins is None:
        bins = min(DEFAULT_BINS, array.bins)
    chain = _short_run(array, orf=orf, bins=bins, seed=seed, progress=progress)
    full = FullLikelihood(array=array, chain=chain, prior=chain.rho_prior)

    of_chain = fit_to_chain(
        chain, kind=AnalyticTails, settings=FlowSettings(), seed=seed, progress=progress
    )
    inputs = TailsInputs(chain=chain, rng=tails_rng(seed), progress=progress, pulsars=full)
    blend = MeasuredTails.fit(of_chain.blend, inputs)
    assert isinstance(blend.tails, MeasuredTails)
    notes = (
        f"The surrogate was measured on the pulsars, and its ORF is {ORF_LABELS[orf]}. For a "
        "model's Bayes factor for detection, with its error, compare it with the model none.",
        full.description,
        *notes_on_array(array),
        *full.marginal.assumed_priors,
    )
    return SurrogateParts(
        blend=blend.with_tails(blend.tails.with_no_signal_at(0.0)),
        ensemble=of_chain.ensemble,
        record=replace(of_chain.record, tails=MeasuredTails.name, notes=notes),
    )


def _short_run(
    array: PulsarArray, *, orf: str, bins: int, seed: int, progress: bool
) -> FreeSpectrumChain:
    highest = min(_HIGHEST_LOG10_RHO, float(np.log10(largest_variance(array)) / 2))
    run = sample(
        array,
        bins=bins,
        samples=_SAMPLES,
        rho_prior=(_LOWEST_LOG10_RHO, highest),
        chains=_CHAINS,
        seed=seed,
        progress=progress,
        orf=orf,
    )
    return run.to_chain()
