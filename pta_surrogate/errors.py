"""The package's exceptions, whose messages name the cause and the fix, and its warning."""

import re
from typing import Any

_CONTROL_CHARACTER = re.compile(
    "["
    r"\x00-\x1f\x7f-\x9f"  # C0, DEL and C1
    r"\u2028\u2029"  # the line and paragraph separators
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # these change the direction of writing
    r"\ud800-\udfff"  # the bytes of a file name that are not UTF-8
    r"\ufffe\uffff"  # XML forbids these, so they would break an SVG figure
    "]"
)


def printable(text: str) -> str:
    r"""Return ``text`` with each control character spelled out, as ``\x1b`` or ``\n``.

    A name comes from the user's files, and may hold characters that a terminal would obey. They
    are spelled out, not dropped, so that two names which differ still look different.
    """
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


class SurrogateError(ValueError):
    """The base of every error that bad input raises. Its text is safe to print on a terminal.

    Attributes:
        comparison: if a model fails while it is being sampled, a ``Comparison`` of the other
            models; otherwise None.
    """

    comparison: Any = None  # this module imports no other, so it cannot name the class

    def __str__(self) -> str:
        return printable(super().__str__())


class ChainError(SurrogateError):
    """A chain cannot be read, or cannot support a surrogate."""


class PulsarError(SurrogateError):
    """Pulsars cannot be compressed, or are not those of the chain."""


class ModelError(SurrogateError):
    """A model or a prior is malformed, or returns a spectrum that is not physical."""


class ModelFileError(ModelError):
    """A model's file is there, but fails or holds no model that can be scored."""


class OrfError(ModelError):
    """A model's ORF is not that of the likelihood that is to score it.

    Attributes:
        orf: the model's ORF.
    """

    def __init__(self, message: str, orf: str = "") -> None:
        super().__init__(message)
        self.orf = orf


class FileError(SurrogateError):
    """A file is missing, damaged, of another kind, or cannot be written."""


class SettingsError(SurrogateError):
    """An option or argument has a value that cannot be used."""


class Notice(UserWarning):
    """A warning of what was assumed, dropped or done differently in order to go on."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ModelNotice(Notice):
    """A notice about one model, which the comparison's results also hold beside that model."""
