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

_NEW_SUFFIX = ".pta-surrogate-new"
_OLD_SUFFIX = ".pta-surrogate-old"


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
    # An earlier run that was killed may have left hidden files.
    _remove_hidden(folders, _NEW_SUFFIX)
    _remove_hidden(folders, _OLD_SUFFIX)
    try:
        for target, write in zip(targets, writers.values(), strict=True):
            new_file = _hidden_path(target, _NEW_SUFFIX)
            write(new_file)
            if target.exists():
                shutil.copymode(target, new_file)
        _swap_sets(targets, removed)
    finally:
        _remove_hidden(folders, _NEW_SUFFIX)


@contextlib.contextmanager
def lock_folder(folder: Path, refusal: str | None = None) -> Iterator[None]:
    """Hold ``folder`` against other processes. A kill frees the lock.

    Where the system has no locks, the enclosed code runs without one.

    Args:
        folder: an existing folder.
        refusal: the message of the ``FileError`` to raise if another process holds the folder. If
            it is None, this waits for that process.
    """
    if os.name != "posix":
        yield
        return
    import fcntl

    operation = fcntl.LOCK_EX if refusal is None else fcntl.LOCK_EX | fcntl.LOCK_NB
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, operation)
        except BlockingIOError:
            raise FileError(refusal) from None
        except OSError:  # some cluster file systems have no locks
            pass
        yield
    finally:
        os.close(handle)


def _swap_sets(targets: list[Path], removed: list[Path]) -> None:
    """Carry out steps 2 to 4, once the new files are written under their hidden names."""
    hidden_first_file = _hidden_path(targets[0], _NEW_SUFFIX)  # it exists until step 3 is done
    outgoing = [*reversed(targets[1:]), *removed]
    try:
        for path in outgoing:
            if os.path.lexists(path):
                path.replace(_hidden_path(path, _OLD_SUFFIX))
        _rename_into_place(targets, _NEW_SUFFIX)
    except BaseException:
        if hidden_first_file.exists():
            _rename_into_place(reversed(outgoing), _OLD_SUFFIX)
        else:
            _rename_into_place(targets, _NEW_SUFFIX)
        raise
    finally:
        if not hidden_first_file.exists():
            _remove_hidden({path.parent for path in outgoing}, _OLD_SUFFIX)


def _hidden_path(path: Path, suffix: str) -> Path:
    """Return the hidden name that a file has beside its place, while it is new or old."""
    return path.with_name(f".{path.name}{suffix}")


def _rename_into_place(paths: Iterable[Path], suffix: str) -> None:
    """Give each of these files that is hidden under this suffix its real name, in order."""
    for path in paths:
        if os.path.lexists(_hidden_path(path, suffix)):
            _hidden_path(path, suffix).replace(path)


def _remove_hidden(folders: Iterable[Path], suffix: str) -> None:
    """Remove the files in these folders that are hidden under this suffix, if possible."""
    for folder in folders:
        for path in folder.glob(f".*{suffix}"):
            with contextlib.suppress(OSError):
                path.unlink()
