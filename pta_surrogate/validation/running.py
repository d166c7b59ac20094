"""``run_study``: a study's realisations on dask, each stored as it finishes."""

import sys
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.cluster import PickledObject, cancel, check_is_alive, dask_client
from pta_surrogate._util.files import PathLike, check_output_folder, make_folder
from pta_surrogate._util.terminal import GuardedStream
from pta_surrogate.errors import FileError, SurrogateError, printable
from pta_surrogate.spectra.model_file import summary_of
from pta_surrogate.validation import store
from pta_surrogate.validation.design import MODELS, Design
from pta_surrogate.validation.study import SimulationStudy

_GIVE_UP = 4  # failures with no success, which show a fault of the design and not of one draw


def run_study(
    path: PathLike,
    realisations: int,
    *,
    pulsars: object = None,
    models: Sequence[object] = MODELS,
    injected: Sequence[object] | None = None,
    bins: int = 14,
    samples: int = 4000,
    seed: int = 0,
    scheduler: object = None,
    progress: bool = False,
) -> SimulationStudy:
    """Inject each of two models, and recover it with surrogates and exactly.

    Args:
        path: the study's folder. What it already holds is kept, and is not run again.
        realisations: of each model.
        pulsars: anything that ``compress`` takes; by default, 30 synthetic ones.
        models: the two to compare, as ``Model`` objects, model text or paths.
        injected: for each, the model to draw its signals from. By default it is the model itself,
            or for ``powerlaw`` and ``lognormal`` the paper's injection priors.
        bins, samples: of each free-spectrum chain.
        seed: a realisation depends on this and on its own number, not on the workers.
        scheduler: a dask scheduler's address, a cluster or a client. By default, workers are
            started on this machine; a script then needs ``if __name__ == "__main__":``.
        progress: show progress on stderr.
    """
    count = whole_number("--realisations", realisations, 1, limits.REALISATIONS)
    check_output_folder(path)
    design = Design.of(pulsars, models, injected, bins, samples, seed, progress)

    def say(text: str) -> None:
        if progress:
            print(printable(text), file=GuardedStream(sys.stderr), flush=True)

    with store.held(folder := make_folder(path)), ExitStack() as stack:
        design, study = _resumed(design, folder), SimulationStudy.load(folder)
        done = {(row["model"], row["index"]) for row in study.rows}
        wanted = [(m, i) for i in range(count) for m in (0, 1) if (m, i) not in done]
        say(f"Running {len(wanted)} realisations, with {len(done)} already stored ...")
        for rows, failures in stack.enter_context(closing(_finishing(design, wanted, scheduler))):
            rows = store.in_order([*study.rows, *map(store.as_stored, rows)])
            store.write_rows(folder, rows)
            study = replace(study, rows=rows, failures=study.failures | failures)
            study.to_json(folder / store.SUMMARY)
            for name, reason in failures.items():
                say(f"{name} failed. {reason}")
            say(f"Stored: {len(rows)} of {len(done) + len(wanted)}.")
            if len(study.failures) >= min(_GIVE_UP, len(wanted)) and not rows:
                name, reason = next(iter(study.failures.items()))
                raise SurrogateError(f"No realisation has worked. In {name}: {reason}")
        study.to_json(folder / store.SUMMARY)
    return study


def _resumed(design: Design, folder: Path) -> Design:
    """With the red noise that is on record, once the folder's study is seen to be this one."""
    ours = design.to_dict()
    stored = store.read_design(folder) if (folder / store.DESIGN).exists() else {}
    if not store.read_rows(folder):  # a start that came to nothing binds no later one
        store.write_design(folder, ours)
        return design
    stored = stored or store.read_design(folder)
    compared = [key for key in ours if key not in ("red_noise", "dropped_noise")]
    differing = [key for key in compared if not _same(stored.get(key), ours[key])]
    if differing:
        names = dict.fromkeys("pulsars" if k in ("sensitivity", "tspan") else k for k in differing)
        raise FileError(
            f"{folder} holds a study that differs in: {', '.join(names)}. Give the arguments in "
            f"its {store.DESIGN} to go on with it, or choose a new folder."
        )
    design = replace(design, red=np.array(stored["red_noise"], float))
    if design.dropped_noise and not stored.get("dropped_noise"):  # version 1 does not record it
        store.write_design(folder, design.to_dict())
    return design


def _same(stored: Any, ours: Any) -> bool:
    if np.asarray(ours).dtype.kind == "f" and np.shape(stored) == np.shape(ours):
        return bool(np.allclose(stored, ours, rtol=1e-4, atol=0))
    return bool(stored == ours)


def _finishing(
    design: Design, wanted: list[tuple[int, int]], scheduler: object
) -> Generator[tuple[list[store.Row], dict[str, str]], None, None]:
    """As realisations finish: their rows, and why any failed."""
    if not wanted:
        return
    from distributed import as_completed

    from pta_surrogate.validation.realisation import realise

    packed = PickledObject.of(design)
    with dask_client(scheduler, len(wanted)) as client:
        shared = packed.sent(client)
        jobs = {
            client.submit(realise, shared, *job, pure=False, priority=-place): job
            for place, job in enumerate(wanted)
        }
        try:
            for batch in as_completed(jobs, loop=client.loop).batches():
                rows, failures = [], {}
                for future in batch:
                    which, index = jobs.pop(future)
                    try:
                        rows.append(future.result())
                    except Exception as error:  # a worker's, which must not cost the others
                        failures[f"{design.models[which].name} #{index}"] = _reason(error, client)
                yield rows, failures
        finally:
            cancel(client, jobs)


def _reason(error: Exception, client: Any) -> str:
    check_is_alive(client, error)
    return str(error) if isinstance(error, SurrogateError) else f"{summary_of(error)}."
