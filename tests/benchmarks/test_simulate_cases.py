"""The simulated cases calibrate the tails, so their answers are checked against outside ones."""

import json

import numpy as np
import pytest
import simulate_cases
from reference_models import MODELS, integrate
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.timing import marginal_likelihood
from tests import dense, toy


def test_the_importance_sampler_against_a_grid():
    ln_z, mean, sd = toy.powerlaw_evidence(toy.ln_likelihood)
    rng = np.random.default_rng(0)
    summary, _ = integrate(toy.ln_likelihood, MODELS["powerlaw"], toy.FREQUENCIES, rng)
    assert summary["ln_z_error"] < 0.05
    assert summary["ln_z"] == pytest.approx(ln_z, abs=3 * summary["ln_z_error"])
    found = [moments["mean"] for moments in summary["parameters"].values()]
    assert np.all(np.abs(found - mean) < 0.15 * sd)


@pytest.mark.long
def test_a_small_case_against_the_dense_oracle(tmp_path):
    simulate_cases.simulate_case(tmp_path, seed=1206, real=None, small=True)  # three pulsars
    answers = json.loads((tmp_path / "answers.json").read_text())
    array = ps.PulsarArray.load(tmp_path / "array.npz")
    chain = ps.read_chain(tmp_path / "chain.core")
    assert answers["pulsars"] == len(array.names)
    assert answers["rho_prior"] == chain.rho_prior.bounds
    assert chain.tspan == pytest.approx(array.tspan)

    with np.load(tmp_path / "exact_points.npz") as sets:
        assert list(sets) == ["chain", *MODELS]
        points = np.array([points[0] for points in sets.values()])
    zero_power = np.full(chain.bins, -np.inf)
    *ln_l, no_signal = dense.ln_marginal(array, [*points[:, :-1], zero_power])
    np.testing.assert_allclose(points[:, -1], np.subtract(ln_l, no_signal), atol=0.01)

    log10_A = -18 + 7 * (np.arange(700) + 0.5) / 700
    variance = dense.powerlaw(array.frequencies[: chain.bins], log10_A[:, None], 13 / 3)
    on_grid = marginal_likelihood(array, bins=chain.bins)(np.log10(variance) / 2)
    answer = answers["models"]["powerlaw(gamma=13/3)"]
    expected = logsumexp(on_grid) - np.log(len(on_grid))
    assert answer["ln_z"] == pytest.approx(expected, abs=3 * answer["ln_z_error"])
