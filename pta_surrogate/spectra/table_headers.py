"""What the names in a table's header say: which frequency or quantity, its unit, and its logarithm.

Names are read as people write them, in plain text, Unicode or LaTeX. What a name leaves open is
recorded as open, and never filled in here.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

from pta_surrogate.units import DAY, YEAR


class Logarithm(Enum):
    """The logarithm that a name says was taken. Each value is the prefix that spells it."""

    NONE = ""
    DECIMAL = "log10_"
    NATURAL = "ln_"
    UNSPECIFIED = "log_"


@dataclass(frozen=True)
class FrequencyName:
    """A name of a frequency. ``unit`` is as it was written, and is empty if there is none."""

    logarithm: Logarithm
    unit: str


@dataclass(frozen=True)
class ValueName:
    """A name of a spectrum's values.

    Attributes:
        logarithm: the logarithm that was taken.
        quantity: a key of ``QUANTITIES``, or ``OMEGA``; None if the name is not known.
        unit: as it was written, and empty if there is none.
        hubble: the h in ``omega(h=0.674)``, if it is given.
    """

    logarithm: Logarithm
    quantity: str | None
    unit: str
    hubble: float | None = None


OMEGA = "omega"
"""The energy density without its factor of h²."""

_LOGARITHM = re.compile(r"(?i)(?:(log[_ ]?10|lg)|(ln|log_?e(?![a-z]))|log)[\s_]*")
_FREQUENCY = re.compile(
    r"(?i)(?:(?:gw|obs|observed)[_ ])?(?:frequenc(?:y|ies)|freqs?|f|nu|ν)(?:[_ ]?(?:gw|obs))*"
)
_OMEGA = r"(?:omega|ω)(?:gw)?0?"
_SPELLINGS = {
    "h2omega": rf"h0?2{_OMEGA}|{_OMEGA}h0?2(?:gw)?",
    OMEGA: _OMEGA,
    "strain": r"(?:char|characteristic)?strain(?:hc)?|hc",
    "psd": r"psd|powerspectraldensity",
}
# The case of the first letter tells mHz from MHz, so "mhz" and "MHZ" are neither.
_HERTZ = {
    r"(?i:hz|hertz)": 1.0,
    r"(?i:p|pico)(?i:hz|hertz)": 1e-12,
    r"(?i:n|nano)(?i:hz|hertz)": 1e-9,
    r"(?i:u|μ|mu|micro)(?i:hz|hertz)": 1e-6,
    r"mHz|(?i:milli(?:hz|hertz))": 1e-3,
    r"(?i:k|kilo)(?i:hz|hertz)": 1e3,
    r"MHz": 1e6,
    r"GHz": 1e9,
    r"(?i:f(?:yr|year))": 1 / YEAR,
}
_TIMES = {"s|sec|second": 1.0, "d|day": DAY, "y|yr|year": YEAR}
_DIMENSIONLESS = {"", "-", "--", "1", "none", "dimensionless", "unitless"}
_PSD_UNITS = {
    "s3": 1.0,
    "s2/hz": 1.0,
    "s2hz-1": 1.0,
    "us2/hz": 1e-12,
    "μs2/hz": 1e-12,
    "ns2/hz": 1e-18,
    "yr3": YEAR**3,
}


def frequency_name(name: str) -> FrequencyName | None:
    """Read a name such as ``f [nHz]`` or ``log10(f/Hz)``; return None if it is no frequency's.

    Any word in brackets or after a slash is a unit. A word that is only joined on must be a known
    unit, since ``f_peak`` and ``f_yr`` are the names of parameters.
    """
    logarithm, rest = _split_logarithm(_plain(name))
    stem = _FREQUENCY.match(rest)
    if stem is None:
        return None
    suffix = rest[stem.end() :].strip()
    if re.fullmatch(r"(?i)[*·×] ?(?:1 ?)?(?:yr|year)", suffix):
        return FrequencyName(logarithm, "1/yr")
    unit = re.sub(r"^(?:[\s_/,-]|in[\s_])+", "", suffix)
    is_bracketed = suffix.startswith(("[", "(", "/", "in "))
    if not suffix or is_bracketed or (hertz_in(unit) and not _compact(unit).startswith("f")):
        return FrequencyName(logarithm, unit)
    return None


def frequency_unit(text: str) -> FrequencyName:
    """Read a unit that stands alone, such as ``nHz`` or ``log10(Hz)``, or else a whole name."""
    logarithm, unit = _split_logarithm(_plain(text).strip("[]"))
    if hertz_in(unit):
        return FrequencyName(logarithm, unit)
    return frequency_name(text) or FrequencyName(logarithm, unit)


def hertz_in(unit: str) -> float | None:
    """Return the size of a frequency unit in Hz, or None if the unit is not known."""
    text = _compact(unit)
    for pattern, size in _HERTZ.items():
        if re.fullmatch(pattern, text):
            return size
    for names, seconds in _TIMES.items():
        time = f"(?:{names})s?"
        if re.fullmatch(rf"(?i)(?:1?/|(?:cycles)?per|cycles/|inv){time}|{time}-1", text):
            return 1 / seconds
    return None


def unit_declared_in(note: str) -> str | None:
    """Return the unit in a remark such as "frequencies are in nHz", unless that is Hz."""
    declaration = r"(?i)(?<![a-z])(?:f|freq[a-z]*|units?|in)(?![a-z])[\s_:=/(\[]*(?:of )?|[(\[]"
    text = _plain(note)
    if hertz_in(text) not in (None, 1.0):
        return text
    # "In the nHz band" says where a spectrum lies, and not what its numbers are.
    text = re.sub(r"(?i)\w+hz[ -](?:band|range|regime|window)", "", text)
    for match in re.finditer(declaration, text):
        word = re.match(r"(?:per )?[^\s,;.)\]]*", text[match.end() :])
        if word is not None and hertz_in(word[0]) not in (None, 1.0):
            return word[0]
    return None


def value_name(name: str) -> ValueName:
    """Read a name such as ``log10(h^2 Omega_GW)``, ``h_c`` or ``PSD [s^3]``."""
    text = re.sub(r"\( ?f ?\)", "", _plain(name)).strip()
    hubble = re.search(r"[(\[] ?h ?= ?(\d*\.?\d+) ?[)\]]", text)
    if hubble is not None:
        text = text.replace(hubble[0], "").strip()
    logarithm, rest = _split_logarithm(text)
    stem = re.split(r"[(\[/]| in ", rest)[0]
    unit = re.sub(r"^(?:/|in )", "", rest.removeprefix(stem).strip())
    if _quantity_called(unit) and not rest.removeprefix(stem).startswith("/"):
        stem = unit  # as in "Energy density (h2Omega)"
        unit = ""
    quantity = _quantity_called(stem)
    return ValueName(logarithm, quantity, unit, float(hubble[1]) if hubble else None)


def factor_of(unit: str, quantity: str) -> float | None:
    """Return what converts a quantity from ``unit`` to our own, or None if that is not known."""
    text = _compact(_plain(unit)).lower()
    if text in _DIMENSIONLESS or _quantity_called(text) == quantity:
        return 1.0
    return _PSD_UNITS.get(text) if quantity == "psd" else None


def split_header(line: str) -> list[str]:
    """Split a header at its spaces, but not at those within a name such as ``f [Hz]``."""
    names: list[str] = []
    for word in re.findall(r""""[^"]*"|'[^']*'|\S+""", line):
        if names and _continues(names[-1], word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return [name.strip("\"'") for name in names]


def _continues(name: str, word: str) -> bool:
    """Return whether ``word`` belongs to the name before it."""
    is_open = sum(map(name.count, "([{")) > sum(map(name.count, ")]}")) or name.count("$") % 2 == 1
    if is_open or word.startswith(("[", "(", "/", "*")) or name.endswith(("/", "*", " in")):
        return True
    if word == "in" or _LOGARITHM.fullmatch(_plain(name)):
        return True
    joined = f"{name} {word}"
    if frequency_name(joined) is not None and hertz_in(word):
        return True
    return value_name(joined).quantity is not None and not value_name(name).unit


def _quantity_called(stem: str) -> str | None:
    letters = re.sub(r"[\W_]+", "", stem.lower())
    for quantity, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, letters) and not re.search(r"-\s*\d", stem):
            return quantity
    return None


def _plain(name: str) -> str:
    """Return a name without its LaTeX markup, and with ² and ₁₀ as ordinary digits."""
    text = unicodedata.normalize("NFKC", name).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\\(?:mathrm|textrm|text|rm|left|right)(?![a-zA-Z])", "", text)
    text = re.sub(r"\\[,;! ]|~", " ", text)
    return " ".join(re.sub(r"[\\${}]", "", text).split())


def _compact(unit: str) -> str:
    return re.sub(r"[\s_^*()\[\]]", "", unit)


def _split_logarithm(text: str) -> tuple[Logarithm, str]:
    prefix = _LOGARITHM.match(text)
    if prefix is None:
        return Logarithm.NONE, text
    rest = text[prefix.end() :]
    # The logarithm's own brackets go, and any that they hold or that follow them stay.
    rest = re.sub(r"^[(\[]((?:[^()\[\]]|[(\[][^()\[\]]*[)\]])*)[)\]]", r"\1", rest)
    if prefix[1]:
        return Logarithm.DECIMAL, rest.strip()
    if prefix[2]:
        return Logarithm.NATURAL, rest.strip()
    return Logarithm.UNSPECIFIED, rest.strip()
