"""The exact CURN marginal, against the dense oracle and the reference data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.likelihood import SpectrumLikelihood, WeightedSpectra
from pta_surrogate.timing import RedPriors, marginal_likelihood
from tests import dense, pulsars

# A falling spectrum, a rising one, and a steep one.
SPECTRA = np.linspace([-6, -9, -5.5], [-7.5, -6, -9], pulsars.BINS).T
ZERO_POWER = np.full(pulsars.BINS, -np.inf)


@pytest.fixture(scope="module")
def marginal(array):
    return marginal_likelihood(array, bins=pulsars.BINS)


def first_pulsars(array, count, red=None):
    return replace(
        array,
        names=array.names[:count],
        positions=array.positions[:count],
        gram=array.gram[:count],
        projection=array.projection[:count],
        red=red,
    )


def test_against_the_dense_oracle(array, marginal, gibbs_run):
    in_the_posterior = gibbs_run.chain[0, -pulsars.BINS :]
    loud = np.full(pulsars.BINS, -4.5)
    spectra = np.vstack([SPECTRA, in_the_posterior, loud])
    *ln_l, no_signal = dense.ln_marginal(array, [*spectra, ZERO_POWER])
    tolerance = 2 * marginal.quadrature_error
    assert tolerance < 0.01
    assert np.ptp(ln_l) > 100
    np.testing.assert_allclose(marginal(spectra), np.subtract(ln_l, no_signal), atol=tolerance)
    assert marginal.ln_z_no_signal == pytest.approx(no_signal, abs=tolerance)


@pytest.mark.parametrize("case", ["ng15", "sim05", pytest.param("sim06", marks=pytest.mark.long)])
def test_against_the_reference_points(data, case):
    array = ps.compress(data / "ng15/fourier_array.npz")
    array = replace(array, projection=np.load(data / "cases" / case / "projection.npy"))
    with np.load(data / "cases" / case / "exact_points.npz") as sets:
        points = np.vstack([points[:21] for points in sets.values()])
    np.testing.assert_allclose(marginal_likelihood(array)(points[:, :-1]), points[:, -1], atol=0.02)


@pytest.mark.parametrize("linear", [False, True])
def test_other_priors_against_a_grid(array, linear):
    priors = RedPriors(
        low=np.array([[-15, 1.0]]), high=np.array([[-13, 4.0]]), linear=np.array([linear]), bins=6
    )
    one = first_pulsars(array, 1, priors)
    middles = (np.arange(60) + 0.5) / 60
    grid = [(log10_A, gamma) for log10_A in -15 + 2 * middles for gamma in 1 + 3 * middles[1::3]]
    ln_prior = linear * np.log(10) * np.array(grid)[:, 0]

    def ln_integral(log10_rho):
        return logsumexp([one.ln_likelihood(log10_rho, [red]) for red in grid] + ln_prior)

    expected = np.array([ln_integral(log10_rho) for log10_rho in SPECTRA]) - ln_integral(ZERO_POWER)
    found = marginal_likelihood(one, bins=pulsars.BINS)(SPECTRA)
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_the_limits(array):
    values = marginal_likelihood(array, bins=1)(np.array([[-np.inf], [-4.0], [-3.0], [9.0]]))
    assert values[0] == pytest.approx(0, abs=1e-6)
    slopes = np.diff(values[1:]) / [1, 12]
    np.testing.assert_allclose(slopes, -2 * pulsars.COUNT * np.log(10), rtol=0.01)


def test_reweighting_to_hd_against_draws_from_the_prior(array):
    three = first_pulsars(array, 3)
    rng = np.random.default_rng(0)
    draws = rng.uniform((-20, 0), (-11, 7), (3000, 3, 2))
    hd = [three.ln_likelihood(SPECTRA[0], red, "hd") for red in draws]
    curn = [three.ln_likelihood(SPECTRA[0], red, "curn") for red in draws]
    expected = logsumexp(hd) - logsumexp(curn)
    assert abs(expected) > 0.2

    marginal = marginal_likelihood(three, bins=pulsars.BINS)
    spectra = np.tile(SPECTRA[0], (32, 1))
    ln_ratios = marginal.draw_ln_ratios(spectra, "hd", 40, rng)
    assert logsumexp(ln_ratios) - np.log(ln_ratios.size) == pytest.approx(expected, abs=0.06)


def test_it_is_a_spectrum_likelihood(array, marginal):
    assert isinstance(marginal, SpectrumLikelihood)
    assert (marginal.orf, marginal.setup.n_pulsars, marginal.faults) == ("curn", 8, ())
    np.testing.assert_allclose(marginal.frequencies, np.arange(1, 6) / pulsars.TSPAN)
    assert array.digest[:12] in marginal.description
    posterior = WeightedSpectra(log10_rho=SPECTRA, ln_volume=np.zeros(3), ln_l=marginal(SPECTRA))
    assert marginal.sensitivity(posterior).measured == marginal.quadrature_error


def test_compare_takes_it(array, marginal):
    models, expected = pulsars.two_spectra(lambda spectra: dense.ln_marginal(array, spectra))
    factor = ps.compare(marginal, models).bayes_factor(models[1], models[0])
    assert factor.trusted
    assert 0 < factor.error < 0.01
    assert factor.log10_bf == pytest.approx(expected, abs=2 * factor.error)


def test_spectra_may_have_any_leading_shape(marginal):
    ln_l = marginal(SPECTRA)
    assert marginal(SPECTRA[1].tolist()) == pytest.approx(ln_l[1], abs=1e-4)
    assert marginal(SPECTRA[1]).shape == ()
    np.testing.assert_allclose(marginal(np.tile(SPECTRA, (20, 1, 1))), np.tile(ln_l, (20, 1)))
    assert marginal(SPECTRA[:0]).shape == (0,)


def test_a_nan_spoils_only_its_own_spectrum(marginal):
    spectra = SPECTRA.copy()
    spectra[0, 2] = np.nan
    found = marginal(spectra)
    assert np.isnan(found[0])
    np.testing.assert_allclose(found[1:], marginal(SPECTRA)[1:], atol=1e-4)


def test_bad_input_is_refused(array, marginal):
    for log10_rho in (-7.0, SPECTRA[:, :4], SPECTRA.T):
        with pytest.raises(ps.SettingsError, match="last axis must hold the likelihood's 5 bins"):
            marginal(log10_rho)
    with pytest.raises(ps.SettingsError, match=r"`bins=` is 14.* from 1 to 8"):
        marginal_likelihood(array, bins=14)
    with pytest.raises(ps.SettingsError, match=r"not a str\. Make one with ps\.compress"):
        marginal_likelihood("array.npz")


def test_dropped_noise_is_a_fault(array):
    dropped = replace(first_pulsars(array, 1), dropped_noise=("dm_gp",))
    (fault,) = marginal_likelihood(dropped, bins=1).faults
    assert "left out (dm_gp)" in fault
