import runpy
import sys
from pathlib import Path

import pandas as pd

import pta_surrogate as ps
from tests import toy

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_examples_run(samples, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(toy.columns(samples)).to_feather("run.feather")
    monkeypatch.setattr(sys, "argv", ["compare_models.py", "run.feather", "15yr"])
    runpy.run_path(str(EXAMPLES / "compare_models.py"))
    assert "P(gamma > 13/3)" in capsys.readouterr().out

    comparison = ps.compare(ps.SurrogateLikelihood.load("surrogate.h5"), EXAMPLES / "turnover.py")
    (result,) = comparison.models.values()
    assert result.parameters["f_bend"]["median"] < 4e-9  # the toy's spectrum does not turn over
