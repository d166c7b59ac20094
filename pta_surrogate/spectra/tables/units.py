"""Converting a table's numbers to Hz and to a known quantity, from what the file and user state.

Each function raises ``ValueError`` with the reason and the fix, where the two disagree or where
neither says enough.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.tables.headers import (
    OMEGA,
    FrequencyName,
    Logarithm,
    ValueName,
    hertz_in,
    parse_frequency_name,
    parse_frequency_unit,
    parse_value_name,
    unit_declared_in,
    value_unit_factor,
)

_FREQUENCY_UNITS_TEXT = "Hz, nHz, uHz, mHz or 1/yr"
_QUANTITIES_TEXT = f"{', '.join(QUANTITIES)}, or one of those after log10_ or ln_"

# In Hz, bounds on 1/T for any time span that is accepted. A usable table covers that bin.
_LOWEST_FIRST_BIN = 2e-10
_HIGHEST_FIRST_BIN = 1e-7

_OMEGA_IN_NAME = re.compile(r"(?i)omega|ω")
_H_SQUARED_IN_NAME = re.compile(r"(?i)h[\W_0]*[2²]")
_POWER_OF_TEN_IN_NAME = re.compile(r"(?i)(?<![a-wyz])(?:1e|10\^|10\*\*)\W*\d")  # x may be "times"


@dataclass(frozen=True, eq=False)
class Column:
    """One column or dataset of a table, as its file gives it.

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
    claims = _frequency_claims(column, stated, file)
    hertz, logarithm = _reconcile_claims(claims, column, stated, file)
    if logarithm is None:
        logarithm = _infer_logarithm(column.numbers, hertz, is_ptarcade=is_ptarcade, file=file)
    f = _undo_logarithm(column.numbers, logarithm)
    if hertz is None:
        _check_notes_give_no_unit(notes, f, file)
        return f
    return f * hertz


def values_and_quantity(column: Column, stated: str | None, file: str) -> tuple[np.ndarray, str]:
    """Return a table's values without any logarithm, and their key in ``QUANTITIES``.

    Args:
        column: the values in the file.
        stated: what the user says that they are, such as ``log10_h2omega``.
        file: the file's name, for messages.
    """
    label = column.name or ""
    in_file = parse_value_name(label)
    name = in_file if stated is None else parse_value_name(stated)
    if stated is not None and name.quantity is None:
        raise ValueError(f"the quantity {stated!r} is unknown. Give {_QUANTITIES_TEXT}")
    hubble = name.hubble or in_file.hubble
    _check_omega_has_its_h(label, stated, name, hubble, file)
    if name.quantity is None:
        raise ValueError(
            f"it does not say what its values are. Name them in the file as {_QUANTITIES_TEXT}; or "
            f"give that name as in \"table('{file}', 'h2omega')\""
        )
    if name.logarithm is Logarithm.UNSPECIFIED:
        raise ValueError(
            f"{stated or label} does not say which logarithm it is. Write "
            f"table('{file}', 'log10_{name.quantity}'), or the same with ln_"
        )
    _check_file_agrees(label, stated, name, hubble)

    factor = _unit_factor([in_file.unit, column.unit, name.unit], name.quantity)
    quantity = name.quantity
    if quantity == OMEGA and hubble is not None:
        if not 0 < hubble <= 1:
            raise ValueError(f"h = {hubble:g} is not H0 over 100 km/s/Mpc. Give it as in h=0.674")
        factor *= hubble**2
        quantity = "h2omega"
    values = factor * _undo_logarithm(column.numbers, name.logarithm)
    if not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(
            f"some values are NaN, infinite or negative. If they are logarithms, name them "
            f"log10_{name.quantity} or ln_{name.quantity}"
        )
    return values, quantity


def _check_omega_has_its_h(
    label: str, stated: str | None, name: ValueName, hubble: float | None, file: str
) -> None:
    """Refuse values that the file or the user calls Ω, unless the h to make h²Ω is given."""
    if name.quantity == OMEGA and hubble:
        return
    file_says_omega = _OMEGA_IN_NAME.search(label) and not _H_SQUARED_IN_NAME.search(label)
    if file_says_omega or name.quantity == OMEGA:
        prefix = parse_value_name(label).logarithm.value
        raise ValueError(
            f"{label if file_says_omega else stated} is Ω without its factor of h². Give the h "
            f"that it was computed with, as in table('{file}', '{prefix}omega(h=0.674)'); or if it "
            "does hold h²Ω, name it h2omega in the file"
        )


def _check_file_agrees(
    label: str, stated: str | None, name: ValueName, hubble: float | None
) -> None:
    """Refuse to read the values as ``name`` if their label in the file says something else."""
    in_file = parse_value_name(label)
    if (
        in_file.quantity not in (None, name.quantity)
        or in_file.hubble not in (None, hubble)
        or name.logarithm not in _logarithms_allowed(in_file.logarithm, in_file.quantity)
    ):
        raise ValueError(f"it holds {label}, not {stated}. Leave the quantity out, or correct it")
    if in_file.quantity is None and _POWER_OF_TEN_IN_NAME.search(label):
        raise ValueError(f"the values {label!r} are scaled. Store them without that factor")


