"""Finding the common free spectrum, and the pulsars, among a chain's column names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import ChainError

# enterprise ends a name in _3; discovery in [3], or in (14)[3].
_BIN = re.compile(r"(?P<stem>.*log10_rho)(?:\((?P<size>\d+)\))?(?:_(?P<a>\d+)|\[(?P<b>\d+)\])")
_PULSAR = re.compile(r"(?:^|_)([JB]\d{4}(?:[+-]\d{2,4}[A-Za-z]{0,2})?)_")
_NOISE = re.compile(r"(?:^|_)(?:red_noise|dm|dmgp|chrom|chromatic|sw|band|group)_")


@dataclass(frozen=True)
class Spectrum:
    """One free spectrum: its parameter's name, and its columns' positions in order of frequency."""

    stem: str
    positions: list[int]
    reason: str


def process_name(stem: str) -> str:
    return stem.removesuffix("log10_rho").rstrip("_") or stem


def find_spectrum(names: Sequence[str], process: str | None) -> Spectrum:
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    declared: dict[str, int] = {}
    for position, name in enumerate(names):
        if match := _BIN.fullmatch(name):
            found[match["stem"]].append((int(match["a"] or match["b"]), position))
            declared[match["stem"]] = int(match["size"] or 0)
    common = [stem for stem in found if not (_PULSAR.search(stem) or _NOISE.search(stem))]
    if not common:
        raise ChainError(_why_none(names, bool(found)))
    choices = ", ".join(map(process_name, common))
    if process is not None:
        common = [stem for stem in common if process in (stem, process_name(stem))]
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
            f"The bins of {stem} are numbered {', '.join(map(str, numbers))}, not 0 to "
            f"{expected[-1]}, so their frequencies are unknown. Give the chain with each bin once."
        )
    reason = "chosen by --process" if process else "the only common free spectrum"
    return Spectrum(stem, list(positions), reason)


def check_rows_are_posterior(names: Sequence[str]) -> None:
    """Refuse a table whose rows are not, as they stand, equal draws from one posterior."""
    for name in names:
        if name == "nmodel":
            raise ChainError(
                "The column nmodel marks a hypermodel run, whose rows mix several models. Keep the "
                "rows of the model with the free spectrum, drop that column, and pass the table."
            )
        if re.fullmatch(r"(log|ln)?_?(weights?|wt)", name.lower()):
            raise ChainError(
                f"The column {name} holds sample weights, which are not supported. Resample the "
                "rows by weight, drop that column, and pass the table."
            )


def is_of_a_pulsar(name: str) -> bool:
    return bool(_PULSAR.search(name))


def count_pulsars(names: Sequence[str]) -> int | None:
    """How many pulsars have parameters of their own; None if none has."""
    return len({match[1] for name in names if (match := _PULSAR.search(name))}) or None


def _why_none(names: Sequence[str], per_pulsar: bool) -> str:
    for name in names:
        if re.search(r"log10_rho\(\d+\)$", name):
            return (
                f"The column {name} is one number, where a free spectrum has one for each bin: "
                "the run sampled it as a scalar. Sample it again as a vector."
            )
    has = "only the noise spectra of single pulsars" if per_pulsar else "no free spectrum"
    return (
        f"The chain has {has}: no columns like gw_log10_rho_0 or crn_log10_rho[0]. "
        "Give the chain of a run with a common free spectrum."
    )
