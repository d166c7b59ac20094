"""Checks on arguments that several parts of the package take."""

import re
from numbers import Integral

from pta_surrogate.errors import SettingsError

_MAX_SEED = 2**63 - 1  # the largest that JAX takes


def whole_number(name: str, value: object, minimum: int, maximum: int | None = None) -> int:
    """Return ``value`` as an int, if it is a whole number within the limits.

    Args:
        name: what the message calls the argument, such as a keyword between backticks.
        value: whatever the caller gave. ``True`` and ``3.0`` are refused.
        minimum: the lowest value that is allowed.
        maximum: the highest, or None for no limit.

    Raises:
        SettingsError: for any other value.
    """
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= minimum and (maximum is None or number <= maximum):
            return number
    allowed = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise SettingsError(f"{name} is {value!r}. Give a whole number {allowed}.")


def valid_name(name: object) -> str:
    """Return a prefix for parameters' names, or raise a ``SettingsError``.

    Other libraries write it into files and patterns, so it may hold only ASCII letters, digits and
    underscores.
    """
    if isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII):
        return name
    raise SettingsError(f"The name is {name!r}. Use only letters, digits and underscores.")


def valid_seed(seed: object) -> int:
    """Return a seed that both NumPy and JAX take, or raise a ``SettingsError``."""
    return whole_number("`seed=`", seed, minimum=0, maximum=_MAX_SEED)
