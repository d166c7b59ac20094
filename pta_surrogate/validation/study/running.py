"""``run_study`` runs a study's realisations on dask, and stores each as it finishes."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.cluster import (
    PickledObject,
    Scheduler,
    cancel,
    check_is_alive,
    dask_client,
)
from pta_surrogate._util.files import PathLike, check_output_folder, make_folder
from pta_surrogate._util.flags import as_shown
from pta_surrogate._util.terminal import GuardedStream
from pta_surrogate.bridges import ModelSource, PulsarSource
from pta_surrogate.errors import FileError, SurrogateError, printable
from pta_surrogate.spectra.user_code.tracebacks import error_summary
from pta_surrogate.validation.study import store
from pta_surrogate.validation.study.design import DEFAULT_MODELS, StudyDesign, design_study
from pta_surrogate.validation.study.summary import SimulationStudy

_MAX_FAILURES_BEFORE_A_SUCCESS = 4
"""This many failures with no success show a fault of the design, and not of one draw."""
_KEYS_TAKEN_FROM_FOLDER = ("red_noise", "dropped_noise", "injected_nodes", "injected_noise")
"""A resumed study may differ from its folder in these keys of the design."""
_KEYS_OF_PULSARS = ("sensitivity", "tspan", "node_counts")
_DEFAULTS_OF_LATER_KEYS = {"orf": "curn", "node_counts": []}
"""What a design means if it was written before these keys existed."""


class _Job(NamedTuple):
    """One realisation to run: which model is injected, and its number among that model's."""

    model_index: int
    realisation_index: int


class _Batch(NamedTuple):
    """Realisations that finished together: their rows, and the reason for each that failed."""

    rows: list[store.Row]
    failures: dict[str, str]


def run_study(
    path: PathLike,
    realisations: int,
    *,
    pulsars: PulsarSource | None = None,
    models: Sequence[ModelSource] = DEFAULT_MODELS,
    injected: Sequence[ModelSource] | None = None,
    orf: str = "curn",
    bins: int | None = None,
    samples: int = 4000,
    seed: int = 0,
    scheduler: Scheduler | None = None,
    progress: bool = False,
) -> SimulationStudy:
    """Inject each of two models into simulated data, and recover it with surrogates and exactly.

    Args:
        path: the study's folder. Realisations that it already holds are kept, and not run again.
        realisations: the number of simulated data sets for each model.
        pulsars: anything that ``compress`` takes; by default, 30 synthetic pulsars.
        models: the two to compare, as ``Model`` objects, model text or paths.
        injected: for each, the model to draw its signals from. By default it is the model itself,
            or for ``powerlaw`` and ``lognormal`` the paper's injection priors.
        orf: the ORF of the analysis, ``curn`` or ``hd``: of the chains, the measured tails and the
            exact evidences. The injected signals always have Hellings-Downs correlations.
        bins: the number of bins in each free-spectrum chain; by default 14, or the array's if
            those are fewer.
        samples: the number of rows in each of those chains.
        seed: a realisation depends on this and on its own number, and not on the workers.
        scheduler: a dask scheduler's address, a cluster or a client. By default, workers are
            started on this machine; a script then needs ``if __name__ == "__main__":``.
        progress: show progress on stderr.
    """
    count = whole_number("`realisations=`", realisations, 1, limits.MAX_REALISATIONS)
    check_output_folder(path)
    design = design_study(
        pulsars=pulsars,
        models=models,
        injected=injected,
        bins=bins,
        samples=samples,
        seed=seed,
        orf=orf,
        progress=progress,
    )
    folder = make_folder(path)
    with store.lock_study(folder):
        design = _start_or_resume(design, folder)
        return _run_missing(design, folder, count, scheduler=scheduler, progress=progress)


def _start_or_resume(design: StudyDesign, folder: Path) -> StudyDesign:
    """Write the design into a new folder, or check it against the study that is there.

    Returns:
        The design to run. A resumed study keeps the injected noise that its folder records.
    """
    # Read first, so that a damaged or newer file is refused, and not overwritten.
    stored = store.read_design(folder) if (folder / store.DESIGN_FILE).exists() else None
    if not store.read_rows(folder):  # a start that stored nothing does not bind a later one
        store.write_design(folder, design.to_dict())
        return design
    if stored is None:
        stored = store.read_design(folder)  # raises: there are rows, but no design

    differences = _design_differences(_DEFAULTS_OF_LATER_KEYS | stored, design.to_dict())
    if differences:
        raise FileError(
            f"{folder} holds a study that differs in: {', '.join(differences)}. Give the arguments "
            f"in its {store.DESIGN_FILE} to go on with it, or choose a new folder."
        )
    design = replace(design, red_noise=np.array(stored["red_noise"], float))
    if design.injected_nodes is not None:
        design = replace(design, injected_nodes=np.array(stored["injected_nodes"], int))
    if design.dropped_noise and not stored.get("dropped_noise"):  # version 1 does not record it
        store.write_design(folder, design.to_dict())
    return design


