"""Bins that are labelled by numbers: by their frequencies, or by pandas' 0, 1, 2, ...

A header of numbers looks like a row of samples. Frequencies on record give T, and show whether the
columns are the bins 1/T, 2/T, ... in that order.
"""

import re
from collections.abc import Sequence

import numpy as np

from pta_surrogate._util.text_layout import number
from pta_surrogate.chains.metadata import TSPAN_ROUNDING
from pta_surrogate.errors import ChainError
from pta_surrogate.units import YEAR, is_plausible_tspan

_FEWEST_LABELS = 3  # two samples could pass for a header by chance
_HERTZ = {"nhz": 1e-9, "hz": 1.0}
_FREQUENCY_LABEL = re.compile(
    r"(?<![\d.])(?P<value>\d+\.?\d*(?:e[-+]?\d{1,2})?)[ _]?(?P<unit>n?hz)", re.IGNORECASE
)


def header_of_numbers(cells: Sequence[str]) -> list[str] | None:
    """Return the columns' names if a table's first row only labels them, and otherwise None."""
    index = [""] if cells[0] == "" else []
    numbers = [number(cell) for cell in cells[len(index) :]]
    if len(numbers) < _FEWEST_LABELS or None in numbers:
        return None
    values = np.array(numbers, float)
    harmonics = np.arange(1, len(values) + 1)
    if np.array_equal(values, harmonics - 1) or np.array_equal(values, harmonics):
        return [*index, *(f"column {harmonic}" for harmonic in harmonics)]
    # h²Ω has the size of a frequency in Hz, so only an exact series will do.
    is_series = values[0] > 0 and np.allclose(values, harmonics * values[0], rtol=0.005, atol=0)
    if not is_series:
        return None
    if is_plausible_tspan(1 / values[0]):
        return [*index, *(f"{value:.6g} Hz" for value in values)]
    return [*index, *(f"column {harmonic}" for harmonic in harmonics)]


def check_frequency_labels(names: Sequence[str], tspan: float | None) -> None:
    """Refuse bins whose names, such as ``1.98 nHz``, are not 1/T, 2/T, ... in that order."""
    labels = [label for label in map(_FREQUENCY_LABEL.search, names) if label]
    if len(labels) < len(names):
        return
    f = np.array([float(label["value"]) * _HERTZ[label["unit"].lower()] for label in labels])
    rounding = np.array([_half_of_last_digit(label) for label in labels])
    harmonics = np.arange(1, len(f) + 1)
    # Each label allows a range of 1/T.
    lowest = np.max((f - rounding) / harmonics) * (1 - TSPAN_ROUNDING)
    highest = np.min((f + rounding) / harmonics) * (1 + TSPAN_ROUNDING)
    if lowest > highest or f[-1] <= 0:
        raise ChainError(
            f"The columns {', '.join(names[:3])}, ... are not at 1/T, 2/T, ... in that order, the "
            "only bins supported. Give each of the lowest bins once, in rising order."
        )
    if tspan is not None and not lowest <= 1 / tspan <= highest:
        raise ChainError(
            f"T is {tspan / YEAR:.2f} yr, but the frequencies in the columns' names give "
            f"{len(f) / f[-1] / YEAR:.2f} yr. Correct --tspan, or those names."
        )


def _half_of_last_digit(label: re.Match[str]) -> float:
    """Return how far, in Hz, a label may have been rounded."""
    digits, _, exponent = label["value"].lower().partition("e")
    decimals = len(digits.partition(".")[2])
    return 0.5 * 10.0 ** (int(exponent or 0) - decimals) * _HERTZ[label["unit"].lower()]
