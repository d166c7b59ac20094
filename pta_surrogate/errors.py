"""The package's exceptions. Each message names the cause and the fix."""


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
