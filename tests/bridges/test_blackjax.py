"""``to_blackjax``, with the real blackjax."""

from dataclasses import dataclass
from pathlib import Path

import anesthetic
import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from enterprise.signals import parameter, utils
from enterprise_extensions import models
from jax.scipy.special import ndtr
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.bridges import to_blackjax
from pta_surrogate.spectra import Prior
from tests import toy
from tests.signals import block, fourier, linear_exp

POINT = {"log10_A": -14.3, "gamma": 4.0}
long = pytest.mark.long


def exact_ln_l(log10_A, gamma):
    return toy.ln_likelihood(np.log10(toy.powerlaw_rho2(log10_A, gamma)) / 2)


def nested_samples(problem):
    sampler = blackjax.nss(
        problem.logprior_fn, problem.loglikelihood_fn, num_inner_steps=6, num_delete=250
    )
    step = jax.jit(sampler.step)
    state = jax.jit(sampler.init)(problem.sample_prior(jax.random.key(0), 1000))
    dead = []
    while state.integrator.logZ_live > state.integrator.logZ - 3:
        state, info = step(jax.random.key(len(dead) + 1), state)
        dead.append(info.particles)
    points = jax.tree.map(lambda *batches: np.concatenate(batches), *dead, state.particles)
    births = np.nan_to_num(points.loglikelihood_birth, nan=-np.inf)
    return anesthetic.NestedSamples(points.position, logL=points.loglikelihood, logL_birth=births)


def assert_matches_quadrature(samples, prefix, ln_l, amplitude_density=None):
    ln_z, means, sds = toy.powerlaw_evidence(ln_l, amplitude_density)
    np.random.seed(0)
    assert abs(samples.logZ() - ln_z) < 3 * samples.logZ(100).std() < 0.5
    for name, mean, sd in zip(("log10_A", "gamma"), means, sds, strict=True):
        assert samples[prefix + name].mean() == pytest.approx(mean, abs=0.2 * sd)


@long
def test_the_evidence_of_our_model(likelihood):
    samples = nested_samples(to_blackjax(likelihood, "powerlaw"))
    assert_matches_quadrature(samples, "", likelihood)


@long
def test_the_evidence_of_model_2a(likelihood):
    pta = models.model_2a(likelihood.stand_in_pulsars(), n_gwbfreqs=toy.BINS, upper_limit=True)
    with pytest.warns(ps.Notice, match="Dropped 6 per-pulsar"):
        problem = to_blackjax(likelihood, pta)
    assert_matches_quadrature(nested_samples(problem), "gw_", likelihood, linear_exp)


@long
def test_the_evidence_on_a_users_own_likelihood(exact):
    samples = nested_samples(to_blackjax(exact, "powerlaw"))
    assert_matches_quadrature(samples, "", toy.ln_likelihood)


@long
def test_nuts_gives_the_posterior(likelihood):
    problem = to_blackjax(likelihood, "powerlaw(log10_A=normal(-14.7,0.2))")
    warmup = blackjax.window_adaptation(blackjax.nuts, problem.logdensity_fn)
    (start, tuned), _ = warmup.run(jax.random.key(0), POINT, num_steps=300)
    nuts = blackjax.nuts(problem.logdensity_fn, **tuned)

    def step(state, key):
        state, _ = nuts.step(key, state)
        return state, state.position

    _, samples = jax.lax.scan(step, start, jax.random.split(jax.random.key(1), 2000))
    _, means, sds = toy.powerlaw_evidence(likelihood, stats.norm(-14.7, 0.2).pdf)
    for name, mean, sd in zip(("log10_A", "gamma"), means, sds, strict=True):
        assert samples[name].mean() == pytest.approx(mean, abs=0.25 * sd)
        assert samples[name].std() == pytest.approx(sd, rel=0.2)


def numpy_powerlaw(f, log10_A, gamma):
    return toy.powerlaw_rho2(float(log10_A), float(gamma)) * toy.TSPAN


NUMPY_MODEL = ps.Model.from_psd(
    numpy_powerlaw, log10_A=ps.Uniform(-18, -11), gamma=ps.Uniform(0, 7)
)


