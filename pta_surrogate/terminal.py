"""Text that is safe to show, and output streams whose failure does not stop the work."""

import re
from typing import Any, TextIO

_CONTROL_CHARACTER = re.compile(
    "["
    r"\x00-\x1f\x7f-\x9f"  # C0, DEL and C1
    r"\u2028\u2029"  # the line and paragraph separators
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # these change the direction of writing
    r"\ud800-\udfff"  # the bytes of a file name that are not UTF-8
    r"\ufffe\uffff"  # XML forbids these, so they would break an SVG figure
    "]"
)


def printable(text: str) -> str:
    r"""Return ``text`` with each control character spelled out, as ``\x1b`` or ``\n``.

    A name comes from the user's files, and may hold characters that a terminal would obey. They
    are spelled out, not dropped, so that two names which differ still look different.
    """
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


class GuardedStream:
    """A text stream that records its first failure, and discards what is written after that.

    Attributes:
        stream: the stream that it stands for. Python gives None for one that was closed at start.
        failure: why the stream could not be written, such as "Broken pipe"; otherwise None.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream
        self.failure: str | None = None

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        if self.failure is not None or not text:
            return len(text)
        if self.stream is None or _is_closed(self.stream):
            self.failure = "it is closed"
            return len(text)
        try:
            self.stream.write(text)
        except OSError as error:
            self.failure = error.strerror or str(error)
        return len(text)

    def flush(self) -> None:
        if self.failure is not None or self.stream is None or _is_closed(self.stream):
            return
        try:
            self.stream.flush()
        except OSError as error:
            self.failure = error.strerror or str(error)

    def isatty(self) -> bool:
        if self.stream is None or _is_closed(self.stream):
            return False
        return self.stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def _is_closed(stream: TextIO) -> bool:
    # Some libraries replace a standard stream with an object that can only write and flush.
    return getattr(stream, "closed", False)
