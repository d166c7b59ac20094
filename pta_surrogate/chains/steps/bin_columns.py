"""Finding the bins among columns whose names are the user's own, or that have no names.

Such columns may be numbered (``bin 1``, ``log10_hc_0``), or labelled by their frequencies
(``1.98 nHz``). Frequencies show whether the columns are the bins 1/T, 2/T, ... in that order.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pta_surrogate.chains.columns import (
    MAX_NUMBERS_SHOWN,
    SpectrumColumns,
    find_spectrum,
    has_rho_columns,
    is_noise,
    is_process,
    list_names,
)
from pta_surrogate.chains.formats.raw import RUN_STARTS, RawChain
from pta_surrogate.chains.quantity import QUANTITY_CHOICES, QUANTITY_WORDS, SampledQuantity
from pta_surrogate.chains.steps.metadata import TSPAN_ROUNDING
from pta_surrogate.errors import ChainError
from pta_surrogate.units import YEAR

_NUMBERED_NAME = re.compile(r"(?P<stem>.*?[^\d.])??(?:\(\d+\))?[ _\[]?(?P<number>\d{1,9})\]?")
_SAMPLER_COLUMN = re.compile(
    r"|chain|draw|index|__index.*|step|iteration|sample|unnamed.*|nmodel|pt|.*accept.*|.*weight.*"
    r"|multiplicity|(?:ln|log)(?:10)?_?(?:w|wt|p|l|post|posterior|prob|like|likelihood|prior)|wt?",
    re.IGNORECASE,
)
"""The names of a sampler's own bookkeeping, which is never a bin."""
_MODEL_PARAMETER = re.compile(r"gamma|log10_A(?![a-z])|efac|equad|ecorr", re.IGNORECASE)

_FREQUENCY_LABEL = re.compile(
    r"(?<![\d.])(?P<value>\d+\.?\d*(?:e[-+]?\d{1,2})?)[ _]?(?P<unit>n?hz)", re.IGNORECASE
)
_HERTZ_PER_UNIT = {"nhz": 1e-9, "hz": 1.0}


def find_bins(
    raw: RawChain, process: str | None, quantity: SampledQuantity | None
) -> SpectrumColumns:
    """Find the free spectrum's columns. Unless ``quantity`` is given, they are named log10_rho."""
    if quantity is None:
        if not raw.has_names:
            raise ChainError(
                f"The {raw.origin} has no header or pars.txt, so nothing says what its numbers "
                "are. If each column is a bin, say what they hold with `quantity=`: "
                f"{QUANTITY_CHOICES}. If it is a sampler's output, put the run's own pars.txt "
                "beside it."
            )
        return find_spectrum(raw.names, process)

    candidates = {
        position: name
        for position, name in enumerate(raw.names)
        if name != RUN_STARTS and not _SAMPLER_COLUMN.fullmatch(name) and not is_noise(name)
    }
    families = _group_numbered_names(candidates)
    named_for_quantity = [stem for stem in families if QUANTITY_WORDS[quantity.name].search(stem)]
    if has_rho_columns(raw.names) and (quantity.name == "rho" or not named_for_quantity):
        return find_spectrum(raw.names, process)
    if not families:
        return _take_all_columns(raw, candidates, quantity)
    stem = _choose_family(named_for_quantity or list(families), process)
    _check_name_fits(stem, quantity)
    return _order_by_number(stem, families[stem])


def _group_numbered_names(candidates: dict[int, str]) -> dict[str, list[tuple[int, int]]]:
    """Group names that differ only in a final number. Each member is (number, position)."""
    families = defaultdict(list)
    for position, name in candidates.items():
        match = _NUMBERED_NAME.fullmatch(name)
        if match:
            families[match["stem"] or "column"].append((int(match["number"]), position))
    return {stem: members for stem, members in families.items() if len(members) > 1}


