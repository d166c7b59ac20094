"""A surrogate of the toy array, against the formula of its likelihood."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.chains import RhoPrior
from tests import toy

FINITE = st.floats(allow_nan=False, allow_infinity=False)
SPECTRA = st.lists(st.floats(-12, -3) | FINITE, min_size=toy.BINS, max_size=toy.BINS).map(np.array)
value_and_grad = jax.jit(jax.value_and_grad(lambda x, likelihood: likelihood(x)))


def error(likelihood, points):
    """Return ln L less the formula's, with the constant taken from fresh posterior draws."""
    zero = toy.draw(500, seed=9)
    constant = np.mean(likelihood(zero) - toy.ln_likelihood(zero))
    return np.asarray(likelihood(points)) - toy.ln_likelihood(points) - constant


def test_it_is_the_likelihood_inside_the_chain(likelihood):
    assert error(likelihood, toy.draw(500, seed=1)).std() < 0.2


def test_it_is_normalised_over_the_chains_prior(likelihood):
    grid = np.tile(np.linspace(-10, -4, 6001)[:, None], toy.BINS)
    ln_mean = np.sum(logsumexp(toy.by_bin(grid), axis=0) - np.log(len(grid)))
    points = toy.draw(500, seed=1)
    offset = np.mean(likelihood(points) - (toy.ln_likelihood(points) - ln_mean))
    assert abs(offset) < 0.05


def test_a_linear_prior_is_divided_out(chain):
    prior = RhoPrior(chain.rho_prior.low, chain.rho_prior.high, linear=True)
    upper_limit_run = replace(chain, log10_rho=toy.draw(3000, linear=True), rho_prior=prior)
    points = toy.draw(500, seed=1, linear=True)
    # Left in, the prior would scatter ln L by ln 10 times the sum of log10 ρ.
    assert np.log(10) * points.sum(axis=1).std() > 1
    assert error(ps.SurrogateLikelihood.fit(upper_limit_run), points).std() < 0.25


@pytest.mark.parametrize("shift", [0.5, 1.0, 3.0])
def test_the_upper_tail_follows_the_formula(likelihood, samples, shift):
    point = np.quantile(samples, 0.9, axis=0)
    raised = point + shift * np.eye(toy.BINS)
    drop = toy.ln_likelihood(point) - toy.ln_likelihood(raised)
    assert np.all(np.abs(error(likelihood, raised)) < 0.3 * drop)


def test_the_limits(likelihood):
    slope = value_and_grad(np.full(toy.BINS, 3.0), likelihood)[1] / np.log(10)
    np.testing.assert_allclose(slope, -2 * toy.PULSARS, rtol=1e-6)
    at_zero, gradient = value_and_grad(np.full(toy.BINS, -np.inf), likelihood)
    assert at_zero == pytest.approx(float(likelihood(np.full(toy.BINS, -15.0))), abs=1e-9)
    assert not gradient.any()


@given(SPECTRA)
def test_it_is_finite_with_a_finite_gradient_everywhere(likelihood, point):
    value, gradient = value_and_grad(point, likelihood)
    assert np.isfinite([value, *gradient]).all()


@given(SPECTRA, st.lists(st.floats(-1, 1), min_size=toy.BINS, max_size=toy.BINS))
def test_it_is_continuous_everywhere(likelihood, point, direction):
    here = likelihood(point)
    near = likelihood(point + 1e-9 * np.array(direction))
    assert abs(near - here) < 1e-5 + 1e-12 * abs(here)


@pytest.mark.parametrize("tails", ["analytic", "constant"])
def test_it_is_continuous_across_the_edges(chain, tails):
    likelihood = ps.SurrogateLikelihood.fit(chain, tails=tails, flow=ps.FlowSettings(weight=1.0))
    line = np.linspace(-11, -4.5, 200001)[:, None] + np.zeros(toy.BINS)
    largest = [np.abs(np.diff(likelihood(line[::stride]))).max() for stride in (1, 8)]
    assert largest[0] < 0.2 * largest[1]  # a jump would not shrink with the step


