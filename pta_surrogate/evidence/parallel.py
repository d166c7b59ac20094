"""Sampling a comparison's models side by side: in threads here, or on dask's workers."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from pta_surrogate._util.cluster import (
    PickledObject,
    Scheduler,
    cancel,
    check_is_alive,
    dask_client,
)
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import run_ahead
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.nested.sampler import import_engine
from pta_surrogate.evidence.options import CompareOptions
from pta_surrogate.evidence.scoring import ScoredModel, run_nested_sampling
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import CATALOGUE
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.surrogate import SurrogateLikelihood

if TYPE_CHECKING:
    from distributed import Client, Future

PendingScore = Callable[[Advance], ScoredModel]
"""Waits for one model's score, and shows its progress meanwhile."""

_UNSAFE_CODE_LOCK = threading.Lock()
"""A worker holds this while it runs code that may not be safe in threads."""


@dataclass(frozen=True)
class SamplingTask:
    """A model, and the likelihood to score it on."""

    likelihood: SpectrumLikelihood
    spectrum: Spectrum

    @property
    def is_thread_safe(self) -> bool:
        """Whether it may run beside another task. A user's NumPy code may not."""
        return self.likelihood.is_thread_safe and not host_functions(self.spectrum.model)

    def run(self, settings: SamplerSettings, seed: int, advance: Advance) -> ScoredModel:
        """Score the model in this thread."""
        return run_nested_sampling(self.likelihood, self.spectrum, settings, seed, advance)


def start_sampling(
    tasks: Sequence[SamplingTask], options: CompareOptions, *, one_at_a_time: bool
) -> AbstractContextManager[list[PendingScore]]:
    """Start the tasks, and give a function that waits for each. Leaving the block stops the rest.

    With ``one_at_a_time``, a task on this machine starts only when it is waited for.
    """
    if options.scheduler is not None:
        return _start_on_workers(options.scheduler, tasks, options.sampler, options.seed)
    if any(task.spectrum.model.priors for task in tasks):
        import_engine(options.sampler)
    jobs = [partial(task.run, options.sampler, options.seed) for task in tasks]
    in_turn = [one_at_a_time or not task.is_thread_safe for task in tasks]
    return run_ahead(jobs, in_turn)


@contextmanager
def _start_on_workers(
    scheduler: Scheduler, tasks: Sequence[SamplingTask], settings: SamplerSettings, seed: int
) -> Iterator[list[PendingScore]]:
    with dask_client(scheduler) as client:
        sent_likelihoods: dict[int, Future] = {}
        futures = []
        pending: list[PendingScore] = []
        for task in tasks:
            # Another library's model, which ours was made from, may not pickle and is not needed.
            model = replace(task.spectrum.model, origin=None)
            try:
                spectrum = PickledObject.pack(replace(task.spectrum, model=model)).send(client)
                if id(task.likelihood) not in sent_likelihoods:
                    sent = PickledObject.pack(task.likelihood).send(client)
                    sent_likelihoods[id(task.likelihood)] = sent
            except SettingsError:  # what cannot be sent is sampled here
                pending.append(partial(task.run, settings, seed))
                continue
            likelihood = sent_likelihoods[id(task.likelihood)]
            future = client.submit(_run_on_worker, likelihood, spectrum, settings, seed, pure=False)
            futures.append(future)
            pending.append(partial(_wait_for_worker, client, future, task))
        try:
            yield pending
        finally:
            cancel(client, futures)


def _run_on_worker(
    likelihood: SpectrumLikelihood, spectrum: Spectrum, settings: SamplerSettings, seed: int
) -> ScoredModel:
    task = SamplingTask(likelihood, spectrum)
    import_engine(settings)
    lock = nullcontext() if task.is_thread_safe else _UNSAFE_CODE_LOCK
    with lock, threadpool_limits(1):
        scored = task.run(settings, seed, no_progress)
    # The client has the model and the chain, so they are not sent back.
    return replace(scored, result=replace(scored.result, model=CATALOGUE["none"], surrogate=None))


def _wait_for_worker(
    client: "Client", future: "Future", task: SamplingTask, advance: Advance
) -> ScoredModel:
    try:
        scored: ScoredModel = future.result()
    except Exception as error:
        check_is_alive(client, error)
        raise
    record = task.likelihood.record if isinstance(task.likelihood, SurrogateLikelihood) else None
    result = replace(scored.result, model=task.spectrum.model, surrogate=record)
    return replace(scored, result=result)
