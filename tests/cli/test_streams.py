"""A result outlives a stdout or stderr that is closed, broken or full, and an output that fails."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pta_surrogate as ps
from pta_surrogate._util.progress import progress_stage

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
COMPARE = ["-m", "powerlaw(gamma=4,log10_A=-14.3)", "-m", "none", "--json", "out.json"]


@pytest.fixture(params=["closed", "broken", "full"])
def faulty(request):
    """A stream as Python gives it for `>&-`, `| true` or `>/dev/full`."""
    if request.param == "closed":
        yield None
        return
    if request.param == "broken":
        reader, descriptor = os.pipe()
        os.close(reader)
    else:
        descriptor = os.open("/dev/full", os.O_WRONLY)
    with os.fdopen(descriptor, "w") as stream:
        yield stream


def test_a_faulty_stdout_loses_no_file(command, saved, faulty, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", faulty)
        status, _, err = command(["compare", str(saved), *COMPARE])
    assert status == 2
    assert err.splitlines()[-1].startswith("Error: Cannot print to the standard output")
    assert len(json.loads(Path("out.json").read_text())["models"]) == 2


def test_a_faulty_stderr_loses_nothing(command, saved, faulty, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", faulty)
        status, out, _ = command(["compare", str(saved), *COMPARE])
    assert status == 0
    assert out.startswith("Free spectrum")
    assert len(json.loads(Path("out.json").read_text())["models"]) == 2


def test_progress_in_python_outlives_a_full_stderr(monkeypatch):
    with Path("/dev/full").open("wb", buffering=0) as device, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", io.TextIOWrapper(device, write_through=True))
        with progress_stage("Fitting", show=True):
            reached = True
    assert reached


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_the_process_ends_with_one_plain_line(redirection):
    line = f'"$0" -m pta_surrogate --version {redirection}'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot print")
    assert done.stderr.count("\n") == 1


def test_an_output_that_fails_costs_no_other(command, saved):
    Path("gone").mkdir()
    Path("model.py").write_text(
        "import os, pta_surrogate as ps\n"
        "if os.path.isdir('gone'): os.rmdir('gone')\n"
        "model = ps.parse_model('powerlaw(gamma=4,log10_A=-14.3)')\n"
    )
    status, out, err = command(f"compare {saved} -m model.py --json gone/a.json --report a.html")
    assert status == 2
    assert "gone/a.json" in err.splitlines()[-1]
    assert "ln Z" in out
    assert "model.py" in Path("a.html").read_text()


@pytest.mark.parametrize(
    "words",
    [
        ["inspect", "a\x1b[2J\u202eb.core"],
        ["models", "a\x1b[2J\u202eb"],
        ["--a\x1b[2J\u202eb"],
    ],
)
def test_an_error_spells_out_control_characters(command, words):
    status, _, err = command(words)
    assert status == 2
    assert "a\\x1b[2J\\u202eb" in err


def test_progress_and_errors_in_python_spell_them_out_too(capsys):
    with progress_stage("Sampling a\x1b\u202eb", show=True):
        assert capsys.readouterr().err == "Sampling a\\x1b\\u202eb ...\n"
    with pytest.raises(ps.FileError, match=r"a\\rb"):
        ps.Comparison.load("a\rb")
