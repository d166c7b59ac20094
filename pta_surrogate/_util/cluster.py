"""Running work with dask.distributed, on the user's scheduler or in processes on this machine.

dask is imported only when it is needed, since that takes a noticeable time.
"""

import contextlib
import logging
import os
import pickle
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from pta_surrogate._util.threads import count_cores
from pta_surrogate._version import __version__
from pta_surrogate.errors import Notice, SettingsError

if TYPE_CHECKING:
    from distributed import Client, Future
    from distributed.deploy import Cluster

Scheduler: TypeAlias = Union[str, "Cluster", "Client"]
"""Where dask runs the work: a scheduler's address, a cluster, or a client of one."""

_PATIENCE = 10  # seconds for a scheduler to answer
_MEMORY_FOR_A_WORKER = 2**31  # bytes
_LOCAL_CLUSTER_CONFIG = {
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
    "distributed.admin.tick.limit": "1h",  # compiling holds the interpreter for seconds
    "distributed.worker.profile.enabled": False,
    # dask's own value hands freed memory back at once, and the page faults cost a third more time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


@dataclass(frozen=True)
class PickledObject:
    """An object that is packed to be sent to the workers. dask would take a dataclass apart."""

    content: bytes

    @classmethod
    def pack(cls, value: object) -> "PickledObject":
        """Pickle an object, with any functions of the user's that it holds.

        Raises:
            SettingsError: if it cannot be pickled.
        """
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(value))
        except Exception as error:  # whatever the user's own objects raise
            raise SettingsError(
                f"A model cannot be sent to dask's workers ({error}). Let its function hold only "
                "numbers and arrays, with no open file or lock."
            ) from error

    def unpack(self) -> Any:
        """Return the object, in the process that it was sent to."""
        return _unpack(self.content)

    def send(self, client: "Client") -> "Future":
        """Return a future of the object on the workers, to pass to other tasks.

        It goes as a task and not as scattered data, so that it outlives any one worker.
        """
        return client.submit(_unpack, self.content, pure=False)


@contextlib.contextmanager
def dask_client(scheduler: Scheduler | None, workers: int = 1) -> Iterator["Client"]:
    """Yield a client whose workers have this version of the package.

    Whatever this starts is closed on leaving. A client or a cluster of the caller's stays open.

    Args:
        scheduler: the user's scheduler, or None to start worker processes on this machine.
        workers: the most processes to start. The machine's cores and memory may allow fewer.

    Raises:
        SettingsError: if no scheduler answers, or a worker has another version.
    """
    from distributed import Client

    with contextlib.ExitStack() as stack:
        if scheduler is None:
            scheduler = stack.enter_context(_local_cluster(workers))
        if isinstance(scheduler, Client):
            client = scheduler
        else:
            client = stack.enter_context(_connect(scheduler))
        _check_worker_versions(client)
        yield client


def check_is_alive(client: "Client", error: Exception) -> None:
    """Raise a ``SettingsError`` if a job's ``error`` means that the scheduler itself is gone."""
    if client.status != "running" or isinstance(error, CancelledError):
        raise SettingsError(
            "The dask scheduler has gone, or cancelled the work. Start it, and run this again."
        ) from error


def cancel(client: "Client", futures: Iterable["Future"]) -> None:
    """Cancel these jobs, unless the scheduler has already gone."""
    if client.status == "running":
        client.cancel(list(futures))


def _unpack(content: bytes) -> Any:
    """Unpickle, on a worker, what this package's own client packed. It is never a user's file."""
    from pta_surrogate._util import float64  # noqa: F401  # the object may hold JAX arrays

    return pickle.loads(content)


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator["Cluster"]:
    """Yield a cluster of single-threaded processes, which only this machine can reach."""
    import dask
    import psutil
    from distributed import LocalCluster

    workers_in_memory = max(psutil.virtual_memory().total // _MEMORY_FOR_A_WORKER, 1)
    with (
        dask.config.set(_LOCAL_CLUSTER_CONFIG),
        _preserve_environment(),  # dask sets the workers' variables in this process too
        LocalCluster(
            n_workers=min(workers, count_cores(), workers_in_memory),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextlib.contextmanager
def _preserve_environment() -> Iterator[None]:
    """Undo the enclosed code's changes to the environment variables."""
    environment = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


def _connect(scheduler: "str | Cluster") -> "Client":
    """Return a new client, which does not become the default of the user's own dask code."""
    from distributed import Client

    try:
        return Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SettingsError(
            f"No dask scheduler answers at {scheduler}. Give the address that dask scheduler "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error


def _check_worker_versions(client: "Client") -> None:
    """Raise a ``SettingsError`` unless each worker has this version. Warn if there is none."""

    # This is nested so that it is sent whole, and so runs on a worker that lacks the package.
    def installed_version() -> str | None:
        try:
            import pta_surrogate
        except ImportError:
            return None
        return pta_surrogate.__version__

    versions = client.run(installed_version, on_error="ignore")
    for address, version in versions.items():
        if version != __version__:
            fault = f"has pta-surrogate {version}" if version else "lacks pta-surrogate"
            raise SettingsError(f"The worker at {address} {fault}. Install {__version__} there.")
    if not versions:
        warnings.warn("The scheduler has no workers yet. Waiting for them.", Notice, stacklevel=2)
