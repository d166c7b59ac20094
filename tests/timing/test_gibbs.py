"""The Gibbs sampler against quadrature of the dense likelihood, on five close pulsars."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing import gibbs
from tests import close_pulsars
from tests.close_pulsars import AMPLITUDE_EDGES, PRIOR, RHO_EDGES, ln_l_on_grid, middles

PULSARS = 5
STRONG_ORF = close_pulsars.strong_orf(PULSARS)


@pytest.fixture(scope="module")
def close():
    return close_pulsars.simulate(PULSARS)


@pytest.fixture(scope="module")
def with_nodes(close):
    return close_pulsars.as_nodes(close)


def assert_mean_is(series, expected, allowance):
    """Four standard errors, and an allowance for the quadrature, hold the mean."""
    error = np.std(series, axis=0) * np.sqrt(autocorrelation_time(series) / len(series))
    assert np.all(np.abs(series.mean(axis=0) - expected) < 4 * error + allowance)
    return error


@pytest.mark.parametrize(
    ("orf", "has_nodes", "linear"),
    [
        pytest.param("hd", False, False, id="hd"),
        pytest.param(STRONG_ORF, True, False, id="matrix-nodes"),
        pytest.param(STRONG_ORF, False, True, id="matrix-linear", marks=pytest.mark.long),
        pytest.param("curn", True, False, id="curn-nodes", marks=pytest.mark.long),
    ],
)
def test_the_posterior_against_quadrature(close, with_nodes, orf, has_nodes, linear):
    ln_posterior = ln_l_on_grid(close, orf, middles(RHO_EDGES))
    ln_prior = linear * np.log(10) * middles(RHO_EDGES)
    posterior = softmax(ln_posterior + ln_prior[:, None, None] + ln_prior[:, None])

    array = with_nodes if has_nodes else close
    prior = replace(PRIOR, linear=linear)
    draws = gibbs.run(array, [prior], rows=12000, rng=np.random.default_rng(0), orf=orf)
    log10_A = middles(AMPLITUDE_EDGES)[draws.noise[0, :, 0]] if has_nodes else draws.red[0, :, 0, 0]
    for values, edges, other_axes in [
        (draws.log10_rho[0, :, 0], RHO_EDGES, (1, 2)),
        (draws.log10_rho[0, :, 1], RHO_EDGES, (0, 2)),
        (log10_A, AMPLITUDE_EDGES, (0, 1)),
    ]:
        cdf = np.cumsum(posterior.sum(axis=other_axes))
        error = assert_mean_is(1.0 * (values[:, None] < edges[1:]), cdf, allowance=0.008)
        assert error.max() < 0.02


@pytest.mark.parametrize(("log10_rho", "has_nodes"), [(-8, False), (-6.5, True), (-4, False)])
def test_the_slope_in_a_fixed_bin(close, with_nodes, log10_rho, has_nodes):
    step = 1e-2
    ln_l = ln_l_on_grid(close, STRONG_ORF, [log10_rho - step, log10_rho + step])
    expected = np.diff(logsumexp(ln_l, axis=(1, 2)))[0] / (2 * step)

    prior = RhoPrior(np.array([log10_rho, PRIOR.low[1]]), np.array([log10_rho, PRIOR.high[1]]))
    array = with_nodes if has_nodes else close
    draws = gibbs.run(array, [prior], rows=1500, rng=np.random.default_rng(0), orf=STRONG_ORF)
    assert np.all(draws.log10_rho[..., 0] == log10_rho)
    error = assert_mean_is(draws.slope[0, :, 0], expected, allowance=0.005 * abs(expected))
    assert error < 0.05 * abs(expected)


def test_a_run_names_its_orf_and_its_nodes_values(with_nodes):
    run = ps.sample_free_spectrum(with_nodes, orf="hd", bins=2, samples=400, chains=1)
    assert run.params == ["J0000+0000_dm_gp_log10_A", "gw_hd_log10_rho_0", "gw_hd_log10_rho_1"]
    assert run.priors[0] == "J0000+0000_dm_gp_log10_A:Uniform(pmin=-14.6, pmax=-12.6)"
    assert set(run.chain[:, 0]) <= set(middles(AMPLITUDE_EDGES))
    assert run.to_chain().orf == "hd"
    assert str(run).startswith("Hellings-Downs free spectrum")


@pytest.mark.parametrize(
    ("orf", "message"),
    [
        ("monopole", "under the monopole ORF.*`orf=`"),
        ("dipole", "under the dipole ORF"),
        ("quadrupole", "Unknown ORF"),
        (np.ones((PULSARS, PULSARS)), "positive definite"),
        (np.eye(3), "a row for each of the 5 pulsars"),
        (np.tri(PULSARS), "symmetric"),
    ],
)
def test_an_orf_that_cannot_be_sampled(close, orf, message):
    with pytest.raises(ps.SettingsError, match=message):
        gibbs.run(close, [PRIOR], rows=1, rng=np.random.default_rng(0), orf=orf)
