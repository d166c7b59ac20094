from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.timing import RedPriors
from pta_surrogate.timing.marginal import Marginal
from tests import pulsars

SPECTRA = np.linspace([-6, -9, -5.5], [-7.5, -6, -9], pulsars.BINS).T


def first(array, count, red=None):
    held = {
        key: getattr(array, key)[:count] for key in ("names", "positions", "gram", "projection")
    }
    return replace(array, **held, red=red)


@pytest.mark.parametrize("case", ["ng15", "sim05"])
def test_against_the_reference_points(data, case):
    array = ps.compress(data / "ng15/fourier_array.npz")
    array = replace(array, projection=np.load(data / "cases" / case / "projection.npy"))
    with np.load(data / "cases" / case / "exact_points.npz") as sets:
        points = np.vstack([points[:21] for points in sets.values()])
    np.testing.assert_allclose(Marginal(array, 14)(points[:, :-1]), points[:, -1], atol=0.02)


@pytest.mark.parametrize("linear", [False, True])
def test_other_priors_against_a_grid(array, linear):
    one = first(
        array, 1, RedPriors(np.array([[-15, 1.0]]), np.array([[-13, 4.0]]), np.array([linear]), 6)
    )
    middles = (np.arange(60) + 0.5) / 60
    grid = [(a, gamma) for a in -15 + 2 * middles for gamma in 1 + 3 * middles[1::3]]
    ln_prior = linear * np.log(10) * np.array(grid)[:, 0]

    def integral(x):
        return logsumexp([one.ln_likelihood(x, [red]) for red in grid] + ln_prior)

    expected = [integral(x) - integral(np.full(5, -np.inf)) for x in SPECTRA]
    np.testing.assert_allclose(Marginal(one, pulsars.BINS)(SPECTRA), expected, atol=0.02)


def test_the_limits(array):
    values = Marginal(array, 1)(np.array([[-np.inf], [-4.0], [-3.0], [9.0]]))
    assert values[0] == pytest.approx(0, abs=1e-6)
    slopes = np.diff(values[1:]) / [1, 12]
    np.testing.assert_allclose(slopes, -2 * pulsars.COUNT * np.log(10), rtol=0.01)


def test_reweighting_to_hd_against_draws_from_the_prior(array):
    three, rng, x = first(array, 3), np.random.default_rng(0), SPECTRA[:1]
    draws = rng.uniform((-20, 0), (-11, 7), (3000, 3, 2))
    hd, curn = ([three.ln_likelihood(x[0], red, orf) for red in draws] for orf in ("hd", "curn"))
    marginal, x = Marginal(three, pulsars.BINS), x.repeat(32, axis=0)
    ln_ratios = marginal.ln_ratios(x, marginal.draw_red(x, 40, rng), "hd")
    expected = logsumexp(hd) - logsumexp(curn)
    assert abs(expected) > 0.2
    assert logsumexp(ln_ratios) - np.log(ln_ratios.size) == pytest.approx(expected, abs=0.06)
