"""A study's figures, its injections and its stored form."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference_models import lognormal, powerlaw
from scipy import stats
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.timing.simulation import optimal_snr
from pta_surrogate.validation.study import statistics, store, stored_noise
from pta_surrogate.validation.study.design import DEFAULT_MODELS, design_study
from pta_surrogate.validation.study.injection import inject
from pta_surrogate.validation.study.realisation import run_realisation
from tests import close_pulsars, dense

STORED = Path(__file__).parents[1] / "data/study_v1"


def make_design(models=DEFAULT_MODELS, injected=None):
    return design_study(
        pulsars=None, models=models, injected=injected, bins=14, samples=4000, seed=0
    )


@pytest.mark.parametrize("count", [20, 50, 1000])
def test_the_bands_hold_as_often_as_they_say(count):
    pairs = np.random.default_rng(count).random((1500, 2, count))
    bands = statistics.simultaneous_bands(count)
    held = [statistics.narrowest_band(statistics.ecdf_difference(*p), bands) or 4 for p in pairs]
    shares = [np.mean(np.array(held) <= sigma) for sigma in (1, 2, 3)]
    np.testing.assert_allclose(shares, [0.683, 0.954, 0.997], rtol=0.07)
    assert shares[1] == pytest.approx(0.954, abs=0.02)


def test_a_biased_posterior_leaves_the_bands():
    exact = np.random.default_rng(0).random(50)
    shifted = stats.norm.cdf(stats.norm.ppf(exact) + 1.5)
    difference = statistics.ecdf_difference(shifted, exact)
    assert statistics.narrowest_band(difference, statistics.simultaneous_bands(50)) is None


def test_a_stored_study_gives_the_figures_of_its_table():
    found = ps.SimulationStudy.load(STORED).to_dict()
    table = pd.read_csv(STORED / "realisations.csv")
    assert found["realisations"] == len(table)
    for key, method in (("auc", "analytic"), ("auc_exact", "exact")):
        first, second = (table[f"{method}_log10_bf"][table.model == m] for m in (0, 1))
        assert found[key] == pytest.approx(np.mean(first.to_numpy()[:, None] > second.to_numpy()))
    for tails, figures in found["tails"].items():
        miss = table[f"{tails}_log10_bf"] - table.exact_log10_bf
        assert figures["residual_sd"] == pytest.approx(miss.std())
        assert figures["within_2_errors"] == np.mean(miss.abs() < 2 * table[f"{tails}_error"])
    assert len(found["calibration"]) == 5


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("realisations.csv", lambda text: text[:-9], "cut short"),
        ("realisations.csv", lambda text: text + text.splitlines(True)[-1], "damaged"),
        ("study.json", lambda text: text[:-9], "not JSON.*line"),
        ("study.json", lambda text: json.dumps({"format_version": 1}), "damaged"),
        ("study.json", lambda text: json.dumps({"format_version": 4}), "Upgrade"),
    ],
)
def test_a_damaged_study_is_refused_and_kept(tmp_path, name, change, words):
    path = shutil.copytree(STORED, tmp_path / "study") / name
    path.write_text(damaged := change(path.read_text()))
    with pytest.raises(ps.FileError, match=words):
        ps.run_study(path.parent, 1)
    assert path.read_text() == damaged


def test_another_design_cannot_go_on_in_the_folder(tmp_path):
    with pytest.raises(ps.FileError, match=r"differs in: .*pulsars.*seed"):
        ps.run_study(shutil.copytree(STORED, tmp_path / "study"), 1)


def test_a_study_cannot_go_on_under_another_orf(tmp_path):
    with pytest.raises(ps.FileError, match=r"differs in: .*orf"):
        ps.run_study(shutil.copytree(STORED, tmp_path / "study"), 1, orf="hd")


def test_simulated_nodes_are_those_of_the_simulated_data():
    real = close_pulsars.simulate(5)
    with_nodes = close_pulsars.as_nodes(real)
    true_nodes = np.array([6, 0, 0, 0, 0])
    fixed = stored_noise.with_noise_fixed(with_nodes, true_nodes)
    simulated = replace(fixed, projection=1e6 * np.random.default_rng(0).normal(size=(5, 6)))
    found = stored_noise.with_simulated_data(with_nodes, true_nodes, simulated)

    # With red noise φ in the covariance, y is (I + Gφ)⁻¹ times the projection under white noise.
    log10_A = np.r_[with_nodes.noise[0].values[6], real.red.low[1:, 0]]
    red = dense.powerlaw(real.frequencies, log10_A[:, None], close_pulsars.GAMMA).repeat(2, axis=1)
    y = simulated.projection
    projection = y + np.einsum("pij,pj->pi", real.gram, red * y)
    expected = close_pulsars.as_nodes(replace(real, projection=projection))
    for own, reference in zip(found.noise, expected.noise, strict=True):
        np.testing.assert_allclose(own.packed, reference.packed, rtol=1e-7)
        assert np.ptp(own.ln_weight - reference.ln_weight) < 1e-7


@pytest.mark.long
def test_a_hellings_downs_realisation_on_pulsars_with_nodes(tmp_path):
    design = design_study(
        pulsars=close_pulsars.as_nodes(close_pulsars.simulate(12)),
        models=("powerlaw(gamma=4)", "powerlaw(gamma=2)"),
        injected=None,
        bins=None,
        samples=2000,
        seed=0,
        orf="hd",
    )
    row = run_realisation(design, 0, 0)
    assert row["exact_trusted"]
    assert abs(row["measured_log10_bf"] - row["exact_log10_bf"]) < 4 * row["measured_error"]

    rng = np.random.default_rng([0, 0, 0])
    marginal = ps.marginal_likelihood(inject(design, 0, rng).array, orf="hd")
    log10_A = np.linspace(-18, -11, 281)[:, None]
    first, second = (
        logsumexp(marginal(np.log10(powerlaw(design.frequencies, log10_A, gamma)) / 2))
        for gamma in (4, 2)
    )
    assert row["exact_log10_bf"] == pytest.approx((first - second) / np.log(10), abs=0.05)

    store.write_design(tmp_path, design.to_dict())
    study = ps.SimulationStudy.load(tmp_path)
    assert (study.design["format_version"], study.to_dict()["orf"]) == (3, "hd")
    assert list(study.design["injected_noise"]) == ["J0000+0000_dm_gp_log10_A"]
    assert "analysis is Hellings-Downs" in str(study)


@pytest.mark.parametrize(("which", "formula"), [(0, powerlaw), (1, lognormal)])
def test_an_injection_has_the_snr_and_the_parameters_that_it_states(which, formula):
    design = make_design()
    red = powerlaw(design.array.frequencies, design.red_noise[:, :1], design.red_noise[:, 1:])
    for seed in range(4):
        array, parameters, snr = inject(design, which, np.random.default_rng(seed))
        log10_rho = np.log10(formula(design.frequencies, **parameters)) / 2
        assert 3 <= snr <= 8
        assert optimal_snr(array, log10_rho, red) == pytest.approx(snr)
        assert 2 <= parameters.get("gamma", 2) <= 6
        assert 0.3 <= parameters.get("sigma", 0.3) <= 0.6


def test_a_model_with_no_amplitude_is_redrawn_and_none_is_noise_alone():
    design = make_design(["sigw_delta", "none"])
    rng = np.random.default_rng(0)
    assert 3 <= inject(design, 0, rng).snr <= 8
    assert inject(design, 1, rng)[1:] == ({}, 0)


@pytest.mark.long
def test_a_signal_that_cannot_have_the_snr_is_named():
    design = make_design(injected=["powerlaw(log10_A=-10,gamma=2)", "lognormal"])
    with pytest.raises(ps.ModelError, match="never gave an S/N from 3 to 8"):
        inject(design, 0, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"models": ["powerlaw"]}, "needs two models"),
        ({"models": ["powerlaw", "powerlaw"]}, "Both models"),
        ({"models": ["powerlaw", "powerlaw@hd"]}, "no ORF"),
        ({"injected": ["powerlaw"]}, "Give two with `injected=`"),
        ({"orf": "dipole"}, "cannot be sampled under the dipole"),
        ({"bins": 31}, "`bins=` is 31"),
    ],
)
def test_a_bad_design_is_refused_before_any_file_is_made(tmp_path, options, words):
    with pytest.raises(ps.SurrogateError, match=words):
        ps.run_study(tmp_path / "study", 1, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_passes_its_orf_on(command):
    status, _, errors = command("study --realisations 1 --orf monopole -o out")
    assert status == 2
    assert "--orf" in errors
    assert "under the monopole ORF" in " ".join(errors.split())
