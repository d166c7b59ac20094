"""Spectra of black-hole binaries, and the usual departures from a power law. Each returns S(f)."""

import jax.numpy as jnp
from jax import Array

from pta_surrogate.units import YEAR


def powerlaw(f: Array, log10_A: Array, gamma: Array) -> Array:
    return _level(log10_A) * (f * YEAR) ** -gamma


def lognormal(f: Array, log10_A: Array, log10_f_peak: Array, sigma: Array) -> Array:
    return _level(log10_A) * jnp.exp(-((jnp.log(f / 10.0**log10_f_peak) / sigma) ** 2) / 2)


def turnover(
    f: Array, log10_A: Array, gamma: Array, log10_fbend: Array, kappa: Array, beta: Array
) -> Array:
    return powerlaw(f, log10_A, gamma) / (1 + (10.0**log10_fbend / f) ** kappa) ** (2 * beta)


def turnover_knee(
    f: Array,
    log10_A: Array,
    gamma: Array,
    log10_fbend: Array,
    log10_fknee: Array,
    kappa: Array,
    delta: Array,
) -> Array:
    bent = turnover(f, log10_A, gamma, log10_fbend, kappa, jnp.asarray(0.5))
    return bent * (1 + f / 10.0**log10_fknee) ** (2 * delta)


def broken_powerlaw(
    f: Array, log10_A: Array, gamma: Array, delta: Array, log10_fb: Array, kappa: Array
) -> Array:
    # In logarithms: (f/f_b)^(1/κ) overflows for a sharp break.
    ln_above = kappa * jnp.logaddexp(0.0, jnp.log(f / 10.0**log10_fb) / kappa)
    return powerlaw(f, log10_A, gamma) * jnp.exp((gamma - delta) * ln_above)


def flat_powerlaw(f: Array, log10_A: Array, gamma: Array, log10_B: Array) -> Array:
    return powerlaw(f, log10_A, gamma) + 10.0**log10_B


def running_powerlaw(f: Array, log10_A: Array, gamma: Array, beta: Array, f_ref: Array) -> Array:
    ln_ratio = jnp.log(f / f_ref)
    slope = gamma + beta * ln_ratio / 2
    return _level(log10_A) / (f_ref * YEAR) ** 3 * jnp.exp(-slope * ln_ratio)


def t_process(f: Array, log10_A: Array, gamma: Array, alphas: Array) -> Array:
    return alphas * powerlaw(f, log10_A, gamma)


def free_spectrum(f: Array, log10_rho: Array) -> Array:
    """The first frequency is 1/T."""
    return 10.0 ** (2 * log10_rho) / f[0]


def _level(log10_A: Array) -> Array:
    return 10.0 ** (2 * log10_A) / (12 * jnp.pi**2) * YEAR**3
