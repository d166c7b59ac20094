"""Printing to the command's stdout and stderr, whose failure never stops the work."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, TextIO, cast

from typer.core import TyperGroup

from pta_surrogate._util.flags import as_shown, showing_flags
from pta_surrogate._util.terminal import GuardedStream
from pta_surrogate.errors import ModelNotice, Notice, SurrogateError, printable


class CommandFailed(SurrogateError):
    """A command ran to its end, but parts of it failed. Each argument is one part's message."""


class CommandGroup(TyperGroup):
    """The commands, with control characters spelled out in typer's own usage errors."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:  # the help text is raised as a usage error, and must keep its lines
            return super().parse_args(ctx, args)
        with _printable_usage_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _printable_usage_errors():
            return super().invoke(ctx)


def show(line: str) -> None:
    """Print one line of the result on stdout."""
    print(printable(as_shown(line)))


def note(line: str) -> None:
    """Print one line on stderr."""
    print(printable(as_shown(line)), file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    """Print each message on stderr, as a warning."""
    for message in messages:
        note(f"Warning: {message}")


def show_warnings_plainly() -> None:
    """Show each ``Notice`` as a plain note, without the line of our source that gave it.

    Call this inside ``warnings.catch_warnings``, which undoes it.
    """
    usual_showwarning = warnings.showwarning

    def showwarning(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, ModelNotice):  # the result shows these beside their models
            return
        # A worker thread is outside the main thread's block.
        with showing_flags(user_names=sys.argv[1:]):
            if issubclass(category, Notice):
                note(f"Note: {message}")
                return
            text = "\n".join(map(printable, as_shown(str(message)).split("\n")))
        usual_showwarning(text, category, printable(filename), lineno, file, line)

    warnings.showwarning = showwarning


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    """Let the block finish even if stdout or stderr is closed, broken or full.

    If some of stdout was lost, this says so at the end, and the exit status is 2. Stderr holds only
    progress and notes, so its loss leaves the status as it is.
    """
    _fill_closed_descriptors()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a result must not be lost to an ASCII locale
        sys.stdout.reconfigure(errors="replace")
    stdout = GuardedStream(sys.stdout)
    stderr = GuardedStream(sys.stderr)
    with (
        contextlib.redirect_stdout(cast(TextIO, stdout)),
        contextlib.redirect_stderr(cast(TextIO, stderr)),
    ):
        try:
            yield
        except SystemExit as ending:
            stdout.flush()
            if stdout.failure is None:
                raise
            message = f"Error: Cannot print to the standard output: {stdout.failure}."
            if not ending.code:
                message += " Any files that you asked for were written."
            note(message)
            raise SystemExit(ending.code or 2) from None
        finally:
            _discard_if_failed(stdout)
            _discard_if_failed(stderr)


def _fill_closed_descriptors() -> None:
    """Open the null device in place of any standard descriptor that is closed.

    Otherwise the next file to be opened would take its number, and with it whatever a compiled
    library prints.
    """
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            # The system gives out the lowest free number, which is this one.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


def _discard_if_failed(guard: GuardedStream) -> None:
    """Point a failed stream at the null device, since Python flushes it again on exit."""
    guard.flush()
    if guard.failure is None or guard.stream is None:
        return
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as null:  # noqa: PTH123
        os.dup2(null.fileno(), guard.stream.fileno())


@contextlib.contextmanager
def _printable_usage_errors() -> Iterator[None]:
    """Spell out the control characters in any usage error that the block raises."""
    try:
        yield
    except Exception as error:
        # Their class is click's in some releases of typer, and private in others.
        usage_error: Any = error
        if hasattr(usage_error, "format_message"):
            usage_error.message = printable(usage_error.message)
        raise
