"""Sampling a comparison's models on dask's workers."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from pta_surrogate._util.cluster import PickledObject, cancel, check_is_alive, dask_client
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import Job
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.goodness_of_fit import MaxLikelihoodSpectrum
from pta_surrogate.evidence.nested.sampler import SamplerSettings
from pta_surrogate.evidence.one_model import sampled
from pta_surrogate.spectra import CATALOGUE
from pta_surrogate.spectra.spectrum import Spectrum, host_functions

_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def on_workers(
    scheduler: object,
    tasks: Sequence[tuple[MaxLikelihoodSpectrum, Spectrum]],
    settings: SamplerSettings,
    seed: int,
) -> Iterator[list[Job]]:
    """For each task, a function that waits for what ``sampled`` would return here."""

    def wait(
        future: Any, summit: MaxLikelihoodSpectrum, spectrum: Spectrum, advance: Advance
    ) -> Any:
        if future is None:
            return sampled(summit, spectrum, settings, seed, advance)
        try:
            result, *rest = future.result()
        except Exception as error:
            check_is_alive(client, error)
            raise
        return replace(result, model=spectrum.model, surrogate=summit.likelihood.record), *rest

    def submitted(summit: MaxLikelihoodSpectrum, spectrum: Spectrum) -> Any:
        """None for a model that cannot be sent, which is then sampled here."""
        try:
            packed = PickledObject.of(replace(spectrum, model=replace(spectrum.model, origin=None)))
        except SettingsError:
            return None
        arguments = shared[id(summit)], packed.sent(client), settings, seed
        return client.submit(_sampled_there, *arguments, pure=False)

    with dask_client(scheduler) as client:
        summits = {id(summit): summit for summit, _ in tasks}
        shared = {key: PickledObject.of(summit).sent(client) for key, summit in summits.items()}
        futures = [submitted(*task) for task in tasks]
        try:
            yield [
                partial(wait, future, *task) for future, task in zip(futures, tasks, strict=True)
            ]
        finally:
            cancel(client, filter(None, futures))


def _sampled_there(
    summit: MaxLikelihoodSpectrum, spectrum: Spectrum, settings: SamplerSettings, seed: int
) -> Any:
    """The client has the model and the chain, so they are not sent back."""
    guard = _ONE_AT_A_TIME if host_functions(spectrum.model) else nullcontext()
    with guard, threadpool_limits(1):  # a user's NumPy code may not be safe in threads
        result, *rest = sampled(summit, spectrum, settings, seed, no_progress)
    return replace(result, model=CATALOGUE["none"], surrogate=None), *rest
