"""Output streams whose failure does not stop the work."""

from typing import Any, TextIO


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
        """Write text unless the stream has failed, and return its length in either case."""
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
        """Flush the stream, and record a failure in place of raising it."""
        if self.failure is not None or self.stream is None or _is_closed(self.stream):
            return
        try:
            self.stream.flush()
        except OSError as error:
            self.failure = error.strerror or str(error)

    def isatty(self) -> bool:
        """Return whether the stream is an open terminal."""
        if self.stream is None or _is_closed(self.stream):
            return False
        return self.stream.isatty()

    def __getattr__(self, name: str) -> Any:
        """Return any other attribute, such as ``encoding``, from the stream itself."""
        return getattr(self.stream, name)


def _is_closed(stream: TextIO) -> bool:
    # Some libraries replace a standard stream with an object that can only write and flush.
    return getattr(stream, "closed", False)
