"""``models``, study files, and a comparison that goes on without a model."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.flags import json_as_shown, showing_flags
from tests import toy

STUDY = """\
chain = "toy.h5"
seed = 3
json = "out.json"

[models]
"a_b & c" = "powerlaw(gamma=4, log10_A=-14.3)"
broken = "broken.py"
tabulated = "fixed.txt"
"""


@pytest.fixture
def study(command, saved):
    """A folder, other than the current one, with a study and its files."""
    (folder := Path("study")).mkdir()
    shutil.copy(saved, folder)
    (folder / "study.toml").write_text(STUDY)
    (folder / "broken.py").write_text("x = 1\nx = y\n")
    rows = np.c_[toy.FREQUENCIES, toy.powerlaw_rho2(-14.3, 4) * toy.TSPAN]
    np.savetxt(folder / "fixed.txt", rows, header="f psd")
    return folder


def test_models_gives_formulas_priors_and_sources(command):
    status, out, _ = command("models")
    entries = {block.partition(":")[0]: block for block in out.split("\n\n")}
    assert (status, "mean [-15.61, 4.707]" in entries["smbhb"]) == (0, True)
    for name, model in ps.CATALOGUE.items():
        assert all(
            f"{key} ~ {prior}" in entries[name] or model.is_joint
            for key, prior in model.priors.items()
        )
        assert "formula" in entries[name]
        assert "source" in entries[name] or name == "none"


def test_a_study_writes_all_but_its_failed_model(command, study):
    status, out, err = command("compare study/study.toml -m none --seed 4 --save paper -q")
    stored = json.loads((study / "out.json").read_text())
    assert status == 2
    assert "broken.py, line 2: NameError" in err.splitlines()[-1]
    assert (list(stored["models"]), stored["seed"]) == (["a_b & c", "tabulated", "none"], 4)
    assert stored["bayes_factors"][0]["log10_bf"] == pytest.approx(0, abs=1e-9)
    loaded = ps.Comparison.load("paper/comparison.h5")
    with showing_flags():  # the saved file keeps the keywords, for Python
        assert json_as_shown(loaded.to_dict()) == stored
        assert f"{loaded}\n" == out
    assert loaded.provenance.command.startswith("pta-surrogate compare study/study.toml -m none")
    assert {"study/toy.h5", "study/fixed.txt"} <= loaded.provenance.inputs.keys()
    for name in ("report.html", "table.tex", "table.csv", "figures/spectrum_h2omega.pdf"):
        assert Path("paper", name).stat().st_size > 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("models = ['none']", "names no data"),
        ("chain = 'toy.h5'\nmodel = ['none']", "unknown key 'model'"),
        ("chain = 'toy.h5'\nverify = 'yes'", "true or false"),
        ("chain = 'toy.h5'\n[models]\na = 'none'\nseed = 1", "must come last"),
        ("chain = 'toy.h5'\nmodels = ['none']\nreport = 'study.toml'", "also an input"),
        ("chain = 'toy.h5'\nmodels = ['smbh']", "Did you mean smbhb"),
        ("chain = toy.h5", "not valid TOML"),
    ],
)
def test_a_faulty_study_is_refused(command, study, text, message):
    (study / "study.toml").write_text(text)
    status, _, err = command("compare study/study.toml")
    assert (status, message in err) == (2, True), err


@pytest.mark.parametrize(
    "entry",
    [
        "seed = ",
        "rho_prior = [-10,",
        'json = """out.json',
        "sed = 1",
        "[sampler]",
        "verify = 'yes'",
        "seed = -1",
        "bins = 'many'",
        "tails = 'long'",
        "sampler = 'quick'",
        "methods = 3",
        "tspan = 'soon'",
        "rho-prior-kind = 'flat'",
        "json = 'absent/out.json'",
        'json = "a\\u0000b"',
        "models = 3",
        "models = ['smbh']",
        "models = ['powerlaw(beta=1)']",
    ],
)
def test_a_fault_in_a_study_is_given_its_line(command, entry):
    rows = toy.draw(1000)
    np.savetxt("run.txt", rows, header=" ".join(toy.columns(rows)))
    Path("s.toml").write_text(f"# seed = 1\nchain = [\n  'run.txt',\n]\n\n{entry}")
    status, _, err = command("compare s.toml")
    assert status == 2
    assert re.search(r"s\.toml.*line 6\b", err), err


@pytest.mark.parametrize(
    "models", ["models = [\n'none',\n'smbh',\n]", "[models]\na = 'none'\nb = 'smbh'"]
)
def test_a_faulty_model_among_several_is_given_its_own_line(command, models):
    Path("s.toml").write_text(f"chain = 'run.txt'\n{models}")
    assert "s.toml, line 4: Unknown model 'smbh'" in command("compare s.toml")[2]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("quantity = 'log10_h2omega'", "--quantity cannot apply"),
        ("draws = 'joint'", "--draws cannot apply"),
        ("verify = true", "--verify needs the chain's pulsars"),
        ("flow = 'paper'", "--flow cannot apply"),
        ("methods = ['guess']", "Unknown method 'guess'"),
        ("methods = 'guess'", "Unknown method 'guess'"),
        ("drop_noise = true", "--drop-noise applies to the pulsars"),
    ],
)
def test_a_key_acts_as_its_flag_does(command, study, entry, message):
    (study / "study.toml").write_text(f"chain = 'toy.h5'\nmodels = ['none']\n{entry}")
    status, _, err = command("compare study/study.toml")
    assert status == 2
    assert message in err
    assert "on line 3" in err
