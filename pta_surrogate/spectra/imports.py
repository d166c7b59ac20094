"""The modules that belong to one model file, kept apart from all others of the same names.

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
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pta_surrogate.spectra.tracebacks import is_users_file

_LOCK = threading.RLock()  # sys.modules and sys.path are shared by all threads
_OUR_PACKAGE = __name__.partition(".")[0]


class OwnImports:
    """What a model file imports from its own folder, and from any that it adds to ``sys.path``.

    A module beside the file takes precedence over any other of its name, except one of Python's or
    of an installed library: those would break if a neighbour such as ``signal.py`` hid them.
    """

    def __init__(self, folder: Path, added_paths: Iterable[str] = ()) -> None:
        self._folder = folder
        self._added_paths = list(added_paths)
        self._modules: dict[str, ModuleType] = {}
        self._requested: list[str] = []
        self._names = {
            found.name
            for found in pkgutil.iter_modules([str(folder)])
            if not _is_a_librarys(found.name)
        }
        self._plain_folders = _plain_folders(folder) - self._names
        self._names |= self._plain_folders

    @property
    def source_files(self) -> list[Path]:
        """The files of the modules that have been imported from its folders."""
        files = [vars(module).get("__file__") for module in self._modules.values()]
        return [Path(file) for file in files if isinstance(file, str)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Send only the folders to a dask worker, which imports the modules anew."""
        return OwnImports, (self._folder, self._added_paths)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Find a module beside the file, as an entry of ``sys.meta_path`` does."""
        self._requested.append(name)
        if name in self._plain_folders:
            # Python would merge it with the folders of its name on sys.path, and put those first.
            merged = PathFinder.find_spec(name)
            places = merged and merged.submodule_search_locations
            spec = ModuleSpec(name, loader=None, is_package=True)
            spec.submodule_search_locations = [str(self._folder / name), *(places or [])]
            return spec if merged is None or merged.origin is None else merged
        return PathFinder.find_spec(name, [str(self._folder)]) if name in self._names else None

    @contextmanager
    def visible(self) -> Iterator[None]:
        """Let the enclosed code import this file's modules, and leave no trace of them after."""
        with _LOCK:
            hidden = self._hide_namesakes()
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
                    added = [str(entry) for entry in sys.path if entry not in own_path]
                    self._added_paths += [str(Path(e).resolve()) for e in added if is_users_file(e)]
                    usual_path += [entry for entry in added if not is_users_file(entry)]
                if sys.meta_path != own_finders:  # a library that the file imported added its own
                    usual_finders[:] = [finder for finder in sys.meta_path if finder is not self]
                if self._requested:
                    self._claim_new_modules()
                sys.path = usual_path
                sys.meta_path = usual_finders
                for name in self._modules:
                    sys.modules.pop(name, None)
                sys.modules.update(hidden)

    def _hide_namesakes(self) -> dict[str, ModuleType]:
        """Take out of ``sys.modules`` whatever has the name of one of this file's own modules."""
        taken = {
            name
            for name in sys.modules.keys() & self._names
            if name in self._modules or not _lies_in(sys.modules[name], [self._folder])
        }
        if not taken:
            return {}
        names = [name for name in sys.modules if name.partition(".")[0] in taken]
        return {name: sys.modules.pop(name) for name in names}

    def _claim_new_modules(self) -> None:
        """Record the new modules that came from the file's folders, with their submodules."""
        new = {name: sys.modules[name] for name in self._requested if name in sys.modules}
        self._requested = []
        folders = [self._folder, *map(Path, self._added_paths)]
        own = {name for name in new if "." not in name and _lies_in(new[name], folders)}
        self._names |= own
        own |= self._modules.keys()
        self._modules |= {name: new[name] for name in new if name.partition(".")[0] in own}


class WithOwnImports:
    """A model file's function, which sees that file's modules whenever it is called.

    What it prints goes to stderr, away from the results.

    Attributes:
        second_load: the same function from a second run of a file that may draw random numbers.
    """

    def __init__(
        self, function: Callable[..., Any], imports: OwnImports, numpy_errors: Mapping[str, Any]
    ) -> None:
        """``numpy_errors`` is what the file changed with ``numpy.seterr``."""
        self.__wrapped__ = function
        self._imports = imports
        self._numpy_errors = numpy_errors
        self.second_load: WithOwnImports | None = None

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        with self._imports.visible(), redirect_stdout(sys.stderr):
            if not self._numpy_errors:
                return self.__wrapped__(*arguments, **parameters)
            with np.errstate(**self._numpy_errors):
                return self.__wrapped__(*arguments, **parameters)


def _plain_folders(folder: Path) -> set[str]:
    """Return the subfolders with no ``__init__.py`` whose names no module or package has."""
    names = set()
    with suppress(OSError):
        for entry in os.scandir(folder):
            if entry.name.isidentifier() and entry.is_dir() and _is_free_or_a_folder(entry.name):
                names.add(entry.name)
    return names


def _is_free_or_a_folder(name: str) -> bool:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module that was made by hand
        return False
    if spec is None:
        return True
    return spec.origin is None and all(map(is_users_file, spec.submodule_search_locations or []))


def _is_a_librarys(name: str) -> bool:
    if name in sys.stdlib_module_names or name == _OUR_PACKAGE:
        return True
    found = PathFinder.find_spec(name, [entry for entry in sys.path if not is_users_file(entry)])
    return found is not None and found.origin is not None


def _lies_in(module: ModuleType, folders: list[Path]) -> bool:
    """Return whether a top-level module or package of the user's is directly in such a folder."""
    places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    place = next(iter(places))  # of a package in several folders, the one that is searched first
    return (
        isinstance(place, str) and is_users_file(place) and Path(place).resolve().parent in folders
    )
