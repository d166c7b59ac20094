"""Finding the bins among columns whose names are the user's own, or that have no names."""

import re
from collections import defaultdict

from pta_surrogate.chains.columns import (
    Spectrum,
    find_spectrum,
    has_rho_columns,
    is_noise,
    listed,
    process_name,
)
from pta_surrogate.chains.formats.raw import STARTS, RawChain
from pta_surrogate.chains.quantity import CHOICES, WORDS, SampledQuantity
from pta_surrogate.errors import ChainError

_NUMBERED = re.compile(r"(?P<stem>.*?[^\d.])??(?:\(\d+\))?[ _\[]?(?P<number>\d{1,9})\]?")
_BOOKKEEPING = re.compile(
    r"|chain|draw|index|__index.*|step|iteration|sample|unnamed.*|nmodel|pt|.*accept.*|.*weight.*"
    r"|multiplicity|(?:ln|log)(?:10)?_?(?:w|wt|p|l|post|posterior|prob|like|likelihood|prior)|wt?",
    re.IGNORECASE,
)
_ANOTHER_PARAMETER = re.compile(r"gamma|log10_A(?![a-z])|efac|equad|ecorr", re.IGNORECASE)


def find_bins(raw: RawChain, process: str | None, quantity: SampledQuantity | None) -> Spectrum:
    """Find the free spectrum's columns. Unless ``quantity`` is given, they are named log10_rho."""
    if quantity is None:
        if not raw.has_names:
            raise ChainError(
                f"The {raw.origin} has no header or pars.txt, so nothing says what its numbers "
                f"are. If each column is a bin, say what they hold with --quantity: {CHOICES}. If "
                "it is a sampler's output, put the run's own pars.txt beside it."
            )
        return find_spectrum(raw.names, process)

    candidates = {
        position: name
        for position, name in enumerate(raw.names)
        if name != STARTS and not _BOOKKEEPING.fullmatch(name) and not is_noise(name)
    }
    families = _families(candidates)
    fitting = [stem for stem in families if WORDS[quantity.name].search(stem)]
    if has_rho_columns(raw.names) and (quantity.name == "rho" or not fitting):
        return find_spectrum(raw.names, process)
    if not families:
        return _every_column(raw, candidates, quantity)
    stem = _chosen(fitting or list(families), process)
    _check_name(stem, quantity)
    numbers, positions = zip(*sorted(families[stem]), strict=True)
    if numbers[0] > 1 or numbers != tuple(range(numbers[0], numbers[0] + len(numbers))):
        raise ChainError(
            f"The columns {stem} are numbered {', '.join(map(str, numbers[:120]))}, so their "
            "frequencies are unknown. Give each bin once, numbered from 0 or from 1 without a gap."
        )
    return Spectrum(stem, list(positions), f"in the order of their numbers, from {numbers[0]}")


def _families(candidates: dict[int, str]) -> dict[str, list[tuple[int, int]]]:
    """Group names that differ only in a final number. Each member is (number, position)."""
    families = defaultdict(list)
    for position, name in candidates.items():
        match = _NUMBERED.fullmatch(name)
        if match:
            families[match["stem"] or "column"].append((int(match["number"]), position))
    return {stem: members for stem, members in families.items() if len(members) > 1}


def _chosen(stems: list[str], process: str | None) -> str:
    """Return the one family of columns that is meant."""
    matching = stems
    if process is not None:
        wanted = str(process).strip().lower()
        matching = [s for s in stems if wanted in (s.lower(), process_name(s).lower())]
    if len(matching) != 1:
        raise ChainError(
            f"The bins may be the columns of {' or '.join(stems)}. Name those that are meant with "
            "--process."
        )
    return matching[0]


def _every_column(raw: RawChain, candidates: dict[int, str], quantity: SampledQuantity) -> Spectrum:
    """Take columns with names such as 2nHz and 4nHz as the bins, in the order that they stand."""
    others = [name for name in candidates.values() if _ANOTHER_PARAMETER.search(name)]
    if others or not candidates:
        raise ChainError(
            f"The {raw.origin} has no numbered columns such as {quantity}_0, and "
            f"{listed(others or raw.names)} cannot be bins. Give samples of a free spectrum."
        )
    for name in candidates.values():
        _check_name(name, quantity)
    return Spectrum("spectrum", list(candidates), "all of them, in the order that they stand")


def _check_name(name: str, quantity: SampledQuantity) -> None:
    """Refuse columns whose name says that they hold another quantity."""
    said = [other for other, words in WORDS.items() if words.search(name)]
    if said and quantity.name not in said:
        raise ChainError(
            f"--quantity is {quantity}, but the name {name} says {said[0]}. Give the quantity that "
            "the columns hold."
        )
