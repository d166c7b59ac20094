"""Finding what a source names beside white noise, and red noise in the array's own bins.

``named`` knows how to model some of that, and the rest is refused. An entry under a pulsar's name
that is not known to be harmless is taken for noise: a needless refusal costs little, and a process
that is missed gives a wrong Bayes factor.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pta_surrogate.chains.columns import is_of_a_pulsar, list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise.names import (
    RED_NOISE_BINS,
    RED_NOISE_VALUE,
    WHITE_NOISE_VALUE,
    NoiseDictionary,
    printable_name,
    process_name,
)

OTHER_NOISE_ADVICE = (
    "To measure a surrogate's tails under any model at all, give your own enterprise PTA or "
    "discovery likelihood to likelihood.measure_profiles in Python."
)
"""The way out for a model that no compressed pulsars can hold."""

OWN_LIKELIHOOD_ADVICE = (
    "For any other noise of single pulsars, give the run's own enterprise PTA or discovery "
    "likelihood to ps.compress in Python."
)
"""The way out for noise that a folder of Feather files cannot describe."""

# Words that mark a name as that of a noise process.
_NOISE_WORD = re.compile(
    r"log10_|gamma|efac|equad|ecorr|components|chrom|scatter|solar_?wind|n_earth|jitter|monopole"
    r"|dipole|bayes_?ephem|frame_drift|jup_orb|sat_orb|d_\w+_mass|(?:band|group|system)_?noise"
    r"|(?<![a-z])(?:dm_?(?:gp|noise|var|exp|cusp|dip|annual|s1yr)|expd|(?:sw|dips?)(?![a-z]))",
    re.IGNORECASE,
)
# Facts about a pulsar, its timing model or a sampler, which files often keep beside the noise.
_NOT_NOISE = re.compile(
    r"n_?toas?|t_?span|p?dist(?:ance)?|pos|name|rms|wrms|chi2|ln_?(?:like|post|prior)|log_?[lp]"
    r"|(?:\w+_)?timing_model\w*|dm\d?|dmx_\d+|f\d|px|raj?|decj?|elong|elat|pm(?:ra|dec|elong|elat)",
    re.IGNORECASE,
)
_REMARK = re.compile(r"_*(?:comments?|notes?|description|source|reference)", re.IGNORECASE)
# The common process's own parameters.
_COMMON_SPECTRUM = re.compile(
    r"log10_A|gamma|(?:(?:gwb?|crn|curn|hd|hdorf|cp|common|red_noise)_)+"
    r"(?:log10_[A-Za-z0-9]+(?:_\d+|\(\d+\))?(?:\[\d+\])?|gamma|components)"
)
# Metadata whose value lists the noise model's processes by name.
_LIST_OF_PROCESSES = re.compile(r"(?:\w+_)?(?:noise(?:_models?|_terms)?|signals|processes)")
# Such an entry at zero, like any entry that is null, says that there is no such process.
_AMOUNT = re.compile(r"(?:components|nmodes|n_?freqs?|n_?bins|n_earth|dips?)$")
# TempoNest's names in a par file. Its red noise, TNRedAmp, is the power law that is modelled.
_PAR_FILE_NOISE = re.compile(
    r"TN(?:(?:DM|Chrom|SW)Amp|(?:Band|Group|System)Noise|BandDM|DMEvent|ShapeletEvent)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class UnmodelledNoise:
    """One mention of such noise.

    Attributes:
        process: its name in results, such as ``dm_gp``.
        pulsar: the pulsar that has it, or None if it is the whole array's.
        entry: the source's own name for it.
        meaning: what it is, where the name does not say.
    """

    process: str
    pulsar: str | None
    entry: str
    meaning: str = ""


def find_in_noise_dictionary(
    noise: NoiseDictionary, backends: Mapping[str, Set[str]], bins: int
) -> list[UnmodelledNoise]:
    """Return what a noise dictionary names that is not modelled.

    Args:
        noise: the dictionary. Its entries for other pulsars are ignored.
        backends: the backends of each pulsar in the array, under the pulsar's name.
        bins: the Fourier bins that every pulsar's red noise gets.
    """
    own_entries: dict[str, dict[str, Any]] = defaultdict(dict)
    found = []
    for key, value in noise.items():
        pulsar = _pulsar_named_in(key, backends)
        if pulsar is not None:
            own_entries[pulsar][key] = value
        elif _is_noise_of_the_array(key, value) and not _is_of_another_pulsar(key, noise):
            found.append(UnmodelledNoise(process_name(key), None, key))
    for pulsar, entries in own_entries.items():
        for key in entries:
            mention = _find_in_own_entry(pulsar, key, entries, backends[pulsar], bins)
            if mention is not None:
                found.append(mention)
    return found


def find_in_metadata(pulsar: str, metadata: Mapping[str, Any]) -> list[UnmodelledNoise]:
    """Return the noise that a Feather file names outside its noise dictionary."""
    found = []
    for key, value in metadata.items():
        if key in ("fitpars", "setpars") and isinstance(value, list):
            for name in map(str, value):
                if _PAR_FILE_NOISE.match(name):
                    found.append(UnmodelledNoise(printable_name(name), pulsar, key))
        elif key.startswith("dmx_"):  # the timing model's own DM windows
            continue
        elif _LIST_OF_PROCESSES.fullmatch(key) and isinstance(value, str | list):
            for name in re.findall(r"[\w.-]+", str(value)):
                is_white = re.search("efac|equad|ecorr", name.lower())
                if _NOISE_WORD.search(name) and not is_white:
                    found.append(UnmodelledNoise(process_name(name), pulsar, key))
        elif _is_noise_of_the_array(key, value):
            found.append(UnmodelledNoise(process_name(key), pulsar, key))
    return found


def process_names(found: Iterable[UnmodelledNoise]) -> tuple[str, ...]:
    """Return the name of each process once, in alphabetical order."""
    return tuple(sorted({mention.process for mention in found}))


def refusal(found: Sequence[UnmodelledNoise]) -> PulsarError:
    """Return the error that names each process, and says what the user can do."""
    groups: dict[tuple[str, str], list[UnmodelledNoise]] = defaultdict(list)
    for mention in found:
        groups[mention.process, mention.meaning].append(mention)
    described = "; ".join(_describe_process(groups[key]) for key in sorted(groups))
    return PulsarError(
        f"The pulsars have noise that cannot be modelled from their files: {described}. Without "
        f"it, Bayes factors can be far off. {OWN_LIKELIHOOD_ADVICE} To leave it out, with all "
        "other noise but white and red noise, give `drop_noise=True`; no result is then trusted."
    )


def shared_noise_refusal(described: str) -> PulsarError:
    """Return the error for sampled parameters that pulsars share, which ``described`` names."""
    return PulsarError(
        f"The pulsars share {described}. Compressed pulsars hold one common process, which must "
        "be alike in them all, and each one's own noise. Fix those parameters, give each pulsar "
        f"its own, or leave that term out. {OTHER_NOISE_ADVICE}"
    )


def _describe_process(mentions: list[UnmodelledNoise]) -> str:
    """Return a phrase that names one process, its pulsars, and an entry that mentions it."""
    first = mentions[0]
    pulsars = {mention.pulsar for mention in mentions if mention.pulsar is not None}
    where = f" in {list_names(pulsars)}" if pulsars else ""
    meaning = f"{first.meaning}, " if first.meaning else ""
    return f"{first.process}{where} ({meaning}as in {printable_name(first.entry)})"


def _find_in_own_entry(
    pulsar: str, key: str, entries: NoiseDictionary, backends: Set[str], bins: int
) -> UnmodelledNoise | None:
    """Return the unmodelled noise that one of a pulsar's ``entries`` names, if it names any."""
    # The pulsar's name may stand anywhere in the key.
    name = key.replace(pulsar, "", 1).replace("__", "_").strip("_")
    value = entries[key]
    # The EPTA's files repeat the red noise's bin count under the pulsar's bare name.
    is_bare_count = not name and type(value) is int and f"{pulsar}_red_components" not in entries
    if RED_NOISE_BINS.fullmatch(name) or is_bare_count:
        if _is_absent(name, value) or value == 0:
            return UnmodelledNoise("red_components", pulsar, key, "no red noise at all")
        if value != bins:
            meaning = f"red noise in another number of bins than the {bins} of `bins=`"
            return UnmodelledNoise("red_components", pulsar, key, meaning)
        return None
    if not name or _is_absent(name, value) or RED_NOISE_VALUE.fullmatch(name):
        return None
    white = WHITE_NOISE_VALUE.fullmatch(name)
    if white is not None and key.startswith(f"{pulsar}_"):
        label = white["backend"]
        if not label or label in backends or _is_a_cut_backend(pulsar, label, entries, backends):
            return None
        meaning = "white noise on a selection of TOAs that is not a backend"
        return UnmodelledNoise(printable_name(name), pulsar, key, meaning)
    if _NOT_NOISE.fullmatch(name) or _REMARK.fullmatch(name):
        return None
    if isinstance(value, str) and not _NOISE_WORD.search(f"{name} {value}"):
        return None
    return UnmodelledNoise(process_name(name), pulsar, key)


