"""The noise parameters that a run records, and whether they are those of some pulsars.

enterprise_extensions, discovery and the PTAs spell the usual processes differently, so parameters
are compared under one standard spelling.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pta_surrogate.chains.columns import element_name, is_of_a_pulsar, list_names
from pta_surrogate.chains.prior_text import PriorKind, RecordedPrior, parse_prior
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise.named import DIP_PARAMETERS
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

_STANDARD_SPELLINGS = {
    r"(?:red_?noise|rn)(?=_(?:log10_|gamma))": "red_noise",
    r"dm_?gp(?=_)": "dm_gp",
    r"(?:chrom(?:atic)?(?:_?gp)?|cn_[\d.]+_gp)(?=_(?:log10_A|gamma|idx|alpha)$)": "chrom_gp",
    r"gp_alpha$": "gp_idx",  # discovery's name for a chromatic index
    r"basis_ecorr_(?=.*log10_ecorr$)": "",  # ECORR as a basis and as a kernel are one model
}
# With vector=True, discovery numbers the pulsars in place of naming them.
_NUMBERED_PULSAR = re.compile(r"(?P<stem>(?:red_noise|dm_gp|chrom_gp)_(?:log10_A|gamma))_\d+")
_ELEMENT = re.compile(r".*_(?P<index>\d+)")

RECOMPRESS_ADVICE = (
    "Compress the run's own enterprise PTA or discovery likelihood in Python, or its folder of "
    "Feather pulsars with `compress(chain=)`."
)
"""The way out for pulsars that were compressed with another noise model than the run's."""

SHARED_PARAMETER_ADVICE = (
    "If the pulsars share those parameters, leave `pulsars=` out: the chain alone allows for all "
    f"that its run modelled. {OTHER_NOISE_ADVICE}"
)
"""The way out for a run that no compressed pulsars can match."""


class RecordedParameter(NamedTuple):
    """A sampled parameter: its own name, and enterprise's text for its prior, or "" if unknown."""

    name: str
    prior: str


def standard_name(name: str) -> str:
    """Return a noise parameter's name as enterprise_extensions would spell it."""
    name = element_name(name)
    for pattern, spelling in _STANDARD_SPELLINGS.items():
        name = re.sub(rf"(?<![^_]){pattern}", spelling, name)
    return name


def recorded_parameters(run: Run, pulsars: Sequence[str]) -> dict[str, RecordedParameter]:
    """Return what a run sampled beside its spectrum, under standard names.

    Columns that number the pulsars are given to each pulsar by name, if there is one for each and
    all have one prior. Their order is not recorded, so otherwise they keep their own names.
    """
    recorded = _by_standard_name(dict(run.sampled))
    vectors: dict[str, list[str]] = defaultdict(list)
    for name in recorded:
        match = _NUMBERED_PULSAR.fullmatch(name)
        if match is not None:
            vectors[match["stem"]].append(name)
    for stem, names in vectors.items():
        priors = {recorded[name].prior for name in names}
        if len(names) == len(pulsars) and len(priors) == 1:
            for name, pulsar in zip(names, pulsars, strict=True):
                own_name = f"{pulsar}_{stem}"
                recorded[own_name] = RecordedParameter(own_name, recorded.pop(name).prior)
    return recorded


def recorded_bins(run: Run) -> dict[str, int]:
    """Return the bins that a run records, under the standard name of each process's amplitude."""
    bins = dict(run.process_bins)
    return {
        key: bins[parameter.name]
        for key, parameter in _by_standard_name(dict(run.sampled)).items()
        if parameter.name in bins
    }


def columns_of_parameters(
    parameters: Iterable[str], pulsars: Sequence[str], run: Run
) -> dict[str, str]:
    """Return the run's name for each of the pulsars' noise parameters that it sampled."""
    recorded = recorded_parameters(run, pulsars)
    own = _under_the_runs_keys(dict.fromkeys(parameters, ""), recorded, pulsars)
    return {own[key].name: recorded[key].name for key in own.keys() & recorded.keys()}


def dip_names(names: Iterable[str], pulsar: str) -> list[str]:
    """Return what comes before ``_t0`` in the names of each dip that a pulsar has among these."""
    own = {name for name in names if name.startswith(f"{pulsar}_")}
    stems = sorted(name.removesuffix("_t0") for name in own if name.endswith("_t0"))
    return [stem for stem in stems if all(f"{stem}_{key}" in own for key in DIP_PARAMETERS)]


