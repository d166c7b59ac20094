"""The bounds of priors, and how priors are shown."""

from dataclasses import dataclass

import jax.numpy as jnp
import pytest
from jax.scipy.special import ndtr, ndtri
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.spectra.priors import TABLE_Z, Prior, Tabulated, format_setting


@dataclass(frozen=True)
class Triangular(Prior):
    """A user's own prior, whose density rises from zero at ``low`` to a peak at ``high``."""

    low: float
    high: float

    def from_normal(self, z):
        return self.low + (self.high - self.low) * jnp.sqrt(ndtr(z))


def tabulated(distribution, text="tabulated"):
    return Tabulated(text, tuple(distribution.ppf(stats.norm.cdf(TABLE_Z))))


def bounds(prior):
    return prior.lower_bound, prior.upper_bound


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (ps.Uniform(-8.55, -7), (-8.55, -7)),
        (ps.LogUniform(1e-30, 1), (1e-30, 1)),
        (ps.LinearExp(-18, -11), (-18, -11)),
        (ps.Normal(0, 1), (None, None)),
        (ps.InverseGamma(4, 1), (0, None)),
        (Triangular(2, 5), (2, 5)),
        (tabulated(stats.norm(3, 2)), (None, None)),
        (tabulated(stats.cauchy()), (None, None)),
        (tabulated(stats.expon()), (0, None)),
        (tabulated(stats.truncnorm(-1, 2)), (-1, 2)),
        (tabulated(stats.loguniform(1e-12, 10)), (1e-12, 10)),
    ],
    ids=str,
)
def test_a_prior_knows_its_bounds(prior, expected):
    for found, bound in zip(bounds(prior), expected, strict=True):
        assert found == (None if bound is None else pytest.approx(bound, rel=1e-6, abs=0))


def test_joint_priors_know_their_bounds():
    def transform(u):
        return [3 - u[0], ndtri(u[1]), jnp.sqrt(u[0]) * jnp.sin(2 * jnp.pi * u[2])]

    priors = ps.joint_prior(["falling", "gaussian", "on_a_disc"], transform)
    assert bounds(priors["falling"]) == (2, 3)
    assert bounds(priors["gaussian"]) == (None, None)
    assert priors["gaussian"].bounded == (False, False)
    assert bounds(priors["on_a_disc"]) == pytest.approx((-1, 1), abs=1e-3)
    assert bounds(ps.joint_normal(["a", "b"], [0, 0], [[1, 0.5], [0.5, 1]])["a"]) == (None, None)


@pytest.mark.parametrize(
    ("setting", "shown"),
    [
        (ps.Uniform(-8.550123456, -7), "uniform(-8.55, -7)"),
        (ps.Uniform(1.00001234, 1.00002234), "uniform(1.0000123, 1.0000223)"),
        (ps.LogUniform(1.23456e-9, 1), "loguniform(1.235e-09, 1)"),
        (ps.Normal(1000.25, 0.001), "normal(1000.25, 0.001)"),
        (Triangular(1 / 3, 5), "triangular(0.3333, 5)"),
        (tabulated(stats.norm(), "Skewed(mu=-8.550123456, sd=1.0)"), "Skewed(mu=-8.55, sd=1.0)"),
        (13 / 3, "4.333"),
    ],
    ids=str,
)
def test_settings_are_shown_rounded(setting, shown):
    assert format_setting(setting) == shown


def test_a_bound_is_shown_with_the_digits_that_its_prior_needs():
    assert ps.Uniform(-8.550123456, -7).format_value(-8.550123456) == "-8.55"
    assert ps.Uniform(1.00001, 1.00002).format_value(1.00001) == "1.00001"


def test_names_keep_the_digits_that_seed_the_random_numbers():
    model = ps.powerlaw(gamma=ps.Uniform(1.23456789, 7))
    assert model.name == "powerlaw(gamma=uniform(1.23456789, 7))"
