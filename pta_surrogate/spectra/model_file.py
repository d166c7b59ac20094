"""A Python file that defines ``model``, or a PTArcade model file. It is code, and it runs."""

import importlib
import logging
import runpy
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

from ..errors import ModelError, ModelFileError
from ..files import PathLike, expand
from .component import Component
from .host import HostFunction
from .imports import OwnImports, WithOwnImports
from .model import Model
from .ptarcade_call import PtarcadeCall
from .tracebacks import place_of, summary_of

_EXTRAS = {"ptarcade": "ptarcade", "natpy": "ptarcade", "enterprise": "enterprise"}


@dataclass(frozen=True, eq=False)
class PtarcadeFile:
    """What such a file defines. Its priors are enterprise's, so a bridge makes it a model."""

    path: str
    names: dict[str, Any]


def run_model_file(path: PathLike) -> object:
    """The file's ``model``, a ``PtarcadeFile``, or None. What it prints goes to stderr."""
    file = expand(path)
    if not file.is_file():
        raise ModelError(f"The model file {path} does not exist. Check the path.")
    importlib.invalidate_caches()  # a helper may have been written since the last import
    imports = OwnImports(file.resolve().parent)
    try:
        with redirect_stdout(sys.stderr), imports.visible(), _logging_kept():
            names = runpy.run_path(str(file))
    except (Exception, SystemExit) as error:  # PTArcade exits on a prior that it does not know
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        extra = _EXTRAS.get(str(missing))
        if extra == "ptarcade" and sys.version_info >= (3, 13):
            raise ModelFileError(
                f"The model file {path} needs PTArcade, which cannot be installed on Python 3.13 "
                "or later. Install pta-surrogate on Python 3.11 or 3.12, with pip install "
                "'.[ptarcade]'; or write the model with ps.Model.from_h2omega."
            ) from error
        if extra:
            raise ModelFileError(
                f"The model file {path} imports {missing}, which is not installed. Install "
                "SuiteSparse (Debian: apt-get install libsuitesparse-dev), then in a clone of "
                f"pta-surrogate: pip install '.[{extra}]'."
            ) from error
        where = place_of(error) or path
        raise ModelFileError(f"Mend the model file {where}: {summary_of(error)}") from error
    if "model" not in names and not names.keys().isdisjoint(("spectrum", "signal")):
        if callable(names.get("spectrum")):
            names["spectrum"] = WithOwnImports(names["spectrum"], imports)
        return PtarcadeFile(str(path), names)
    model = names.get("model")
    if isinstance(model, Model):
        components = tuple(_with_own_imports(part, imports) for part in model.components)
        return replace(model, components=components)
    return model


def _with_own_imports(part: Component, imports: OwnImports) -> Component:
    is_wrapped = isinstance(part.psd, HostFunction | PtarcadeCall | WithOwnImports)
    if part.is_built_in or is_wrapped:
        return part
    return replace(part, psd=WithOwnImports(part.psd, imports))


@contextmanager
def _logging_kept() -> Iterator[None]:
    """Importing PTArcade sends every warning to a log that shows only errors, on stdout."""
    root, shown = logging.getLogger(), warnings.showwarning
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        if warnings.showwarning is not shown:
            logging.captureWarnings(False)
