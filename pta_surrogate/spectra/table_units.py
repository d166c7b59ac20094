"""A table's numbers in Hz and in one of our quantities, from what its file and its user state.

Each function raises ``ValueError`` with the reason and the fix, where the two disagree or where
neither says enough.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.table_headers import (
    OMEGA,
    FrequencyName,
    Logarithm,
    factor_of,
    frequency_name,
    frequency_unit,
    hertz_in,
    unit_declared_in,
    value_name,
)

_UNITS = "Hz, nHz, uHz, mHz or 1/yr"
_KNOWN = f"{', '.join(QUANTITIES)}, or one of those after log10_ or ln_"
_FIRST_BIN = (2e-10, 1e-7)
"""In Hz, bounds on 1/T for any time span that is accepted. A usable table reaches that bin."""


@dataclass(frozen=True, eq=False)
class Column:
    """The frequencies or the values of a table, as its file gives them.

    Attributes:
        name: its name, or None if the file has no header.
        numbers: its numbers.
        unit: from a second header row or an HDF5 attribute; empty if there is none.
    """

    name: str | None
    numbers: np.ndarray
    unit: str = ""


def frequencies_in_hertz(
    column: Column, stated: str | None, *, notes: list[str], is_ptarcade: bool, file: str
) -> np.ndarray:
    """Convert a table's frequencies to Hz.

    Args:
        column: the frequencies in the file.
        stated: what the user says that they are, such as ``nHz`` or ``log10(f/Hz)``.
        notes: the file's comments, which may speak of another unit.
        is_ptarcade: whether the file has PTArcade's layout.
        file: the file's name, for messages.
    """
    fix = f"Name it as in f [nHz] or log10(f/Hz); or write table('{file}', frequency='nHz')"
    in_file = []
    if column.name is not None:
        named = frequency_name(column.name)
        if named is None and stated is None:
            raise ValueError(f"its header {column.name!r} is no frequency that we know. {fix}")
        in_file.append(named or FrequencyName(value_name(column.name).logarithm, ""))
    if column.unit:
        in_file.append(frequency_unit(column.unit))
    by_user = [] if stated is None else [_stated_frequency(stated)]

    for name in in_file:
        if name.unit and hertz_in(name.unit) is None and not any(u.unit for u in by_user):
            raise ValueError(
                f"the frequency unit {name.unit.strip('[]()')!r} is unknown. Use {_UNITS}. {fix}"
            )
    sizes = {hertz_in(name.unit) for name in in_file + by_user} - {None}
    logarithms = {name.logarithm for name in in_file + by_user} - {Logarithm.NONE}
    if len(logarithms) > 1:
        logarithms.discard(Logarithm.UNSPECIFIED)
    if len(sizes) > 1 or len(logarithms) > 1:
        claims = " and as ".join(map(repr, filter(None, [column.name, column.unit, stated])))
        raise ValueError(f"its frequencies are given both as {claims}. Keep the one that is right")
    if Logarithm.UNSPECIFIED in logarithms:
        raise ValueError(
            "it does not say which logarithm its frequencies are in. Name them log10_f or ln_f; "
            f"or write table('{file}', frequency='log10_f')"
        )

    size = next(iter(sizes), None)
    if logarithms:
        logarithm = logarithms.pop()
    else:
        logarithm = _unnamed_logarithm(column.numbers, size, is_ptarcade, file)
    f = _without_logarithm(column.numbers, logarithm)
    if size is None:
        _check_notes(notes, f, fix)
        return f
    return f * size


def values_and_quantity(column: Column, stated: str | None, file: str) -> tuple[np.ndarray, str]:
    """Return a table's values without any logarithm, and their key in ``QUANTITIES``.

    Args:
        column: the values in the file.
        stated: what the user says that they are, such as ``log10_h2omega``.
        file: the file's name, for messages.
    """
    label = column.name or ""
    in_file = value_name(label)
    name = in_file if stated is None else value_name(stated)
    if stated is not None and name.quantity is None:
        raise ValueError(f"the quantity {stated!r} is unknown. Give {_KNOWN}")
    says_omega = re.search(r"(?i)omega|ω", label) and not re.search(r"(?i)h[\W_0]*[2²]", label)
    hubble = name.hubble or in_file.hubble
    if (says_omega or name.quantity == OMEGA) and not (name.quantity == OMEGA and hubble):
        raise ValueError(
            f"{label if says_omega else stated} is Ω without its factor of h². Give the h that it "
            f"was computed with, as in table('{file}', '{in_file.logarithm.value}omega(h=0.674)'); "
            "or if it does hold h²Ω, name it h2omega in the file"
        )
    if name.quantity is None:
        raise ValueError(
            f"it does not say what its values are. Name them in the file as {_KNOWN}; or give that "
            f"name as in \"table('{file}', 'h2omega')\""
        )
    if name.logarithm is Logarithm.UNSPECIFIED:
        raise ValueError(
            f"{stated or label} does not say which logarithm it is. Write "
            f"table('{file}', 'log10_{name.quantity}'), or the same with ln_"
        )
    if (
        in_file.quantity not in (None, name.quantity)
        or in_file.hubble not in (None, hubble)
        or name.logarithm not in _logarithms_allowed(in_file.logarithm, in_file.quantity)
    ):
        raise ValueError(f"it holds {label}, not {stated}. Leave the quantity out, or correct it")
    if in_file.quantity is None and re.search(r"(?i)(?<![a-wyz])(?:1e|10\^|10\*\*)\W*\d", label):
        raise ValueError(f"the values {label!r} are scaled. Store them without that factor")

    factor = _unit_factor([in_file.unit, column.unit, name.unit], name.quantity)
    quantity = name.quantity
    if quantity == OMEGA and hubble is not None:
        if not 0 < hubble <= 1:
            raise ValueError(f"h = {hubble:g} is not H0 over 100 km/s/Mpc. Give it as in h=0.674")
        factor *= hubble**2
        quantity = "h2omega"
    values = factor * _without_logarithm(column.numbers, name.logarithm)
    if not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(
            f"some values are NaN, infinite or negative. If they are logarithms, name them "
            f"log10_{name.quantity} or ln_{name.quantity}"
        )
    return values, quantity


def _stated_frequency(stated: str) -> FrequencyName:
    name = frequency_unit(stated)
    if hertz_in(name.unit) is None and (name.unit or name.logarithm is Logarithm.NONE):
        raise ValueError(
            f"frequency={stated!r} is unknown. Give {_UNITS}; or a logarithm, as in 'log10(f/Hz)'"
        )
    return name


def _unnamed_logarithm(
    numbers: np.ndarray, size: float | None, is_ptarcade: bool, file: str
) -> Logarithm:
    """Return the logarithm of frequencies whose name mentions none."""
    lowest = numbers.min()
    if size in (None, 1.0):
        # PTArcade's tables call log10 f just f. In Hz, they would start at or below the first bin.
        if is_ptarcade and not 0 < lowest < _FIRST_BIN[1]:
            return Logarithm.DECIMAL
        # Negative numbers are logarithms, and natural ones would miss every array's first bin.
        if numbers.max() < 0 and lowest > math.log(_FIRST_BIN[1]):
            return Logarithm.DECIMAL
    if lowest < 0:
        raise ValueError(
            "some of its frequencies are negative. If they are logarithms, name them log10_f or "
            f"ln_f; or write table('{file}', frequency='log10(f/Hz)')"
        )
    return Logarithm.NONE


def _check_notes(notes: list[str], f: np.ndarray, fix: str) -> None:
    """Refuse to take frequencies for Hz if a comment gives a unit that they could be in."""
    for note in notes:
        unit = unit_declared_in(note)
        size = None if unit is None else hertz_in(unit)
        # A table in nHz that ends below every first bin is not in nHz, whatever a comment says.
        if size is not None and f.max() * size >= _FIRST_BIN[0]:
            raise ValueError(f"it speaks of {unit}, but its frequency column has no unit. {fix}")


def _logarithms_allowed(logarithm: Logarithm, quantity: str | None) -> set[Logarithm]:
    """Return the logarithms that a user may state for values that the file has named."""
    if logarithm is Logarithm.UNSPECIFIED:
        return {Logarithm.DECIMAL, Logarithm.NATURAL}
    if logarithm is Logarithm.NONE and quantity is None:
        return set(Logarithm)
    return {logarithm}


def _unit_factor(units: list[str], quantity: str) -> float:
    factors = set()
    for unit in filter(None, units):
        factor = factor_of(unit, quantity)
        if factor is None:
            expected = (
                "is that of the timing residuals, in s^3" if quantity == "psd" else "has none"
            )
            raise ValueError(
                f"its values have the unit {unit.strip('[]()')!r}, and {quantity} {expected}. "
                "Convert them, and correct the unit"
            )
        factors.add(factor)
    if len(factors) > 1:
        raise ValueError("its values are given two units. Keep the one that is right")
    return next(iter(factors), 1.0)


def _without_logarithm(numbers: np.ndarray, logarithm: Logarithm) -> np.ndarray:
    with np.errstate(over="ignore"):
        if logarithm is Logarithm.DECIMAL:
            return 10.0**numbers
        if logarithm is Logarithm.NATURAL:
            return np.exp(numbers)
    return numbers
