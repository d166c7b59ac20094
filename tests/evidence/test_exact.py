import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.bridges import full_likelihood
from pta_surrogate.evidence.methods import exact_evidence
from tests import pulsars, toy

FLOOR = "powerlaw(gamma=4,log10_A=uniform(-18,-15))"
FIXED = "powerlaw(gamma=4,log10_A=-14)"


@pytest.fixture(scope="module")
def truth(array):
    ln_l = pulsars.reference(array)
    return {
        "powerlaw": pulsars.evidence(ln_l),
        "powerlaw(gamma=0.5)": pulsars.evidence(ln_l, 0.5),
        FLOOR: pulsars.evidence(ln_l, 4, (-18, -15)),
        FIXED: (ln_l(np.log10(toy.powerlaw_rho2([-14], [4])) / 2)[0], [], []),
    }


def assert_exact(comparison, truth):
    for name, result in comparison.models.items():
        ln_z, means, sds = truth[name]
        assert result.exact.converged
        assert abs(result.exact.ln_z - ln_z) < 0.02 + 3 * result.exact.ln_z_error < 0.1
        for found, mean, sd in zip(result.parameters.values(), means, sds, strict=False):
            assert (found["mean"], found["sd"]) == pytest.approx((mean, sd), abs=0.05 * sd)


def test_evidences_and_posteriors_against_a_grid(unmeasured, array, truth):
    comparison = ps.compare(unmeasured, list(truth), pulsars=array, verify=True, tails="analytic")
    assert_exact(comparison, truth)
    stored = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert [row["method"] for row in stored["bayes_factors"]] == ["nested"] * 3 + ["exact"] * 3
    for row in stored["bayes_factors"][3:]:
        expected = (truth[row["numerator"]][0] - truth["powerlaw"][0]) / np.log(10)
        assert row["log10_bf"] == pytest.approx(expected, abs=0.02)
        assert (row["trusted"], row["effective_samples"] > 100) == (True, True)
    result = comparison.models["powerlaw"]
    assert result.samples["gamma"].mean() == pytest.approx(truth["powerlaw"][1][1], abs=0.03)
    assert (
        result.surrogate_parameters
        == ps.compare(unmeasured, "powerlaw").models["powerlaw"].parameters
    )
    assert "Exact Bayes factors against powerlaw" in str(comparison)
    assert comparison.bayes_factor("powerlaw", FLOOR, "exact").log10_bf > 5


@pytest.fixture(scope="module")
def far_off(unmeasured):
    """Its likelihood is moved by many standard deviations in every bin, and tilted."""
    model = unmeasured.blend.analytic
    moved = replace(model, log10_scale=model.log10_scale + np.linspace(-0.7, 0.9, 5))
    return replace(
        unmeasured,
        blend=replace(unmeasured.blend, analytic=moved, weight=jax.device_put(np.float64(0))),
    )


def test_it_adapts_when_the_surrogate_is_far_off(far_off, array, truth):
    comparison = ps.compare(far_off, list(truth)[:2], pulsars=array, verify=True, tails="analytic")
    assert_exact(comparison, truth)
    result, (nested, verified) = comparison.models["powerlaw"], comparison.bayes_factors
    assert abs(result.surrogate_parameters["gamma"]["mean"] - truth["powerlaw"][1][1]) > 2
    assert (nested.trusted, verified.trusted, verified.agrees) == (False, True, False)
    assert "from the exact value" in nested.warnings[-1]


def test_it_says_when_it_has_not_converged(far_off, array, monkeypatch):
    monkeypatch.setattr(exact_evidence, "MAX_ROUNDS", 1)
    monkeypatch.setattr(exact_evidence, "_ROUND_POINTS", 16)
    comparison = ps.compare(
        far_off, ["powerlaw", FIXED], pulsars=array, verify=True, tails="analytic"
    )
    result, factor = comparison.models["powerlaw"], comparison.bayes_factors[1]
    assert (result.exact.converged, result.surrogate_parameters, factor.trusted) == (
        False,
        None,
        False,
    )
    assert "has not converged" in " ".join(str(comparison).split())


def test_pulsars_that_were_checked_against_another_chain_are_checked_again(unmeasured, array):
    full = full_likelihood(array, unmeasured.chain)
    longer = replace(unmeasured.chain, tspan=2 * unmeasured.tspan)
    other = replace(unmeasured, record=replace(unmeasured.record, chain=longer))
    with pytest.raises(ps.PulsarError, match="T is"):
        ps.compare(other, FIXED, pulsars=full, verify=True)
    with pytest.raises(ps.PulsarError, match="T is"):
        other.measure_tails(full)


def test_what_it_needs(unmeasured):
    with pytest.raises(ps.SettingsError, match="`pulsars=`"):
        ps.compare(unmeasured, "powerlaw", verify=True)
    with pytest.raises(ps.SettingsError, match="verify=True"):
        ps.compare(unmeasured, [FIXED, FIXED + " "]).bayes_factor(FIXED, FIXED + " ", "exact")


def test_a_prior_that_reaches_absurd_power(unmeasured, array, truth):
    """Most of its spectra are thousands of nats down, and must not disturb the correction."""
    model = "powerlaw(log10_A=uniform(-18,3))"
    result = ps.compare(unmeasured, model, pulsars=array, verify=True, tails="analytic").models[
        model
    ]
    assert (result.exact.converged, result.exact.rounds <= 2) == (True, True)
    assert result.exact.ln_z == pytest.approx(truth["powerlaw"][0] - np.log(3), abs=0.05)
    assert result.parameters["gamma"]["mean"] == pytest.approx(truth["powerlaw"][1][1], abs=0.03)


@pytest.mark.long
def test_hd_over_curn_on_the_real_data(data):
    chain = ps.read_chain(data / "chains/ptmcmc")
    factor = ps.orf_bayes_factor(data / "ng15/fourier_array.npz", chain)
    assert abs(factor.log10_bf - 1.62) < 3 * np.hypot(factor.error, 0.03) < 0.25