def _is_a_cut_backend(
    pulsar: str, label: str, entries: NoiseDictionary, backends: Set[str]
) -> bool:
    """Tell whether a label that no TOA has is a backend whose TOAs are not in the file.

    It is if it has an EFAC, as each of the pulsar's backends does. Otherwise it selects TOAs in
    some other way, as an ECORR for each band does, and that noise would be lost.
    """
    if f"{pulsar}_{label}_efac" not in entries:
        return False
    # With no EFAC for all TOAs, a backend that lacks its own gets a more useful error later.
    if f"{pulsar}_efac" not in entries:
        return True
    return all(f"{pulsar}_{backend}_efac" in entries for backend in backends)


def _pulsar_named_in(key: str, pulsars: Iterable[str]) -> str | None:
    """Return the pulsar that a key names. If one name is part of another, the longer is meant."""
    named = [pulsar for pulsar in pulsars if f"_{pulsar}_" in f"_{key}_"]
    return max(named, key=len, default=None)


def _is_of_another_pulsar(key: str, noise: NoiseDictionary) -> bool:
    """Tell by a name like J1909-3744, or by any other first word that also has an EFAC."""
    if is_of_a_pulsar(f"{key}_"):
        return True
    prefix = key.partition("_")[0] + "_"
    return any(other.startswith(prefix) and other.endswith("_efac") for other in noise)


def _is_noise_of_the_array(key: str, value: Any) -> bool:
    """Tell whether an entry under no pulsar's name is noise.

    The common spectrum is not: it is what the free spectrum measures.
    """
    if _is_absent(key, value) or _COMMON_SPECTRUM.fullmatch(key):
        return False
    return _NOISE_WORD.search(key) is not None


def _is_absent(name: str, value: Any) -> bool:
    """Tell whether an entry says that there is no such process."""
    if value is None or value is False:
        return True
    if isinstance(value, Real):
        return math.isnan(value) or (value == 0 and _AMOUNT.search(name) is not None)
    return isinstance(value, str | list | dict) and not value
