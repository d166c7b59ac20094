"""Showing progress on stderr: a bar on a terminal or in a notebook, and else a line a stage."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from pta_surrogate._util.terminal import GuardedStream
from pta_surrogate.errors import printable

Advance = Callable[[float], None]
"""A function that is told the fraction of a stage that is done."""

_MAX_SHOWN_FRACTION = 0.99  # a full bar would stop its clock while the stage is still running


def no_progress(fraction: float) -> None:
    """Do nothing. This is the ``Advance`` of a stage that is not shown."""


@contextmanager
def progress_stage(description: str, show: bool) -> Iterator[Advance]:
    """Show one stage of the work, and yield the function to report its progress to.

    The work goes on even if stderr cannot be written.

    Args:
        description: what the stage does.
        show: whether to show anything.
    """
    if not show:
        yield no_progress
        return
    description = printable(description)
    console = Console(file=cast(TextIO, GuardedStream(sys.stderr)))
    if not (console.is_terminal or console.is_jupyter):
        console.print(f"{description} ...", markup=False, highlight=False, soft_wrap=True)
        yield no_progress
        return

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=None)

        def advance(fraction: float) -> None:
            bar.update(task, total=1.0, completed=min(fraction, _MAX_SHOWN_FRACTION))

        yield advance
