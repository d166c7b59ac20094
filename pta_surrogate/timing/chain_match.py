"""Whether pulsars are a chain's own, by what the run records: names, T and the noise's priors.

``full`` then tests the data themselves, with a short run on the pulsars.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.chains.columns import list_names, pulsar_of
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.chain_red_noise import (
    VECTOR_RED_NOISE,
    named_red_noise,
    red_priors_of_run,
    vector_red_noise,
)
from pta_surrogate.timing.noise.recorded import (
    RECOMPRESS_ADVICE,
    SHARED_PARAMETER_ADVICE,
    match_noise_parameters,
    match_process_bins,
)
from pta_surrogate.timing.noise.terms import PulsarModels


def fill_metadata_from_pulsars(chain: FreeSpectrumChain, array: PulsarArray) -> FreeSpectrumChain:
    """Return the chain with the pulsars' T and their number, where it records none of its own."""
    if chain.n_pulsars is None:
        chain = chain.with_pulsars(len(array.names), "from the pulsars")
    if chain.tspan is None:
        assumption = "T is the pulsars'; if the run set its own, give `tspan=`."
        chain = chain.with_tspan(array.tspan, "from the pulsars", assumption=assumption)
    return chain


def apply_noise_priors(
    array: PulsarArray, chain: FreeSpectrumChain
) -> tuple[PulsarArray, list[str]]:
    """Give the array the run's red-noise priors, or raise if it contradicts what the run records.

    An array whose noise is already integrated out must have the run's priors, and is not changed.

    Returns:
        The new array, and sentences on what had to be assumed because neither records it.
    """
    run = chain.run or Run(chain.bins)
    tspan = chain.require_tspan()
    if array.noise is not None:
        priors = [dict(zip(own.parameters, own.priors, strict=True)) for own in array.noise]
        process_bins = {name: n for own in array.noise for name, n in own.process_bins.items()}
        notes = _match_sampled_noise(
            array.names, priors, process_bins, tspan=array.tspan, bins=array.bins, chain=chain
        )
        return array, [*notes, *_notes_on_common_process(chain, run)]

    _require_only_modelled_noise(array, run)
    prior_texts = named_red_noise(run)
    notes = _match_pulsars(
        array.names,
        has_columns=[bool(free.any()) for free in array.red_priors.free],
        chain=chain,
        named_in_columns={pulsar for pulsar, _ in prior_texts},
    )
    prior_texts |= vector_red_noise(array, run)
    _require_same_tspan(array.tspan, tspan)
    _require_enough_bins(array.bins, max(run.bins, run.red_bins or 0))
    records_every_prior = bool(prior_texts) and all(prior_texts.values())
    if array.red is None and not records_every_prior:
        notes.append(
            "The run does not record its red-noise priors, so they are taken as log10 A in "
            "U(-20, -11) and gamma in U(0, 7)."
        )
    notes += _notes_on_common_process(chain, run)
    return replace(array, red=red_priors_of_run(array, run, prior_texts)), notes


def check_models_match_chain(pulsars: PulsarModels, chain: FreeSpectrumChain) -> None:
    """Raise as ``apply_noise_priors`` would, but before the noise is integrated out."""
    priors = [{each.name: each.prior for each in model.parameters} for model in pulsars.models]
    _match_sampled_noise(
        pulsars.names,
        priors,
        pulsars.process_bins,
        tspan=pulsars.tspan,
        bins=pulsars.models[0].bins,
        chain=chain,
    )


def check_array_matches_chain(array: PulsarArray, chain: FreeSpectrumChain) -> None:
    """Raise if an array contradicts what the run records. Nothing is sampled."""
    apply_noise_priors(array, fill_metadata_from_pulsars(chain, array))


