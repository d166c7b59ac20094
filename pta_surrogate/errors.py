"""The package's exceptions, whose messages name the cause and the fix, and its warning."""


class SurrogateError(ValueError):
    """Base of every error that bad input raises."""


class ChainError(SurrogateError):
    """A chain cannot be read, or cannot support a surrogate."""


class ModelError(SurrogateError):
    """A model or a prior is malformed, or returns a spectrum that is not physical."""


class FileError(SurrogateError):
    """A file is missing, damaged, of another kind, or cannot be written."""


class SettingsError(SurrogateError):
    """An option or argument has a value that cannot be used."""


class Notice(UserWarning):
    """What was dropped from another library's model, or assumed, in order to score it."""
