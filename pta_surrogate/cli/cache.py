"""JAX's compilation cache, shared between runs of the command.

JAX writes an entry in place, so another run could read half of one, and a killed run would leave it
so for good. Each run therefore has a private folder, with hard links to the shared entries. When
the run ends, it moves its new entries to the shared folder, each in one step.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from pta_surrogate._util.files import expand_path
from pta_surrogate.errors import SurrogateError

_FOLDER_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
_DEFAULT_ENVIRONMENT = {
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES": "none",  # these put the folder's path into each key
}
_ENTRY_PATTERN = "*-cache"
_PRIVATE_PREFIX = "run-"
_MAX_ENTRIES = 2000
_MIN_FREE_BYTES = 2**27
_MAX_RUN_SECONDS = 30 * 86400
"""A private folder that is older than this is taken for one that a killed run left behind."""
_CPUINFO_CHARACTERS = 2**14
"""Enough of /proc/cpuinfo to hold its first processor."""


@contextlib.contextmanager
def compilation_cache() -> Iterator[None]:
    """Give JAX a cache for the block. If no folder can be written, the run only takes longer."""
    users_folder = os.environ.get(_FOLDER_VARIABLE)
    shared = _shared_folder(users_folder)
    private = None if shared is None else _make_private_folder(shared)
    if private is None:
        yield
        return
    for name, value in _DEFAULT_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    os.environ[_FOLDER_VARIABLE] = str(private)
    try:
        yield
    except (SystemExit, SurrogateError) as ending:  # typer ends even a good run with SystemExit
        # Ctrl-C, or a full disk, may have cut an entry short.
        was_interrupted = isinstance(ending, SystemExit) and ending.code != 0
        with contextlib.suppress(OSError):
            if not was_interrupted and shutil.disk_usage(private).free > _MIN_FREE_BYTES:
                has_new_entries = _share_new_entries(private)
                if has_new_entries and users_folder is None:  # the user's own is never pruned
                    _prune(private.parent)
        raise
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _shared_folder(users_folder: str | None) -> Path | None:
    """Return the folder of shared entries, or None if JAX's cache is to be left as it is."""
    if "jax" in sys.modules:  # it has read its environment already
        return None
    if users_folder is None:
        cache_home = expand_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        if not cache_home.is_absolute():
            return None
        return cache_home / "pta-surrogate" / _processor_name()
    if users_folder == "" or "://" in users_folder:  # the cache is turned off, or is remote
        return None
    return expand_path(users_folder).absolute()


def _make_private_folder(shared: Path) -> Path | None:
    """Return a new folder inside ``shared`` with links to its entries, or None if it cannot be."""
    try:
        shared.mkdir(mode=0o700, parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=_PRIVATE_PREFIX, dir=shared))
    except OSError:
        return None
    for entry in shared.glob(_ENTRY_PATTERN):
        with contextlib.suppress(OSError):
            (private / entry.name).hardlink_to(entry)
    return private


def _processor_name() -> str:
    """Return a name for this kind of processor.

    Compiled code suits only one kind, and the unlike nodes of a cluster share a home folder.
    """
    features = ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        found = re.search(r"^(?:flags|Features).*", file.read(_CPUINFO_CHARACTERS), re.MULTILINE)
        features = found[0] if found else ""
    digest = hashlib.sha256(features.encode()).hexdigest()
    return f"{platform.machine()}-{digest[:8]}"


def _share_new_entries(private: Path) -> bool:
    """Move a run's new entries to the shared folder, and return whether there were any."""
    shared = private.parent
    entries = list(private.glob(_ENTRY_PATTERN))
    new_entries = [entry for entry in entries if not (shared / entry.name).exists()]
    for entry in new_entries:
        entry.replace(shared / entry.name)
    return bool(new_entries)


def _prune(shared: Path) -> None:
    """Remove the oldest entries beyond the limit, and the private folders of killed runs."""
    oldest_first = sorted(shared.glob(_ENTRY_PATTERN), key=os.path.getmtime)
    for entry in oldest_first[:-_MAX_ENTRIES]:
        entry.unlink(missing_ok=True)
    for folder in shared.glob(f"{_PRIVATE_PREFIX}*"):
        if time.time() - folder.stat().st_mtime > _MAX_RUN_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
