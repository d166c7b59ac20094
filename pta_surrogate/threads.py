"""Work on all cores, for code that releases the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from .progress import Advance, ignore


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    advance: Advance = ignore,
    stop: threading.Event | None = None,
) -> list[Any]:
    """In order, and with the same rounding on any number of cores.

    After an error or Ctrl-C no further item starts, and ``stop`` is set for those that are running.
    """
    pool, items, results = ThreadPoolExecutor(cores()), list(items), []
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
