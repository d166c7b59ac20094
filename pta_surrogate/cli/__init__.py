"""The ``pta-surrogate`` command: arguments in, one library call, output."""

import io
import sys

from ..errors import SurrogateError
from .commands import app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a result must not be lost to an ASCII locale
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="pta-surrogate")
    except SurrogateError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