def _design_differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """Return the names of the arguments in which two designs differ."""
    names = []
    for key, value in wanted.items():
        if key not in _KEYS_TAKEN_FROM_FOLDER and not _is_same_value(stored.get(key), value):
            names.append("pulsars" if key in _KEYS_OF_PULSARS else key)
    return list(dict.fromkeys(names))


def _is_same_value(stored: Any, wanted: Any) -> bool:
    """Return whether two JSON values agree, allowing floats another machine's rounding."""
    if np.asarray(wanted).dtype.kind == "f" and np.shape(stored) == np.shape(wanted):
        return bool(np.allclose(stored, wanted, rtol=1e-4, atol=0))
    return bool(stored == wanted)


def _run_missing(
    design: StudyDesign, folder: Path, count: int, *, scheduler: Scheduler | None, progress: bool
) -> SimulationStudy:
    """Run the realisations that a folder lacks, until it has ``count`` of each model."""

    def report(message: str) -> None:
        if progress:
            print(printable(as_shown(message)), file=GuardedStream(sys.stderr), flush=True)

    study = SimulationStudy.load(folder)
    stored = {(row["model"], row["index"]) for row in study.rows}
    all_jobs = [_Job(model_index, index) for index in range(count) for model_index in (0, 1)]
    jobs = [job for job in all_jobs if job not in stored]
    report(f"Running {len(jobs)} realisations, with {len(stored)} already stored ...")

    with closing(_run_on_workers(design, jobs, scheduler)) as batches:
        for batch in batches:
            new_rows = [store.round_as_stored(row) for row in batch.rows]
            rows = store.sort_rows([*study.rows, *new_rows])
            store.write_rows(folder, rows)
            study = replace(study, rows=rows, failures=study.failures | batch.failures)
            study.to_json(folder / store.SUMMARY_FILE)

            for name, reason in batch.failures.items():
                report(f"{name} failed. {reason}")
            report(f"Stored: {len(rows)} of {len(stored) + len(jobs)}.")
            if not rows and len(study.failures) >= min(_MAX_FAILURES_BEFORE_A_SUCCESS, len(jobs)):
                name, reason = next(iter(study.failures.items()))
                raise SurrogateError(f"No realisation has worked. In {name}: {reason}")
    study.to_json(folder / store.SUMMARY_FILE)
    return study


def _run_on_workers(
    design: StudyDesign, jobs: list[_Job], scheduler: Scheduler | None
) -> Generator[_Batch, None, None]:
    """Yield realisations as they finish. Closing the generator cancels the rest."""
    if not jobs:
        return
    # Imported here, since a report must not wait for dask or numba.
    from distributed import as_completed

    from pta_surrogate.validation.study.realisation import run_realisation

    pickled_design = PickledObject.pack(design)
    with dask_client(scheduler, len(jobs)) as client:
        design_on_workers = pickled_design.send(client)
        pending = {}
        for position, job in enumerate(jobs):
            future = client.submit(
                run_realisation,
                design_on_workers,
                job.model_index,
                job.realisation_index,
                pure=False,
                priority=-position,
            )
            pending[future] = job
        try:
            for futures in as_completed(pending, loop=client.loop).batches():
                batch = _Batch(rows=[], failures={})
                for future in futures:
                    job = pending.pop(future)
                    try:
                        batch.rows.append(future.result())
                    except Exception as error:  # one worker's failure must not cost the others
                        check_is_alive(client, error)
                        name = f"{design.models[job.model_index].name} #{job.realisation_index}"
                        batch.failures[name] = _describe_failure(error)
                yield batch
        finally:
            cancel(client, pending)


def _describe_failure(error: Exception) -> str:
    if isinstance(error, SurrogateError):
        return str(error)
    return f"{error_summary(error)}."
