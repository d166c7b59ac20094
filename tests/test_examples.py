import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pta_surrogate as ps
from tests import toy

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.long


def test_the_examples_run(samples, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(toy.columns(samples)).to_feather("run.feather")
    monkeypatch.setattr(sys, "argv", ["compare_models.py", "run.feather", "15yr"])
    runpy.run_path(str(EXAMPLES / "compare_models.py"))
    assert "P(gamma > 13/3)" in capsys.readouterr().out

    comparison = ps.compare(ps.SurrogateLikelihood.load("surrogate.h5"), EXAMPLES / "turnover.py")
    (result,) = comparison.models.values()
    assert result.parameters["f_bend"]["median"] < 4e-9  # the toy's spectrum does not turn over


@pytest.fixture
def run(saved, tmp_path, monkeypatch):
    """Runs an example on the toy surrogate, and gives its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(saved)])
        return runpy.run_path(str(EXAMPLES / name))

    return run


@pytest.mark.parametrize(
    ("name", "prefix"),
    [("ptmcmc.py", ""), ("nested_sampling.py", ""), ("discovery_nuts.py", "gw_")],
)
def test_a_sampler_gives_the_posterior(run, likelihood, name, prefix):
    found = run(name)
    ln_z, means, sds = toy.powerlaw_evidence(likelihood)
    for key, mean, sd in zip(("log10_A", "gamma"), means, sds, strict=True):
        assert found["samples"][prefix + key].mean() == pytest.approx(mean, abs=0.25 * sd)
        assert found["samples"][prefix + key].std() == pytest.approx(sd, rel=0.2)
    if name == "nested_sampling.py":
        assert abs(found["ln_z"] - ln_z) < 3 * found["ln_z_error"] < 0.5


def test_the_hypermodel_script_gives_the_bayes_factor(run, likelihood):
    found = run("hypermodel.py")
    free, fixed = (toy.powerlaw_evidence(likelihood, gamma=g)[0] for g in (None, 13 / 3))
    for result in (ps.hypermodel_odds(found["run"]), found["comparison"].bayes_factors[0]):
        assert abs(result.log10_bf - (fixed - free) / np.log(10)) < 3 * result.error < 0.4
