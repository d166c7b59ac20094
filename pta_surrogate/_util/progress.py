"""Progress on stderr: a bar on a terminal or in a notebook, a line a stage elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from pta_surrogate._util.terminal import GuardedStream
from pta_surrogate.errors import printable

Advance = Callable[[float], None]
"""Takes the fraction of a stage that is done."""


def no_progress(fraction: float) -> None:
    """The ``Advance`` of a stage that shows nothing."""


@contextmanager
def progress_stage(description: str, show: bool) -> Iterator[Advance]:
    """Show one stage of the work. The work goes on even if stderr cannot be written."""
    description = printable(description)
    console = Console(file=cast(TextIO, GuardedStream(sys.stderr)))
    if show and (console.is_terminal or console.is_jupyter):
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description, total=None)
            yield lambda fraction: bar.update(task, total=1.0, completed=min(fraction, 0.99))
        return
    if show:
        console.print(f"{description} ...", markup=False, highlight=False, soft_wrap=True)
    yield no_progress
