"""Replacing a set of files so that old and new ones never stand side by side.

No file system renames several files at once, and the folder cannot be swapped whole: it may hold
the user's own files, or be the current directory. So the work has four steps:

1. Each new file is written under a hidden name, beside its place.
2. Each old file but the first is renamed to a hidden name.
3. The first file is replaced, by one rename.
4. The other new files take their names.

An error or Ctrl-C before step 3 restores the old set, and one after it completes the new set. Only
a kill during the renames leaves a set incomplete, and the first file is then still there.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from pta_surrogate._util.files import check_output
from pta_surrogate.errors import FileError

_NEW = ".pta-surrogate-new"
_OLD = ".pta-surrogate-old"


def replace_together(
    writers: Mapping[Path, Callable[[Path], object]], stale: Iterable[Path] = ()
) -> None:
    """Write a set of files in place of an earlier set.

    Args:
        writers: for each file, a function that writes its content to the path that it is given.
            The first file is never absent, and the last is there only if the set is whole.
        stale: the files of the earlier set. Those that are not replaced are removed.
    """
    for path in writers:
        check_output(path)
    targets = [Path(os.path.realpath(path)) for path in writers]  # a link is written through
    removed = [path for path in stale if path not in writers and path.is_file()]
    folders = {path.parent for path in [*targets, *removed]}
    _remove_hidden(folders, _NEW)
    _remove_hidden(folders, _OLD)
    try:
        for target, write in zip(targets, writers.values(), strict=True):
            write(_hidden(target, _NEW))
            if target.exists():
                shutil.copymode(target, _hidden(target, _NEW))
        _swap(targets, removed)
    finally:
        _remove_hidden(folders, _NEW)


@contextlib.contextmanager
def lock_folder(folder: Path, refusal: str | None = None) -> Iterator[None]:
    """Hold ``folder`` against other processes. A kill frees the lock.

    If another holds it, wait for that; or, given a ``refusal``, raise it as a ``FileError``.
    """
    if os.name != "posix":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX if refusal is None else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(refusal) from None
        except OSError:  # some cluster file systems have no locks
            pass
        yield
    finally:
        os.close(handle)


def _swap(targets: list[Path], removed: list[Path]) -> None:
    first = targets[0]
    outgoing = [*reversed(targets[1:]), *removed]
    try:
        for path in outgoing:
            if os.path.lexists(path):
                path.replace(_hidden(path, _OLD))
        _reveal(targets, _NEW)
    except BaseException:
        if _hidden(first, _NEW).exists():
            _reveal(reversed(outgoing), _OLD)
        else:
            _reveal(targets, _NEW)
        raise
    finally:
        if not _hidden(first, _NEW).exists():
            _remove_hidden({path.parent for path in outgoing}, _OLD)


def _hidden(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}{suffix}")


def _reveal(paths: Iterable[Path], suffix: str) -> None:
    for path in paths:
        if os.path.lexists(_hidden(path, suffix)):
            _hidden(path, suffix).replace(path)


def _remove_hidden(folders: Iterable[Path], suffix: str) -> None:
    for folder in folders:
        for path in folder.glob(f".*{suffix}"):
            with contextlib.suppress(OSError):
                path.unlink()
