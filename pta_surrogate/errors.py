"""The package's exceptions, whose messages name the cause and the fix, and its warning."""

from typing import Any

from .terminal import printable


class SurrogateError(ValueError):
    """Base of every error that bad input raises.

    If a model fails while it is being sampled, ``comparison`` holds the other models' results.
    """

    comparison: Any = None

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
    """A model has the ORF ``orf``, which is not its surrogate's."""

    def __init__(self, message: str, orf: str = "") -> None:
        super().__init__(message)
        self.orf = orf


class FileError(SurrogateError):
    """A file is missing, damaged, of another kind, or cannot be written."""


class SettingsError(SurrogateError):
    """An option or argument has a value that cannot be used."""


class Notice(UserWarning):
    """What was dropped from another library's model, or assumed, in order to score it."""

    def __str__(self) -> str:
        return printable(super().__str__())