@pytest.mark.parametrize(
    ("model", "prefix"), [("powerlaw", ""), (NUMPY_MODEL, ""), (block(), "gw_")]
)
def test_the_likelihood_under_jit_and_vmap(exact, model, prefix):
    problem = to_blackjax(exact, model)
    assert sorted(problem.parameter_names) == [prefix + "gamma", prefix + "log10_A"]
    points = problem.sample_prior(jax.random.key(0), 20)
    expected = exact_ln_l(points[prefix + "log10_A"], points[prefix + "gamma"])
    found = jax.jit(jax.vmap(problem.loglikelihood_fn))(points)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_table(exact, tmp_path):
    amplitudes = [-15.0, -14.0]
    rows = [
        (log10_A, f, rho2 * toy.TSPAN)
        for log10_A in amplitudes
        for f, rho2 in zip(toy.FREQUENCIES, toy.powerlaw_rho2(log10_A, 4.0), strict=True)
    ]
    np.savetxt(tmp_path / "grid.txt", rows, header="log10_A f_Hz psd")
    problem = to_blackjax(exact, tmp_path / "grid.txt")
    assert problem.loglikelihood_fn({"log10_A": -14.3}) == pytest.approx(exact_ln_l(-14.3, 4.0))


def test_a_ptarcade_file(exact, models_utils):
    path = Path(__file__).parents[1] / "data/inputs/models/first_row.py"
    problem = to_blackjax(exact, path)
    twin = to_blackjax(exact, path.with_name("first_row_twin.py"))
    points = problem.sample_prior(jax.random.key(0), 20)
    found, expected = (jax.vmap(each.logdensity_fn)(points) for each in (problem, twin))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_invalid_power_has_no_likelihood(exact):
    model = ps.Model.from_psd(lambda f, level: 1e-5 * level + 0 * f, level=ps.Uniform(0, 1))
    levels = jnp.array([-1.0, np.nan, np.inf, 0.0])
    found = jax.vmap(to_blackjax(exact, model).loglikelihood_fn)({"level": levels})
    no_power = toy.ln_likelihood(np.full(toy.BINS, -np.inf))
    np.testing.assert_allclose(found, [-np.inf, -np.inf, -np.inf, no_power])


def test_a_gradient_that_does_not_exist_is_refused_plainly(likelihood, exact):
    with pytest.raises(ps.ModelError, match=r"cannot trace numpy_powerlaw.*no gradient"):
        jax.grad(to_blackjax(likelihood, NUMPY_MODEL).logdensity_fn)(POINT)
    with pytest.raises(ps.SettingsError, match=r"cannot trace this CustomLikelihood.*no gradient"):
        jax.grad(to_blackjax(exact, "powerlaw").logdensity_fn)(POINT)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("none", "no free parameter"),
        ("powerlaw@hd", "ORF of powerlaw@hd is Hellings-Downs"),
        (block(orf="hd"), "ORF of gw is Hellings-Downs"),
        (ps.Model.from_psd(lambda f, a: a * f, a=ps.Uniform(-1, 1)), "negative power"),
    ],
)
def test_refusals(exact, model, message):
    with pytest.raises(ps.ModelError, match=message):
        to_blackjax(exact, model)


def test_a_wrong_position_is_refused(exact):
    problem = to_blackjax(exact, "powerlaw")
    with pytest.raises(ps.ModelError, match="a value for each of: log10_A, gamma"):
        problem.logprior_fn({"gamma": 4.0})
    with pytest.raises(ps.ModelError, match=r"use jax\.vmap"):
        problem.loglikelihood_fn(problem.sample_prior(jax.random.key(0), toy.BINS))


@dataclass(frozen=True)
class Triangular(Prior):
    """A user's own kind of prior, whose density rises in a line from 2 to 6."""

    def from_normal(self, z):
        return 2 + 4 * jnp.sqrt(ndtr(z))


def with_gamma(prior):
    return ps.powerlaw(log10_A=-14.3, gamma=prior)


