"""The ``pta-surrogate`` command: arguments in, one library call, output."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from pta_surrogate._util.flags import as_shown, showing_flags
from pta_surrogate.cli.cache import compilation_cache
from pta_surrogate.cli.commands import app
from pta_surrogate.cli.console import CommandFailed, guarded_streams, note
from pta_surrogate.errors import Notice, SurrogateError, printable


def _show(
    usual: Callable[..., None], message: object, category: type, filename: str, *rest: Any
) -> None:
    """A notice is for the user, and needs no line of our source."""
    if issubclass(category, Notice):
        note(f"Note: {message}")
    else:
        lines = [printable(line) for line in as_shown(str(message)).split("\n")]
        usual("\n".join(lines), category, printable(filename), *rest)


def main() -> None:
    with guarded_streams(), showing_flags(user_names=sys.argv[1:]):
        try:
            with compilation_cache(), warnings.catch_warnings():
                warnings.showwarning = partial(_show, warnings.showwarning)
                app(prog_name="pta-surrogate")
        except SurrogateError as error:
            reasons = error.args if isinstance(error, CommandFailed) else [error]
            for reason in reasons:
                note(f"Error: {reason}")
            sys.exit(2)
