"""A power law whose slope is free in 2% of the prior, and 13/3 in the rest."""

import jax.numpy as jnp

import pta_surrogate as ps

YEAR = 365.25 * 86400


def psd(f, log10_A, gamma, switch):
    slope = jnp.where(switch < 0.02, gamma, 13 / 3)
    return 10 ** (2 * log10_A) / (12 * jnp.pi**2) * YEAR**3 * (f * YEAR) ** -slope


model = ps.Model.from_psd(
    psd, log10_A=ps.Uniform(-18, -11), gamma=ps.Uniform(0, 7), switch=ps.Uniform(0, 1)
)
