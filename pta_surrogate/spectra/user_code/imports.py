"""Keeping one model file's helper modules apart from all others of the same names.

Two models often come with a helper of one name, such as ``physics``. Python keeps one module for
each name, so the second file would silently get the first one's. Here a file's own modules are
visible only while its code runs: when it is loaded, and in each later call of its function, which
may import them late.
"""

import importlib.util
import os
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pta_surrogate.spectra.user_code.tracebacks import is_users_file

_LOCK = threading.RLock()  # sys.modules and sys.path are shared by all threads
_OUR_PACKAGE = __name__.partition(".")[0]


class ModelFileImports:
    """The modules that a model file imports from its folder, or from any it adds to ``sys.path``.

    A module beside the file takes precedence over any other of its name, except one of Python's or
    of an installed library: those would break if a neighbour such as ``signal.py`` hid them.

    Args:
        folder: the model file's folder.
        added_paths: the user's folders that the file is known to add to ``sys.path``.
    """

    def __init__(self, folder: Path, added_paths: Iterable[str] = ()) -> None:
        self._folder = folder
        self._added_paths = list(added_paths)
        self._modules: dict[str, ModuleType] = {}  # the file's own, once they are imported
        self._requested: list[str] = []  # what was imported since its modules were last recorded

        module_names = {
            module.name
            for module in pkgutil.iter_modules([str(folder)])
            if not _is_library_module(module.name)
        }
        self._namespace_packages = _find_namespace_packages(folder) - module_names
        self._own_names = module_names | self._namespace_packages

    @property
    def source_files(self) -> list[Path]:
        """The files of the modules that have been imported from its folders."""
        files = [vars(module).get("__file__") for module in self._modules.values()]
        return [Path(file) for file in files if isinstance(file, str)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Send only the folders to a dask worker, which imports the modules anew."""
        return ModelFileImports, (self._folder, self._added_paths)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find a module beside the file, as an entry of ``sys.meta_path`` does."""
        self._requested.append(name)
        if name in self._namespace_packages:
            return self._namespace_package_spec(name)
        if name in self._own_names:
            return PathFinder.find_spec(name, [str(self._folder)])
        return None

    @contextmanager
    def activate(self) -> Iterator[None]:
        """Let the enclosed code import this file's modules, and leave no trace of them after."""
        with _LOCK:
            namesakes = self._remove_namesakes()
            sys.modules.update(self._modules)
            # The lists are replaced and not changed, since another thread may be searching them.
            usual_path = sys.path
            usual_finders = sys.meta_path
            own_path = [*self._added_paths, *usual_path, str(self._folder)]
            own_finders = [self, *usual_finders]
            sys.path = own_path.copy()
            sys.meta_path = own_finders.copy()
            try:
                yield
            finally:
                if sys.path != own_path:
                    self._record_added_paths(own_path, usual_path)
                if sys.meta_path != own_finders:  # a library that the file imported added its own
                    usual_finders[:] = [finder for finder in sys.meta_path if finder is not self]
                if self._requested:
                    self._record_new_modules()
                sys.path = usual_path
                sys.meta_path = usual_finders
                for name in self._modules:
                    sys.modules.pop(name, None)
                sys.modules.update(namesakes)

    def _namespace_package_spec(self, name: str) -> ModuleSpec:
        """Return the spec of a subfolder with no ``__init__.py``, which is then searched first.

        Python would merge it with the folders of its name on ``sys.path``, and put those first.
        """
        usual_spec = PathFinder.find_spec(name)
        if usual_spec is not None and usual_spec.origin is not None:
            return usual_spec  # a real module takes precedence over a bare folder
        folders = [str(self._folder / name)]
        if usual_spec is not None:
            folders += usual_spec.submodule_search_locations or []
        spec = ModuleSpec(name, loader=None, is_package=True)
        spec.submodule_search_locations = folders
        return spec

    def _remove_namesakes(self) -> dict[str, ModuleType]:
        """Take out of ``sys.modules`` whatever has the name of one of this file's own modules."""
        clashes = {
            name
            for name in sys.modules.keys() & self._own_names
            if name in self._modules or not _is_directly_in(sys.modules[name], [self._folder])
        }
        if not clashes:
            return {}
        with_submodules = [name for name in sys.modules if _top_level(name) in clashes]
        return {name: sys.modules.pop(name) for name in with_submodules}

    def _record_added_paths(self, own_path: list[str], usual_path: list[str]) -> None:
        """Keep what was added to ``sys.path``: a user's folder for this file, a library's for all.

        Args:
            own_path: what ``sys.path`` was when the file's code started.
            usual_path: the process's own list, which is extended in place.
        """
        added = [str(entry) for entry in sys.path if entry not in own_path]
        for entry in added:
            if is_users_file(entry):
                self._added_paths.append(str(Path(entry).resolve()))
            else:
                usual_path.append(entry)

    def _record_new_modules(self) -> None:
        """Record the new modules that came from the file's folders, with their submodules."""
        new_modules = {name: sys.modules[name] for name in self._requested if name in sys.modules}
        self._requested = []
        folders = [self._folder, *map(Path, self._added_paths)]
        new_own_names = {
            name
            for name, module in new_modules.items()
            if "." not in name and _is_directly_in(module, folders)
        }
        self._own_names |= new_own_names
        imported_names = new_own_names | self._modules.keys()
        for name, module in new_modules.items():
            if _top_level(name) in imported_names:
                self._modules[name] = module


class ModelFileFunction:
    """A model file's function, which sees that file's modules whenever it is called.

    What it prints goes to stderr, away from the results.

    Args:
        function: the function.
        imports: its file's modules.
        numpy_errors: what the file changed with ``numpy.seterr``, which holds in each call.

    Attributes:
        second_load: the same function from a second run of a file that may draw random numbers.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        imports: ModelFileImports,
        numpy_errors: Mapping[str, Any],
    ) -> None:
        self.__wrapped__ = function  # under this name, ``inspect.signature`` finds it
        self._imports = imports
        self._numpy_errors = numpy_errors
        self.second_load: ModelFileFunction | None = None

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        with self._imports.activate(), redirect_stdout(sys.stderr):
            if not self._numpy_errors:
                return self.__wrapped__(*arguments, **parameters)
            with np.errstate(**self._numpy_errors):
                return self.__wrapped__(*arguments, **parameters)


def _find_namespace_packages(folder: Path) -> set[str]:
    """Return the subfolders with no ``__init__.py`` whose names no module or package has."""
    names = set()
    with suppress(OSError):
        for entry in os.scandir(folder):
            if (
                entry.name.isidentifier()
                and entry.is_dir()
                and _is_free_or_users_folder(entry.name)
            ):
                names.add(entry.name)
    return names


def _is_free_or_users_folder(name: str) -> bool:
    """Return whether importing this name would find nothing, or only the user's bare folders."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module in sys.modules that has no spec
        return False
    if spec is None:
        return True
    return spec.origin is None and all(map(is_users_file, spec.submodule_search_locations or []))


def _is_library_module(name: str) -> bool:
    """Return whether Python, an installed library or this package has a module of this name."""
    if name in sys.stdlib_module_names or name == _OUR_PACKAGE:
        return True
    library_folders = [entry for entry in sys.path if not is_users_file(entry)]
    spec = PathFinder.find_spec(name, library_folders)
    return spec is not None and spec.origin is not None


def _is_directly_in(module: ModuleType, folders: list[Path]) -> bool:
    """Return whether a top-level module or package of the user's is directly in such a folder."""
    locations = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    location = next(iter(locations))  # of a package in several folders, the one searched first
    if not isinstance(location, str) or not is_users_file(location):
        return False
    return Path(location).resolve().parent in folders


def _top_level(module_name: str) -> str:
    """Return ``physics`` for ``physics.constants``."""
    return module_name.partition(".")[0]
