"""What the names of a chain's columns say: which are the free spectrum, and which a pulsar's."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pta_surrogate.chains.quantity import QUANTITY_CHOICES, QUANTITY_WORDS
from pta_surrogate.errors import ChainError

RED_NOISE_PARAMETER = r"(?:red_?noise|rn)_(?:log10_A|gamma)"
"""A regular expression for the end of the name of a power-law red-noise parameter."""

OTHER_QUANTITIES = re.compile(
    "|".join(words.pattern for name, words in QUANTITY_WORDS.items() if name != "rho"),
    re.IGNORECASE,
)
"""Words in a name which show that it holds a spectrum, but not as ρ."""

MAX_NUMBERS_SHOWN = 120
"""A message lists at most this many bins' numbers."""

_MAX_NAMES_SHOWN = 4

# enterprise ends a bin's name in _3; discovery in [3], or in (14)[3].
_RHO_BIN = re.compile(
    r"(?P<stem>.*log10_rho)(?:\((?P<size>\d{1,9})\))?"
    r"(?:_(?P<suffix>\d{1,9})|\[(?P<index>\d{1,9})\])",
    re.IGNORECASE,
)
# ArviZ's to_dataframe names a column by a tuple, such as ('posterior', 'gamma').
_ARVIZ_TUPLE = re.compile(r"\((?:'posterior', )?'(?P<name>[^']+)'(?:, [^)]+)?\)")
_PULSAR = re.compile(r"(?:^|_)(?P<name>[JB]\d{4}(?:[+-]\d{2,4}[A-Za-z]{0,2})?)_", re.IGNORECASE)
_NOISE_TERM = re.compile(
    r"(?:^|_)(?:red_noise|dm|dmgp|chrom|chromatic|sw|band|group)_", re.IGNORECASE
)
# With vector=True, discovery numbers the pulsars in place of naming them.
_NUMBERED_PULSAR = re.compile(
    rf"{RED_NOISE_PARAMETER}(?:\((?P<size>\d{{1,9}})\))?\[(?P<index>\d+)\]", re.IGNORECASE
)


@dataclass(frozen=True)
class SpectrumColumns:
    """The columns of one free spectrum.

    Attributes:
        stem: the parameter's name, without a bin's number, such as ``gw_log10_rho``.
        positions: each bin's position among the source's columns, in order of frequency.
        reason: why these columns were taken, for the chain's provenance.
    """

    stem: str
    positions: list[int]
    reason: str

    @property
    def bins(self) -> int:
        """The number of bins that the source holds."""
        return len(self.positions)


def find_spectrum(names: Sequence[str], process: str | None) -> SpectrumColumns:
    """Find the columns that are named as the log10 ρ of a common process.

    ``process`` chooses one, such as ``gw_hd``, and is needed only if there are several.
    """
    numbered_positions: dict[str, list[tuple[int, int]]] = defaultdict(list)
    declared_sizes: dict[str, int] = {}
    for position, name in enumerate(names):
        match = _RHO_BIN.fullmatch(name)
        if match is not None:
            number = int(match["suffix"] or match["index"])
            numbered_positions[match["stem"]].append((number, position))
            declared_sizes[match["stem"]] = int(match["size"] or 0)

    common = [stem for stem in numbered_positions if not is_noise(stem)]
    if not common:
        raise ChainError(_explain_no_spectrum(names, has_noise_spectra=bool(numbered_positions)))
    stem = _choose_process(common, process)

    numbers, positions = zip(*sorted(numbered_positions[stem]), strict=True)
    bins = max(len(numbers), declared_sizes[stem])
    if len(numbers) < bins or numbers != tuple(range(bins)):
        raise ChainError(
            f"The bins of {stem} are numbered {', '.join(map(str, numbers[:MAX_NUMBERS_SHOWN]))}, "
            f"not 0 to {bins - 1}, so their frequencies are unknown. Give the chain with each bin "
            "once."
        )
    reason = "chosen by `process=`" if process else "the only common free spectrum"
    return SpectrumColumns(stem=stem, positions=list(positions), reason=reason)


def has_rho_columns(names: Sequence[str]) -> bool:
    """Say whether any column is named as a bin of a common spectrum's log10 ρ."""
    return any(_RHO_BIN.fullmatch(name) and not is_noise(name) for name in names)


