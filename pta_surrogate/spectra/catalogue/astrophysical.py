"""Spectra of black-hole binaries, and the usual departures from a power law.

Each function takes the frequencies ``f`` in Hz, of shape (bins,), and returns the timing residuals'
one-sided power spectral density S(f) in s³. A is the characteristic strain at 1/yr unless it says
otherwise, and P(f) is ``powerlaw``. catalogue.toml gives each model's priors and source.
"""

import jax.numpy as jnp
from jax import Array

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.units import YEAR


def powerlaw(f: Array, log10_A: Array, gamma: Array) -> Array:
    """Return P(f) = A² / (12π² f_yr³) · (f/f_yr)^-γ."""
    return _psd_at_one_per_year(log10_A) * (f * YEAR) ** -gamma


def lognormal(f: Array, log10_A: Array, log10_f_peak: Array, sigma: Array) -> Array:
    """Return a peak of height A² / (12π² f_yr³), which is a Gaussian of width σ in ln f."""
    distance = jnp.log(f / 10.0**log10_f_peak) / sigma
    return _psd_at_one_per_year(log10_A) * jnp.exp(-(distance**2) / 2)


def turnover(
    f: Array, log10_A: Array, gamma: Array, log10_fbend: Array, kappa: Array, beta: Array
) -> Array:
    """Return a power law that bends at low frequencies: P(f) / (1 + (f_bend/f)^κ)^2β."""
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
    """Return a turnover with β = 1/2, times a knee at high frequencies: (1 + f/f_knee)^2δ."""
    without_knee = turnover(f, log10_A, gamma, log10_fbend, kappa, beta=jnp.asarray(0.5))
    return without_knee * (1 + f / 10.0**log10_fknee) ** (2 * delta)


def broken_powerlaw(
    f: Array, log10_A: Array, gamma: Array, delta: Array, log10_fb: Array, kappa: Array
) -> Array:
    """Return a power law whose index changes from γ to δ at f_b, over a width κ in ln f."""
    # This is κ ln(1 + (f/f_b)^(1/κ)). The power itself overflows for a sharp break.
    ln_above_break = kappa * jnp.logaddexp(0.0, jnp.log(f / 10.0**log10_fb) / kappa)
    return powerlaw(f, log10_A, gamma) * jnp.exp((gamma - delta) * ln_above_break)


def flat_powerlaw(f: Array, log10_A: Array, gamma: Array, log10_B: Array) -> Array:
    """Return a power law with a flat tail: P(f) + B, with B in s³."""
    return powerlaw(f, log10_A, gamma) + 10.0**log10_B


def running_powerlaw(f: Array, log10_A: Array, gamma: Array, beta: Array, f_ref: Array) -> Array:
    """Return a power law whose index runs as γ + β ln(f/f_ref). A is the strain at f_ref."""
    ln_ratio = jnp.log(f / f_ref)
    mean_index = gamma + beta * ln_ratio / 2  # between f_ref and f
    return _psd_at_one_per_year(log10_A) / (f_ref * YEAR) ** 3 * jnp.exp(-mean_index * ln_ratio)


def t_process(f: Array, log10_A: Array, gamma: Array, alphas: Array) -> Array:
    """Return a power law that each bin departs from by its own factor, ``alphas`` (bins,)."""
    return alphas * powerlaw(f, log10_A, gamma)


def free_spectrum(f: Array, log10_rho: Array) -> Array:
    """Return ρ² T, with ``log10_rho`` of shape (bins,). The first frequency must be 1/T."""
    return 10.0 ** (2 * log10_rho) / f[0]


def _psd_at_one_per_year(log10_A: Array) -> Array:
    """Return A² / (12π² f_yr³), in s³."""
    return 10.0 ** (2 * log10_A) / (12 * jnp.pi**2) * YEAR**3
