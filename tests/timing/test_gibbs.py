"""The Gibbs sampler against quadrature of the dense likelihood, on five close pulsars."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing import RedPriors, gibbs
from pta_surrogate.timing.noise.sampled import SampledNoise
from tests import dense

PULSARS = 5
TSPAN = 10 * dense.YEAR
GAMMA = 2.0
RHO_EDGES = np.linspace(-8, -5.5, 26)
AMPLITUDE_EDGES = np.linspace(-14.6, -12.6, 11)
PRIOR = RhoPrior(np.full(2, RHO_EDGES[0]), np.full(2, RHO_EDGES[-1]))
STRONG_ORF = 0.85 + 0.15 * np.eye(PULSARS)


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


@pytest.fixture(scope="module")
def close():
    """Three bins, whose columns overlap. Only the first pulsar's red-noise amplitude is free."""
    rng = np.random.default_rng(3)
    positions = np.array([0, 0, 1]) + 0.08 * rng.normal(size=(PULSARS, 3))
    basis = 1.5e6 * rng.normal(size=(PULSARS, 9, 6))
    common = np.linalg.cholesky(STRONG_ORF) @ rng.normal(size=(PULSARS, 6))
    common *= np.repeat([8e-7, 2e-7, 0], 2)
    residuals = basis @ common[..., None] + rng.normal(size=(PULSARS, 9, 1))
    low = np.tile([-14.3, GAMMA], (PULSARS, 1))
    high = low.copy()
    low[0, 0], high[0, 0] = AMPLITUDE_EDGES[[0, -1]]
    return ps.PulsarArray(
        names=tuple(f"J000{i}+0000" for i in range(PULSARS)),
        positions=positions / np.linalg.norm(positions, axis=1, keepdims=True),
        tspan=TSPAN,
        gram=basis.transpose(0, 2, 1) @ basis,
        projection=(basis.transpose(0, 2, 1) @ residuals)[..., 0],
        red=RedPriors(low=low, high=high, linear=np.zeros(PULSARS, bool), bins=3),
    )


@pytest.fixture(scope="module")
def with_nodes(close):
    """The same pulsars, with a node for each amplitude of the quadrature."""
    noise = []
    for p, (gram, projection) in enumerate(zip(close.gram, close.projection, strict=True)):
        amplitudes = middles(AMPLITUDE_EDGES) if p == 0 else close.red.low[p, :1]
        packed, ln_weight = [], []
        for log10_A in amplitudes:
            red = np.diag(dense.powerlaw(close.frequencies, log10_A, GAMMA).repeat(2))
            solved = np.linalg.solve(np.eye(6) + gram @ red, np.c_[gram, projection])
            packed.append(np.r_[solved[::-1, 5::-1][np.tril_indices(6)], solved[::-1, 6]])
            ln_weight.append(dense.gaussian_ln_likelihood(gram, projection, red))
        noise.append(
            SampledNoise(
                parameters=() if p else ("J0000+0000_dm_gp_log10_A",),
                priors=() if p else ("Uniform(pmin=-14.6, pmax=-12.6)",),
                values=amplitudes[:, None][:, : int(p == 0)],
                packed=np.array(packed),
                ln_weight=np.array(ln_weight),
                error=0.0,
                converged=True,
            )
        )
    return replace(close, red=None, noise=tuple(noise))


def ln_l_on_grid(array, orf, first_bin):
    """Return the dense ln L: (values of the first bin, of the second, amplitudes)."""
    matrix = dense.orf_matrix(array.positions, orf) if isinstance(orf, str) else orf
    in_bin = [np.kron(matrix, np.diag(np.repeat(np.arange(3) == i, 2))) for i in range(2)]
    red = np.tile(array.red.low, (len(AMPLITUDE_EDGES) - 1, 1, 1))
    red[:, 0, 0] = middles(AMPLITUDE_EDGES)
    own = dense.powerlaw(array.frequencies, red[..., :1], red[..., 1:]).repeat(2, axis=-1)
    others = own.reshape(len(red), -1, 1) * np.eye(6 * PULSARS)
    others = others + 100 ** middles(RHO_EDGES)[:, None, None, None] * in_bin[1]
    gram, projection = block_diag(*array.gram), array.projection.ravel()
    covariances = (others + 100.0**log10_rho * in_bin[0] for log10_rho in first_bin)
    return np.array([dense.gaussian_ln_likelihood(gram, projection, c) for c in covariances])


def assert_mean_is(series, expected, allowance):
    """Four standard errors, and an allowance for the quadrature, hold the mean."""
    error = np.std(series, axis=0) * np.sqrt(autocorrelation_time(series) / len(series))
    assert np.all(np.abs(series.mean(axis=0) - expected) < 4 * error + allowance)
    return error


@pytest.mark.parametrize(
    ("orf", "has_nodes", "linear"),
    [
        ("hd", False, False),
        (STRONG_ORF, False, True),
        (STRONG_ORF, True, False),
        ("curn", True, False),
    ],
    ids=["hd", "matrix-linear", "matrix-nodes", "curn-nodes"],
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
    from pta_surrogate.timing.sampling import sample

    run = sample(with_nodes, 2, 400, (-8, -5.5), 2, 0, False, orf="hd")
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
