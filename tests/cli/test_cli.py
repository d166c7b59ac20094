import contextlib
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pta_surrogate as ps
from tests import toy

COMMAND = [sys.executable, "-m", "pta_surrogate"]


@pytest.fixture
def run(command, tmp_path, samples, likelihood):
    """``command``, in a folder of files."""
    frame = pd.DataFrame(toy.columns(samples))
    frame.to_feather("run.feather")
    frame[:20].to_feather("short.feather")
    frame.assign(gw_log10_rho_1=np.nan).to_feather("nan.feather")
    frame.assign(gw_log10_rho_1=-7.0).to_feather("stuck.feather")
    frame.join(frame.add_prefix("hd_")).to_feather("two.feather")
    frame.set_axis(list("abcde"), axis=1).to_feather("none.feather")
    likelihood.save("toy.h5")
    (tmp_path / "negative.py").write_text(
        "import pta_surrogate as ps\nmodel = ps.Model.from_psd(lambda f: -f)\n"
    )
    return command


def test_inspect_needs_no_tspan(run, samples, tmp_path):
    status, out, _ = run("inspect run.feather --burn 0.1 --rho-prior -11 -4 --json out.json")
    stored = json.loads((tmp_path / "out.json").read_text())
    assert status == 0
    assert stored["columns"] == [f"gw_log10_rho_{i}" for i in range(toy.BINS)]
    assert (stored["samples"], stored["tspan"], stored["rho_prior"]) == (2700, None, [-11, -4])
    assert stored["median"] == np.median(samples[300:], axis=0).tolist()
    for words in ("given by --burn", "--tspan", "effective samples", "detection", "upper limit"):
        assert words in out


def test_a_fault_of_the_runs_reaches_the_result_through_a_saved_surrogate(run, tmp_path):
    pd.DataFrame(toy.columns(toy.draw(3000, 1) + np.array([0.02, 0, 0, 0, 0]))).to_csv("second.csv")
    assert "runs disagree" in run("fit run.feather second.csv --burn 0.5 --tspan 15yr -o two.h5")[2]
    status, _, err = run("compare two.h5 -m powerlaw(gamma=4,log10_A=-14.3) -m none --json a.json")
    (factor,) = json.loads((tmp_path / "a.json").read_text())["bayes_factors"]
    assert (status, factor["trusted"], "not trusted" in err) == (0, False, True)
    assert "The runs disagree in bin 1" in " ".join(factor["warnings"])


def test_a_saved_surrogate_gives_the_chains_result(run, tmp_path):
    assert run("fit run.feather --tspan 15yr -o new.h5 --seed 3")[0] == 0
    assert ps.SurrogateLikelihood.load("new.h5").tspan == toy.TSPAN
    assert "run.feather" in run("inspect new.h5")[1]
    models = "-m powerlaw(gamma=4) -m powerlaw(gamma=3) --seed 3"
    status, out, err = run(f"compare run.feather --tspan 15yr {models} --json a.json")
    assert run(f"compare new.h5 {models} --json b.json --quiet") == (0, out, "")
    assert (status, "Sampling" in err, "Sampling" in out) == (0, True, False)
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare absent.core -m powerlaw", "no file or folder absent.core"),
        ("compare run.feather -m powerlaw", "--tspan"),
        ("fit run.feather -o out", "--tspan"),
        ("inspect none.feather", "no free spectrum"),
        ("inspect two.feather", "--process"),
        ("inspect short.feather", "Too few samples"),
        ("fit nan.feather --tspan 15yr -o out", "NaN"),
        ("fit stuck.feather --tspan 15yr -o out", "stuck"),
        ("fit run.feather --tspan 15yr -o run.feather", "also an input"),
        ("fit run.feather --tspan 15yr -o absent/out", "does not exist"),
        ("fit two.feather run.feather -o run.feather", "also an input"),
        ("inspect run.feather run.feather", "it is a copy"),
        ("compare toy.h5 run.feather -m powerlaw", "cannot be pooled"),
        ("inspect run.feather --nmodel 1", "no column nmodel"),
        ("inspect run.feather --weights w", "no column 'w'"),
        ("inspect run.feather --rho-prior-kind flat", "uniform or linearexp"),
        ("compare absent.core -m powerlaw --report absent/out.html", "does not exist"),
        ("fit toy.h5 -o out", "not a la-forge core"),
        ("compare run.feather --tspan 15yr -m bumpy --json out", "Unknown model"),
        ("compare toy.h5 -m powerlaw(beta=1) --json out", "no parameter"),
        ("compare toy.h5 -m powerlaw(gamma=uniform(3,3)) --json out", "empty range"),
        ("compare toy.h5 -m negative.py --json out", "negative power"),
        ("compare toy.h5 -m powerlaw --bins 3", "--bins cannot apply"),
        ("compare toy.h5 -m powerlaw --flow paper", "--flow cannot apply"),
        ("compare toy.h5 -m powerlaw --tails constant", "--tails constant cannot apply"),
        ("compare toy.h5 -m powerlaw --tails frozen", "--pulsars"),
        ("compare toy.h5 -m powerlaw --tails long", "Unknown tails 'long'"),
        ("compare toy.h5 -m powerlaw --sampler quick", "batched"),
        ("compare toy.h5 -m powerlaw --method guess", "Unknown method 'guess'"),
        ("compare toy.h5 -m powerlaw -m powerlaw", "Two models are named powerlaw"),
        ("compare run.feather --tspan 15yr -m powerlaw --flow deep", "paper"),
        ("fit run.feather --tspan 15yr --flow deep -o out", "paper"),
        ("compare toy.h5 -m powerlaw --hypermodel --json out", "two models"),
        ("compare toy.h5 -m powerlaw -m lognormal --hypermodel-dir out", "out"),
        ("compare toy.h5 -m powerlaw -m lognormal --against run.feather", "not a hypermodel run"),
        ("compare toy.h5 -m powerlaw -m lognormal --against-weights 0,1", "--against DIR"),
        ("compare toy.h5 -m powerlaw --against . --against-weights 0;1", "Cannot read"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, tmp_path, line, message):
    (tmp_path / "out").write_text("precious")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (tmp_path / "out").read_text() == "precious"


