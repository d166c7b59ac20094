"""Times, as people type them."""

import math
import re

from pta_surrogate.errors import SettingsError

DAY = 86400.0
YEAR = 365.25 * DAY
TSPAN_TOLERANCE = 5e-4
"""Within this, two values of T are one. It allows for a T typed as 16.03 yr, and moves a power
law's ρ by under 0.001 dex."""

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), YEAR),
}
# Narrower than the factor of 365 between two units, so a bare number fits one unit at most.
_SHORTEST, _LONGEST = 0.5 * YEAR, 150 * YEAR


def is_plausible_tspan(seconds: float) -> bool:
    return _SHORTEST <= seconds <= _LONGEST


def parse_tspan(value: str | float) -> float:
    """An array's time span in seconds, from ``"16.03 yr"``, ``"5855 days"`` or ``"5.06e8s"``.

    A bare number takes the one unit in which it is between 0.5 and 150 years.
    """
    fix = "Give the array's time span with a unit, as in --tspan 16.03yr or --tspan 505858001s."
    match = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-z]*)", str(value).strip().lower())
    try:
        number = float(match[1]) if match else math.nan
    except ValueError:
        number = math.nan
    if match is None or math.isnan(number) or (match[2] and match[2] not in _UNITS):
        raise SettingsError(f"Cannot read the time span {value!r}. {fix}")
    for unit in [_UNITS[match[2]]] if match[2] else [1.0, DAY, YEAR]:
        if is_plausible_tspan(number * unit):
            return number * unit
    raise SettingsError(f"The time span {value!r} is not between 0.5 and 150 years. {fix}")
