"""Importing and calling la-forge without changing the caller's process or output."""

import contextlib
import importlib
import io
import sys
import warnings
from collections.abc import Iterator
from types import ModuleType

_CORE_MODULE = "la_forge.core"
_UTILS_MODULE = "la_forge.utils"


def import_core_module() -> ModuleType:
    """Return the module ``la_forge.core``, importing it at the first call.

    It imports astropy, which takes over the display of warnings for the whole process. That is
    undone here, unless astropy was already in use.
    """
    if _CORE_MODULE in sys.modules:
        return importlib.import_module(_CORE_MODULE)
    _defer_utils_import()
    show_warning = warnings.showwarning
    module = importlib.import_module(_CORE_MODULE)
    astropy_log = importlib.import_module("astropy").log
    if warnings.showwarning is not show_warning and astropy_log.warnings_logging_enabled():
        astropy_log.disable_warnings_logging()
    return module


@contextlib.contextmanager
def silence_output() -> Iterator[None]:
    """Keep what la-forge prints, and the warnings of NumPy and astropy under it, from the user."""
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        yield


def _defer_utils_import() -> None:
    """Make ``la_forge.utils`` load when something in it is first used.

    ``la_forge.core`` imports it for one call, which reads par and tim files. It brings in pyplot,
    scipy.stats and enterprise, which take four fifths of the import's time, and enterprise logs
    that PINT is missing.

    The stand-in is only an attribute of the package, which a real import replaces. In
    ``sys.modules``, where ``importlib.util.LazyLoader`` would put it, any library that searches
    the modules would load it.
    """
    package = importlib.import_module("la_forge")
    if not hasattr(package, "utils"):
        package.utils = _DeferredModule(_UTILS_MODULE)  # type: ignore[attr-defined]


class _DeferredModule(ModuleType):
    """A stand-in that imports the module of its name when an attribute is asked for."""

    def __getattr__(self, name: str) -> object:
        return getattr(importlib.import_module(self.__name__), name)

    def __dir__(self) -> list[str]:
        return dir(importlib.import_module(self.__name__))
