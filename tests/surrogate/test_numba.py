"""NumPy arrays are scored by numba, and JAX's by flowjax and JAX. The two must agree."""

import pickle
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.fast_log import fast_log

STORED = Path(__file__).parents[1] / "data"
STORED_SURROGATES = [
    "surrogate_v1",
    "surrogate_v2_measured",
    "surrogate_v2_frozen",
    "surrogate_v3",
    "surrogate_v5",  # with absorbers, under HD
    "released/surrogate_flow",  # with trained layers
]


@pytest.mark.parametrize("name", [*STORED_SURROGATES, None])
def test_both_forms_agree(name, likelihood):
    if name:
        likelihood = ps.SurrogateLikelihood.load(STORED / f"{name}.h5")
    rows = likelihood.chain.log10_rho[:200]
    shifts = np.random.default_rng(0).normal(size=(3, *rows.shape)) * [[[0]], [[0.3]], [[5]]]
    points = np.vstack([*(rows + shifts), rows[:1] - np.inf, rows[:1] * np.nan])
    np.testing.assert_allclose(likelihood(points), likelihood.batched(points), rtol=1e-9, atol=1e-8)
    # Frozen tails are left to JAX, which compiles each shape apart and may round it differently.
    rounding = 1e-14 if likelihood.record.tails == "frozen" else 0
    np.testing.assert_allclose(likelihood(points[0]), likelihood(points)[0], rtol=rounding)


def test_a_batch_that_is_shared_between_cores_keeps_its_order(likelihood, samples):
    points = samples[:2001].reshape(3, 667, -1)
    np.testing.assert_array_equal(likelihood(points), [likelihood(part) for part in points])


def test_one_value_still_acts_as_a_jax_array(likelihood, samples):
    value = likelihood(samples[0])
    assert (value.shape, value.dtype) == ((), np.float64)
    assert value.block_until_ready() == value.at[()].get() == pickle.loads(pickle.dumps(value))
    assert jax.jit(jnp.negative)(value) == -value


def test_a_surrogate_that_has_been_called_is_pickled_and_keeps_its_structure(likelihood, samples):
    value = likelihood(samples[0])
    uncalled = pickle.loads(pickle.dumps(likelihood))
    assert jax.tree.structure(uncalled) == jax.tree.structure(likelihood)
    assert uncalled(samples[0]) == value


def test_a_changed_copy_does_not_keep_the_old_values(likelihood, samples):
    value = likelihood(samples[0])
    best, best_ln_l = likelihood.max_likelihood_spectrum()
    blend = replace(likelihood.blend, constant=likelihood.blend.constant + 1)
    raised = replace(likelihood, blend=blend)
    assert raised(samples[0]) == pytest.approx(value + 1)
    assert raised.max_likelihood_spectrum()[1] == pytest.approx(best_ln_l + 1)

    best[:] = 0  # the caller's own copy
    assert likelihood(likelihood.max_likelihood_spectrum()[0]) == pytest.approx(best_ln_l)


def test_the_fast_logarithm():
    x = np.r_[10 ** np.random.default_rng(0).uniform(-300, 300, 5000), np.linspace(0.5, 2, 5000)]
    np.testing.assert_allclose(jax.jit(fast_log)(x), np.log(x), rtol=2e-15, atol=1e-16)
    assert jax.grad(jax.grad(fast_log))(3.0) == pytest.approx(-1 / 9)
    assert np.isnan(fast_log(np.nan))
