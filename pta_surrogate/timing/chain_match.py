"""Whether pulsars are a chain's own, by what the run records: names, T and red-noise priors.

``full`` then tests the data themselves, with a short run on the pulsars.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.chains.columns import list_names
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS, RedPriors
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

# With vector=True, discovery numbers the pulsars instead of naming them: red_noise_gamma[3].
_VECTOR_RED_NOISE = re.compile(
    r"(?:red_?noise|rn)_(?P<parameter>log10_A|gamma)(?:\((?P<size>\d{1,9})\))?"
    r"[\[_](?P<index>\d{1,9})\]?"
)

_SUPPORTED_PRIORS = {
    "log10_A": (PriorKind.UNIFORM, PriorKind.LINEAR_EXP),
    "gamma": (PriorKind.UNIFORM,),
}

_PriorTexts = dict[tuple[str, str], str]
"""enterprise's text for the prior of each (pulsar, parameter) that a run sampled. It is empty if
the run does not record that prior."""


@dataclass
class _VectorColumns:
    """The columns that hold one red-noise parameter of all the pulsars, by number.

    Attributes:
        size: the number of pulsars that the columns' names imply.
        indices: the pulsars that have a column.
        prior_texts: the different priors among them.
    """

    size: int = 0
    indices: set[int] = field(default_factory=set)
    prior_texts: set[str] = field(default_factory=set)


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

    Returns:
        The new array, and sentences on what had to be assumed because neither records it.
    """
    run = chain.run or Run(chain.bins)
    tspan = chain.require_tspan()
    _require_only_modelled_noise(array, run)
    prior_texts = _named_red_noise(run)
    chain_pulsars = set(run.pulsars) or {pulsar for pulsar, _ in prior_texts}
    _require_same_pulsars(array, chain, chain_pulsars, is_whole_list=bool(run.pulsars))
    prior_texts |= _vector_red_noise(array, run)
    _require_same_frequencies(array, run, tspan)

    notes = []
    if not chain_pulsars:
        notes.append(
            "The chain does not name its pulsars, so only their spectrum could be checked."
        )
    records_every_prior = bool(prior_texts) and all(prior_texts.values())
    if array.red is None and not records_every_prior:
        notes.append(
            "The run does not record its red-noise priors, so they are taken as log10 A in "
            "U(-20, -11) and gamma in U(0, 7)."
        )
    if chain.orf is None:
        notes.append("The chain does not record its ORF, so it is taken as CURN; `orf=` states it.")
    if run.bins > chain.bins:
        notes.append(f"On the pulsars, a model has no power above bin {chain.bins}.")
    return replace(array, red=_red_priors_of_run(array, run, prior_texts)), notes


def _require_only_modelled_noise(array: PulsarArray, run: Run) -> None:
    others = [
        name
        for name, _ in run.sampled
        if not (RED_NOISE.fullmatch(name) or _VECTOR_RED_NOISE.fullmatch(name))
    ]
    if others:
        raise PulsarError(
            f"The run also sampled {list_names(others)}, and compressed pulsars hold only fixed "
            "white noise and power-law red noise. Leave `pulsars=` out: the chain alone allows for "
            f"all the noise that its run modelled. {OTHER_NOISE_ADVICE}"
        )
    # Only an array that was compressed from a PTA has priors, and only that can hold fixed terms.
    if run.fixed and array.red is None:
        raise PulsarError(
            f"The run had the fixed terms {list_names(run.fixed)}, which these pulsars lack. Give "
            "the run's own PTA to ps.compress in Python, which keeps them."
        )


def _require_same_pulsars(
    array: PulsarArray, chain: FreeSpectrumChain, chain_pulsars: set[str], is_whole_list: bool
) -> None:
    """Compare the pulsars' names or, if the chain has none, their number.

    Unless ``is_whole_list``, the chain's names come from its red-noise columns.
    """
    if chain_pulsars and not is_whole_list:
        # A pulsar that has no sampled noise leaves no trace in the columns.
        has_columns = array.red_priors.free.any(axis=1)
        chain_pulsars = chain_pulsars | {array.names[i] for i in np.flatnonzero(~has_columns)}
    differences = find_differences(
        Analysis(label="the chain", pulsars=chain_pulsars, n_pulsars=chain.n_pulsars),
        Analysis(label="the array", pulsars=array.names),
        [Aspect.PULSAR_NAMES if chain_pulsars else Aspect.PULSAR_COUNT],
    )
    if differences:
        raise PulsarError(
            f"The pulsars are not the chain's. {describe_differences(differences)} Give those of "
            "the run, and no others."
        )