@pytest.mark.parametrize(
    ("model", "density"),
    [
        (with_gamma(ps.Uniform(2, 6)), stats.uniform(2, 4).pdf),
        (with_gamma(ps.LogUniform(2, 6)), stats.loguniform(2, 6).pdf),
        (with_gamma(ps.Normal(4, 0.5)), stats.norm(4, 0.5).pdf),
        (with_gamma(ps.LinearExp(4, 6)), lambda x: (abs(x - 5) <= 1) * np.log(10) * 10**x / 99e4),
        (with_gamma(ps.InverseGamma(20, 60)), stats.invgamma(20, scale=60).pdf),
        pytest.param(with_gamma(Triangular()), stats.triang(1, 2, 4).pdf, marks=long),
        pytest.param(
            fourier(
                utils.powerlaw(log10_A=-14.3, gamma=parameter.TruncNormal(4, 1, 3, 7)("gamma"))
            ),
            stats.truncnorm(-1, 3, 4, 1).pdf,
            marks=long,
        ),
    ],
    ids=["uniform", "log", "normal", "LinearExp", "inverse gamma", "own", "tabulated"],
)
def test_a_prior_has_its_density_and_its_draws(exact, model, density):
    problem = to_blackjax(exact, model)
    edges = np.linspace(-2, 14, 16_001)
    centres = (edges[1:] + edges[:-1]) / 2
    found = np.exp(jax.vmap(problem.logprior_fn)({"gamma": centres}))
    expected = density(centres)
    np.testing.assert_allclose(found, expected, rtol=0.05, atol=1e-9)  # a table has steps
    assert not found[expected == 0].any()

    cdf = np.cumsum(found * np.diff(edges))
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    draws = problem.sample_prior(jax.random.key(0), 5000)["gamma"]
    assert stats.kstest(draws, lambda x: np.interp(x, edges[1:], cdf)).pvalue > 1e-3


def in_a_triangle(u):
    """Uniform where 0 < γ - 3 < log10 A + 15 < 1."""
    width = jnp.sqrt(u[0])
    return jnp.array([-15 + width, 3 + width * u[1]])


NAMES = ["log10_A", "gamma"]
MEAN = [-14.5, 3.5]
COVARIANCE = [[0.03, -0.012], [-0.012, 0.01]]


@pytest.mark.parametrize(
    ("make_prior", "density"),
    [
        (
            lambda: ps.joint_normal(NAMES, MEAN, COVARIANCE),
            stats.multivariate_normal(MEAN, COVARIANCE).pdf,
        ),
        pytest.param(
            lambda: ps.joint_prior(NAMES, in_a_triangle),
            lambda x: 2.0 * ((x[:, 1] > 3) & (x[:, 1] - 3 < x[:, 0] + 15) & (x[:, 0] < -14)),
            marks=long,
        ),
    ],
    ids=["normal", "transform"],
)
def test_a_joint_prior_has_its_density_and_its_draws(exact, make_prior, density):
    problem = to_blackjax(exact, ps.powerlaw(**make_prior()))
    points = MEAN + 2 * (stats.qmc.Sobol(2, seed=0).random(2**14) - 0.5)  # in a box of area 4
    found = np.exp(jax.vmap(problem.logprior_fn)(dict(zip(NAMES, points.T, strict=True))))
    np.testing.assert_allclose(found, density(points), rtol=1e-6)
    assert 4 * found.mean() == pytest.approx(1, abs=0.01)

    draws = problem.sample_prior(jax.random.key(0), 20_000)
    assert np.isfinite(jax.vmap(problem.logprior_fn)(draws)).all()
    rows = np.column_stack([draws[name] for name in NAMES])
    np.testing.assert_allclose(rows.mean(axis=0), found @ points / found.sum(), atol=0.01)
    np.testing.assert_allclose(np.cov(rows.T), np.cov(points.T, aweights=found), rtol=0.08)


@long
def test_the_gradient_of_a_prior_that_has_no_formula(exact):
    problem = to_blackjax(exact, with_gamma(Triangular()))
    assert jax.grad(problem.logprior_fn)({"gamma": 2.5})["gamma"] == pytest.approx(1 / 0.5)


@long
@pytest.mark.parametrize(
    "transform",
    [lambda u: jnp.sort(u) + jnp.array([-15, 3]), lambda u: u[0] + jnp.array([-15, 3])],
    ids=["folded", "flat"],
)
def test_a_transform_with_no_inverse_is_refused(exact, transform):
    with pytest.raises(ps.ModelError, match="could not be inverted"):
        to_blackjax(exact, ps.powerlaw(**ps.joint_prior(NAMES, transform)))
