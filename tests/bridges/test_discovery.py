"""``to_discovery``. The tests that take ``ds`` run wherever NANOGrav's discovery is installed."""

import typing

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS
from scipy import stats

import pta_surrogate as ps
from tests import toy

F = np.repeat(toy.FREQUENCIES, 2)
DF = np.full(2 * toy.BINS, 1 / toy.TSPAN)
A = {"gw_log10_A": -14.3, "gw_gamma": 4.0}
B = {"gw_log10_A": -13.1, "gw_gamma": 1.5}


@pytest.fixture(scope="module")
def ds():
    reason = "NANOGrav's discovery is not installed (it is not on PyPI)"
    pytest.importorskip("discovery.samplers.numpyro", reason=reason)
    return pytest.importorskip("discovery")


def powerlaw(f, df, log10_A, gamma):
    return 10 ** (2 * log10_A) / (12 * np.pi**2) * toy.YEAR**3 * (f * toy.YEAR) ** -gamma * df


def free(f, df, log10_rho: typing.Sequence):
    return jnp.repeat(10 ** (2 * log10_rho), 2)


def assert_posterior(samples, prefix, likelihood, density=None):
    _, mean, sd = toy.powerlaw_evidence(likelihood, density)
    found = np.array([samples[f"{prefix}_{name}"] for name in ("log10_A", "gamma")])
    np.testing.assert_array_less(np.abs(found.mean(axis=1) - mean), 0.25 * sd)
    np.testing.assert_allclose(found.std(axis=1), sd, rtol=0.2)


@pytest.mark.parametrize("model", ["powerlaw", powerlaw])
def test_in_the_order_a_b_a(likelihood, model):
    logl = likelihood.to_discovery(model)
    assert logl.params == ["gw_gamma", "gw_log10_A"]
    for values in (A, B, A):
        expected = float(likelihood(np.log10(toy.powerlaw_rho2(*values.values())) / 2))
        for function in (logl, jax.jit(logl)):
            assert abs(function({**values, "J0000+0000_rednoise_gamma": 1.0}) - expected) < 1e-8


def test_the_gradient_and_vmap(likelihood):
    logl = likelihood.to_discovery(powerlaw)
    both = jax.vmap(logl)(
        {**{k: jnp.full(2, v) for k, v in A.items()}, "gw_gamma": jnp.r_[4, 4.00001]}
    )
    assert float(jax.grad(logl)(A)["gw_gamma"]) == pytest.approx(np.diff(both)[0] / 1e-5, abs=1e-2)


@pytest.mark.long
def test_nuts_with_a_prior_that_is_not_uniform(likelihood):
    logl = likelihood.to_discovery("powerlaw(log10_A=normal(-14.7,0.2))", name="mine")
    sampler = MCMC(NUTS(logl.numpyro_model()), num_warmup=300, num_samples=1500, progress_bar=False)
    sampler.run(jax.random.key(0))
    assert_posterior(sampler.get_samples(), "mine", likelihood, stats.norm(-14.7, 0.2).pdf)


def test_a_vector_parameter_and_fewer_bins(likelihood):
    with pytest.warns(ps.Notice, match="no power above bin 3"):
        logl = likelihood.to_discovery(free, name="crn", components=3)
    assert logl.params == ["crn_log10_rho(3)"]
    expected = likelihood(np.array([-6.0, -6.5, -7.0, -np.inf, -np.inf]))
    assert abs(logl({"crn_log10_rho(3)": np.array([-6.0, -6.5, -7.0])}) - expected) < 1e-8
    with pytest.raises(ps.ModelError, match="makemodel_transformed"):
        logl({"crn_log10_rho(3)": -6.0})


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda f, a: f, "first arguments must be f and df"),
        (lambda f, df, a: np.exp(a) * df, "jax.numpy"),
        (lambda f, df, a: jnp.outer(f, f), "cannot score"),
        (lambda f, df, a, crn_a: df, "own red noise"),
        (ps.Model.from_psd(lambda f, a: np.exp(a) * f, a=ps.Uniform(0, 1)), "no gradient"),
        (3, "cannot take"),
    ],
)
def test_refusals(likelihood, model, reason):
    with pytest.raises(ps.ModelError, match=reason):
        likelihood.to_discovery(model)


def test_discoverys_own_psds_in_the_order_a_b_a(likelihood, ds):
    rho = np.linspace(-6, -8, toy.BINS)
    for psd, first, second in [
        (ds.powerlaw, A, B),
        (ds.brokenpowerlaw, {**A, "gw_log10_fb": -8.2}, {**B, "gw_log10_fb": -7.0}),
        (ds.freespectrum, {"gw_log10_rho(5)": rho}, {"gw_log10_rho(5)": rho + 1}),
    ]:
        logl = likelihood.to_discovery(psd)
        assert logl.params == sorted(first)
        for values in (first, second, first):
            expected = likelihood(np.log10(psd(F, DF, *values.values())[::2]) / 2)
            assert abs(logl(values) - expected) < 1e-8
    with pytest.raises(ps.ModelError, match="own red noise"):
        likelihood.to_discovery(ds.makepowerlaw_crn(toy.BINS))


@pytest.mark.parametrize("maker", ["makemodel", "makemodel_transformed", None])
def test_discoverys_own_nuts(likelihood, ds, maker):
    samplers = ds.samplers.numpyro
    logl = likelihood.to_discovery(ds.powerlaw if maker else ps.powerlaw)
    model = getattr(samplers, maker)(logl) if maker else logl.numpyro_model()
    sampler = samplers.makesampler_nuts(model, num_samples=2000)
    sampler.run(jax.random.key(0))
    assert_posterior(sampler.to_df(), "gw", likelihood)


def test_discovery_does_not_override_our_priors(likelihood, ds):
    logl = likelihood.to_discovery("powerlaw(gamma=uniform(2,6))")
    ranges = [ds.getprior_uniform(name, logl.priordict) for name in logl.params]
    assert ranges == [[2, 6], [-18, -11]]
    with pytest.warns(ps.Notice, match="standard priors"):
        logl = likelihood.to_discovery("powerlaw(gamma=uniform(2,6))", name="gw")
    assert ds.getprior_uniform("gw_gamma", logl.priordict) == [0, 7]  # as the notice says
