import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import paramax
import pytest
from flowjax.distributions import StandardNormal
from flowjax.flows import triangular_spline_flow
from scipy import stats

from pta_surrogate._util.progress import no_progress
from pta_surrogate._util.rows import hold_out
from pta_surrogate.surrogate import FlowSettings
from pta_surrogate.surrogate.flow import Layers, gaussian_copula
from pta_surrogate.surrogate.marginals import fit_marginals
from pta_surrogate.surrogate.splines import Splines
from pta_surrogate.surrogate.training import fit_flow


def fitted(samples, settings=None):
    train, held = hold_out(samples, 0.2)
    marginals = fit_marginals(train, held, np.full(2, -20.0), np.full(2, 20.0), "held-out")
    rng = np.random.default_rng(0)
    return fit_flow(
        gaussian_copula(marginals, train), train, held, settings or FlowSettings(), rng, no_progress
    )


def test_the_layers_are_flowjaxs_triangular_spline_flow():
    rng = np.random.default_rng(0)
    flow = triangular_spline_flow(
        jax.random.key(0), base_dist=StandardNormal((3,)), flow_layers=2, knots=4
    )
    flow = jax.tree.map(
        lambda a: a + 0.3 * rng.normal(size=a.shape) if eqx.is_inexact_array(a) else a, flow
    )
    sandwich, affine, permute = paramax.unwrap(flow).bijection.bijection.bijection.bijections
    spline = sandwich.inner.bijection
    order = eqx.filter_vmap(lambda p: p.transform(jnp.arange(3.0)))(permute).astype(int)
    splines = Splines(spline.x_pos, spline.y_pos, spline.derivatives)
    ours = Layers(splines, affine.triangular, affine.loc, order)
    z = 2 * rng.normal(size=(50, 3))
    np.testing.assert_allclose(jax.vmap(ours.ln_density)(z), flow.log_prob(z), rtol=1e-9)
    base = jax.vmap(flow.bijection.inverse)(z)
    np.testing.assert_allclose(jax.vmap(ours.from_base)(base), z, atol=1e-7)


@pytest.mark.long
def test_a_correlated_density_is_learned_normalised_and_sampled():
    truth = stats.multivariate_normal([0, 1], [[1, -0.7], [-0.7, 1]], seed=0)
    flow = fitted(truth.rvs(4000))
    fresh = truth.rvs(2000)
    assert np.mean(truth.logpdf(fresh) - jax.vmap(flow.ln_density)(fresh)) < 0.03

    low, high = np.asarray(flow.marginals.low), np.asarray(flow.marginals.high)
    cells = np.stack(np.meshgrid(*[(np.arange(300) + 0.5) / 300] * 2), axis=-1).reshape(-1, 2)
    density = np.exp(jax.vmap(flow.ln_density)(low + cells * (high - low)))
    assert abs(density.mean() * np.prod(high - low) - 1) < 0.005

    draws = flow.draw(20000, np.random.default_rng(1))
    np.testing.assert_allclose(np.cov(draws.T), truth.cov, atol=0.06)


def test_training_goes_beyond_the_gaussian_copula():
    rng = np.random.default_rng(0)
    sources = rng.exponential(size=(6000, 2))
    # Two skewed sources, mixed: a wedge with sharp sides, which no Gaussian copula has.
    wedge = sources @ np.array([[1.0, 1.0], [1.0, -1.0]])
    trained, untrained = (
        jax.vmap(fitted(wedge[:4000], settings).ln_density)(wedge[4000:]).mean()
        for settings in (FlowSettings(), FlowSettings(max_epochs=1, learning_rate=1e-9))
    )
    assert trained > untrained + 0.1


def test_held_out_rows_are_contiguous_blocks():
    train, held = hold_out(np.arange(1000), 0.1)
    assert sorted([*train, *held]) == list(range(1000))
    assert abs(len(held) - 100) <= 4
    assert np.sum(np.diff(held) > 1) == 3