def match_noise_parameters(
    priors: Mapping[str, str], pulsars: Sequence[str], run: Run
) -> list[str]:
    """Raise unless a run sampled these parameters, under these priors.

    Args:
        priors: enterprise's text for the prior of each of the pulsars' parameters, under its name.
        pulsars: the pulsars' names.
        run: what the chain records.

    Returns:
        Sentences on what could not be checked.
    """
    recorded = recorded_parameters(run, pulsars)
    if not recorded and not run.pulsars:  # the chain holds the spectrum's columns alone
        return ["The chain has no noise columns, so the pulsars' noise model could not be checked."]
    own = _under_the_runs_keys(priors, recorded, pulsars)

    only_in_run = [recorded[name].name for name in recorded.keys() - own.keys()]
    if only_in_run:
        raise PulsarError(
            f"The run also sampled {list_names(only_in_run)}, which the compressed pulsars lack. "
            f"{RECOMPRESS_ADVICE} {SHARED_PARAMETER_ADVICE}"
        )
    # A column with no pulsar in its name and no recorded prior may have been taken for a statistic.
    only_in_array = [own[name].name for name in own.keys() - recorded.keys()]
    if any(is_of_a_pulsar(name) or name.startswith(tuple(pulsars)) for name in only_in_array):
        raise PulsarError(
            f"The compressed pulsars' noise has {list_names(only_in_array)}, which the run did not "
            f"sample. {RECOMPRESS_ADVICE}"
        )

    unchecked = list(only_in_array)
    for name in sorted(own.keys() & recorded.keys()):
        in_run = parse_prior(recorded[name].prior)
        in_array = parse_prior(own[name].prior)
        if in_run.kind is not PriorKind.UNRECORDED and not _are_same(name, in_run, in_array):
            raise PulsarError(
                f"The noise priors differ: {recorded[name].name} is {in_run} in the chain, and "
                f"{in_array} in the compressed pulsars. {RECOMPRESS_ADVICE}"
            )
        if in_run.kind in (PriorKind.UNRECORDED, PriorKind.USER_DEFINED):
            unchecked.append(own[name].name)
    notes = []
    if unchecked:
        notes.append(
            f"The run does not record the priors of {list_names(unchecked)}, so they are taken to "
            "be those of the compressed pulsars."
        )
    if run.fixed:
        notes.append(f"The run's fixed terms ({list_names(run.fixed)}) could not be checked.")
    return notes


def match_process_bins(
    bins: Mapping[str, int], parameters: Iterable[str], pulsars: Sequence[str], run: Run
) -> list[str]:
    """Raise if a process has other bins in the run than in the pulsars.

    Args:
        bins: those that the pulsars record, under the name of each process's amplitude.
        parameters: the names of all the pulsars' parameters.
        pulsars: the pulsars' names.
        run: what the chain records.

    Returns:
        A sentence on the run's bins that the pulsars have no record of, if there are any.
    """
    in_run = dict(run.process_bins)
    unchecked = []
    for name, column in sorted(columns_of_parameters(parameters, pulsars, run).items()):
        expected = in_run.get(column)
        if expected is None and column.endswith("_log10_A") and RED_NOISE.fullmatch(column):
            expected = run.red_bins
        process = column.removesuffix("_log10_A")
        if expected is not None and name not in bins:
            unchecked.append(process)
        elif expected is not None and bins[name] != expected:
            raise PulsarError(
                f"{process} has {expected} bins in the run, and {bins[name]} in the compressed "
                f"pulsars. {RECOMPRESS_ADVICE}"
            )
    if not unchecked:
        return []
    return [
        f"The compressed pulsars do not record the bins of {list_names(unchecked)}, so those could "
        "not be compared with the run's."
    ]


def _under_the_runs_keys(
    priors: Mapping[str, str], recorded: Mapping[str, RecordedParameter], pulsars: Sequence[str]
) -> dict[str, RecordedParameter]:
    """Return the pulsars' parameters under the keys that they would have in ``recorded``."""
    own = _by_standard_name(priors)
    for pulsar in pulsars:
        own = _with_the_runs_dip_name(own, recorded, pulsar)
    return own


def _by_standard_name(priors: Mapping[str, str]) -> dict[str, RecordedParameter]:
    """Return parameters under their standard names. Any that would share one keep their own."""
    counts = Counter(map(standard_name, priors))
    parameters = {}
    for name, text in priors.items():
        key = standard_name(name) if counts[standard_name(name)] == 1 else element_name(name)
        parameters[key] = RecordedParameter(name, text)
    return parameters


def _with_the_runs_dip_name(
    own: dict[str, RecordedParameter], recorded: Mapping[str, RecordedParameter], pulsar: str
) -> dict[str, RecordedParameter]:
    """Rename a pulsar's dip, if on each side it has just one that the other lacks.

    Every analysis names its dips as it likes. The prior on t0 then shows if they are the same.
    """
    ours = set(dip_names(own, pulsar))
    theirs = set(dip_names(recorded, pulsar))
    if len(ours - theirs) != 1 or len(theirs - ours) != 1:
        return own
    (old,) = ours - theirs
    (new,) = theirs - ours
    renamed = {f"{old}_{key}": f"{new}_{key}" for key in (*DIP_PARAMETERS, "idx", "sign_param")}
    return {renamed.get(name, name): parameter for name, parameter in own.items()}


def _are_same(name: str, first: RecordedPrior, second: RecordedPrior) -> bool:
    """Return whether two priors are the same. That of a whole vector counts for this element."""
    element = _ELEMENT.fullmatch(name)
    if element is None:
        return first.matches(second)
    index = int(element["index"])
    return _of_element(first, index).matches(_of_element(second, index))


def _of_element(prior: RecordedPrior, index: int) -> RecordedPrior:
    arguments = []
    for argument in prior.arguments:
        values = argument.values or ()
        has_element = len(values) > max(index, 1)
        arguments.append(replace(argument, values=(values[index],)) if has_element else argument)
    return replace(prior, arguments=tuple(arguments))
