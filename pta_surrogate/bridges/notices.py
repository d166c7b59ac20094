"""Telling the user what was dropped from their input, or assumed about it."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

from pta_surrogate.errors import Notice


def give_notice(notes: Iterable[str]) -> None:
    """Issue one ``Notice`` for all the notes, which points at the user's own line of code."""
    text = " ".join(notes)
    if text:
        warnings.warn(text, Notice, stacklevel=_count_library_frames())


def _count_library_frames() -> int:
    """Return how many stack frames, from this one outwards, are not the user's."""
    package = str(Path(__file__).parents[1])
    count = 0
    frame = inspect.currentframe()
    while frame is not None:
        file = frame.f_code.co_filename
        # equinox wraps the methods of a surrogate.
        if not (file.startswith(package) or "equinox" in file):
            break
        count += 1
        frame = frame.f_back
    return count
