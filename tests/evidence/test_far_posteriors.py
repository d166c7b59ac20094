"""Posteriors far out in a normal prior's tail, or thinner than rounding can describe."""

import numpy as np
import pytest

from pta_surrogate.evidence.nested.batched_engine import BatchedEngine, numpy_slice_sample
from pta_surrogate.evidence.nested.blackjax_slice import blackjax_slice_sample
from pta_surrogate.evidence.nested.integral import NestedPoints
from tests.evidence.test_integration import bump, evidence


@pytest.mark.long
@pytest.mark.parametrize("centre", [8.5, -13.0])
def test_a_posterior_many_standard_deviations_from_its_priors_mean(centre):
    def ln_l(z):
        return bump(z[:, 0], centre, 0.3)

    run = evidence(ln_l, 2, seed=0, live_points=200, target_error=0.02)
    assert run.converged
    assert abs(run.ln_z) < 4 * run.ln_z_error < 0.08


@pytest.mark.parametrize("slice_sample", [blackjax_slice_sample, numpy_slice_sample])
def test_live_points_on_a_line_can_still_move(slice_sample):
    def ln_l(z):
        return -np.sum(z**2, axis=1)

    rng = np.random.default_rng(0)
    engine = BatchedEngine(ln_l, slice_sample, inner_steps=2, rng=rng)
    for _ in range(10):
        z = rng.normal(size=(100, 1)) * rng.normal(size=3)
        live = NestedPoints.from_prior(z, ln_l(z))
        for _ in range(6):
            _, live = engine.step(live)
        assert np.sum(live.z**2) < np.sum(z**2)
        assert len(np.unique(live.ln_l)) == len(z)
