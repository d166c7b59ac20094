"""Saying where a user's own code failed, and how."""

import sysconfig
import traceback
from pathlib import Path

_PACKAGE_FOLDER = Path(__file__).parents[2]
_LIBRARY_PREFIXES = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    f"{_PACKAGE_FOLDER}/",
    "<frozen",
)
"""How the file names of Python's code, of installed libraries and of this package start."""


def is_users_file(filename: str) -> bool:
    """Return whether this is the user's own code, and not Python's, a library's or ours."""
    return not filename.startswith(_LIBRARY_PREFIXES) and "site-packages" not in filename


def error_location(error: BaseException) -> str | None:
    """Return the last file and line of the user's own code that an exception passed through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        # Compiled libraries name source files that are not installed, such as h5py/h5f.pyx. Such a
        # frame has no line of source.
        if frame.line and is_users_file(frame.filename):
            return f"{frame.filename}, line {frame.lineno}"
    return None


def error_summary(error: BaseException) -> str:
    """Return an exception's kind and the first line of its message."""
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    first_line = text.strip().partition("\n")[0].rstrip(".")
    if not first_line:
        return type(error).__name__
    return f"{type(error).__name__}: {first_line}"
