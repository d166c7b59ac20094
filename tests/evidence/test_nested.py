"""Nested sampling, alone and refined, on likelihoods whose evidence is known."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from anesthetic import NestedSamples
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jax.tree_util import Partial
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.evidence.nested import Integral
from pta_surrogate.evidence.nested.integrand import Integrand, NotFiniteError
from pta_surrogate.evidence.nested.integration import integrate_likelihood
from pta_surrogate.evidence.nested.sampler import run_nested_sampling

GAUSSIAN_LN_Z = 10 * np.log((stats.norm.cdf(5) - stats.norm.cdf(-5)) / 10)
QUICK = ps.SamplerSettings(live_points=400, max_runs=1)
SHARED_ENGINES = ["blackjax", "batched"]


def box(z):
    return 10 * ndtr(z) - 5


def fitted_density(ln_likelihood, z):
    return ln_likelihood(box(z)) - 10 * np.log(10)  # the surrogate has the prior divided out


def evidence(function, dimensions, settings=QUICK, seed=0):
    integrand = Integrand.from_jax(Partial(function), dimensions)
    return integrate_likelihood(integrand, settings, np.random.default_rng(seed))


def nested_alone(function, dimensions, settings=QUICK, seed=0):
    integrand = Integrand.from_jax(Partial(function), dimensions)
    points = run_nested_sampling(integrand, settings, np.random.default_rng(seed))
    return Integral.from_nested_points(points)


def test_the_10d_gaussian_with_its_true_density():
    result = evidence(lambda z: norm.logpdf(box(z)).sum(), 10, ps.SamplerSettings())
    assert abs(result.ln_z - GAUSSIAN_LN_Z) < 3 * result.ln_z_error < 0.04


@pytest.mark.long
@pytest.mark.parametrize("weight", [None, 1.0], ids=["default", "flow alone"])
def test_the_10d_gaussian_with_a_fitted_surrogate(weight):
    table = {"log10_rho": np.random.default_rng(0).normal(size=(10000, 10))}
    chain = ps.read_chain(table, tspan="15yr", rho_prior=(-5, 5))
    likelihood = ps.SurrogateLikelihood.fit(chain, flow=ps.FlowSettings(weight=weight))
    integrand = Integrand.from_jax(Partial(fitted_density, likelihood.jax_function()), 10)
    settings = ps.SamplerSettings(max_runs=1)
    result = integrate_likelihood(integrand, settings, np.random.default_rng(0))
    # The sampler is more precise than the fit, so each is held to its own reference.
    wider = stats.multivariate_normal(np.zeros(10), 1.2, seed=0)
    x = wider.rvs(200_000)
    ln_ratios = likelihood(x) - 20 * np.log(10) - wider.logpdf(x)
    of_the_surrogate = np.log(np.mean(np.exp(ln_ratios) * (np.abs(x).max(axis=1) < 5)))
    assert abs(result.ln_z - of_the_surrogate) < 3 * result.ln_z_error < 0.04
    assert abs(result.ln_z - GAUSSIAN_LN_Z) < 0.1


def plateau(z):
    """1 over most of the prior, with a peak that holds half of the evidence."""
    return jnp.log1p(100 * jnp.maximum(1 - jnp.abs(ndtr(z[0]) - 0.3) / 0.01, 0))


def excluded(z):
    return jnp.where(ndtr(z[0]) < 0.1, 0.0, -jnp.inf)


def capped(z):
    return jnp.minimum(0.0, 20 * (0.2 - ndtr(z[0])))


def peak(z):
    return norm.logpdf(z, 1.0, 0.05).sum()


KNOWN = [
    (plateau, 1, np.log(2)),
    (excluded, 1, np.log(0.1)),
    (capped, 1, np.log(0.2 + 0.05 * (1 - np.exp(-16)))),
    (peak, 3, 3 * stats.norm.logpdf(1.0, scale=np.hypot(1, 0.05))),
]


@pytest.mark.long
@pytest.mark.parametrize(("function", "dimensions", "ln_z"), KNOWN)
@pytest.mark.parametrize(
    ("method", "engine"),
    [(nested_alone, "blackjax"), (nested_alone, "batched"), (evidence, "blackjax")],
)
def test_the_stated_error_is_true_to_the_scatter(method, engine, function, dimensions, ln_z):
    settings = replace(QUICK, engine=engine)
    runs = [method(function, dimensions, settings, seed) for seed in range(60)]
    misses = np.array([run.ln_z - ln_z for run in runs])
    stated = np.sqrt(np.mean([run.ln_z_error**2 for run in runs]))
    assert 0.75 < np.sqrt(np.mean(misses**2)) / stated < 1.3
    assert abs(misses.mean()) < 0.5 * stated


@pytest.mark.parametrize("name", ["paper", "blackjax", "batched"])
def test_each_named_sampler(name):
    settings = replace(ps.SamplerSettings.named(name), live_points=400, inner_steps=8)
    for function, dimensions, ln_z in KNOWN[0], KNOWN[-1]:
        result = nested_alone(function, dimensions, settings)
        assert abs(result.ln_z - ln_z) < 3 * result.ln_z_error < 0.75
    result = evidence(function, dimensions, settings)
    assert abs(result.ln_z - ln_z) < 3 * result.ln_z_error < 0.04


def test_an_unknown_sampler_or_engine_is_refused():
    with pytest.raises(ps.SettingsError, match="one of: blackjax, batched, paper"):
        ps.SamplerSettings.named("dynesty")
    with pytest.raises(ps.SettingsError, match="Unknown engine 'paper'"):
        ps.SamplerSettings(engine="paper")


def test_a_constant_likelihood():
    result = evidence(lambda z: 3.0 + 0 * z[0], 2)
    assert 0 < result.ln_z_error < 0.005
    assert result.ln_z == pytest.approx(3.0, abs=3 * result.ln_z_error)


def test_the_sum_and_its_error_agree_with_anesthetic():
    points = run_nested_sampling(
        Integrand.from_jax(Partial(peak), 3), QUICK, np.random.default_rng(0)
    )
    births = np.nan_to_num(points.ln_birth, nan=-np.inf)
    theirs = NestedSamples(points.z, logL=points.ln_l, logL_birth=births)
    ours = Integral.from_nested_points(points)
    np.random.seed(0)
    assert ours.ln_z == pytest.approx(theirs.logZ(), abs=0.04)
    assert ours.ln_z_error == pytest.approx(theirs.logZ(1000).std(), rel=0.1)


def test_more_is_drawn_to_reach_the_target_error():
    usual = evidence(peak, 3)
    precise = evidence(peak, 3, replace(QUICK, target_error=0.5 * usual.ln_z_error))
    assert 0.4 < precise.ln_z_error / usual.ln_z_error <= 0.5
    assert abs(precise.ln_z - KNOWN[-1][-1]) < 3 * precise.ln_z_error


@pytest.mark.parametrize(
    "engine", [*SHARED_ENGINES, pytest.param("blackjax-nss", marks=pytest.mark.long)]
)
def test_a_nan_that_only_the_sampler_finds_ends_the_run(engine):
    def holed(z):
        return jnp.where(jnp.abs(z - 1).max() < 0.01, jnp.nan, peak(z))

    with pytest.raises(NotFiniteError) as caught:
        evidence(holed, 3, replace(QUICK, engine=engine))
    np.testing.assert_allclose(caught.value.z, 1, atol=0.01)