def _frequency_claims(column: Column, stated: str | None, file: str) -> list[FrequencyName]:
    """Return what the column's name, its row of units and the user each say of the frequencies.

    A name or a unit in the file that is not known is refused, unless the user has stated another.
    """
    in_file = []
    if column.name is not None:
        name = parse_frequency_name(column.name)
        if name is None and stated is None:
            raise ValueError(
                f"its header {column.name!r} is no frequency that we know. {_frequency_fix(file)}"
            )
        in_file.append(name or FrequencyName(parse_value_name(column.name).logarithm, unit=""))
    if column.unit:
        in_file.append(parse_frequency_unit(column.unit))
    by_user = [] if stated is None else [_parse_stated_frequency(stated)]

    user_gave_unit = any(claim.unit for claim in by_user)
    for claim in in_file:
        if claim.unit and hertz_in(claim.unit) is None and not user_gave_unit:
            raise ValueError(
                f"the frequency unit {claim.unit.strip('[]()')!r} is unknown. Use "
                f"{_FREQUENCY_UNITS_TEXT}. {_frequency_fix(file)}"
            )
    return in_file + by_user


def _reconcile_claims(
    claims: list[FrequencyName], column: Column, stated: str | None, file: str
) -> tuple[float | None, Logarithm | None]:
    """Return the unit in Hz and the logarithm that the claims agree on. Each is None if unsaid."""
    units = {hertz_in(claim.unit) for claim in claims} - {None}
    logarithms = {claim.logarithm for claim in claims} - {Logarithm.NONE}
    if len(logarithms) > 1:
        logarithms.discard(Logarithm.UNSPECIFIED)  # another claim says which "log" it is
    if len(units) > 1 or len(logarithms) > 1:
        texts = [repr(text) for text in (column.name, column.unit, stated) if text]
        raise ValueError(
            f"its frequencies are given both as {' and as '.join(texts)}. Keep the one that is "
            "right"
        )
    if Logarithm.UNSPECIFIED in logarithms:
        raise ValueError(
            "it does not say which logarithm its frequencies are in. Name them log10_f or ln_f; "
            f"or write table('{file}', frequency='log10_f')"
        )
    return next(iter(units), None), next(iter(logarithms), None)


def _frequency_fix(file: str) -> str:
    return f"Name it as in f [nHz] or log10(f/Hz); or write table('{file}', frequency='nHz')"


def _parse_stated_frequency(stated: str) -> FrequencyName:
    """Read the user's ``frequency``, which must be a known unit, a logarithm, or both."""
    name = parse_frequency_unit(stated)
    if hertz_in(name.unit) is None and (name.unit or name.logarithm is Logarithm.NONE):
        raise ValueError(
            f"frequency={stated!r} is unknown. Give {_FREQUENCY_UNITS_TEXT}; or a logarithm, as "
            "in 'log10(f/Hz)'"
        )
    return name


def _infer_logarithm(
    numbers: np.ndarray, hertz: float | None, *, is_ptarcade: bool, file: str
) -> Logarithm:
    """Return the logarithm that frequencies are in, if their name mentions none."""
    lowest = numbers.min()
    if hertz in (None, 1.0):
        # PTArcade's tables call log10 f just f. In Hz, they would start at or below the first bin.
        if is_ptarcade and not 0 < lowest < _HIGHEST_FIRST_BIN:
            return Logarithm.DECIMAL
        # Negative numbers are logarithms, and natural ones would miss every array's first bin.
        if numbers.max() < 0 and lowest > math.log(_HIGHEST_FIRST_BIN):
            return Logarithm.DECIMAL
    if lowest < 0:
        raise ValueError(
            "some of its frequencies are negative. If they are logarithms, name them log10_f or "
            f"ln_f; or write table('{file}', frequency='log10(f/Hz)')"
        )
    return Logarithm.NONE


def _check_notes_give_no_unit(notes: list[str], f: np.ndarray, file: str) -> None:
    """Refuse to take frequencies for Hz if a comment gives a unit that they could be in."""
    for note in notes:
        unit = unit_declared_in(note)
        hertz = None if unit is None else hertz_in(unit)
        # A table in nHz that ends below every first bin is not in nHz, whatever a comment says.
        if hertz is not None and f.max() * hertz >= _LOWEST_FIRST_BIN:
            raise ValueError(
                f"it speaks of {unit}, but its frequency column has no unit. {_frequency_fix(file)}"
            )


def _logarithms_allowed(logarithm: Logarithm, quantity: str | None) -> set[Logarithm]:
    """Return the logarithms that a user may state for values that the file has named."""
    if logarithm is Logarithm.UNSPECIFIED:
        return {Logarithm.DECIMAL, Logarithm.NATURAL}
    if logarithm is Logarithm.NONE and quantity is None:
        return set(Logarithm)
    return {logarithm}


def _unit_factor(units: list[str], quantity: str) -> float:
    """Return what converts the values to the quantity's own unit. Empty units are passed over."""
    factors = set()
    for unit in filter(None, units):
        factor = value_unit_factor(unit, quantity)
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


def _undo_logarithm(numbers: np.ndarray, logarithm: Logarithm) -> np.ndarray:
    with np.errstate(over="ignore"):
        if logarithm is Logarithm.DECIMAL:
            return 10.0**numbers
        if logarithm is Logarithm.NATURAL:
            return np.exp(numbers)
    return numbers