def test_jit_vmap_and_grad(likelihood, samples):
    points = samples[:6]
    expected = likelihood(points)
    assert (expected.shape, expected.dtype) == ((6,), np.float64)
    assert likelihood(points.reshape(2, 3, -1)).shape == (2, 3)
    assert likelihood(points[0].tolist()).shape == ()
    np.testing.assert_allclose(jax.jit(likelihood)(points), expected, rtol=1e-10)
    np.testing.assert_allclose(jax.vmap(likelihood)(points), expected, rtol=1e-10)
    np.testing.assert_allclose(jax.jit(lambda f, x: f(x))(likelihood, points), expected, rtol=1e-10)
    step = 1e-6 * np.eye(toy.BINS)
    numerical = (likelihood(points[0] + step) - likelihood(points[0] - step)) / 2e-6
    np.testing.assert_allclose(jax.grad(likelihood)(points[0]), numerical, atol=1e-5)


def test_constant_tails_are_level_outside_the_chain(chain):
    likelihood = ps.SurrogateLikelihood.fit(chain, tails="constant")
    assert likelihood(np.full(toy.BINS, -5.0)) == likelihood(np.full(toy.BINS, -1.0))
    assert error(likelihood, toy.draw(500, seed=1)).std() < 0.6


@pytest.mark.long
def test_the_papers_flow(chain):
    likelihood = ps.SurrogateLikelihood.fit(chain, flow="paper")
    flow = likelihood.flow
    assert likelihood.flow_weight == 1
    assert flow.marginals.cdf.x_pos.shape == (toy.BINS, 200)
    assert flow.layers.splines.x_pos.shape == (6, toy.BINS, 4 + 2)
    assert error(likelihood, toy.draw(500, seed=1)).std() < 0.8


def test_the_seed_fixes_the_result(chain, likelihood, samples):
    again, other = (ps.SurrogateLikelihood.fit(chain, seed=seed) for seed in (0, 1))
    np.testing.assert_array_equal(again(samples), likelihood(samples))
    assert not np.array_equal(other(samples), likelihood(samples))


def test_one_bin(samples):
    chain = ps.read_chain(toy.columns(samples), tspan=toy.TSPAN, bins=1)
    points = toy.draw(200, seed=1)
    residual = ps.SurrogateLikelihood.fit(chain)(points[:, :1]) - toy.by_bin(points)[:, 0]
    assert residual.std() < 0.1


def test_bad_arguments(chain, likelihood, samples):
    sticky = replace(chain, log10_rho=np.sort(samples, axis=0))
    for call, message in [
        (lambda: likelihood(np.zeros(4)), "5 bins"),
        (lambda: ps.SurrogateLikelihood.fit(chain, tails="linear"), "Unknown tails"),
        (lambda: ps.SurrogateLikelihood.fit(chain, flow="big"), "Unknown flow"),
        (lambda: ps.SurrogateLikelihood.fit(chain, seed=-1), "seed"),
        (lambda: ps.SurrogateLikelihood.fit("chain.core"), "read_chain"),
        (lambda: ps.SurrogateLikelihood.fit(sticky), "effective samples"),
        (lambda: ps.FlowSettings(layers=0), "layers"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            call()


def test_layers_are_kept_only_where_they_raise_the_held_out_density(likelihood):
    assert likelihood.flow.layers.is_affine
    wedge = np.random.default_rng(0).exponential(0.05, (4000, 2)) @ [[1, 1], [1, -1]] - 7
    fitted = ps.SurrogateLikelihood.fit(ps.read_chain(toy.columns(wedge), tspan=toy.TSPAN))
    assert not fitted.flow.layers.is_affine
    assert fitted.flow_weight > 0.7


def test_a_chain_of_another_length_compiles_nothing(likelihood, chain, caplog):
    ps.SurrogateLikelihood.fit(chain)
    with jax.log_compiles():
        ps.SurrogateLikelihood.fit(replace(chain, log10_rho=toy.draw(1234, 5)))
    assert "Compiling" not in caplog.text
