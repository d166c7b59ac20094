"""The density that the jumps between a hypermodel's models are drawn from."""

import numpy as np
import pytest
from scipy import stats

from pta_surrogate.bridges.enterprise.jumps import ProposalDensity


@pytest.fixture(scope="module")
def target():
    """Draws along a curved ridge, with hard edges in the first dimension."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 2000)
    return np.column_stack([x, x**2 + 0.1 * rng.normal(size=len(x))])


@pytest.fixture(scope="module")
def density(target):
    return ProposalDensity(target, np.random.default_rng(1))


def test_it_is_normalised_and_is_the_density_of_its_draws(density):
    points = [-1.5, -1] + 3 * stats.qmc.Sobol(2, seed=0).random(2**16)  # in a box of area 9
    heights = np.exp(density.ln_density(points))
    assert 9 * heights.mean() == pytest.approx(1, abs=0.01)

    draws = density.draw(40_000, np.random.default_rng(2))
    cells = {"bins": 6, "range": [(-1.5, 1.5), (-1, 2)]}
    drawn, _ = np.histogramdd(draws, **cells)
    expected, _ = np.histogramdd(points, weights=heights / heights.sum(), **cells)
    np.testing.assert_allclose(drawn / len(draws), expected, atol=0.006)


def test_it_follows_a_curved_ridge(density):
    x, y = density.draw(5000, np.random.default_rng(2)).T
    assert np.mean(abs(y - x**2) < 0.2) > 0.75  # with independent axes it would be under 0.4


def test_successive_draws_are_independent(density):
    """A chain takes them one at a time, so any order among them would bias it."""
    x = density.draw(5000, np.random.default_rng(2))[:, 0]
    assert abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.05
