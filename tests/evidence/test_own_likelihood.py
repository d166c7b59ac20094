"""``compare`` on a likelihood that is no surrogate. The toy array's formula gives the answers."""

import json

import numpy as np
import pytest

import pta_surrogate as ps
from tests import toy

FIXED = "powerlaw(gamma=13/3)"
POINT = "powerlaw(gamma=4, log10_A=-14.3)"


def own(function=toy.ln_likelihood, **options):
    return ps.CustomLikelihood(function, tspan=toy.TSPAN, bins=toy.BINS, **options)


@pytest.fixture(scope="module")
def comparison():
    return ps.compare(own(vectorized=True, name="the toy"), ["powerlaw", FIXED, "none"])


def test_evidences_and_posteriors_are_those_of_quadrature(comparison):
    ln_z, mean, sd = toy.powerlaw_evidence(toy.ln_likelihood)
    result = comparison.models["powerlaw"]
    assert abs(result.ln_z - ln_z) < 3 * result.ln_z_error
    assert result.parameters["gamma"]["mean"] == pytest.approx(mean[1], abs=0.1 * sd[1])

    ln_z_fixed = toy.powerlaw_evidence(toy.ln_likelihood, gamma=13 / 3)[0]
    factor = comparison.bayes_factor(FIXED, "powerlaw")
    assert abs(factor.log10_bf - (ln_z_fixed - ln_z) / np.log(10)) < 3 * factor.error < 0.03
    assert factor.error_parts == {"sampler": factor.error, "likelihood": 0.0}
    assert factor.trusted

    no_power = toy.ln_likelihood(np.full(toy.BINS, -np.inf))
    assert comparison.models["none"].ln_z == pytest.approx(no_power)


def test_the_output_says_what_the_likelihood_was(comparison):
    assert "The likelihood is the toy, which is taken as exact." in str(comparison)
    written = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert (written["chain"], written["surrogate"]) == (None, None)
    assert "decisive" in comparison.to_csv() + str(comparison)


def test_it_is_saved_without_its_function(comparison, tmp_path):
    comparison.save(tmp_path / "saved.h5")
    again = ps.Comparison.load(tmp_path / "saved.h5")
    assert (again.to_dict(), str(again)) == (comparison.to_dict(), str(comparison))
    np.testing.assert_allclose(again.setup.frequencies, toy.FREQUENCIES)


def test_a_function_of_one_spectrum_with_a_stated_error():
    def one_spectrum(log10_rho):
        assert log10_rho.shape == (toy.BINS,)
        value = float(toy.ln_likelihood(log10_rho))
        log10_rho[:] = 0  # a function may edit its argument
        return value

    comparison = ps.compare(own(one_spectrum, ln_l_error=0.3, orf="hd"), ["none", POINT + "@hd"])
    spectra = np.array([np.full(toy.BINS, -np.inf), np.log10(toy.powerlaw_rho2(-14.3, 4)) / 2])
    (factor,) = comparison.bayes_factors
    assert factor.log10_bf == pytest.approx(np.diff(toy.ln_likelihood(spectra))[0] / np.log(10))
    assert factor.error == pytest.approx(0.3 * np.sqrt(2) / np.log(10))
    assert comparison.models["none"].orf == "hd"


def test_spectra_that_are_ruled_out_lose_their_share_of_the_prior():
    def below_a_limit(log10_rho):
        return np.where(log10_rho[:, 0] < limit, 0.0, -np.inf)

    limit = np.log10(toy.powerlaw_rho2(-16.25, 13 / 3)[0]) / 2  # a quarter of U(-18, -11)
    comparison = ps.compare(own(below_a_limit, vectorized=True), ["none", FIXED])
    (factor,) = comparison.bayes_factors
    assert abs(factor.log10_bf - np.log10(0.25)) < 3 * factor.error < 0.03
    json.dumps(comparison.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 / 0, r"The likelihood \(.*\) failed with ZeroDivisionError"),
        (toy.by_bin, "one number for each spectrum"),
        (lambda x: np.full(len(x), np.nan), "gave nan at log10 ρ"),
        (lambda x: np.random.default_rng().normal(size=len(x)), "depend on nothing but"),
        (lambda x: np.full(len(x), -np.inf), "-inf"),
    ],
)
def test_a_faulty_function_gives_no_number(function, message):
    with pytest.raises(ps.SurrogateError, match=message):
        ps.compare(own(function, vectorized=True), POINT)


def test_what_needs_a_chain_is_refused():
    with pytest.raises(ps.SettingsError, match="applies only to a chain or a surrogate"):
        ps.compare(own(), POINT, pulsars="array.npz")
    with pytest.raises(ps.ModelError, match="the likelihood's is uncorrelated"):
        ps.compare(own(), "powerlaw@hd")
    with pytest.raises(ps.SettingsError, match="CustomLikelihood"):
        ps.compare(toy.ln_likelihood, POINT)