def _match_sampled_noise(
    names: Sequence[str],
    priors: Sequence[Mapping[str, str]],
    process_bins: Mapping[str, int],
    *,
    tspan: float,
    bins: int,
    chain: FreeSpectrumChain,
) -> list[str]:
    """Compare pulsars of any noise model with a run. ``priors`` has each one's, by parameter."""
    run = chain.run or Run(chain.bins)
    named_in_columns = set()
    for column, _ in run.sampled:
        own = [name for name in names if column.startswith(f"{name}_")]
        named_in_columns.add(max(own, key=len, default=pulsar_of(column)))
    notes = _match_pulsars(
        names,
        has_columns=[
            any(parameter.startswith(f"{name}_") for parameter in own_priors)
            for name, own_priors in zip(names, priors, strict=True)
        ],
        chain=chain,
        named_in_columns={name for name in named_in_columns if name is not None},
    )
    if chain.tspan is not None:
        _require_same_tspan(tspan, chain.tspan)
    _require_enough_bins(bins, run.bins)
    every_prior = {name: text for own_priors in priors for name, text in own_priors.items()}
    notes += match_noise_parameters(every_prior, names, run)
    return notes + match_process_bins(process_bins, every_prior, names, run)


def _notes_on_common_process(chain: FreeSpectrumChain, run: Run) -> list[str]:
    notes = []
    if chain.orf is None:
        notes.append("The chain does not record its ORF, so it is taken as CURN; `orf=` states it.")
    if run.bins > chain.bins:
        notes.append(f"On the pulsars, a model has no power above bin {chain.bins}.")
    return notes


def _require_only_modelled_noise(array: PulsarArray, run: Run) -> None:
    others = [
        name
        for name, _ in run.sampled
        if not (RED_NOISE.fullmatch(name) or VECTOR_RED_NOISE.fullmatch(name))
    ]
    if others:
        raise PulsarError(
            f"The run also sampled {list_names(others)}, and these pulsars have only fixed white "
            f"noise and power-law red noise. {RECOMPRESS_ADVICE} {SHARED_PARAMETER_ADVICE}"
        )
    if run.has_unequal_red_bins:
        raise PulsarError(
            "The bins of the run's red noise differ between its pulsars, and these pulsars all "
            f"have the same. {RECOMPRESS_ADVICE}"
        )
    # Only an array that was compressed from a PTA has priors, and only that can hold fixed terms.
    if run.fixed and array.red is None:
        raise PulsarError(
            f"The run had the fixed terms {list_names(run.fixed)}, which these pulsars lack. Give "
            "the run's own PTA to ps.compress in Python, which keeps them."
        )


def _match_pulsars(
    names: Sequence[str],
    has_columns: Sequence[bool],
    chain: FreeSpectrumChain,
    named_in_columns: set[str],
) -> list[str]:
    """Compare the pulsars' names or, with a note, only their number.

    Args:
        names: the array's pulsars.
        has_columns: whether each has sampled noise. One that has none leaves no trace in a chain.
        chain: the chain, whose summary may list its pulsars.
        named_in_columns: the pulsars that its columns name.
    """
    chain_pulsars = set(chain.run.pulsars) if chain.run else set()
    if named_in_columns and not chain_pulsars:
        silent = [name for name, has in zip(names, has_columns, strict=True) if not has]
        chain_pulsars = named_in_columns | set(silent)
    differences = find_differences(
        Analysis(label="the chain", pulsars=chain_pulsars, n_pulsars=chain.n_pulsars),
        Analysis(label="the array", pulsars=names),
        [Aspect.PULSAR_NAMES if chain_pulsars else Aspect.PULSAR_COUNT],
    )
    if differences:
        raise PulsarError(
            f"The pulsars are not the chain's. {describe_differences(differences)} Give those of "
            "the run, and no others."
        )
    if chain_pulsars:
        return []
    return ["The chain does not name its pulsars, so only their spectrum could be checked."]


def _require_same_tspan(of_array: float, of_chain: float) -> None:
    differences = find_differences(
        Analysis(label="the array", tspan=of_array),
        Analysis(label="the chain", tspan=of_chain),
        [Aspect.TSPAN],
    )
    if differences:
        raise PulsarError(
            f"{describe_differences(differences)} Give the chain's own pulsars; if the run set its "
            "own Tspan, give that to compress with `tspan=`."
        )


def _require_enough_bins(of_array: int, of_run: int) -> None:
    """Raise unless the array has all the run's bins: its check samples those that were not kept."""
    if of_run > of_array:
        raise PulsarError(
            f"The run has {of_run} bins, and the array {of_array}. Compress the pulsars with "
            f"`bins={of_run}`."
        )