MODEL_WITH_A_NOTE = """\
import dataclasses, types, pta_surrogate as ps
origin = types.SimpleNamespace(notes=("Its red noise was dropped.",), noise=None)
model = dataclasses.replace(ps.powerlaw(gamma=4, log10_A=-14.3), origin=origin)
"""


@pytest.mark.filterwarnings("always::pta_surrogate.Notice")
def test_a_models_note_is_shown_once(run, tmp_path):
    (tmp_path / "noted.py").write_text(MODEL_WITH_A_NOTE)
    status, out, err = run("compare toy.h5 -m noted.py -q")
    assert (status, out.count("Its red noise was dropped."), err) == (0, 1, "")


def test_a_hypermodel_run_is_kept_and_read_back(run, tmp_path):
    line = "compare toy.h5 -m powerlaw(gamma=4) -m powerlaw(gamma=3) --quiet"
    status, out, err = run(f"{line} --hypermodel-dir kept --json a.json")
    assert (status, err, "Adding" in out, "checks the samplers" in out) == (0, "", False, True)
    assert (
        run(f"{line} --against kept --against-burn 0.1 --against-models 0,1 --json b.json")[0] == 0
    )
    own, read = (json.loads((tmp_path / f"{n}.json").read_text())["bayes_factors"][1] for n in "ab")
    assert (own["method"], read["method"]) == ("hypermodel", "full-hypermodel")
    assert (own["log10_bf"], own["trusted"], read["trusted"]) == (read["log10_bf"], True, False)
    assert "not the full likelihood" in " ".join(read["warnings"])
    assert "also an input" in run(f"{line} --against kept --json kept/model_log_weights.json")[2]


def test_hypermodel_says_how_to_get_the_extra(saved):
    script = "import sys; sys.modules['enterprise'] = None; "
    script += "from pta_surrogate.cli import main; main()"
    line = ["compare", saved, "-m", "powerlaw", "-m", "lognormal", "--hypermodel"]
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install '.[enterprise]'" in done.stderr


def test_a_terminal_gets_a_progress_bar(likelihood, tmp_path):
    likelihood.save(tmp_path / "toy.h5")
    terminal, device = pty.openpty()
    line = [*COMMAND, "compare", tmp_path / "toy.h5", "-m", "powerlaw(gamma=4,log10_A=-14.3)"]
    environment = {**os.environ, "TERM": "xterm", "PYTHONUTF8": "1"}
    shown = b""
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=device, env=environment) as process:
        os.close(device)
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(terminal, 4096):
                shown += chunk
        assert b"ln Z" in process.stdout.read()
    os.close(terminal)
    assert "━".encode() in shown


DEMO_EXACT = [-3.43, -2.24]  # from the full likelihood


@pytest.fixture(scope="module")
def demo_without_enterprise(tmp_path_factory):
    """The demo's finished process, its report, and its Bayes factors."""
    folder = tmp_path_factory.mktemp("demo")
    absent = ["enterprise", "enterprise_extensions", "PTMCMCSampler", "pandas", "numba"]
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); "
    script += "from pta_surrogate.cli import main; main()"
    line = [sys.executable, "-c", script, "demo", "--json", "out.json", "--report", "out.html"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)
    factors = json.loads((folder / "out.json").read_text())["bayes_factors"]
    return done, (folder / "out.html").read_text(), factors


@pytest.mark.long
def test_the_demo_runs_without_enterprise(demo_without_enterprise):
    done, report, factors = demo_without_enterprise
    assert "60 of the 67 pulsars" in done.stdout
    assert "Warning" not in done.stderr
    assert '"answer">powerlaw is favoured over' in report
    for factor, exact in zip(factors, DEMO_EXACT, strict=True):
        assert factor["trusted"]
        assert abs(factor["log10_bf"] - exact) < 3 * factor["error"] < 0.9


KNOWN_MISS = pytest.mark.xfail(strict=True, reason="γ = 13/3 is off by 0.53, which is 2.1 errors")


@pytest.mark.long
@pytest.mark.parametrize("row", [0, pytest.param(1, marks=KNOWN_MISS)])
def test_the_demo_is_within_two_errors_of_the_exact_answers(demo_without_enterprise, row):
    factor = demo_without_enterprise[2][row]
    assert abs(factor["log10_bf"] - DEMO_EXACT[row]) < 2 * factor["error"] < 1.2
