"""Compressing an array whose pulsars may have any noise models: one integral for each pulsar.

The integrals are independent. Each has its own random numbers and one thread of linear algebra, so
a seed gives the same array on any number of cores, and whether or not the work was resumed.
"""

import hashlib
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate._util import processes
from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.cluster import Scheduler
from pta_surrogate._util.files import PathLike, make_folder
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import count_cores, map_on_all_cores
from pta_surrogate.errors import PulsarError, SettingsError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.integral import checkpoints
from pta_surrogate.timing.integral.draws import evaluate
from pta_surrogate.timing.integral.pulsar import MAX_DRAWS, PulsarIntegral, integrate_pulsar
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import convergence_notes, unpack

DEFAULT_TOLERANCE = 0.015
"""The most error in one pulsar's ln L, in nats. That of 25 pulsars comes to about 0.05."""

_LEAST_MAX_DRAWS = 64
_PROBES = 8

_TYPICAL_EVALUATIONS_FOR_EACH_PARAMETER = 3000
"""It serves only to plan the work: to start the longest pulsars first, and to show progress."""

_SECONDS_WORTH_PROCESSES = 15.0
"""Less work than this is done sooner here than by processes that must first start."""


@dataclass(frozen=True, kw_only=True)
class _Job:
    """One pulsar's integral, which can be sent to another process and called there."""

    model: NoiseModel
    name: str
    seed: int
    tolerance: float
    max_draws: int

    def __call__(self) -> PulsarIntegral:
        # The random numbers follow the name, so that leaving out a pulsar changes no other.
        name_number = int.from_bytes(hashlib.sha256(self.name.encode()).digest())
        rng = np.random.default_rng([self.seed, name_number])
        with threadpool_limits(1), _errors_naming(self.name):
            return integrate_pulsar(
                self.model, rng, tolerance=self.tolerance, max_draws=self.max_draws
            )


class _Plan(NamedTuple):
    """A job's checksum, and a rough forecast of its processor time."""

    checksum: str
    seconds: float


def integrate_noise(
    models: Sequence[NoiseModel],
    *,
    names: Sequence[str],
    positions: np.ndarray,
    tspan: float,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    max_draws: int = MAX_DRAWS,
    scheduler: Scheduler | None = None,
    folder: PathLike | None = None,
    advance: Advance = no_progress,
) -> PulsarArray:
    """Return the array of these pulsars, with each one's own noise integrated out.

    Args:
        models: each pulsar's data and noise model. All must have the same common bins.
        names: the pulsars' names.
        positions: (pulsars, 3) unit vectors towards them.
        tspan: the time span T of the common bins, in seconds.
        seed: the same seed gives the same array.
        tolerance: the error that is wanted in each pulsar's ln L, in nats. The array's notes name
            any pulsar that misses it.
        max_draws: the most draws that one pulsar's integral may keep.
        scheduler: dask's, to run the pulsars there. By default they run on this machine's cores.
        folder: where each finished pulsar is kept, so that the same call resumes after a kill. It
            is made if need be.
        advance: it is told the fraction of the work that is done.
    """
    if len(models) != len(names) or len({model.bins for model in models}) != 1:
        raise PulsarError("Give one noise model for each pulsar, all with the same common bins.")
    if not isinstance(tolerance, Real) or not 0 < tolerance < math.inf:
        raise SettingsError(f"The tolerance is {tolerance!r}. Give a positive number of nats.")
    jobs = [
        _Job(
            model=model,
            name=name,
            seed=valid_seed(seed),
            tolerance=float(tolerance),
            max_draws=whole_number("The limit on the draws", max_draws, _LEAST_MAX_DRAWS),
        )
        for model, name in zip(models, names, strict=True)
    ]
    # An empty array with these names and positions is refused now, if it is to be refused at all.
    columns = 2 * models[0].bins
    empty = PulsarArray(
        names=tuple(names),
        positions=np.asarray(positions, float),
        tspan=float(tspan),
        gram=np.zeros((len(names), columns, columns)),
        projection=np.zeros((len(names), columns)),
    )

    integrals = _run_or_resume(jobs, scheduler, folder, advance)
    noise = tuple(integral.noise for integral in integrals)
    best = np.array([unpack(own.packed[best_node]) for own, best_node in integrals])
    return PulsarArray(
        names=empty.names,
        positions=empty.positions,
        tspan=empty.tspan,
        gram=np.ascontiguousarray(best[:, ::-1, -2::-1]),
        projection=np.ascontiguousarray(best[:, ::-1, -1]),
        notes=convergence_notes(names, noise),
        noise=noise,
    )


def _run_or_resume(
    jobs: list[_Job], scheduler: Scheduler | None, folder: PathLike | None, advance: Advance
) -> list[PulsarIntegral]:
    """Return every job's result: from the folder if it is there, and else by running the job."""
    path = None if folder is None else make_folder(folder)
    plans = map_on_all_cores(_plan, jobs)
    done: dict[int, PulsarIntegral] = {}
    if path is not None:
        for pulsar, (job, plan) in enumerate(zip(jobs, plans, strict=True)):
            stored = checkpoints.read_checkpoint(path, plan.checksum, job.model.bins)
            if stored is not None:
                done[pulsar] = stored

    def report_progress() -> None:
        seconds_done = sum(plans[pulsar].seconds for pulsar in sorted(done))
        advance(seconds_done / sum(plan.seconds for plan in plans))

    report_progress()
    missing = [pulsar for pulsar in range(len(jobs)) if pulsar not in done]
    missing.sort(key=lambda pulsar: -plans[pulsar].seconds)
    seconds = sum(plans[pulsar].seconds for pulsar in missing)
    with closing(_start([jobs[pulsar] for pulsar in missing], seconds, scheduler)) as results:
        for position, integral in results:
            pulsar = missing[position]
            if path is not None:
                checkpoints.write_checkpoint(path, plans[pulsar].checksum, integral)
            done[pulsar] = integral
            report_progress()
    return [done[pulsar] for pulsar in range(len(jobs))]


def _start(
    jobs: Sequence[Callable[[], PulsarIntegral]], seconds: float, scheduler: Scheduler | None
) -> Generator[processes.Finished[PulsarIntegral], None, None]:
    """Return the jobs' results as they finish, from wherever they are best run."""
    if jobs and scheduler is not None:
        return processes.run_on_scheduler(jobs, scheduler)
    if min(count_cores(), len(jobs)) > 1 and seconds > _SECONDS_WORTH_PROCESSES:
        return processes.run_in_processes(jobs)
    return processes.run_here(jobs)


def _plan(job: _Job) -> _Plan:
    """Evaluate a pulsar's model at a few fixed points, which also shows most faults in it early."""
    parameters = len(job.model.parameters)
    positions = np.random.default_rng(0).normal(size=(_PROBES, parameters))
    with _errors_naming(job.name):
        model = job.model.prepared()
        start = time.thread_time()
        probes = evaluate(model, positions)
    # The floor is for a clock too coarse to see the probes.
    seconds_each = max((time.thread_time() - start) / _PROBES, 1e-5)
    settings = (job.name, job.seed, job.tolerance, job.max_draws)
    return _Plan(
        checksum=checkpoints.checksum(job.model, probes, settings),
        seconds=seconds_each * (1 + _TYPICAL_EVALUATIONS_FOR_EACH_PARAMETER * parameters),
    )


@contextmanager
def _errors_naming(pulsar: str) -> Iterator[None]:
    """Add the pulsar's name to an error that the enclosed code raises about it."""
    try:
        yield
    except PulsarError as error:
        raise PulsarError(f"{pulsar} cannot be compressed. {error}") from error