def is_process(stem: str, process: str) -> bool:
    """Say whether the user's ``process``, such as ``gw_hd``, names the spectrum ``stem``."""
    return str(process).strip().lower() in (stem.lower(), _process_name(stem).lower())


def is_of_a_pulsar(name: str) -> bool:
    """Say whether a parameter's name holds a pulsar's, such as J1713+0747."""
    return bool(_PULSAR.search(name))


def is_noise(name: str) -> bool:
    """Say whether a name holds a pulsar's name or a noise term, and so is no common process."""
    return bool(_PULSAR.search(name) or _NOISE_TERM.search(name))


def pulsar_of(name: str) -> str | None:
    """Return the pulsar that a parameter belongs to, in upper case, or None if it names none."""
    match = _PULSAR.search(name)
    return None if match is None else match["name"].upper()


def count_pulsars(names: Sequence[str]) -> int | None:
    """Count the pulsars that have parameters of their own. Return None if none has."""
    named = {pulsar_of(name) for name in names} - {None}
    numbered = [match for match in map(_NUMBERED_PULSAR.fullmatch, names) if match]
    indices = {match["index"] for match in numbered}
    declared_sizes = [int(match["size"] or 0) for match in numbered]
    return max(len(named), len(indices), *declared_sizes) or None


def element_name(name: str) -> str:
    """Spell a vector's element as enterprise does: ``rho(14)[3]`` and ``rho[3]`` give ``rho_3``."""
    return re.sub(r"(?:\(\d+\))?\[(\d+)\]$", r"_\1", name)


def usual_case(name: str) -> str:
    """Return a name from a typed or edited header in the upper and lower case of enterprise's."""
    arviz_tuple = _ARVIZ_TUPLE.fullmatch(name)
    if arviz_tuple is not None:
        name = arviz_tuple["name"]
    if not re.search("log10_|gamma", name, re.IGNORECASE):
        return name
    name = _PULSAR.sub(lambda pulsar: pulsar[0].upper(), name.lower())
    return re.sub(r"log10_a(?![a-z])", "log10_A", name)


def list_names(names: Iterable[str]) -> str:
    """Join names for a message: the first few in alphabetical order, and a count of the rest."""
    ordered = sorted(names)
    shown = ", ".join(ordered[:_MAX_NAMES_SHOWN])
    if len(ordered) <= _MAX_NAMES_SHOWN:
        return shown
    return f"{shown} and {len(ordered) - _MAX_NAMES_SHOWN} more"


def _process_name(stem: str) -> str:
    return re.sub(r"_*log10_rho$", "", stem, flags=re.IGNORECASE) or stem


def _choose_process(stems: list[str], process: str | None) -> str:
    """Return the one common spectrum that is meant."""
    choices = ", ".join(_process_name(stem) for stem in stems)
    if process is not None:
        stems = [stem for stem in stems if is_process(stem, process)]
    if not stems:
        raise ChainError(
            f"The chain has no common free spectrum named {process!r}. "
            f"Give `process=` one of: {choices}."
        )
    if len(stems) > 1:
        raise ChainError(
            f"The chain holds several common free spectra: {choices}. Choose one with `process=`."
        )
    return stems[0]


def _explain_no_spectrum(names: Sequence[str], has_noise_spectra: bool) -> str:
    """Return the message for a chain with no common free spectrum, naming the likeliest cause."""
    for name in names:
        if re.search(r"log10_rho\(\d+\)$", name, re.IGNORECASE):
            return (
                f"The column {name} is one number, where a free spectrum has one for each bin: "
                "the run sampled it as a scalar. Sample it again as a vector."
            )
    possible_bins = [name for name in names if _may_be_a_bin(name)]
    if possible_bins and not has_noise_spectra:
        return (
            f"The chain has no free spectrum in log10 rho, but has the column {possible_bins[0]}. "
            f"If such columns hold its bins, say what they are with `quantity=`: "
            f"{QUANTITY_CHOICES}."
        )
    has = "only the noise spectra of single pulsars" if has_noise_spectra else "no free spectrum"
    return (
        f"The chain has {has}: no columns like gw_log10_rho_0 or crn_log10_rho[0]. "
        "Give the chain of a run with a common free spectrum; or, if its bins have other names, "
        "say what they hold with `quantity=`."
    )


def _may_be_a_bin(name: str) -> bool:
    return any(words.search(name) for words in QUANTITY_WORDS.values()) and not is_noise(name)
