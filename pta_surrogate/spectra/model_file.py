"""A Python file that defines ``model``, or a PTArcade model file. It is code, and it runs."""

import importlib
import io
import logging
import re
import runpy
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import ModelError, ModelFileError
from pta_surrogate.spectra.component import Component
from pta_surrogate.spectra.host import HostFunction
from pta_surrogate.spectra.imports import OwnImports, WithOwnImports
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.ptarcade_call import PtarcadeCall
from pta_surrogate.spectra.tracebacks import place_of, summary_of

_RANDOM_WORDS = re.compile(rb"random|\b(rvs|qmc|sample|resample)\b")
_EXTRAS = {"ptarcade": "ptarcade", "natpy": "ptarcade", "enterprise": "enterprise"}


@dataclass(frozen=True, eq=False)
class PtarcadeFile:
    """What such a file defines. Its priors are enterprise's, so a bridge makes it a model.

    Attributes:
        reload: returns its ``spectrum`` from a new run of the file, or None if that fails.
    """

    path: str
    names: dict[str, Any]
    reload: Callable[[], Callable[..., Any] | None] | None = None


def run_model_file(path: PathLike) -> object:
    """The file's ``model``, a ``PtarcadeFile``, or None. What it prints goes to stderr."""
    file = expand_path(path)
    if not file.is_file():
        raise ModelError(f"The model file {path} does not exist. Check the path.")
    importlib.invalidate_caches()  # a helper may have been written since the last import
    imports = OwnImports(file.resolve().parent)
    defined = _run(path, imports)
    functions = _functions(defined)
    if functions and _may_draw_random_numbers([file, *imports.source_files]):
        # A number that is drawn while the file loads is the same in every call, but not every run.
        for function, second in zip(functions, _loaded_again(file), strict=False):
            function.second_load = second
    if isinstance(defined, PtarcadeFile):
        return replace(defined, reload=partial(_new_spectrum, file.resolve(), file.read_bytes()))
    return defined


def _loaded_again(file: Path) -> list[WithOwnImports]:
    """Return the functions from a silent new run of a file, or none if it fails this time."""
    with suppress(ModelFileError), redirect_stderr(io.StringIO()):
        return _functions(_run(file, OwnImports(file.resolve().parent)))
    return []


def _new_spectrum(file: Path, source: bytes) -> WithOwnImports | None:
    """Return a PTArcade file's function anew, unless the file has changed since it was read."""
    if not file.is_file() or file.read_bytes() != source:
        return None
    defined = None
    with suppress(ModelError), redirect_stderr(io.StringIO()):
        defined = run_model_file(file)
    return next(iter(_functions(defined)), None)


def _may_draw_random_numbers(files: list[Path]) -> bool:
    return any(
        file.suffix == ".py" and file.is_file() and _RANDOM_WORDS.search(file.read_bytes())
        for file in files
    )


def _functions(defined: object) -> list[WithOwnImports]:
    """Return the user's functions in what a file defines."""
    candidates = []
    if isinstance(defined, PtarcadeFile):
        candidates = [defined.names.get("spectrum")]
    elif isinstance(defined, Model):
        candidates = [part.psd for part in defined.components]
    return [function for function in candidates if isinstance(function, WithOwnImports)]


def _run(path: PathLike, imports: OwnImports) -> object:
    usual_errors = np.geterr()
    try:
        with redirect_stdout(sys.stderr), imports.visible(), _logging_kept(), np.errstate():
            names = runpy.run_path(str(expand_path(path)))
            numpy_errors = dict(np.geterr().items() - usual_errors.items())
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
            names["spectrum"] = WithOwnImports(names["spectrum"], imports, numpy_errors)
        return PtarcadeFile(str(path), names)
    model = names.get("model")
    if isinstance(model, Model):
        components = [_with_own_imports(part, imports, numpy_errors) for part in model.components]
        return replace(model, components=tuple(components))
    return model


def _with_own_imports(
    part: Component, imports: OwnImports, numpy_errors: Mapping[str, Any]
) -> Component:
    is_wrapped = isinstance(part.psd, HostFunction | PtarcadeCall | WithOwnImports)
    if part.is_built_in or is_wrapped:
        return part
    return replace(part, psd=WithOwnImports(part.psd, imports, numpy_errors))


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
