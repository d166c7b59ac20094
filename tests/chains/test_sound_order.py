"""The user's word settles the order of a hypermodel run whose record leaves it open."""

import json

import numpy as np
import pytest

import pta_surrogate as ps
from tests.chains.runs import with_statistics

MODELS = {0: ["gw_log10_A"], 1: ["gw_gamma", "gw_log10_A", "gw_log10_fb"]}


def write_hypermodel(folder, weight_in_prior):
    parameters = np.random.default_rng(0).uniform([-15, 0, -9, -0.5], [-14, 7, -7, 1.5], (800, 4))
    rows = with_statistics(parameters)
    rows[:, -4] += weight_in_prior * np.rint(parameters[:, -1])
    np.savetxt(folder / "chain_1.txt", rows)
    (folder / "pars.txt").write_text("gw_log10_A\ngw_gamma\ngw_log10_fb\nnmodel\n")
    (folder / "model_params.json").write_text(json.dumps(MODELS))
    return folder


def test_a_run_in_doubt_is_cleared(tmp_path):
    folder = write_hypermodel(tmp_path, weight_in_prior=0)
    with pytest.warns(ps.Notice, match="sound_order=True"):
        ps.hypermodel_odds(ps.read_hypermodel(folder), 1, 0)
    assert ps.hypermodel_odds(ps.read_hypermodel(folder, sound_order=True), 1, 0).warnings == ()


def test_a_run_that_shows_the_faulty_branch_is_not(tmp_path):
    with pytest.raises(ps.SettingsError, match="weights in its prior"):
        ps.read_hypermodel(write_hypermodel(tmp_path, weight_in_prior=2), sound_order=True)
