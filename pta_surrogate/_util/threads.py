"""Work on all cores, for code that releases the GIL."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import Advance, no_progress

Job = Callable[[Advance], Any]


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_on_all_cores(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    advance: Advance = no_progress,
    stop: threading.Event | None = None,
) -> list[Any]:
    """In order, and with the same rounding on any number of cores.

    After an error or Ctrl-C no further item starts, and ``stop`` is set for those that are running.
    """
    pool, items, results = ThreadPoolExecutor(count_cores()), list(items), []
    try:
        with threadpool_limits(1):
            for result in pool.map(function, items):
                results.append(result)
                advance(len(results) / len(items))
    finally:
        if stop:
            stop.set()
        pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def run_ahead(jobs: Sequence[Job], in_turn: Sequence[bool]) -> Iterator[list[Job]]:
    """Starts the jobs on all cores, and gives for each a function that waits for its result.

    A job that is marked ``in_turn`` runs only when that is called. Leaving stops the others.
    """
    shown: dict[int, Advance] = {}
    pool, stop = ThreadPoolExecutor(count_cores()), threading.Event()

    def report(i: int, fraction: float) -> None:
        if stop.is_set():
            raise CancelledError
        shown.get(i, no_progress)(fraction)

    def wait(i: int, advance: Advance) -> Any:
        shown[i] = advance
        return started.pop(i).result() if i in started else jobs[i](advance)

    try:
        later = (i for i, own in enumerate(in_turn) if not own)
        started = {i: pool.submit(jobs[i], partial(report, i)) for i in later}
        yield [partial(wait, i) for i in range(len(jobs))]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
