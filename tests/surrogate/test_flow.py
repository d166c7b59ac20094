"""The copula flow is a flowjax distribution, and learns what it is given."""

from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import paramax
import pytest
from flowjax.bijections import Invert
from flowjax.distributions import AbstractDistribution, StandardNormal, Transformed
from flowjax.flows import triangular_spline_flow
from scipy import stats

import pta_surrogate as ps
from pta_surrogate._util.progress import no_progress
from pta_surrogate._util.rows import hold_out
from pta_surrogate.chains import RhoPrior
from pta_surrogate.surrogate import FlowSettings
from pta_surrogate.surrogate.flow import (
    KnotRule,
    Layers,
    Splines,
    fit_gaussian_copula,
    fit_marginals,
)
from pta_surrogate.surrogate.flow.training import train_flow
from tests import toy

WITH_TRAINED_LAYERS = Path(__file__).parents[1] / "data/released/surrogate_flow.h5"


def fit_in_two_bins(samples, settings=None):
    train, held_out = hold_out(samples, 0.2)
    prior = RhoPrior(np.full(2, -20.0), np.full(2, 20.0))
    marginals = fit_marginals(train, held_out, prior, KnotRule.HELD_OUT)
    return train_flow(
        fit_gaussian_copula(marginals, train),
        train=train,
        held_out=held_out,
        settings=settings or FlowSettings(),
        rng=np.random.default_rng(0),
        advance=no_progress,
    )


def test_the_layers_are_flowjaxs_triangular_spline_flow():
    rng = np.random.default_rng(0)
    base = StandardNormal((3,))
    stock = triangular_spline_flow(jax.random.key(0), base_dist=base, flow_layers=2, knots=4)
    stock = jax.tree.map(
        lambda a: a + 0.3 * rng.normal(size=a.shape) if eqx.is_inexact_array(a) else a, stock
    )
    sandwich, affine, permute = paramax.unwrap(stock).bijection.bijection.bijection.bijections
    spline = sandwich.inner.bijection
    layers = Layers(
        splines=Splines(spline.x_pos, spline.y_pos, spline.derivatives),
        triangular=affine.triangular,
        shift=affine.loc,
        permutation=eqx.filter_vmap(lambda p: p.transform(jnp.arange(3.0)))(permute).astype(int),
    )
    ours = Transformed(base, Invert(layers.in_sequence()))
    z = 2 * rng.normal(size=(50, 3))
    np.testing.assert_allclose(ours.log_prob(z), stock.log_prob(z), rtol=1e-9)
    in_base = jax.vmap(stock.bijection.inverse)(z)
    np.testing.assert_allclose(jax.vmap(ours.bijection.transform)(in_base), z, atol=1e-7)


def test_a_surrogates_flow_is_the_chains_density(likelihood):
    flow = likelihood.flow
    assert isinstance(flow, AbstractDistribution)
    assert flow.shape == (toy.BINS,)

    # The toy's bins are independent, so each one's normalisation is a sum over a grid.
    grid = np.tile(np.linspace(-10, -4, 6001)[:, None], toy.BINS)
    ln_mass = np.log(np.trapezoid(np.exp(toy.by_bin(grid) - toy.by_bin(grid).max(0)), grid, axis=0))
    fresh = toy.draw(500, seed=1)
    truth = toy.ln_likelihood(fresh) - np.sum(ln_mass + toy.by_bin(grid).max(axis=0))
    ln_q = jax.jit(type(flow).log_prob)(flow, np.vstack([fresh, fresh[:1] + 3]))
    assert abs(np.median(ln_q[:-1] - truth)) < 0.05
    assert ln_q[-1] == -np.inf


@pytest.mark.long
def test_flowjax_draws_from_a_flow_with_trained_layers():
    likelihood = ps.SurrogateLikelihood.load(WITH_TRAINED_LAYERS)
    draws, ln_q = likelihood.flow.sample_and_log_prob(jax.random.key(0), (20_000,))
    # If the draws follow a normalised q, the mean of 1/q over those in a box is the box's volume.
    low, high = np.quantile(likelihood.chain.log10_rho, [0.1, 0.9], axis=0)
    is_in_box = np.all((draws > low) & (draws < high), axis=1)
    volume = float(np.mean(is_in_box * np.exp(-ln_q)))
    assert volume == pytest.approx(np.prod(high - low), rel=0.06)

    # A normal score is cut at about 6, so the rare draw past that cannot be mapped back.
    scores = likelihood.flow.marginals.normal_scores(np.asarray(draws))
    is_uncut = np.abs(scores).max(axis=1) < 5.99
    assert is_uncut.mean() > 0.999
    ln_q_again = likelihood.flow.log_prob(draws)
    np.testing.assert_allclose(ln_q_again[is_uncut], ln_q[is_uncut], atol=1e-5)


@pytest.mark.long
def test_a_correlated_density_is_learned_normalised_and_sampled():
    truth = stats.multivariate_normal([0, 1], [[1, -0.7], [-0.7, 1]], seed=0)
    flow = fit_in_two_bins(truth.rvs(4000))
    fresh = truth.rvs(2000)
    low = np.asarray(flow.marginals.low)
    high = np.asarray(flow.marginals.high)
    assert np.mean(truth.logpdf(fresh) - flow.log_prob(fresh.clip(low, high))) < 0.03

    # The box is wider than the flow's own range, outside which its density must vanish.
    cells = np.stack(np.meshgrid(*[(np.arange(400) + 0.5) / 400] * 2), axis=-1).reshape(-1, 2)
    density = np.exp(flow.log_prob(low - 1 + cells * (high - low + 2)))
    assert abs(density.mean() * np.prod(high - low + 2) - 1) < 0.005

    from_numpy = flow.draw(20000, np.random.default_rng(1))
    from_jax = flow.sample(jax.random.key(1), (20000,))
    for draws in (from_numpy, from_jax):
        np.testing.assert_allclose(np.cov(draws.T), truth.cov, atol=0.06)


def test_training_goes_beyond_the_gaussian_copula():
    sources = np.random.default_rng(0).exponential(size=(6000, 2))
    # Two skewed sources, mixed: a wedge with sharp sides, which no Gaussian copula has.
    wedge = sources @ np.array([[1.0, 1.0], [1.0, -1.0]])
    trained = fit_in_two_bins(wedge[:4000])
    untrained = fit_gaussian_copula(trained.marginals, wedge[:4000])
    fresh = wedge[4000:].clip(trained.marginals.low, trained.marginals.high)
    assert trained.ln_densities(fresh).mean() > untrained.ln_densities(fresh).mean() + 0.1


def test_held_out_rows_are_contiguous_blocks():
    train, held_out = hold_out(np.arange(1000), 0.1)
    assert sorted([*train, *held_out]) == list(range(1000))
    assert abs(len(held_out) - 100) <= 4
    assert np.sum(np.diff(held_out) > 1) == 3
