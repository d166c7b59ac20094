"""Posteriors far out in a normal prior's tail, or thinner than rounding can describe."""

import numpy as np
import pytest

from pta_surrogate.evidence.nested import batched_engine
from tests.evidence.test_integration import bump, evidence


@pytest.mark.long
@pytest.mark.parametrize("centre", [8.5, -13.0])
def test_a_posterior_many_standard_deviations_from_its_priors_mean(centre):
    def ln_l(z):
        return bump(z[:, 0], centre, 0.3)

    run = evidence(ln_l, 2, seed=0, live_points=200, target_error=0.02)
    assert run.converged
    assert abs(run.ln_z) < 4 * run.ln_z_error < 0.08


def test_live_points_on_a_line_can_still_move():
    rng = np.random.default_rng(0)
    for _ in range(10):
        z = rng.normal(size=(100, 1)) * rng.normal(size=3)
        steps = batched_engine.steps(lambda z: -np.sum(z**2, axis=1), z.copy(), 2, rng)
        *_, (last, *_) = steps
        assert np.sum(last**2) < np.sum(z**2)
