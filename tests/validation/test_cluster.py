"""On a real dask scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client

import pta_surrogate as ps
from pta_surrogate.validation.study import store
from pta_surrogate.validation.study.design import design_study
from pta_surrogate.validation.study.realisation import run_realisation

MODELS = ("powerlaw(gamma=4)", "powerlaw(gamma=2)")  # one parameter is quick to sample
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

pytestmark = pytest.mark.long


def until(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and each worker's process under its name."""
    file, started = tmp_path_factory.mktemp("dask") / "scheduler.json", []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(kind, *options):
        module = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--scheduler-file", file]
        started.append(subprocess.Popen([*module, *local, *options], **QUIET))
        return started[-1]

    try:
        start("scheduler", "--port", "0")
        workers = {n: start("worker", "--no-nanny", "--nthreads", "1", "--name", n) for n in "ab"}
        with Client(scheduler_file=str(file), set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_compare_gives_on_workers_what_it_gives_here(cluster, likelihood):
    def in_numpy(f, log10_A):
        return 10 ** (2 * log10_A) * np.asarray(f) ** -4.0 * 1e-10

    def with_a_lock(f, log10_A):
        with lock:
            return 10 ** (2 * log10_A) * f**-4.0 * 1e-10

    lock, prior = threading.Lock(), ps.Uniform(-18, -11)
    models = ["powerlaw", *(ps.Model.from_psd(f, log10_A=prior) for f in (in_numpy, with_a_lock))]
    before = cluster[0].run(lambda dask_worker: dask_worker.state.executed_count)
    there = ps.compare(likelihood, models, scheduler=cluster[0].scheduler.address)
    after = cluster[0].run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) - sum(before.values()) >= 5  # the surrogate, and two models and runs
    assert there.to_dict() == ps.compare(likelihood, models).to_dict()


def test_a_study_outlives_a_killed_worker_and_a_killed_run(cluster, study_array, tmp_path):
    client, workers = cluster
    folder = tmp_path / "study"
    line = [sys.executable, "-m", "pta_surrogate", "study", "--realisations", "1", "-o", folder]
    line += ["--pulsars", study_array, "--bins", "5", "--samples", "600", "--seed", "3"]
    line += ["-m", MODELS[0], "-m", MODELS[1], "--scheduler", client.scheduler.address]

    def both_are_busy():
        return all("run_realisation" in str(keys) for keys in client.processing().values())

    with subprocess.Popen(line, **QUIET) as first:
        try:
            until(lambda: first.poll() is not None or both_are_busy())
            workers["a"].kill()
            kept = until(lambda: first.poll() is not None or store.read_rows(folder))
            with (
                pytest.raises(ps.FileError, match="Another study is running"),
                store.lock_study(folder),
            ):
                pass
        finally:
            first.kill()
    assert len(kept) == 1

    second = subprocess.run(line, capture_output=True, text=True)
    assert second.returncode == 0, second.stderr
    rows, summary = store.read_rows(folder), json.loads((folder / "summary.json").read_text())
    assert [(row["model"], row["index"]) for row in rows] == [(0, 0), (1, 0)]
    assert all(row in rows for row in kept)  # with their seconds, so they were not run again
    assert summary["realisations"] == 2
    assert 0 <= summary["auc"] <= 1
    assert (folder / "report.html").read_text("utf-8").count("<img") == 3
    for row in rows:
        assert abs(row["measured_log10_bf"] - row["exact_log10_bf"]) < 4 * row["measured_error"]

    design = design_study(
        pulsars=study_array, models=MODELS, injected=None, bins=5, samples=600, seed=3
    )
    here = store.round_as_stored(run_realisation(design, 1, 0))
    assert here | {"seconds": 0} == rows[1] | {"seconds": 0}


def test_a_scheduler_that_does_not_answer_is_named(likelihood, monkeypatch):
    monkeypatch.setattr("pta_surrogate._util.cluster._PATIENCE", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ps.SettingsError, match="No dask scheduler answers"):
            ps.compare(likelihood, "powerlaw", scheduler=f"127.0.0.1:{closed.getsockname()[1]}")
