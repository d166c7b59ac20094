"""Saying where a user's own code failed, and how."""

import sysconfig
import traceback
from pathlib import Path

_NOT_THE_USERS = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + "/",
    "<frozen",
)


def is_users_file(filename: str) -> bool:
    """Return whether this is the user's own code, and not Python's, a library's or ours."""
    return not filename.startswith(_NOT_THE_USERS) and "site-packages" not in filename


def place_of(error: BaseException) -> str | None:
    """Return the last file and line of the user's own code that an exception passed through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    # Compiled libraries name source files that are not installed, such as h5py/h5f.pyx.
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.line and is_users_file(frame.filename)
    ]
    return f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else None


def summary_of(error: BaseException) -> str:
    """Return an exception's kind and the first line of its message."""
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    first_line = text.strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first_line}".removesuffix(": ")
