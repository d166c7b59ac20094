"""A compression gives the same array wherever it runs, and however often it is stopped."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from pta_surrogate._util.processes import run_in_processes
from pta_surrogate._util.threads import count_cores
from pta_surrogate.timing.integral.checkpoints import remove_checkpoints
from tests.noise_models import ToyPulsar, compress

ROOT = Path(__file__).parents[2]
QUICK = {"tolerance": 0.2, "max_draws": 256}
PULSARS = [ToyPulsar(("red",), seed=0), ToyPulsar(("dm",), seed=1)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The array of a run that was never stopped, and that run's checkpoints."""
    folder = tmp_path_factory.mktemp("checkpoints")
    array = compress(PULSARS, folder=folder, **QUICK)
    return array, {path.name: path.read_bytes() for path in folder.iterdir()}


def resume(folder, pulsars=PULSARS, **settings):
    """Return the array, and the fractions that were reported: one more for each pulsar run."""
    fractions = []
    array = compress(pulsars, folder=folder, advance=fractions.append, **QUICK | settings)
    return array, fractions


def restore(files, folder):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def test_finished_pulsars_are_not_run_again(whole, tmp_path):
    restore(whole[1], tmp_path)
    array, fractions = resume(tmp_path)
    assert (array.digest, fractions) == (whole[0].digest, [pytest.approx(1)])


@pytest.mark.parametrize("damage", ["cut short", "one bit", "another pulsar's"])
def test_a_damaged_checkpoint_is_made_again(whole, tmp_path, damage):
    first, second = restore(whole[1], tmp_path)
    content = bytearray(first.read_bytes())
    content[len(content) // 2] ^= 1
    damaged = {
        "cut short": content[:999],
        "one bit": content,
        "another pulsar's": second.read_bytes(),
    }
    first.write_bytes(damaged[damage])
    array, fractions = resume(tmp_path)
    assert array.digest == whole[0].digest
    assert len(fractions) == 2
    assert 0 < fractions[0] < fractions[1]


@pytest.mark.parametrize("change", ["one residual", "spectrum", "prior", "seed"])
def test_a_stale_checkpoint_is_not_used(whole, tmp_path, change):
    restore(whole[1], tmp_path)
    model = PULSARS[0].model()
    amplitude, slope = model.parameters
    same_text = replace(slope, inverse_cdf=lambda quantile: 7 * quantile**2)
    models = {
        "one residual": replace(model, residuals=model.residuals + 1e-9 * (np.arange(120) == 7)),
        "spectrum": replace(model, variance=lambda values: 1.001 * model.variance(values)),
        "prior": replace(model, parameters=(amplitude, same_text)),
        "seed": model,
    }
    _, fractions = resume(
        tmp_path, PULSARS[:1], models=[models[change]], seed=int(change == "seed")
    )
    assert fractions == [0, pytest.approx(1)]


def test_removing_checkpoints_leaves_a_users_own_files(whole, tmp_path):
    restore(whole[1], tmp_path)
    (tmp_path / "pulsar-notes.npz").write_text("mine")
    remove_checkpoints(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["pulsar-notes.npz"]


def run_script(folder, text):
    script = folder / "script.py"
    script.write_text(text)
    path = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, script]
    return subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": path}, timeout=300)


KILLED_AFTER_ONE_PULSAR = f"""
import os, signal
from tests.noise_models import ToyPulsar, compress

def die(fraction):
    if fraction > 0:
        os.kill(os.getpid(), signal.SIGKILL)

pulsars = [ToyPulsar(("red",), seed=0), ToyPulsar(("dm",), seed=1)]
compress(pulsars, folder="checkpoints", advance=die, **{QUICK})
"""


@pytest.mark.long
def test_a_killed_compression_resumes_to_the_same_array(whole, tmp_path):
    assert run_script(tmp_path, KILLED_AFTER_ONE_PULSAR).returncode == -signal.SIGKILL
    array, fractions = resume(tmp_path / "checkpoints")
    assert (array.digest, len(fractions)) == (whole[0].digest, 2)


# Like most users' scripts, it has no __main__ guard.
KILLED_WITH_BUSY_WORKERS = """
import os, pathlib, signal, time
from pta_surrogate._util.processes import run_in_processes

def busy():
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(200)

def wait_for_the_other():
    while not list(pathlib.Path().glob("*.pid")):
        time.sleep(0.05)

for _ in run_in_processes([busy, wait_for_the_other]):
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.long
@pytest.mark.skipif(count_cores() < 2, reason="one core starts no workers")
def test_workers_end_when_their_parent_is_killed(tmp_path):
    assert run_script(tmp_path, KILLED_WITH_BUSY_WORKERS).returncode == -signal.SIGKILL
    (worker,) = (int(path.stem) for path in tmp_path.glob("*.pid"))
    deadline = time.monotonic() + 100
    try:
        while psutil.Process(worker).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        pass


@pytest.mark.long
@pytest.mark.skipif(count_cores() < 2, reason="one core starts no workers")
def test_processes_give_the_same_nodes_and_what_cannot_be_sent_runs_here(whole):
    lock = threading.Lock()
    jobs = [
        lambda: (lock.locked(), os.getpid()),
        lambda pulsars=PULSARS, settings=QUICK: (compress(pulsars, **settings).digest, os.getpid()),
        os.getpid,
    ]
    results = dict(run_in_processes(jobs))
    assert results[0] == (False, os.getpid())
    assert results[1][0] == whole[0].digest
    assert os.getpid() not in (results[1][1], results[2])


@pytest.mark.long
def test_dask_gives_the_same_array(whole):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert compress(PULSARS, scheduler=cluster, **QUICK).digest == whole[0].digest
