"""A dask.distributed client: of the user's scheduler, or of worker processes on this machine."""

import contextlib
import logging
import os
import pickle
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from pta_surrogate._util.threads import count_cores
from pta_surrogate._version import __version__
from pta_surrogate.errors import Notice, SettingsError

_PATIENCE = 10  # seconds for a scheduler to answer
_WORKER_BYTES = 2**31
_LOCAL = {
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
    "distributed.admin.tick.limit": "1h",  # compiling holds the interpreter for seconds
    "distributed.worker.profile.enabled": False,
    # dask's own value hands freed memory back at once, and the page faults cost a third more time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


@dataclass(frozen=True)
class PickledObject:
    """An object on its way to the workers. dask itself would take a dataclass apart."""

    content: bytes

    @classmethod
    def of(cls, value: object) -> "PickledObject":
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(value))
        except Exception as error:  # whatever the user's own objects raise
            raise SettingsError(
                f"A model cannot be sent to dask's workers ({error}). Let its function hold only "
                "numbers and arrays, with no open file or lock."
            ) from error

    def sent(self, client: Any) -> Any:
        """As a task and not as scattered data, so that it outlives any worker."""
        return client.submit(_unpacked, self.content, pure=False)


def _unpacked(content: bytes) -> Any:
    """It is what this package's own client packed, and no user's file."""
    from pta_surrogate._util import float64  # noqa: F401

    return pickle.loads(content)


def check_is_alive(client: Any, error: Exception) -> None:
    """Raises if a job's ``error`` means that the scheduler itself is gone."""
    if client.status != "running" or isinstance(error, CancelledError):
        raise SettingsError(
            "The dask scheduler has gone, or cancelled the work. Start it, and run this again."
        ) from error


def cancel(client: Any, futures: Iterable[Any]) -> None:
    if client.status == "running":
        client.cancel(list(futures))


@contextlib.contextmanager
def dask_client(scheduler: object, workers: int = 1) -> Iterator[Any]:
    """``scheduler`` is an address, a cluster or a client; or None, for up to ``workers`` here."""
    import dask
    import psutil
    from distributed import Client, LocalCluster

    with contextlib.ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL))
            stack.callback(_restore, dict(os.environ))  # dask sets the workers' in this process
            room = max(psutil.virtual_memory().total // _WORKER_BYTES, 1)
            scheduler = stack.enter_context(
                LocalCluster(
                    n_workers=min(workers, count_cores(), room),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        if isinstance(scheduler, Client):
            yield _checked(scheduler)
            return
        try:
            client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise SettingsError(
                f"No dask scheduler answers at {scheduler}. Give the address that dask scheduler "
                "prints, such as tcp://127.0.0.1:8786."
            ) from error
        with client:
            yield _checked(client)


def _restore(environment: dict[str, str]) -> None:
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


def _checked(client: Any) -> Any:
    def version() -> str | None:  # nested, so that it is sent whole to a worker that lacks us
        try:
            import pta_surrogate
        except ImportError:
            return None
        return pta_surrogate.__version__

    versions = client.run(version, on_error="ignore")
    for address, theirs in versions.items():
        if theirs != __version__:
            has = f"has pta-surrogate {theirs}" if theirs else "lacks pta-surrogate"
            raise SettingsError(f"The worker at {address} {has}. Install {__version__} there.")
    if not versions:
        warnings.warn("The scheduler has no workers yet. Waiting for them.", Notice, stacklevel=2)
    return client
