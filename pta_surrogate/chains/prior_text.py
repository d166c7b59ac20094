"""The text that enterprise prints for a parameter's prior, as a typed record.

A run's ``priors.txt`` and ``runtime_info.txt`` hold entries such as these::

    gw_log10_rho:Uniform(pmin=-10, pmax=-4)[14]
    gw_log10_rho:LinearExp(pmin=[-10. -9.], pmax=np.float64(-4.0))[2]
    gw_gamma:Normal(mu=4.33, sigma=0.1)
    J1713+0747_efac:Constant=1.0

``parse_prior`` reads the part after the colon. How the numbers are printed depends on the versions
of enterprise and NumPy, so two priors are compared with ``RecordedPrior.matches``, never as text.
"""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np

_CALL = re.compile(r"\w+(?:\((?P<arguments>.*)\))?(?:\[(?P<size>\d{1,9})\])?", re.DOTALL)
_CONSTANT = re.compile(r"Constant=(?P<value>.*)", re.DOTALL)
_KEYWORD_ARGUMENT = re.compile(r"(?P<name>\w+)=(?P<value>.*)", re.DOTALL)
_AROUND_NUMBERS = re.compile(r"dtype=\w+|np\.(?:float|int)\d+|(?:np\.)?array|[][(),\"]")
"""What NumPy and Python print around a number, or around the numbers of an array."""


class PriorKind(Enum):
    """The family of a prior. Each value is the name that enterprise, or bilby, prints."""

    UNIFORM = "Uniform"
    LINEAR_EXP = "LinearExp"
    LOG_UNIFORM = "LogUniform"
    NORMAL = "Normal"
    CONSTANT = "Constant"
    USER_DEFINED = "UserParameter"
    """A density of the user's own, of which enterprise prints nothing more."""
    OTHER = "(other)"
    """Any other family, such as ``TruncNormal``. ``RecordedPrior.name`` says which."""
    UNRECORDED = ""
    """The text is empty: the run has the parameter, and does not record its prior."""


_KINDS = {kind.value.lower(): kind for kind in PriorKind}


@dataclass(frozen=True)
class PriorArgument:
    """One argument of a prior, such as ``pmin=-10``.

    Attributes:
        name: its keyword, or "" if it is given by position.
        words: its value, split into words, without NumPy's wrappers and brackets.
        values: one number, or one for each element of a vector. It is None if the value is not
            numbers, as when it is another parameter.
    """

    name: str
    words: tuple[str, ...]
    values: tuple[float, ...] | None

    def matches(self, other: "PriorArgument", rtol: float) -> bool:
        """Say whether the two are equal. One number equals an array that repeats it."""
        if self.name and other.name and self.name != other.name:
            return False
        if self.values is None or other.values is None:
            return self.words == other.words
        if len({len(self.values), len(other.values)} - {1}) > 1:
            return False
        return bool(np.allclose(self.values, other.values, rtol=rtol, atol=0, equal_nan=True))


@dataclass(frozen=True)
class RecordedPrior:
    """A prior, or a constant, as a run records it. ``parse_prior`` makes one.

    Attributes:
        text: the text that was parsed.
        name: the family, as the text spells it.
        kind: the family, whatever the case of its name.
        arguments: its arguments, in order. A constant has one, its value.
        size: the number of elements of a vector parameter, or None for a scalar.
    """

    text: str
    name: str
    kind: PriorKind
    arguments: tuple[PriorArgument, ...] = ()
    size: int | None = None

    def __str__(self) -> str:
        return self.text

    @property
    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        """The values of ``pmin`` and ``pmax``, if those are its only arguments and are numbers."""
        if [argument.name for argument in self.arguments] != ["pmin", "pmax"]:
            return None
        low, high = (argument.values for argument in self.arguments)
        if low is None or high is None:
            return None
        return low, high

    @property
    def scalar_bounds(self) -> tuple[float, float] | None:
        """The same as ``bounds``, if each is a single number."""
        if self.bounds is None or self.has_array_arguments:
            return None
        low, high = self.bounds
        return low[0], high[0]

    @property
    def constant(self) -> float | None:
        """The value of a constant; None for a prior, or for a constant that is not one number."""
        if self.kind is not PriorKind.CONSTANT or not self.arguments:
            return None
        values = self.arguments[0].values
        if values is None or len(values) != 1:
            return None
        return values[0]

    @property
    def has_array_arguments(self) -> bool:
        """Whether some argument has a value for each element of a vector."""
        return any(len(argument.values or ()) > 1 for argument in self.arguments)

    def matches(self, other: "RecordedPrior", *, rtol: float = 1e-9) -> bool:
        """Say whether the two are the same prior, however each was printed.

        The families' names may differ in case, and arguments may be given by position, so
        ``uniform(0, 7)`` matches ``Uniform(pmin=0.0, pmax=7.0)``. Sizes count only if both have
        one. The default tolerance allows for numbers that were printed to ten digits.
        """
        if self.name.lower() != other.name.lower():
            return False
        if len({self.size, other.size} - {None}) > 1:
            return False
        if len(self.arguments) != len(other.arguments):
            return False
        pairs = zip(self.arguments, other.arguments, strict=True)
        return all(ours.matches(theirs, rtol) for ours, theirs in pairs)


def parse_prior(text: str) -> RecordedPrior:
    """Parse a prior's text, such as ``Uniform(pmin=-10, pmax=-4)[14]`` or ``Constant=1.0``.

    It never raises, and evaluates nothing. Text that it cannot read gives a record with no
    ``bounds``, which matches only the same words.
    """
    text = text.strip()
    name = re.split(r"\W", text, maxsplit=1)[0]
    kind = _KINDS.get(name.lower(), PriorKind.OTHER)
    if not text:
        return RecordedPrior(text=text, name=name, kind=kind)

    constant = _CONSTANT.fullmatch(text)
    if constant is not None:
        value = _parse_argument(constant["value"])
        return RecordedPrior(text=text, name=name, kind=kind, arguments=(value,))

    call = _CALL.fullmatch(text)
    if call is None:
        unread = PriorArgument(name="", words=tuple(text.split()), values=None)
        kind = kind if name else PriorKind.OTHER
        return RecordedPrior(text=text, name=name, kind=kind, arguments=(unread,))

    arguments = _split_arguments(call["arguments"] or "")
    return RecordedPrior(
        text=text,
        name=name,
        kind=kind,
        arguments=tuple(_parse_argument(argument) for argument in arguments),
        size=None if call["size"] is None else int(call["size"]),
    )


def _split_arguments(text: str) -> list[str]:
    """Split the text at each comma that is outside all brackets."""
    arguments = []
    start = 0
    depth = 0
    for mark in re.finditer(r"[][(),]", text):
        if mark[0] in "([":
            depth += 1
        elif mark[0] in ")]":
            depth -= 1
        elif depth == 0:
            arguments.append(text[start : mark.start()])
            start = mark.end()
    arguments.append(text[start:])
    return [argument.strip() for argument in arguments if argument.strip()]


def _parse_argument(text: str) -> PriorArgument:
    keyword = _KEYWORD_ARGUMENT.fullmatch(text)
    name = "" if keyword is None else keyword["name"]
    value = text if keyword is None else keyword["value"]
    words = tuple(_AROUND_NUMBERS.sub(" ", value).split())
    try:
        values = tuple(float(word) for word in words)
    except ValueError:
        values = ()
    return PriorArgument(name=name, words=words, values=values or None)
