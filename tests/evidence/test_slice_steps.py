"""The slice steps that make nested sampling's new points, by either kernel."""

import logging

import jax
import numpy as np
import pytest
from scipy import stats

from pta_surrogate.evidence.nested.batched_engine import numpy_slice_sample
from pta_surrogate.evidence.nested.blackjax_slice import blackjax_slice_sample

KERNELS = [blackjax_slice_sample, numpy_slice_sample]


def move(slice_sample, ln_l, z, contour, steps):
    return slice_sample(
        ln_l,
        z=z,
        ln_l=ln_l(z),
        contours=np.full(len(z), contour),
        covariance_root=np.eye(z.shape[1]),
        steps=steps,
        rng=np.random.default_rng(0),
    )


@pytest.mark.parametrize("slice_sample", KERNELS)
def test_chains_from_one_point_reach_the_prior_inside_the_contour(slice_sample):
    def ln_l(z):
        return -np.abs(z[:, 0] - 0.7)

    z, final_ln_l = move(slice_sample, ln_l, np.tile([0.7, 2.0], (3000, 1)), -0.5, steps=30)
    np.testing.assert_array_equal(final_ln_l, ln_l(z))
    assert stats.kstest(z[:, 0], stats.truncnorm(0.2, 1.2).cdf).pvalue > 0.001
    assert stats.kstest(z[:, 1], stats.norm.cdf).pvalue > 0.001


@pytest.mark.parametrize("slice_sample", KERNELS)
def test_a_chain_with_nowhere_to_go_stays_put(slice_sample):
    start = np.zeros((5, 2))
    z, ln_l = move(slice_sample, lambda z: np.where(z.any(axis=1), -1.0, 0.0), start, -0.5, steps=2)
    np.testing.assert_array_equal(z, start)
    np.testing.assert_array_equal(ln_l, 0)


def test_blackjaxs_kernel_is_not_compiled_again_for_another_model(caplog):
    rng = np.random.default_rng(0)
    move(blackjax_slice_sample, lambda z: z[:, 0], rng.normal(size=(10, 2)), -np.inf, steps=1)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        move(blackjax_slice_sample, lambda z: z[:, 4], rng.normal(size=(700, 5)), -np.inf, steps=3)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text
