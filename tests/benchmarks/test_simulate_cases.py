"""The simulated cases calibrate the tails, so their answers are checked against outside ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
import simulate_cases
from calibrate_error import against_first, score, standard_errors
from case_design import FAMILIES, draw_design
from cases import Case, find_cases, stack
from exact_evidences import Features, integrate
from reference_models import MODELS
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.timing import marginal_likelihood
from tests import dense, toy


def test_the_guided_sampler_against_a_grid(samples):
    zero = toy.ln_likelihood(np.full((1, toy.BINS), -30.0))[0]
    ln_z, mean, sd = toy.powerlaw_evidence(toy.ln_likelihood)
    summary, _, quadrature = integrate(
        lambda spectra: toy.ln_likelihood(spectra) - zero,
        MODELS["powerlaw"],
        frequencies=toy.FREQUENCIES,
        features=Features(np.quantile(samples, 0.8, axis=0)),
        known=np.column_stack([samples[:32], toy.ln_likelihood(samples[:32]) - zero]),
        rng=np.random.default_rng(0),
    )
    assert summary["ln_z_error"] < 0.05
    assert summary["ln_z"] + zero == pytest.approx(ln_z, abs=3 * summary["ln_z_error"])
    found = [moments["mean"] for moments in summary["parameters"].values()]
    assert np.all(np.abs(found - mean) < 0.15 * sd)
    by_quadrature = logsumexp(quadrature[:, -1] + toy.ln_likelihood(quadrature[:, :-1]))
    assert by_quadrature == pytest.approx(ln_z, abs=0.1)


@pytest.fixture(scope="module")
def small_case(tmp_path_factory):
    """Four pulsars in five bins, with its array."""
    design = draw_design(FAMILIES["curn_small"], 3, real=None)
    design = replace(design, bins=toy.BINS, chain_bins=toy.BINS)
    folder = tmp_path_factory.mktemp("cases") / "small"
    folder.mkdir()
    simulate_cases.sample_chain(folder / "chain.core", design, seed=0)
    simulate_cases.write_answers(folder, design, seed=0)
    return Case.in_folder(folder), design.array


@pytest.mark.long
def test_a_small_case_against_the_dense_oracle(small_case):
    case, array = small_case
    chain = case.read_chain()
    assert find_cases(case.folder.parent) == [case]
    assert json.loads((case.folder / "answers.json").read_text())["pulsars"] == chain.n_pulsars
    assert len(chain.red_noise_limits) == len(array.names)

    sets = case.read_points("exact_points.npz")
    points = np.array([sets[name][0] for name in ("chain", *MODELS)])
    zero_power = np.full(chain.bins, -np.inf)
    *ln_l, no_signal = dense.ln_marginal(array, [*points[:, :-1], zero_power])
    np.testing.assert_allclose(points[:, -1], np.subtract(ln_l, no_signal), atol=0.01)

    log10_A = -18 + 7 * (np.arange(700) + 0.5) / 700
    variance = dense.powerlaw(array.frequencies[: chain.bins], log10_A[:, None], 13 / 3)
    on_grid = marginal_likelihood(array, bins=chain.bins)(np.log10(variance) / 2)
    answer = case.answers["powerlaw(gamma=13/3)"]
    expected = logsumexp(on_grid) - np.log(len(on_grid))
    assert answer["ln_z"] == pytest.approx(expected, abs=3 * answer["ln_z_error"])


@pytest.mark.long
def test_the_calibration_fits_the_values_and_errors_that_compare_states(small_case):
    case, _ = small_case
    likelihood = ps.SurrogateLikelihood.fit(case.read_chain())
    calibration = likelihood.record.calibration
    scores = stack([score(likelihood, case)])
    errors = standard_errors(scores, calibration, calibration.with_red_noise.error)[0]
    ln_z = scores["miss"] + [answer["ln_z"] for answer in case.answers.values()]

    for index, factor in enumerate(ps.compare(likelihood, list(MODELS)).bayes_factors):
        assert against_first(ln_z)[0, index] == pytest.approx(factor.log10_bf * np.log(10), abs=0.1)
        assert errors[index] == pytest.approx(factor.error * np.log(10), rel=0.2)
