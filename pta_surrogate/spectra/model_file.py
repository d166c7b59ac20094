"""Running a model file: a Python file that defines ``model``, or a PTArcade model file.

A model file is code, and it runs. It sees its own helper modules (see ``imports``), what it prints
goes to stderr, and its changes to logging and to NumPy's error handling do not outlast it.
"""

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
from pta_surrogate.spectra.component import Component, SpectrumFunction
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.user_code.host import HostFunction
from pta_surrogate.spectra.user_code.imports import ModelFileFunction, ModelFileImports
from pta_surrogate.spectra.user_code.ptarcade_call import PtarcadeCall
from pta_surrogate.spectra.user_code.tracebacks import error_location, error_summary

_RANDOM_WORDS = re.compile(rb"random|\b(rvs|qmc|sample|resample)\b")
"""Source code that holds none of these is taken to draw no random number."""

_EXTRA_OF_MODULE = {"ptarcade": "ptarcade", "natpy": "ptarcade", "enterprise": "enterprise"}
"""The optional extra of this package that installs each module that a model file may import."""


@dataclass(frozen=True, eq=False)
class PtarcadeFile:
    """What a PTArcade model file defines. Its priors are enterprise's, so a bridge converts it.

    Attributes:
        path: the file, as the user gave it.
        names: the file's global variables.
        reload: returns its ``spectrum`` from a new run of the file, or None if that fails.
    """

    path: str
    names: dict[str, Any]
    reload: Callable[[], SpectrumFunction | None] | None = None


def run_model_file(path: PathLike) -> object:
    """Run a model file, and return what it defines.

    That is its variable ``model``, which may be another library's object; or a ``PtarcadeFile``; or
    None if it defines neither.

    Raises:
        ModelError: if there is no such file.
        ModelFileError: if its code fails.
    """
    file = expand_path(path)
    if not file.is_file():
        raise ModelError(f"The model file {path} does not exist. Check the path.")
    importlib.invalidate_caches()  # a helper may have been written since the last import
    imports = ModelFileImports(file.resolve().parent)
    definition = _load(path, imports)

    functions = _users_functions(definition)
    if functions and _may_draw_random_numbers([file, *imports.source_files]):
        # A number that is drawn while the file loads is the same in every call, but not every run.
        for function, second_load in zip(functions, _load_functions_again(file), strict=False):
            function.second_load = second_load
    if isinstance(definition, PtarcadeFile):
        reload = partial(_reload_spectrum, file.resolve(), file.read_bytes())
        return replace(definition, reload=reload)
    return definition


@contextmanager
def preserve_logging() -> Iterator[None]:
    """Undo the enclosed code's changes to the root logger, and to how warnings are shown.

    Importing PTArcade sends every warning to a log that shows only errors, on stdout.
    """
    root = logging.getLogger()
    handlers = list(root.handlers)
    level = root.level
    show_warning = warnings.showwarning
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        if warnings.showwarning is not show_warning:
            logging.captureWarnings(False)


def _load(path: PathLike, imports: ModelFileImports) -> object:
    """Run a file once, and return what it defines, with its functions tied to its imports."""
    usual_numpy_errors = np.geterr()
    try:
        with redirect_stdout(sys.stderr), imports.activate(), preserve_logging(), np.errstate():
            names = runpy.run_path(str(expand_path(path)))
            numpy_errors = dict(np.geterr().items() - usual_numpy_errors.items())
    except (Exception, SystemExit) as error:  # PTArcade exits on a prior that it does not know
        raise _load_error(path, error) from error

    is_ptarcade_file = "model" not in names and ("spectrum" in names or "signal" in names)
    if is_ptarcade_file:
        if callable(names.get("spectrum")):
            names["spectrum"] = ModelFileFunction(names["spectrum"], imports, numpy_errors)
        return PtarcadeFile(str(path), names)
    model = names.get("model")
    if not isinstance(model, Model):
        return model
    components = [_tie_to_file(component, imports, numpy_errors) for component in model.components]
    return replace(model, components=tuple(components))


def _load_error(path: PathLike, error: BaseException) -> ModelFileError:
    """Return the error that tells the user what to do about an exception in a model file."""
    missing_module = error.name if isinstance(error, ModuleNotFoundError) else None
    extra = _EXTRA_OF_MODULE.get(missing_module or "")
    if extra == "ptarcade" and sys.version_info >= (3, 13):
        return ModelFileError(
            f"The model file {path} needs PTArcade, which cannot be installed on Python 3.13 "
            "or later. Install pta-surrogate on Python 3.11 or 3.12, with pip install "
            "'.[ptarcade]'; or write the model with ps.Model.from_h2omega."
        )
    if extra is not None:
        return ModelFileError(
            f"The model file {path} imports {missing_module}, which is not installed. Install "
            "SuiteSparse (Debian: apt-get install libsuitesparse-dev), then in a clone of "
            f"pta-surrogate: pip install '.[{extra}]'."
        )
    location = error_location(error) or path
    return ModelFileError(f"Mend the model file {location}: {error_summary(error)}")


def _tie_to_file(
    component: Component, imports: ModelFileImports, numpy_errors: Mapping[str, Any]
) -> Component:
    """Return a term whose function sees its file's modules and NumPy settings in every call."""
    is_wrapped = isinstance(component.psd, HostFunction | PtarcadeCall | ModelFileFunction)
    if component.is_built_in or is_wrapped:
        return component
    return replace(component, psd=ModelFileFunction(component.psd, imports, numpy_errors))


def _users_functions(definition: object) -> list[ModelFileFunction]:
    """Return the user's functions in what a file defines."""
    candidates = []
    if isinstance(definition, PtarcadeFile):
        candidates = [definition.names.get("spectrum")]
    elif isinstance(definition, Model):
        candidates = [component.psd for component in definition.components]
    return [function for function in candidates if isinstance(function, ModelFileFunction)]


def _may_draw_random_numbers(files: list[Path]) -> bool:
    """Return whether any of these source files mentions random numbers."""
    sources = [file for file in files if file.suffix == ".py" and file.is_file()]
    return any(_RANDOM_WORDS.search(source.read_bytes()) for source in sources)


def _load_functions_again(file: Path) -> list[ModelFileFunction]:
    """Return the functions from a silent new run of a file, or none if it fails this time."""
    with suppress(ModelFileError), redirect_stderr(io.StringIO()):
        return _users_functions(_load(file, ModelFileImports(file.resolve().parent)))
    return []


def _reload_spectrum(file: Path, source: bytes) -> ModelFileFunction | None:
    """Return a PTArcade file's function anew, unless the file has changed since it was read."""
    if not file.is_file() or file.read_bytes() != source:
        return None
    functions = []
    with suppress(ModelError), redirect_stderr(io.StringIO()):
        functions = _users_functions(run_model_file(file))
    return functions[0] if functions else None
