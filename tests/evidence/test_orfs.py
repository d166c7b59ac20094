"""Comparisons across correlation patterns, on pulsars whose red noise is fixed.

Their likelihood then needs no integral, and test_compression holds it to enterprise's.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate.timing import RedPriors
from tests import pulsars, signals, toy

RED = np.tile([-13.5, 2.0], (pulsars.COUNT, 1))
MODELS = ["powerlaw(gamma=4)", "powerlaw(gamma=3)@hd"]


@pytest.fixture(scope="module")
def fixed(array):
    return replace(array, red=RedPriors(RED, RED, np.zeros(pulsars.COUNT, bool), array.bins))


def ln_l(array, orf):
    return lambda points: np.array([array.ln_likelihood(x, RED, orf) for x in points])


@pytest.fixture(scope="module")
def truth(fixed):
    top, bottom = pulsars.evidence(ln_l(fixed, "hd"), 3), pulsars.evidence(ln_l(fixed, "curn"), 4)
    return (top[0] - bottom[0]) / np.log(10), top[1][0], top[2][0]


@pytest.fixture(scope="module")
def runs(fixed):
    """The two surrogates, and log10 of the Bayes factor between their free spectra."""
    rows, rng = ps.sample_free_spectrum(fixed, bins=5, samples=9000).chain, np.random.default_rng(0)
    ln_weights = ln_l(fixed, "hd")(rows) - ln_l(fixed, "curn")(rows)
    drawn = {"curn": rows[::3], "hd": rows[rng.choice(9000, 3000, p=softmax(ln_weights))]}
    facts = {"tspan": toy.TSPAN, "rho_prior": (-10, -4), "n_pulsars": pulsars.COUNT}
    curn, hd = (
        ps.SurrogateLikelihood.fit(ps.read_chain(toy.columns(x), orf=orf, **facts))
        for orf, x in drawn.items()
    )
    return curn, hd, (logsumexp(ln_weights) - np.log(9000)) / np.log(10)


def test_two_surrogates_and_their_factor(runs, truth):
    curn, hd, free = runs
    comparison = ps.compare(curn, MODELS, other=hd, orf_factor=(free + 2, 0.3))
    (factor,) = comparison.bayes_factors
    assert factor.log10_bf == pytest.approx(truth[0] + 2, abs=0.25)
    assert factor.error_parts["orf"] == pytest.approx(0.3, abs=0.02)
    assert factor.error == pytest.approx(np.linalg.norm(list(factor.error_parts.values())))
    assert "as given" in str(comparison)
    swapped = ps.compare(
        hd, [MODELS[0] + "@curn", MODELS[1]], other=curn, orf_factor=comparison.orf_factors[0]
    )
    assert swapped.bayes_factors[0].log10_bf == pytest.approx(factor.log10_bf, abs=0.12)


def test_the_factor_cancels_between_two_models_of_one_orf(runs):
    curn, hd, free = runs
    models = ["powerlaw(gamma=4,log10_A=-14)@hd", "powerlaw(gamma=4,log10_A=-13.8)@hd"]
    (alone,), (joined,) = (
        ps.compare(first, models, **options).bayes_factors
        for first, options in [(hd, {}), (curn, {"other": hd, "orf_factor": (free, 0.3)})]
    )
    assert (joined.log10_bf, joined.error) == pytest.approx((alone.log10_bf, alone.error))


@pytest.mark.long
def test_from_the_pulsars_alone(runs, fixed, truth):
    curn, _, free = runs
    comparison = ps.compare(curn, MODELS, pulsars=fixed)
    (found,), (nested, exact) = comparison.orf_factors, comparison.bayes_factors
    assert abs(found.log10_bf - free) < 3 * found.error < 0.3
    assert abs(exact.log10_bf - truth[0]) < 0.005 + 3 * exact.error < 0.05
    assert (exact.trusted, exact.agrees, "orf" in nested.error_parts) == (True, True, True)
    mean = comparison.models[MODELS[1]].parameters["log10_A"]["mean"]
    assert mean == pytest.approx(truth[1], abs=0.2 * truth[2])
    assert comparison.to_dict()["models"][MODELS[1]]["orf"] == "hd"


def test_the_pulsars_join_two_surrogates(runs, fixed, truth):
    curn, hd, _ = runs
    models = [MODELS[0] + "@curn", MODELS[1]]
    comparison = ps.compare(hd, models, other=curn, pulsars=fixed, tails="analytic")
    assert comparison.bayes_factors[0].log10_bf == pytest.approx(truth[0], abs=0.25)


def test_an_enterprise_model_brings_its_own_orf(runs, fixed):
    signal = signals.block(orf="hd", gamma_val=3, log10_A_val=-13.5)
    (result,) = ps.compare(runs[0], signal, pulsars=fixed).models.values()
    expected = ln_l(fixed, "hd")([np.log10(toy.powerlaw_rho2(-13.5, 3)) / 2, np.full(5, -np.inf)])
    assert result.exact.ln_z == pytest.approx(expected[0] - expected[1], abs=0.01)


def test_a_pattern_too_unlike_curn_is_not_trusted(array, unmeasured):
    models = [f"powerlaw(gamma=4,log10_A=-13.9){orf}" for orf in ("", "@monopole")]
    comparison = ps.compare(unmeasured, models, pulsars=array)
    assert not any(row.trusted for row in (*comparison.bayes_factors, *comparison.orf_factors))


def test_refusals(runs):
    curn, hd, _ = runs

    def changed(**changes):
        return replace(hd, record=replace(hd.record, chain=replace(hd.chain, **changes)))

    wider = replace(hd.chain.rho_prior, low=hd.chain.rho_prior.low - 1)
    inferred = ps.read_chain(toy.columns(hd.chain.log10_rho)).provenance
    given = {"orf_factor": (1, 0.1)}
    for models, options, message in [
        (MODELS, {}, "`pulsars=`; or a surrogate"),
        (MODELS, {"other": hd}, "only with the Bayes factor between their free spectra"),
        (MODELS, given, "`other=`"),
        (MODELS, {"other": hd, "orf_factor": 1.6}, "its error"),
        (MODELS, {"other": hd, "orf_factor": (1.6, 0)}, "positive"),
        (MODELS, {"other": curn, **given}, "Both surrogates"),
        (MODELS, {"other": changed(rho_prior=wider), **given}, "different analyses. The.*prior"),
        (
            MODELS,
            {"other": changed(tspan=1.1 * toy.TSPAN, n_pulsars=9), **given},
            "T is .* pulsars",
        ),
        (MODELS, {"other": changed(provenance=inferred), **given}, "`rho_prior=`"),
        (MODELS, {"other": hd, "hypermodel": True, **given}, "own ORF"),
        (MODELS[0], {"other": hd, **given}, "No model has"),
        ("powerlaw@quadrupole", {}, "Unknown ORF"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            ps.compare(curn, models, **options)
    for bridge in (curn.to_enterprise, curn.to_discovery):
        with pytest.raises(ps.ModelError, match="is Hellings-Downs"):
            bridge(ps.powerlaw.with_orf("hd")(gamma=4))
    with pytest.raises(ps.ModelError, match="differ in their ORF"):
        ps.powerlaw.with_orf("hd") + ps.lognormal
