"""Reading the names in a table's header: which frequency or quantity, its unit, its logarithm.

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
    """What the name of a column of frequencies says.

    Attributes:
        logarithm: the logarithm that was taken.
        unit: as it was written, and empty if there is none.
    """

    logarithm: Logarithm
    unit: str


@dataclass(frozen=True)
class ValueName:
    """What the name of a column of a spectrum's values says.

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

    @property
    def is_informative(self) -> bool:
        """Whether the name gives a quantity or a logarithm, as an ordinary word would not."""
        return self.quantity is not None or self.logarithm is not Logarithm.NONE


OMEGA = "omega"
"""The energy density without its factor of h²."""

_LOGARITHM_PREFIX = re.compile(
    r"(?i)(?:(?P<decimal>log[_ ]?10|lg)|(?P<natural>ln|log_?e(?![a-z]))|log)[\s_]*"
)
_FREQUENCY_STEM = re.compile(
    r"(?i)(?:(?:gw|obs|observed)[_ ])?(?:frequenc(?:y|ies)|freqs?|f|nu|ν)(?:[_ ]?(?:gw|obs))*"
)
_OMEGA_SPELLING = r"(?:omega|ω)(?:gw)?0?"
# Each quantity's names, in lower case and with only their letters and digits.
_QUANTITY_SPELLINGS = {
    "h2omega": rf"h0?2{_OMEGA_SPELLING}|{_OMEGA_SPELLING}h0?2(?:gw)?",
    OMEGA: _OMEGA_SPELLING,
    "strain": r"(?:char|characteristic)?strain(?:hc)?|hc",
    "psd": r"psd|powerspectraldensity",
}
# The case of the first letter tells mHz from MHz, so "mhz" and "MHZ" are neither.
_HERTZ_IN_UNIT = {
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
_SECONDS_IN_UNIT = {"s|sec|second": 1.0, "d|day": DAY, "y|yr|year": YEAR}
# What a unit follows in a remark: "frequency:", "in", "units of", or an opening bracket.
_BEFORE_A_UNIT = re.compile(
    r"(?i)(?<![a-z])(?:f|freq[a-z]*|units?|in)(?![a-z])[\s_:=/(\[]*(?:of )?|[(\[]"
)
_DIMENSIONLESS = {"", "-", "--", "1", "none", "dimensionless", "unitless"}
# What converts each unit of a power spectral density to s³.
_PSD_UNIT_FACTORS = {
    "s3": 1.0,
    "s2/hz": 1.0,
    "s2hz-1": 1.0,
    "us2/hz": 1e-12,
    "μs2/hz": 1e-12,
    "ns2/hz": 1e-18,
    "yr3": YEAR**3,
}


def parse_frequency_name(name: str) -> FrequencyName | None:
    """Read a name such as ``f [nHz]`` or ``log10(f/Hz)``; return None if it is no frequency's.

    Any word in brackets or after a slash is a unit. A word that is only joined on must be a known
    unit, since ``f_peak`` and ``f_yr`` are the names of parameters.
    """
    logarithm, rest = _split_logarithm(_strip_markup(name))
    stem = _FREQUENCY_STEM.match(rest)
    if stem is None:
        return None
    suffix = rest[stem.end() :].strip()
    if re.fullmatch(r"(?i)[*·×] ?(?:1 ?)?(?:yr|year)", suffix):  # as in f*yr
        return FrequencyName(logarithm, "1/yr")
    unit = re.sub(r"^(?:[\s_/,-]|in[\s_])+", "", suffix)
    is_bracketed = suffix.startswith(("[", "(", "/", "in "))
    is_known_unit = hertz_in(unit) is not None and not _normalise_unit(unit).startswith("f")
    if not suffix or is_bracketed or is_known_unit:
        return FrequencyName(logarithm, unit)
    return None


def parse_frequency_unit(text: str) -> FrequencyName:
    """Read a unit that stands alone, such as ``nHz`` or ``log10(Hz)``, or else a whole name."""
    logarithm, unit = _split_logarithm(_strip_markup(text).strip("[]"))
    if hertz_in(unit):
        return FrequencyName(logarithm, unit)
    return parse_frequency_name(text) or FrequencyName(logarithm, unit)


def hertz_in(unit: str) -> float | None:
    """Return the size of a frequency unit in Hz, or None if the unit is not known."""
    text = _normalise_unit(unit)
    for pattern, size in _HERTZ_IN_UNIT.items():
        if re.fullmatch(pattern, text):
            return size
    for names, seconds in _SECONDS_IN_UNIT.items():
        time = f"(?:{names})s?"
        # As in 1/yr, per year, cycles/day, inv_s or s^-1.
        if re.fullmatch(rf"(?i)(?:1?/|(?:cycles)?per|cycles/|inv){time}|{time}-1", text):
            return 1 / seconds
    return None


def unit_declared_in(note: str) -> str | None:
    """Return the unit in a remark such as "frequencies are in nHz", unless that is Hz."""
    text = _strip_markup(note)
    if hertz_in(text) not in (None, 1.0):
        return text
    # "In the nHz band" says where a spectrum lies, and not what its numbers are.
    text = re.sub(r"(?i)\w+hz[ -](?:band|range|regime|window)", "", text)
    for match in _BEFORE_A_UNIT.finditer(text):
        word = re.match(r"(?:per )?[^\s,;.)\]]*", text[match.end() :])
        if word is not None and hertz_in(word[0]) not in (None, 1.0):
            return word[0]
    return None


def parse_value_name(name: str) -> ValueName:
    """Read a name such as ``log10(h^2 Omega_GW)``, ``h_c`` or ``PSD [s^3]``."""
    without_argument = re.sub(r"\( ?f ?\)", "", _strip_markup(name)).strip()  # as in h_c(f)
    text, hubble = _split_hubble(without_argument)
    logarithm, rest = _split_logarithm(text)
    stem = re.split(r"[(\[/]| in ", rest)[0]
    suffix = rest.removeprefix(stem)
    unit = re.sub(r"^(?:/|in )", "", suffix.strip())
    if _quantity_spelled_by(unit) and not suffix.startswith("/"):
        stem = unit  # as in "Energy density (h2Omega)"
        unit = ""
    quantity = _quantity_spelled_by(stem)
    return ValueName(logarithm=logarithm, quantity=quantity, unit=unit, hubble=hubble)


def value_unit_factor(unit: str, quantity: str) -> float | None:
    """Return what converts a quantity from ``unit`` to our own, or None if that is not known."""
    text = _normalise_unit(_strip_markup(unit)).lower()
    if text in _DIMENSIONLESS or _quantity_spelled_by(text) == quantity:
        return 1.0
    return _PSD_UNIT_FACTORS.get(text) if quantity == "psd" else None


def split_header(line: str) -> list[str]:
    """Split a header at its spaces, but not at those within a name such as ``f [Hz]``."""
    names: list[str] = []
    for word in re.findall(r""""[^"]*"|'[^']*'|\S+""", line):
        if names and _continues_name(names[-1], word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return [name.strip("\"'") for name in names]


def _continues_name(name: str, word: str) -> bool:
    """Return whether ``word`` belongs to the name before it."""
    has_open_bracket = sum(map(name.count, "([{")) > sum(map(name.count, ")]}"))
    has_open_latex = name.count("$") % 2 == 1
    if has_open_bracket or has_open_latex:
        return True
    if word.startswith(("[", "(", "/", "*")) or name.endswith(("/", "*", " in")):
        return True
    if word == "in" or _LOGARITHM_PREFIX.fullmatch(_strip_markup(name)):
        return True
    joined = f"{name} {word}"
    if parse_frequency_name(joined) is not None and hertz_in(word):
        return True
    return parse_value_name(joined).quantity is not None and not parse_value_name(name).unit


def _quantity_spelled_by(stem: str) -> str | None:
    """Return the quantity that a name spells, such as ``h2omega`` for ``Ω_gw h^2``; or None."""
    if re.search(r"-\s*\d", stem):  # a negative power, as in h^-2 Omega, makes another quantity
        return None
    letters = re.sub(r"[\W_]+", "", stem.lower())
    for quantity, pattern in _QUANTITY_SPELLINGS.items():
        if re.fullmatch(pattern, letters):
            return quantity
    return None


def _strip_markup(name: str) -> str:
    """Return a name without its LaTeX markup, and with ² and ₁₀ as ordinary digits."""
    text = unicodedata.normalize("NFKC", name).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\\(?:mathrm|textrm|text|rm|left|right)(?![a-zA-Z])", "", text)
    text = re.sub(r"\\[,;! ]|~", " ", text)
    return " ".join(re.sub(r"[\\${}]", "", text).split())


def _normalise_unit(unit: str) -> str:
    """Return a unit without spaces, brackets or marks of a power: ``s-1`` for ``[s^-1]``."""
    return re.sub(r"[\s_^*()\[\]]", "", unit)


def _split_hubble(text: str) -> tuple[str, float | None]:
    """Return a name without a part such as ``(h=0.674)``, and that h; or the name, and None."""
    match = re.search(r"[(\[] ?h ?= ?(\d*\.?\d+) ?[)\]]", text)
    if match is None:
        return text, None
    return text.replace(match[0], "").strip(), float(match[1])


def _split_logarithm(text: str) -> tuple[Logarithm, str]:
    """Return the logarithm that a name starts with, and the name of what it was taken of."""
    prefix = _LOGARITHM_PREFIX.match(text)
    if prefix is None:
        return Logarithm.NONE, text
    rest = text[prefix.end() :]
    # The logarithm's own brackets go, and any that they hold or that follow them stay.
    rest = re.sub(r"^[(\[]((?:[^()\[\]]|[(\[][^()\[\]]*[)\]])*)[)\]]", r"\1", rest)
    if prefix["decimal"]:
        return Logarithm.DECIMAL, rest.strip()
    if prefix["natural"]:
        return Logarithm.NATURAL, rest.strip()
    return Logarithm.UNSPECIFIED, rest.strip()
