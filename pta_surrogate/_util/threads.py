"""Running work in threads on all cores, for code that releases the GIL."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import Advance, no_progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Job = Callable[[Advance], Any]
"""A piece of work. It takes the function to report its progress to, and returns its result."""


def count_cores() -> int:
    """Return the number of cores that this process may use, which on a cluster is not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_on_all_cores(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    advance: Advance = no_progress,
    stop: threading.Event | None = None,
) -> list[_Result]:
    """Return the function's result for each item, in order, using a thread on each core.

    The linear algebra in each call uses one thread, so its rounding is the same on any number of
    cores. After an error or Ctrl-C, no further item starts.

    Args:
        function: what to call on each item.
        items: the items.
        advance: it is told the fraction of the items that are done.
        stop: it is set on leaving, so that calls which are still running can see it and end.
    """
    pool = ThreadPoolExecutor(count_cores())
    items = list(items)
    results = []
    try:
        with threadpool_limits(1):
            for result in pool.map(function, items):
                results.append(result)
                advance(len(results) / len(items))
    finally:
        if stop is not None:
            stop.set()
        pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def run_ahead(jobs: Sequence[Job], in_turn: Sequence[bool]) -> Iterator[list[Job]]:
    """Start the jobs on all cores, and yield for each a function that waits for its result.

    A job's progress is shown only once it is being waited for. Leaving stops the jobs that are
    still running, at their next report of progress.

    Args:
        jobs: the work.
        in_turn: for each job, whether it must not run ahead. It then runs in the caller's thread,
            when its function is called.
    """
    pool = ThreadPoolExecutor(count_cores())
    stop = threading.Event()
    futures: dict[int, Future[Any]] = {}
    progress_of_job: dict[int, Advance] = {}

    def report_progress(index: int, fraction: float) -> None:
        if stop.is_set():
            raise CancelledError
        advance = progress_of_job.get(index, no_progress)
        advance(fraction)

    def wait_for(index: int, advance: Advance) -> Any:
        progress_of_job[index] = advance
        if index in futures:
            return futures.pop(index).result()
        return jobs[index](advance)

    try:
        for index, waits_its_turn in enumerate(in_turn):
            if not waits_its_turn:
                futures[index] = pool.submit(jobs[index], partial(report_progress, index))
        yield [partial(wait_for, index) for index in range(len(jobs))]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
