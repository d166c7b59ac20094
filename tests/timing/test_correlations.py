"""The marginal likelihood under Hellings-Downs, against the dense oracle and the reference data."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.likelihood import WeightedSpectra
from pta_surrogate.timing import RedPriors, marginal_likelihood
from pta_surrogate.timing.correlations import propagation
from pta_surrogate.timing.simulation import Realisation, synthetic_array
from tests import dense

BINS = 4
INJECTED = np.linspace(-5.9, -6.9, BINS)
SPECTRA = INJECTED + np.array([[0.0], [-0.4], [1.5]])
ZERO_POWER = np.full(BINS, -np.inf)


def simulated(count, red=None):
    array, true_red = synthetic_array(count, bins=5)
    array = Realisation.draw(array, true_red, np.random.default_rng(1)).with_signal(INJECTED)
    if red is None:
        red = RedPriors(true_red, true_red, np.zeros(count, bool), array.bins)
    return replace(array, red=red)


@pytest.fixture(scope="module")
def fixed():
    """Twenty pulsars with fixed red noise, whose likelihood is a Gaussian integral."""
    return simulated(20)


def dense_ln_l(array, matrix, log10_rho, red):
    """Return ln L under any ORF matrix. ``red`` is (..., pulsars, 2)."""
    common = np.kron(matrix, np.diag(dense.common_variance(array, log10_rho).repeat(2)))
    own = dense.powerlaw(array.frequencies, red[..., :1], red[..., 1:])
    own = own.reshape(*red.shape[:-2], -1).repeat(2, axis=-1)
    covariance = common + own[..., None] * np.eye(len(common))
    gram = block_diag(*array.gram)
    return dense.gaussian_ln_likelihood(gram, array.projection.ravel(), covariance)


def other_orf(array):
    """Return a full-rank ORF that is far from HD, and whose diagonal is not 1."""
    dipole = dense.orf_matrix(array.positions, "dipole")
    return 0.5 * dipole + np.diag(np.linspace(0.3, 0.8, len(dipole)))


@pytest.mark.parametrize("orf", ["hd", "other"])
def test_fixed_noise_against_the_dense_oracle(fixed, orf):
    matrix = dense.orf_matrix(fixed.positions, "hd") if orf == "hd" else other_orf(fixed)
    marginal = marginal_likelihood(fixed, bins=BINS, orf="hd" if orf == "hd" else matrix)
    spectra = np.vstack([SPECTRA, ZERO_POWER])
    expected = np.array([dense_ln_l(fixed, matrix, x, fixed.red.low) for x in spectra])
    assert marginal.orf == orf
    assert np.abs(marginal.ln_ratio(SPECTRA)).min() > 1
    np.testing.assert_allclose(marginal(spectra), expected - expected[-1], atol=0.02)


@pytest.fixture(scope="module")
def three():
    """Three pulsars close together, each with a red-noise amplitude to integrate out."""
    low = np.tile([-16.0, 4.0], (3, 1))
    priors = RedPriors(low, low + np.array([3.5, 0]), np.zeros(3, bool), 5)
    positions = np.array([[1, 0, 0], [0.96, 0.28, 0], [0.96, 0, 0.28]])
    array = replace(simulated(3, priors), positions=positions)

    nodes, weights = np.polynomial.legendre.leggauss(22)
    log10_A = np.stack(np.meshgrid(*3 * [-14.25 + 1.75 * nodes]), axis=-1).reshape(-1, 3)
    red = np.stack([log10_A, np.full_like(log10_A, 4)], axis=-1)
    weight = np.einsum("i,j,k->ijk", *3 * [weights]).ravel()

    def ln_marginal(orf, log10_rho):
        matrix = dense.orf_matrix(positions, orf)
        return logsumexp(dense_ln_l(array, matrix, log10_rho, red), b=weight)

    ln_ratios = [ln_marginal("hd", x) - ln_marginal("curn", x) for x in SPECTRA[:2]]
    return marginal_likelihood(array, bins=BINS, orf="hd"), np.array(ln_ratios)


def test_sampled_noise_against_quadrature(three):
    marginal, expected = three
    assert np.abs(expected).min() > 0.2
    np.testing.assert_allclose(marginal.ln_ratio(SPECTRA[:2]), expected, atol=0.03)
    np.testing.assert_allclose(
        marginal(SPECTRA[:2]) - marginal.curn(SPECTRA[:2]), expected, atol=0.03
    )


def test_a_wrong_approximation_is_measured_and_counted(three, monkeypatch):
    marginal, expected = three
    sound = propagation.MixturePulsars.ln_ratio
    monkeypatch.setattr(propagation.MixturePulsars, "ln_ratio", lambda self: sound(self) + 0.5)
    ln_ratio = marginal.ln_ratio(SPECTRA[1])
    bias = marginal.measure_bias(SPECTRA, np.array([0, 1.0, 0]), np.random.default_rng(0))
    assert abs(ln_ratio + bias.ln_value - expected[1]) < 0.01 + 3 * bias.error < 0.15
    posterior = WeightedSpectra(log10_rho=SPECTRA[1:2], ln_volume=np.zeros(1), ln_l=np.zeros(1))
    assert marginal.sensitivity(posterior).measured == pytest.approx(0.5, abs=0.1)


def test_the_limits_and_a_nan(fixed):
    marginal = marginal_likelihood(fixed, bins=1, orf="hd")
    values = marginal(np.array([[-np.inf], [-3.0], [9.0], [np.nan]]))
    assert values[0] == pytest.approx(0, abs=1e-6)
    assert (values[2] - values[1]) / 12 == pytest.approx(-2 * 20 * np.log(10), rel=0.01)
    assert np.isnan(values[3])


def test_an_orf_that_cannot_be_used_is_refused(fixed):
    for orf in ("monopole", "dipole", np.ones((20, 20))):
        with pytest.raises(ps.SettingsError, match="full rank"):
            marginal_likelihood(fixed, orf=orf)
    with pytest.raises(ps.SettingsError, match=r"between 0\.5 and 2"):
        marginal_likelihood(fixed, orf=25 * np.eye(20))
    for orf in (np.eye(19), np.tri(20), np.full((20, 20), np.nan), len):
        with pytest.raises(ps.SettingsError, match="a row for each of the 20 pulsars"):
            marginal_likelihood(fixed, orf=orf)


@pytest.mark.long
def test_against_the_reference_points(data):
    models = json.loads((data / "ng15_67/models.json").read_text())
    points = np.vstack([model["points"][:4] for model in models.values()])
    marginal = marginal_likelihood(ps.compress(data / "ng15_67/fourier_array.npz"), orf="hd")
    assert np.sqrt(np.mean((marginal(points[:, :14]) - points[:, 15]) ** 2)) < 0.1