def _require_same_frequencies(array: PulsarArray, run: Run, tspan: float) -> None:
    differences = find_differences(
        Analysis(label="the array", tspan=array.tspan),
        Analysis(label="the chain", tspan=tspan),
        [Aspect.TSPAN],
    )
    if differences:
        raise PulsarError(
            f"{describe_differences(differences)} Give the chain's own pulsars; if the run set its "
            "own Tspan, give that to compress with `tspan=`."
        )
    needed_bins = max(run.bins, run.red_bins or 0)
    if needed_bins > array.bins:
        raise PulsarError(
            f"The run has {needed_bins} bins, and the array {array.bins}. Compress the pulsars "
            f"with `bins={needed_bins}`."
        )


def _named_red_noise(run: Run) -> _PriorTexts:
    """Return the priors of the red-noise columns that name their pulsar."""
    prior_texts = {}
    for name, text in run.sampled:
        match = RED_NOISE.fullmatch(name)
        if match is not None:
            prior_texts[match["pulsar"], match["parameter"]] = text
    return prior_texts


def _vector_red_noise(array: PulsarArray, run: Run) -> _PriorTexts:
    """Return the priors of the red-noise columns that give only their pulsar's number."""
    vectors: dict[str, _VectorColumns] = defaultdict(_VectorColumns)
    for name, text in run.sampled:
        match = _VECTOR_RED_NOISE.fullmatch(name)
        if match is not None:
            vector = vectors[match["parameter"]]
            index = int(match["index"])
            vector.indices.add(index)
            vector.prior_texts.add(text)
            vector.size = max(vector.size, index + 1, int(match["size"] or 0))

    prior_texts: _PriorTexts = {}
    for parameter, vector in vectors.items():
        if vector.size != len(array.names):
            raise PulsarError(
                f"The array has {len(array.names)} pulsars, and the chain has the red noise of "
                f"{vector.size}. Give the pulsars of the run, and no others."
            )
        if len(vector.indices) < vector.size:
            raise PulsarError(
                f"The chain has the red noise's {parameter} for only {len(vector.indices)} of its "
                f"{vector.size} pulsars. Give the chain with all its columns."
            )
        if len(vector.prior_texts) > 1:
            raise PulsarError(
                f"The run's pulsars have different priors on the red noise's {parameter}, and its "
                "columns do not say which pulsar is which. Put the pulsars' names in the columns, "
                "as discovery's to_df does when it is given psrs."
            )
        (text,) = vector.prior_texts
        prior_texts |= {(pulsar, parameter): text for pulsar in array.names}
    return prior_texts


def _red_priors_of_run(array: PulsarArray, run: Run, prior_texts: _PriorTexts) -> RedPriors:
    """Return the priors that the run records, with the array's own where it records none.

    The two must sample the same parameters. If the array states its priors, they must be the run's.
    """
    own = array.red_priors
    if array.red is not None and run.red_bins not in (None, own.bins):
        raise PulsarError(
            f"The run's red noise has {run.red_bins} bins, and the array's {own.bins}. Compress "
            "the run's own PTA."
        )
    priors = RedPriors(
        low=own.low.copy(),
        high=own.high.copy(),
        linear=own.linear.copy(),
        bins=run.red_bins or own.bins,
    )
    if not prior_texts and not run.pulsars:  # the chain holds the spectrum's columns alone
        return priors

    for i, pulsar in enumerate(array.names):
        for j, parameter in enumerate(RED_NOISE_PARAMETERS):
            text = prior_texts.get((pulsar, parameter))
            if text:
                kind, bounds = _parse_red_prior(text, pulsar, parameter)
                priors.low[i, j], priors.high[i, j] = bounds
                if parameter == "log10_A":
                    priors.linear[i] = kind is PriorKind.LINEAR_EXP
            is_sampled = text is not None
            contradicts_array = array.red is not None and priors.text(i, j) != own.text(i, j)
            if is_sampled != own.free[i, j] or contradicts_array:
                in_chain = (text or "sampled") if is_sampled else "not sampled"
                raise PulsarError(
                    f"The red-noise priors differ: {parameter} of {pulsar} is {in_chain} in the "
                    f"chain, and {own.text(i, j)} in the array. Give the run's own PTA to "
                    "ps.compress in Python."
                )
    return priors


def _parse_red_prior(
    text: str, pulsar: str, parameter: str
) -> tuple[PriorKind, tuple[float, float]]:
    """Return a red-noise prior's kind and bounds, or raise if an array cannot hold that prior."""
    prior = parse_prior(text)
    bounds = prior.scalar_bounds
    is_supported = prior.kind in _SUPPORTED_PRIORS[parameter] and prior.size is None
    if not is_supported or bounds is None or not np.isfinite(bounds).all():
        raise PulsarError(
            f"The red-noise prior {pulsar} {parameter}: {text} is not Uniform, or LinearExp for "
            f"the amplitude. {OTHER_NOISE_ADVICE}"
        )
    return prior.kind, bounds
