"""Simulated data, and the optimal statistic."""

import warnings

import numpy as np
import pytest
from enterprise.signals import gp_signals, selections, signal_base, utils, white_signals
from enterprise.signals.parameter import Constant, Uniform
from scipy.linalg import block_diag

from pta_surrogate.chains.rho_prior import prior_from_bounds
from pta_surrogate.timing.correlated import CorrelatedLikelihood
from pta_surrogate.timing.simulation import (
    Realisation,
    best_red_noise,
    optimal_snr,
    synthetic_array,
)
from tests import dense, pulsars
from tests.dense import powerlaw


@pytest.mark.parametrize(("log10_A", "gamma"), [(-13.9, 4.0), (-13.2, 2.5)])
def test_the_optimal_statistic_is_enterprise_extensions(psrs, array, log10_A, gamma):
    with pytest.MonkeyPatch.context() as patch:  # its import changes how every warning is shown
        patch.setattr(warnings, "formatwarning", warnings.formatwarning)
        from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    by_backend = {"selection": selections.Selection(selections.by_backend)}
    model = gp_signals.TimingModel(use_svd=True)
    model += white_signals.MeasurementNoise(Constant(), Constant(), **by_backend)
    model += white_signals.EcorrKernelNoise(Constant(), method="sherman-morrison", **by_backend)
    own = utils.powerlaw(log10_A=Uniform(-20, -11), gamma=Uniform(0, 7))
    model += gp_signals.FourierBasisGP(own, components=pulsars.RED_BINS, Tspan=pulsars.TSPAN)
    common = utils.powerlaw(
        log10_A=Uniform(-18, -11)("gw_log10_A"), gamma=Constant(gamma)("gw_gamma")
    )
    model += gp_signals.FourierBasisGP(
        common, components=pulsars.BINS, Tspan=pulsars.TSPAN, name="gw"
    )
    pta = signal_base.PTA([model(pulsar) for pulsar in psrs])
    pta.set_default_params(pulsars.noise_of(psrs))
    red = np.column_stack([-13.3 - 0.3 * np.arange(pulsars.COUNT), np.full(pulsars.COUNT, 2.0)])
    values = pulsars.named(array.names, None, red) | {"gw_log10_A": log10_A}
    *_, theirs, sigma = OptimalStatistic(psrs, gamma_common=gamma, pta=pta).compute_os(values)

    log10_rho = np.log10(powerlaw(array.frequencies[: pulsars.BINS], log10_A, gamma)) / 2
    ours = optimal_snr(array, log10_rho, powerlaw(array.frequencies, red[:, :1], red[:, 1:]))
    assert ours == pytest.approx(theirs / sigma, rel=1e-5)


def test_simulated_data_have_the_likelihoods_covariance():
    array, red = synthetic_array(4, 3)
    rng = np.random.default_rng(0)
    log10_rho = np.log10(powerlaw(array.frequencies[:2], -13.3, 3.0)) / 2
    draws = [Realisation.draw(array, red, rng).with_signal(log10_rho) for _ in range(4000)]
    seen = np.cov([draw.projection.ravel() for draw in draws], rowvar=False)

    gram = block_diag(*array.gram)
    expected = gram + gram @ dense.coefficient_covariance(array, log10_rho, red, "hd") @ gram
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs(expected / scale)[:6, 6:].max() > 0.15  # so a lost correlation would show
    assert np.abs((seen - expected) / scale).max() < 0.08


def test_the_expected_snr_is_the_mean_over_realisations():
    array, red = synthetic_array(12, 3)
    rng = np.random.default_rng(0)
    log10_rho = np.log10(powerlaw(array.frequencies, -13.5, 4.0)) / 2
    red_variance = powerlaw(array.frequencies, red[:, :1], red[:, 1:])
    realisations = (Realisation.draw(array, red, rng).with_signal(log10_rho) for _ in range(500))
    snrs = [optimal_snr(data, log10_rho, red_variance) for data in realisations]
    error = np.std(snrs) / np.sqrt(len(snrs))

    likelihood = CorrelatedLikelihood(array.gram, array.projection, array.positions, "hd")
    expected = likelihood.expected_snr(log10_rho, red_variance)
    assert expected > 20 * error
    assert np.mean(snrs) == pytest.approx(expected, abs=3 * error)


def test_the_best_fit_finds_loud_red_noise_and_leaves_the_background_out():
    array, red = synthetic_array(12, 8)
    rng = np.random.default_rng(1)
    red[:] = -19, 2
    red[3] = -12.3, 2
    background = powerlaw(array.frequencies, -14.0, 4.0)
    data = Realisation.draw(array, red, rng).with_signal(np.log10(background) / 2)
    found = best_red_noise(data, prior_from_bounds((-10, -5), 8, linear=False))
    fitted, injected = (powerlaw(array.frequencies, r[:, :1], r[:, 1:]) for r in (found, red))
    assert 1 / 3 < fitted[3, 3] / injected[3, 3] < 3
    assert np.median(fitted[:, 1]) < 0.3 * background[1]
