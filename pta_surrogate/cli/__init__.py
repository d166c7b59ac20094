"""The ``pta-surrogate`` command: arguments in, one library call, output.

The commands reach the library through ``ps.``, which imports a name only when it is used. So help
and usage errors do not wait for JAX.
"""

import sys
import warnings

from pta_surrogate._util.flags import showing_flags
from pta_surrogate.cli.cache import compilation_cache
from pta_surrogate.cli.commands import app
from pta_surrogate.cli.console import CommandFailed, guarded_streams, note, show_warnings_plainly
from pta_surrogate.errors import SurrogateError


def main() -> None:
    """Run the command line. Bad input gives one line on stderr, and the exit status 2."""
    with guarded_streams(), showing_flags(user_names=sys.argv[1:]):
        try:
            with compilation_cache(), warnings.catch_warnings():
                show_warnings_plainly()
                app(prog_name="pta-surrogate")
        except SurrogateError as error:
            reasons = error.args if isinstance(error, CommandFailed) else [error]
            for reason in reasons:
                note(f"Error: {reason}")
            sys.exit(2)
