"""NumPy arrays are scored by other code than JAX's are. The two must agree."""

import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.fast_log import fast_log

STORED = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("name", ["v1", "v2_measured", "v2_frozen", "v3", None])
def test_both_forms_agree(name, likelihood):
    if name:
        likelihood = ps.SurrogateLikelihood.load(STORED / f"surrogate_{name}.h5")
    rows = likelihood.chain.log10_rho[:200]
    shifts = np.random.default_rng(0).normal(size=(3, *rows.shape)) * [[[0]], [[0.3]], [[5]]]
    points = np.vstack([*(rows + shifts), rows[:1] - np.inf, rows[:1] * np.nan])
    np.testing.assert_allclose(likelihood(points), likelihood(jnp.asarray(points)), 1e-9, 1e-8)
    assert likelihood(points[0]) == likelihood(points)[0]


def test_a_batch_that_is_shared_between_cores_keeps_its_order(likelihood, samples):
    points = samples[:2001].reshape(3, 667, -1)
    np.testing.assert_array_equal(likelihood(points), [likelihood(part) for part in points])


def test_one_value_still_acts_as_a_jax_array(likelihood, samples):
    value = likelihood(samples[0])
    assert (value.shape, value.dtype) == ((), np.float64)
    assert value.block_until_ready() == value.at[()].get() == pickle.loads(pickle.dumps(value))
    assert jax.jit(jnp.negative)(value) == -value


def test_the_fast_logarithm():
    x = np.r_[10 ** np.random.default_rng(0).uniform(-300, 300, 5000), np.linspace(0.5, 2, 5000)]
    np.testing.assert_allclose(jax.jit(fast_log)(x), np.log(x), rtol=2e-15, atol=1e-16)
    assert jax.grad(jax.grad(fast_log))(3.0) == pytest.approx(-1 / 9)
    assert np.isnan(fast_log(np.nan))
