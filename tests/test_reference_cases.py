"""A few of the cases with exact answers. benchmarks/accuracy.py measures them all."""

import json

import numpy as np
import pytest

import pta_surrogate as ps

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("source", "case"),
    [
        ("chains/ptmcmc", "ng15"),
        ("chains/discovery.feather", "ng15"),
        ("cases/sim05/chain.core", "sim05"),
    ],
)
def test_bayes_factors_are_within_three_errors(data, source, case):
    exact = json.loads((data / "cases" / case / "answers.json").read_text())["models"]
    likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(data / source, tspan="505858001s"))
    for factor in ps.compare(likelihood, list(exact)).bayes_factors:
        truth = (exact[factor.numerator]["ln_z"] - exact["powerlaw"]["ln_z"]) / np.log(10)
        assert abs(factor.log10_bf - truth) < 3 * factor.error
        useful = 0.7 + 0.15 * abs(truth)
        if factor.bound:  # its error is wide by design, so hold the estimate itself to account
            assert (truth < factor.limit) == (factor.bound == "upper")
            assert abs(factor.log10_bf - truth) < useful
        else:
            assert factor.error < useful
        assert not (factor.trusted and truth < -20)


def test_the_demo_chain_is_the_ng15_case(data):
    whole = ps.read_chain(data / "cases/ng15/chain.core")
    np.testing.assert_array_equal(ps.demo_chain().log10_rho, whole.log10_rho[::4])
    assert ps.demo_chain().tspan == whole.tspan
