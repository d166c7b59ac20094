"""Many models at once, and what their priors do."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import pta_surrogate as ps
from pta_surrogate.evidence.prior_effects import prior_edges
from tests import toy

AT_BOUND = "powerlaw(gamma=4, log10_A=uniform(-18, -14.36))"
FIXED = "powerlaw(gamma=4, log10_A=-14.3)"


@pytest.fixture(scope="module")
def comparison(likelihood):
    return ps.compare(likelihood, ["powerlaw", AT_BOUND, "smbhb", FIXED, "none"])


def test_probabilities_follow_the_evidences(comparison):
    ranks = comparison.ranking
    ln_z = np.array([entry.result.ln_z for entry in ranks])
    assert (ranks[0].name, ranks[-1].name) == (FIXED, "none")
    assert (np.diff(ln_z) < 0).all()
    np.testing.assert_allclose([entry.probability for entry in ranks], softmax(ln_z))
    low, high = ranks[0].probability_range
    assert low < ranks[0].probability < high
    assert comparison.answer.startswith(f"{FIXED} is favoured over the next best, ")
    assert [row["model"] for row in comparison.to_dict()["ranking"]] == [r.name for r in ranks]


def test_two_models_probability_range_is_their_error(comparison):
    two = replace(comparison, models={k: comparison.models[k] for k in ("powerlaw", FIXED)})
    factor = two.bayes_factor(FIXED, "powerlaw")
    expected = 1 / (1 + 10 ** -(factor.log10_bf + factor.error * np.array([-1, 1])))
    np.testing.assert_allclose(two.ranking[0].probability_range, expected, atol=0.005)


def test_the_occam_penalty_and_a_joint_prior_against_quadrature(comparison, likelihood):
    grid = np.stack(np.meshgrid(np.arange(-17.995, -11, 0.01), np.arange(0.025, 7, 0.05)), axis=-1)
    ln_l = np.concatenate([likelihood(np.log10(toy.powerlaw_rho2(*g.T)) / 2) for g in grid])
    normal = stats.multivariate_normal([-15.615, 4.707], [[0.2787, -0.0026], [-0.0026, 0.1242]])
    priors = {"powerlaw": np.ones_like(ln_l), "smbhb": normal.pdf(grid).ravel()}
    occam = {}
    for name, prior in priors.items():
        ln_z, result = np.log(np.average(np.exp(ln_l), weights=prior)), comparison.models[name]
        occam[name] = np.average(ln_l, weights=prior * np.exp(ln_l)) - ln_z
        assert result.ln_z == pytest.approx(ln_z, abs=3 * result.ln_z_error)
        assert result.occam == pytest.approx(occam[name], abs=0.25)
    share = comparison.bayes_factor(FIXED, "powerlaw").log10_occam
    assert share == pytest.approx(occam["powerlaw"] / np.log(10), abs=0.11)


def test_a_posterior_at_a_prior_bound_is_flagged(comparison):
    assert not comparison.models["powerlaw"].prior_edges
    edges = comparison.bayes_factor(AT_BOUND, "powerlaw").prior_edges
    assert edges == ((AT_BOUND, "log10_A", "upper edge"),)
    sentence = "The posterior of log10_A piles up at its upper prior bound, -14.36."
    assert sentence in " ".join(str(comparison).split())


def test_a_gaussian_prior_has_a_tail_and_no_bound(likelihood):
    comparison = ps.compare(likelihood, ["powerlaw(gamma=4, log10_A=normal(-15.3, 0.3))", "none"])
    text = " ".join(str(comparison).split())
    assert "The posterior of log10_A lies in the upper tail of its prior." in text
    assert "in its tail" in text
    assert "prior bound" not in text


@pytest.mark.parametrize(
    ("ln_l", "expected"),
    [
        (lambda gamma: 0 * gamma, {}),
        (lambda gamma: -(((gamma - 6.9) / 0.02) ** 2) / 2, {}),
        (lambda gamma: -(((gamma - 7.0) / 0.02) ** 2) / 2, {"gamma": "upper edge"}),
        (lambda gamma: -gamma, {"gamma": "lower edge"}),
    ],
)
def test_an_edge_is_judged_by_the_posteriors_own_width(ln_l, expected):
    level = (np.arange(50_000) + 0.5) / 50_000
    z, weights = stats.norm.ppf(level)[:, None], softmax(ln_l(7 * level))
    assert prior_edges(ps.powerlaw(log10_A=-14), z, weights) == expected


def test_a_best_model_that_fits_badly_is_reported(comparison, likelihood):
    assert not comparison.models["powerlaw"].fit.is_bad
    assert "badly" not in comparison.answer
    poor = ps.compare(
        likelihood, ["powerlaw(gamma=4, log10_A=-14)", ps.powerlaw(gamma=4, log10_A=-13)]
    )
    assert "Even the best model" in poor.answer
    fit, spectrum = poor.ranking[0].result.fit, np.log10(toy.powerlaw_rho2([-14.3, -14], 4)) / 2
    assert fit.chi2 == pytest.approx(-2 * np.diff(toy.ln_likelihood(spectrum))[0], rel=0.2)
    assert 1 in fit.worst_bins


def test_a_failing_model_does_not_lose_the_others(likelihood, comparison):
    models = {"broken": ps.Model.from_psd(lambda f: -f), FIXED: FIXED, "none": "none"}
    with pytest.warns(ps.Notice, match="Going on without broken"):
        kept = ps.compare(likelihood, models, keep_going=True)
    assert kept.models[FIXED].ln_z == comparison.models[FIXED].ln_z
    assert "negative" in kept.failures["broken"]
    assert kept.answer.endswith("Failed, and left out: broken.")
    assert f"the reference is {FIXED}" in kept.notes[0]
    with pytest.raises(ps.ModelError, match="negative"):
        ps.compare(likelihood, models)


def test_a_result_can_be_built_without_its_surrogate(comparison):
    top, bottom = (comparison.models[name] for name in (FIXED, "powerlaw"))
    names = ("model", "ln_z", "ln_z_error", "parameters", "samples", "warnings", "sensitivity")
    bare = {r.name: ps.ModelResult(*(getattr(r, name) for name in names)) for r in (top, bottom)}
    found = replace(comparison, models=bare).bayes_factor(FIXED, "powerlaw")
    assert found.error == comparison.bayes_factor(FIXED, "powerlaw").error
