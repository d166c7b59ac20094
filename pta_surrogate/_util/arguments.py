"""Checks on arguments that several parts of the package take."""

import re
from numbers import Integral

from pta_surrogate.errors import SettingsError


def whole_number(name: str, value: object, minimum: int, maximum: int | None = None) -> int:
    """``value`` as an int, if it is a whole number within the limits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= minimum and (maximum is None or number <= maximum):
            return number
    limits = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise SettingsError(f"{name} is {value!r}. Give a whole number {limits}.")


def valid_name(name: object) -> str:
    """A prefix for parameters' names, which other libraries write into files and patterns."""
    if isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII):
        return name
    raise SettingsError(f"The name is {name!r}. Use only letters, digits and underscores.")


def valid_seed(seed: object) -> int:
    return whole_number("The seed", seed, 0, 2**63 - 1)
