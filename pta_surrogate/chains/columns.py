"""Finding the common free spectrum, and the pulsars, among a chain's column names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pta_surrogate.chains.quantity import CHOICES, NAMES, WORDS
from pta_surrogate.errors import ChainError

# enterprise ends a name in _3; discovery in [3], or in (14)[3].
_BIN = re.compile(
    r"(?P<stem>.*log10_rho)(?:\((?P<size>\d{1,9})\))?(?:_(?P<a>\d{1,9})|\[(?P<b>\d{1,9})\])", re.I
)
_OF_ARVIZ = re.compile(r"\((?:'posterior', )?'([^']+)'(?:, [^)]+)?\)")  # from its to_dataframe
_PULSAR = re.compile(r"(?:^|_)([JB]\d{4}(?:[+-]\d{2,4}[A-Za-z]{0,2})?)_", re.I)
_NOISE = re.compile(r"(?:^|_)(?:red_noise|dm|dmgp|chrom|chromatic|sw|band|group)_", re.I)
RED_NOISE_PARAMETER = r"(?:red_?noise|rn)_(?:log10_A|gamma)"
# With vector=True, discovery numbers the pulsars in place of naming them.
_NUMBERED_PULSAR = re.compile(
    rf"{RED_NOISE_PARAMETER}(?:\((?P<size>\d{{1,9}})\))?\[(?P<index>\d+)\]", re.I
)
OTHER_QUANTITIES = re.compile("|".join(WORDS[name].pattern for name in NAMES[1:]), re.I)
"""Words in a name which show that it holds a spectrum, but not as ρ."""


@dataclass(frozen=True)
class Spectrum:
    """One free spectrum: its parameter's name, and its columns' positions in order of frequency."""

    stem: str
    positions: list[int]
    reason: str


def process_name(stem: str) -> str:
    return re.sub(r"_*log10_rho$", "", stem, flags=re.IGNORECASE) or stem


def has_rho_columns(names: Sequence[str]) -> bool:
    """Say whether any column is named as a bin of a common spectrum's log10 ρ."""
    return any(_BIN.fullmatch(name) and not is_noise(name) for name in names)


def find_spectrum(names: Sequence[str], process: str | None) -> Spectrum:
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    declared: dict[str, int] = {}
    for position, name in enumerate(names):
        if match := _BIN.fullmatch(name):
            found[match["stem"]].append((int(match["a"] or match["b"]), position))
            declared[match["stem"]] = int(match["size"] or 0)
    common = [stem for stem in found if not is_noise(stem)]
    if not common:
        raise ChainError(_why_none(names, bool(found)))
    choices = ", ".join(map(process_name, common))
    if process is not None:
        wanted = str(process).strip().lower()
        common = [s for s in common if wanted in (s.lower(), process_name(s).lower())]
        if not common:
            raise ChainError(
                f"The chain has no common free spectrum named {process!r}. "
                f"Give --process one of: {choices}."
            )
    if len(common) > 1:
        raise ChainError(
            f"The chain holds several common free spectra: {choices}. Choose one with --process."
        )
    stem = common[0]
    numbers, positions = zip(*sorted(found[stem]), strict=True)
    expected = range(max(len(numbers), declared[stem]))
    if numbers != tuple(expected[: len(numbers) + 1]):
        raise ChainError(
            f"The bins of {stem} are numbered {', '.join(map(str, numbers[:120]))}, not 0 to "
            f"{expected[-1]}, so their frequencies are unknown. Give the chain with each bin once."
        )
    reason = "chosen by --process" if process else "the only common free spectrum"
    return Spectrum(stem, list(positions), reason)


def element(name: str) -> str:
    """One spelling for a vector's element: ``rho(14)[3]`` and ``rho[3]`` become ``rho_3``."""
    return re.sub(r"(?:\(\d+\))?\[(\d+)\]$", r"_\1", name)


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:4]) + f" and {len(ordered) - 4} more" * (len(ordered) > 4)


def usual_case(name: str) -> str:
    """As enterprise spells it, for a header that was typed or retouched."""
    if match := _OF_ARVIZ.fullmatch(name):
        name = match[1]
    if not re.search("log10_|gamma", name, re.IGNORECASE):
        return name
    name = _PULSAR.sub(lambda pulsar: pulsar[0].upper(), name.lower())
    return re.sub(r"log10_a(?![a-z])", "log10_A", name)


def is_of_a_pulsar(name: str) -> bool:
    return bool(_PULSAR.search(name))


def is_noise(name: str) -> bool:
    """Say whether a name holds a pulsar's name or a noise term, and so is no common process."""
    return bool(_PULSAR.search(name) or _NOISE.search(name))


def pulsar_of(name: str) -> str | None:
    return match[1].upper() if (match := _PULSAR.search(name)) else None


def count_pulsars(names: Sequence[str]) -> int | None:
    """How many pulsars have parameters of their own; None if none has."""
    named = set(map(pulsar_of, names)) - {None}
    numbered = [match for match in map(_NUMBERED_PULSAR.fullmatch, names) if match]
    indices = {match["index"] for match in numbered}
    declared_sizes = [int(match["size"] or 0) for match in numbered]
    return max(len(named), len(indices), *declared_sizes) or None


def _why_none(names: Sequence[str], per_pulsar: bool) -> str:
    for name in names:
        if re.search(r"log10_rho\(\d+\)$", name, re.IGNORECASE):
            return (
                f"The column {name} is one number, where a free spectrum has one for each bin: "
                "the run sampled it as a scalar. Sample it again as a vector."
            )
    other = next((name for name in names if _may_be_a_bin(name)), None)
    if other is not None and not per_pulsar:
        return (
            f"The chain has no free spectrum in log10 rho, but has the column {other}. If such "
            f"columns hold its bins, say what they are with --quantity: {CHOICES}."
        )
    has = "only the noise spectra of single pulsars" if per_pulsar else "no free spectrum"
    return (
        f"The chain has {has}: no columns like gw_log10_rho_0 or crn_log10_rho[0]. "
        "Give the chain of a run with a common free spectrum; or, if its bins have other names, "
        "say what they hold with --quantity."
    )


def _may_be_a_bin(name: str) -> bool:
    return any(words.search(name) for words in WORDS.values()) and not is_noise(name)
