"""Running Python work on all cores, in processes on this machine or on dask's workers.

Threads would not do for work that calls a user's Python functions, which hold the GIL. The local
processes are joblib's, which work in a notebook, and in a script that has no ``__main__`` guard.
"""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Generic, NamedTuple, TypeVar

from pta_surrogate._util.cluster import (
    PickledObject,
    Scheduler,
    cancel,
    check_is_alive,
    dask_client,
)
from pta_surrogate._util.threads import count_cores
from pta_surrogate.errors import SettingsError

_Result = TypeVar("_Result")

_WATCHER = "pta-surrogate parent watcher"
_WATCH_SECONDS = 1.0


class Finished(NamedTuple, Generic[_Result]):
    """One job's position in the list of jobs, and what it returned."""

    position: int
    result: _Result


def run_here(jobs: Sequence[Callable[[], _Result]]) -> Generator[Finished[_Result], None, None]:
    """Yield each job's result, running them in turn in this process."""
    for position, job in enumerate(jobs):
        yield Finished(position, job())


def run_in_processes(
    jobs: Sequence[Callable[[], _Result]],
) -> Generator[Finished[_Result], None, None]:
    """Yield the jobs' results as they finish, with a process on each core.

    They start in order. A job that cannot be sent to another process runs in this one, at the end.
    Closing the generator stops the rest.
    """
    import joblib  # type: ignore[import-untyped]

    packed = {}
    for position, job in enumerate(jobs):
        try:
            packed[position] = PickledObject.pack(job)
        except SettingsError:
            continue
    unfinished = set(range(len(jobs)))
    parallel = joblib.Parallel(
        n_jobs=max(min(count_cores(), len(packed)), 1),
        backend="loky",
        batch_size=1,
        return_as="generator_unordered",
    )
    calls = [joblib.delayed(_run_if_readable)(*job, os.getpid()) for job in packed.items()]
    try:
        for finished in parallel(calls):
            if finished is not None:
                unfinished.remove(finished.position)
                yield finished
    except BrokenExecutor as error:
        raise SettingsError(
            "A worker process was killed, perhaps for lack of memory. Run this again on fewer "
            "cores, or with more memory."
        ) from error
    for position in sorted(unfinished):
        yield Finished(position, jobs[position]())


def run_on_scheduler(
    jobs: Sequence[Callable[[], _Result]], scheduler: Scheduler
) -> Generator[Finished[_Result], None, None]:
    """Yield the jobs' results as dask's workers finish them. Closing the generator stops them."""
    from distributed import as_completed

    packed = [PickledObject.pack(job) for job in jobs]
    with dask_client(scheduler) as client:
        pending = {
            client.submit(_run, job.content, pure=False, priority=-position): position
            for position, job in enumerate(packed)
        }
        try:
            for future in as_completed(pending, loop=client.loop):
                position = pending.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    check_is_alive(client, error)
                    raise
                yield Finished(position, result)
        finally:
            cancel(client, pending)


def _run(content: bytes) -> object:
    return PickledObject(content).unpack()()


def _run_if_readable(position: int, packed: PickledObject, caller: int) -> Finished[object] | None:
    """Run a job, or return None if it needs a module that only its own process has."""
    if os.getppid() == caller:
        _end_with_parent(caller)
    try:
        job = packed.unpack()
    except Exception:  # whatever the user's own objects raise
        return None
    return Finished(position, job())


def _end_with_parent(parent: int) -> None:
    """End this worker when its parent dies. It would otherwise wait forever to return a result."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if not any(thread.name == _WATCHER for thread in threading.enumerate()):
        threading.Thread(target=watch, name=_WATCHER, daemon=True).start()