def _choose_family(stems: list[str], process: str | None) -> str:
    """Return the stem of the one family of numbered columns that is meant."""
    matching = stems
    if process is not None:
        matching = [stem for stem in stems if is_process(stem, process)]
    if len(matching) != 1:
        raise ChainError(
            f"The bins may be the columns of {' or '.join(stems)}. Name those that are meant with "
            "`process=`."
        )
    return matching[0]


def _order_by_number(stem: str, members: list[tuple[int, int]]) -> SpectrumColumns:
    numbers, positions = zip(*sorted(members), strict=True)
    first = numbers[0]
    if first > 1 or numbers != tuple(range(first, first + len(numbers))):
        raise ChainError(
            f"The columns {stem} are numbered {', '.join(map(str, numbers[:MAX_NUMBERS_SHOWN]))}, "
            "so their frequencies are unknown. Give each bin once, numbered from 0 or from 1 "
            "without a gap."
        )
    reason = f"in the order of their numbers, from {first}"
    return SpectrumColumns(stem=stem, positions=list(positions), reason=reason)


def _take_all_columns(
    raw: RawChain, candidates: dict[int, str], quantity: SampledQuantity
) -> SpectrumColumns:
    """Take columns with names such as 2nHz and 4nHz as the bins, in the order that they stand."""
    parameters = [name for name in candidates.values() if _MODEL_PARAMETER.search(name)]
    if parameters or not candidates:
        raise ChainError(
            f"The {raw.origin} has no numbered columns such as {quantity}_0, and "
            f"{list_names(parameters or raw.names)} cannot be bins. Give samples of a free "
            "spectrum."
        )
    for name in candidates.values():
        _check_name_fits(name, quantity)
    reason = "all of them, in the order that they stand"
    return SpectrumColumns(stem="spectrum", positions=list(candidates), reason=reason)


def _check_name_fits(name: str, quantity: SampledQuantity) -> None:
    """Refuse columns whose name says that they hold another quantity."""
    in_name = [other for other, words in QUANTITY_WORDS.items() if words.search(name)]
    if in_name and quantity.name not in in_name:
        raise ChainError(
            f"`quantity=` is {quantity}, but the name {name} says {in_name[0]}. Give the quantity "
            "that the columns hold."
        )


def check_frequency_labels(names: Sequence[str], tspan: float | None) -> None:
    """Refuse bins whose names, such as ``1.98 nHz``, are not 1/T, 2/T, ... in that order."""
    labels = [label for label in map(_FREQUENCY_LABEL.search, names) if label]
    if len(labels) < len(names):
        return
    units = np.array([_HERTZ_PER_UNIT[label["unit"].lower()] for label in labels])
    frequencies = np.array([float(label["value"]) for label in labels]) * units
    rounding = np.array([_half_of_last_digit(label["value"]) for label in labels]) * units
    harmonics = np.arange(1, len(frequencies) + 1)

    # Each label allows a range of 1/T, and those ranges must overlap.
    lowest = np.max((frequencies - rounding) / harmonics) * (1 - TSPAN_ROUNDING)
    highest = np.min((frequencies + rounding) / harmonics) * (1 + TSPAN_ROUNDING)
    if lowest > highest or frequencies[-1] <= 0:
        raise ChainError(
            f"The columns {', '.join(names[:3])}, ... are not at 1/T, 2/T, ... in that order, the "
            "only bins supported. Give each of the lowest bins once, in rising order."
        )
    if tspan is not None and not lowest <= 1 / tspan <= highest:
        labelled_tspan = len(frequencies) / frequencies[-1]
        raise ChainError(
            f"T is {tspan / YEAR:.2f} yr, but the frequencies in the columns' names give "
            f"{labelled_tspan / YEAR:.2f} yr. Correct `tspan=`, or those names."
        )


def _half_of_last_digit(text: str) -> float:
    """Return how far a printed number may have been rounded."""
    digits, _, exponent = text.lower().partition("e")
    decimals = len(digits.partition(".")[2])
    return 0.5 * 10.0 ** (int(exponent or 0) - decimals)
