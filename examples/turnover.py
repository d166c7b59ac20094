"""A model of your own: black-hole binaries, with a turnover at low frequency.

pta-surrogate compare CHAIN -m powerlaw -m examples/turnover.py
"""

import jax.numpy as jnp

import pta_surrogate as ps

YEAR = 365.25 * 86400  # seconds


def turnover(f, log10_A, f_bend, kappa):
    """Return the timing residuals' power spectral density in s³, at the frequencies f in Hz."""
    strain = 10**log10_A * (f * YEAR) ** (-2 / 3) / jnp.sqrt(1 + (f_bend / f) ** kappa)
    return strain**2 / (12 * jnp.pi**2 * f**3)


# The file must define `model`. Each parameter gets a prior, or a number that fixes it.
model = ps.Model.from_psd(
    turnover, log10_A=ps.Uniform(-18, -11), f_bend=ps.LogUniform(1e-9, 3e-8), kappa=10 / 3
)
