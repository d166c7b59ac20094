"""Checking output paths, and writing files so that a failure never damages an earlier one.

Each function that refuses a path, or fails to write it, raises a ``FileError`` that names the fix.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

from pta_surrogate.errors import FileError

PathLike = str | os.PathLike[str]


def expand_path(path: PathLike) -> Path:
    """Return a path with ``~`` expanded. ``Path.expanduser`` would raise on ``~draft``."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written or is an input, before any long work.

    Args:
        path: the file that is to be written.
        inputs: the files that the work reads, which must not be overwritten.
    """
    target = _resolve(path)
    try:
        is_not_a_file = target.exists() and not target.is_file()
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    if is_not_a_file:
        raise FileError(f"The output {path} is not an ordinary file. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileError(f"The folder of the output {path} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"The folder of the output {path} is read-only. Choose another.")
    if any(_is_same_file(target, _resolve(source)) for source in inputs):
        raise FileError(f"The output {path} is also an input. Choose another name.")
    if target.exists() and not os.access(target, os.W_OK):  # a rename would replace it all the same
        raise FileError(f"The output {path} is a read-only file. Choose another name.")


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write a file so that it holds either its old content or all of the new.

    The content is written beside it and then renamed. A link is written through, and an earlier
    file's permissions are kept.
    """
    check_output(path)
    target = _resolve(path)
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror}. Free some space or choose another path; "
            "any earlier file there is unchanged."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def check_output_folder(path: PathLike) -> None:
    """Refuse a folder that cannot be made or written in, before any long work."""
    if _resolve(path).is_dir():
        check_output(expand_path(path) / uuid.uuid4().hex)
    else:
        check_new_folder(path)


def make_folder(path: PathLike) -> Path:
    """Return a folder that can be written in, making it if need be. Its parent must exist."""
    check_output_folder(path)
    folder = expand_path(path)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot make {path}: {error.strerror}. Choose another.") from error
    return folder


def check_new_folder(path: PathLike) -> None:
    """Refuse a folder that cannot be made, or that holds anything, before any long work."""
    target = _resolve(path)
    if not target.is_dir():
        if os.path.lexists(target):
            raise FileError(f"{path} is a file, where a folder is to be made. Choose another name.")
        check_output(path)
    elif any(target.iterdir()):
        raise FileError(f"The folder {path} is not empty. Choose a new one, or remove it.")
    elif not os.access(target.parent, os.W_OK):
        raise FileError(f"The folder that holds {path} is read-only. Choose another.")


def copy_folder_atomically(source: Path, path: PathLike) -> None:
    """Copy a folder to ``path``, which must be new or empty. It appears whole or not at all."""
    check_new_folder(path)
    target = _resolve(path)
    temporary = _temporary_beside(target)
    try:
        shutil.copytree(source, temporary)
        temporary.replace(target)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or choose another "
            "path."
        ) from error
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def write_json(path: PathLike, content: object) -> None:
    """Write indented JSON atomically. NaN and infinity, which JSON lacks, raise ``ValueError``."""
    text = json.dumps(content, indent=2, allow_nan=False)
    write_atomically(path, f"{text}\n".encode())


def _temporary_beside(target: Path) -> Path:
    """Return an unused hidden name in the same folder, from which a rename is atomic."""
    return target.with_name(f".{uuid.uuid4().hex}.tmp")


def _is_same_file(first: Path, second: Path) -> bool:
    """Return whether two paths are one file, even by a hard link or a disk that ignores case."""
    try:
        return first == second or first.samefile(second)
    except OSError:
        return False


def _resolve(path: PathLike) -> Path:
    """Return the absolute path, with ``~`` expanded and links followed."""
    return Path(os.path.realpath(expand_path(path)))
