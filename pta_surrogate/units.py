"""Units of time, and reading an array's time span as people type it."""

import re

from pta_surrogate.errors import SettingsError

DAY = 86400.0
"""A day, in seconds."""
YEAR = 365.25 * DAY
"""A Julian year, in seconds."""
TSPAN_TOLERANCE = 5e-4
"""Two values of T are the same if they differ by less than this fraction. It allows for a T typed
as 16.03 yr, and moves a power law's ρ by under 0.001 dex."""

_SECONDS_IN_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), YEAR),
}
_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(?P<unit>[a-z]*)"
)

# This range is narrower than the factor of 365 between two units, so a bare number fits one unit at
# most.
_SHORTEST_TSPAN = 0.5 * YEAR
_LONGEST_TSPAN = 150 * YEAR

_TSPAN_FIX = (
    'Give the array\'s time span with a unit, as in `tspan="16.03yr"` or `tspan="505858001s"`.'
)


def is_plausible_tspan(seconds: float) -> bool:
    """Return whether a time span is between 0.5 and 150 years."""
    return _SHORTEST_TSPAN <= seconds <= _LONGEST_TSPAN


def parse_tspan(value: str | float) -> float:
    """Return an array's time span in seconds, from ``"16.03 yr"``, ``"5855 d"`` or ``"5.06e8s"``.

    A bare number takes the one unit in which it is between 0.5 and 150 years.

    Raises:
        SettingsError: if it cannot be read, or is outside that range.
    """
    match = _NUMBER_AND_UNIT.fullmatch(str(value).strip().lower())
    if match is None or (match["unit"] and match["unit"] not in _SECONDS_IN_UNIT):
        raise SettingsError(f"Cannot read the time span {value!r}. {_TSPAN_FIX}")

    number = float(match["number"])
    possible_units = [_SECONDS_IN_UNIT[match["unit"]]] if match["unit"] else [1.0, DAY, YEAR]
    for unit in possible_units:
        if is_plausible_tspan(number * unit):
            return number * unit
    raise SettingsError(f"The time span {value!r} is not between 0.5 and 150 years. {_TSPAN_FIX}")
