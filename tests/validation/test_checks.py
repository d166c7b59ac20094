"""``validate`` passes a good surrogate, and fails bad ones."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.validation.checks import draw_from_posterior
from pta_surrogate.validation.classifier import classifier_accuracy, split_into_folds
from pta_surrogate.validation.residuals import compare_rank_correlations
from tests import toy


def as_chain(samples, prior=(-10, -4)):
    return ps.read_chain(toy.columns(samples), tspan=toy.TSPAN, rho_prior=prior, n_pulsars=20)


def correlated(seed):
    """The toy's marginals, with a rank correlation of about -0.5 between bins 2 and 3."""
    samples, rng = toy.draw(3000, seed), np.random.default_rng(seed)
    z = rng.multivariate_normal([0, 0], [[1, -0.52], [-0.52, 1]], len(samples))
    samples[:, 1:3] = np.take_along_axis(np.sort(samples[:, 1:3], 0), z.argsort(0).argsort(0), 0)
    return samples


def test_the_command_passes_a_good_surrogate(command, saved):
    status, out, _ = command(f"validate {saved} --json v.json --report v.html")
    found = json.loads(Path("v.json").read_text())
    assert status == 0
    assert found["passed"]
    assert out.rstrip().endswith(found["verdict"])
    assert found["verdict"] in Path("v.html").read_text("utf-8")
    assert Path("v.html").read_text("utf-8").count("<img") == 2
    c2st = found["c2st"]
    assert c2st["flow"] == max(c2st["saved"], c2st["refitted"])
    for name in ("flow", "halves", "shuffled"):  # the toy's bins are independent
        assert c2st[name] == pytest.approx(0.5, abs=0.03)
    assert c2st["uniform"] > 0.75
    assert found["spearman_noise"] == pytest.approx(3000**-0.5, rel=0.2)
    assert found["spearman_rms"] < 2 * found["spearman_noise"]


def test_it_fails_a_surrogate_with_no_correlations(likelihood):
    found = ps.validate(likelihood, as_chain(correlated(1)))
    assert not found.passed
    assert "between bins 2 and 3" in found.verdict
    assert "marginal" not in found.verdict
    assert found.c2st["flow"].value > 0.56
    assert found.c2st["flow"].value == pytest.approx(found.c2st["shuffled"].value, abs=0.025)


def test_it_fails_a_surrogate_of_another_chain(likelihood):
    other = toy.draw(3000, 2)
    other[:, 0] += 0.1
    found = ps.validate(likelihood, as_chain(other))
    assert "Its marginal differs from the chain's in bin 1." in found.faults
    assert found.c2st["flow"].value > 0.56
    assert "refitted" not in found.accuracies


def test_repeated_rows_do_not_leak():
    """Split row by row, these give an accuracy of over 0.9."""
    sticky = toy.draw(200, 3).repeat(20, axis=0)
    found = classifier_accuracy(split_into_folds(sticky), split_into_folds(toy.draw(4000, 4)), 0)
    assert abs(found.value - 0.5) < 0.03
    assert found.error > 0.25 / np.sqrt(4000) * 1.5


def test_the_draws_are_of_the_whole_likelihood(likelihood):
    """With the flow's marginals moved off, only the resampling and the steps can put them right."""
    blend = likelihood.blend
    marginals = replace(blend.flow.marginals, high=blend.flow.marginals.high + 0.1)
    blend = replace(blend, flow=replace(blend.flow, marginals=marginals), weight=blend.weight * 0)
    moved, exact = replace(likelihood, blend=blend), toy.draw(20_000, 5)
    assert stats.ks_2samp(moved.sample_flow(8000), exact).statistic.max() > 0.15
    draws = draw_from_posterior(moved, 8000, np.random.default_rng(0))
    assert stats.ks_2samp(draws, exact).statistic.max() < 0.04


def test_spearman_is_scipys():
    first, second = correlated(1), toy.draw(3000, 6)
    expected = stats.spearmanr(second).statistic - stats.spearmanr(first).statistic
    np.testing.assert_allclose(
        compare_rank_correlations(first, second).residual, expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: as_chain(toy.draw(500)[:, :4]), "bins is 4 in the chain, and 5 in the surrogate"),
        (
            lambda: as_chain(toy.draw(500, prior=(-14, -4)), (-14, -4)),
            "The rho prior is .*-14.* in the chain",
        ),
        (lambda: as_chain(toy.draw(300, 9)), "400 are needed"),
        (lambda: replace(as_chain(toy.draw(500)), marginals_only=True), "no joint samples"),
        (lambda: "chain.core", "read_chain"),
    ],
)
def test_what_cannot_be_tested_is_refused(likelihood, make, words):
    with pytest.raises(ps.SurrogateError, match=words):
        ps.validate(likelihood, make())
