"""Spectra of the early Universe, as NANOGrav's search for new physics parametrised them (Afzal et
al. 2023, ApJL 951, L11). Each returns h²Ω(f). Temperatures are in GeV, and walls move at c.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from pta_surrogate.spectra.plasma import h2omega_from_horizon, h2omega_today, hubble_today

_SCALAR_AMPLITUDE, _PIVOT = math.exp(3.044) * 1e-10, 7.7314e-17  # at 0.05 / Mpc, in Hz
_SEPARATION = (8 * math.pi) ** (1 / 3)  # the bubbles' mean separation R, times the rate β


def inflation(f: Array, n_t: Array, log10_r: Array, log10_T_rh: Array) -> Array:
    reheating = hubble_today(log10_T_rh) / (2 * jnp.pi)
    x = f / reheating
    tensor = 10.0**log10_r * _SCALAR_AMPLITUDE * (f / _PIVOT) ** n_t
    transfer = 1 / (1 - 0.22 * x**1.5 + 0.65 * x**2)
    return h2omega_from_horizon(jnp.minimum(f, reheating)) / 24 * tensor * transfer


def pt_bubble(
    f: Array,
    log10_alpha: Array,
    log10_T_star: Array,
    log10_H_R: Array,
    a: Array,
    b: Array,
    c: Array,
) -> Array:
    """The efficiency and the peak are those of Jinno and Takimoto (2017, arXiv:1605.01403)."""
    alpha, h_over_beta = 10.0**log10_alpha, 10.0**log10_H_R / _SEPARATION
    peak = 0.35 / 1.759 * hubble_today(log10_T_star) / h_over_beta
    emitted = 0.48 / 11.3 * (h_over_beta * alpha / (1 + alpha)) ** 2
    return h2omega_today(log10_T_star) * emitted * _shape(f / peak, a, b, c) / _area(a, b, c)


def pt_sound(
    f: Array,
    log10_alpha: Array,
    log10_T_star: Array,
    log10_H_R: Array,
    a: Array,
    b: Array,
    c: Array,
) -> Array:
    """After Hindmarsh et al. (2017, arXiv:1704.05871), with the sound waves' finite lifetime of
    Guo et al. (2021, arXiv:2007.08537)."""
    alpha, h_r = 10.0**log10_alpha, 10.0**log10_H_R
    kinetic = alpha / (0.73 + 0.083 * jnp.sqrt(alpha) + alpha) * alpha / (1 + alpha)
    lifetime = 1 - 1 / jnp.sqrt(1 + 2 * h_r / jnp.sqrt(0.75 * kinetic))
    peak = 0.54 * _SEPARATION * hubble_today(log10_T_star) / h_r
    emitted = 0.036 * lifetime * kinetic**2 * h_r
    return h2omega_today(log10_T_star) * emitted * _shape(f / peak, a, b, c) / _area(a, b, c)


def domain_walls(f: Array, log10_alpha: Array, log10_T_star: Array, b: Array, c: Array) -> Array:
    """Walls that annihilate into Standard Model particles, with an efficiency of 0.7."""
    emitted = 3 / (32 * jnp.pi) * 0.7 * 10.0 ** (2 * log10_alpha)
    return h2omega_today(log10_T_star) * emitted * _shape(f / hubble_today(log10_T_star), 3, b, c)


def sigw_delta(f: Array, log10_f_peak: Array, log10_A: Array) -> Array:
    """The closed form in Yuan and Huang (2021, arXiv:2103.04739), for the radiation era."""
    y = (f / 10.0**log10_f_peak) ** 2
    u = 2 - 3 * y
    # The logarithm diverges at the resonance, y = 4/3; the divergence is integrable.
    ln_gap = jnp.log(jnp.maximum(jnp.abs(1 - 4 / (3 * y)), 1e-300))
    kernel = (u * ln_gap - 4) ** 2 + jnp.where(y < 4 / 3, (jnp.pi * u) ** 2, 0.0)
    emitted = jnp.where(y < 4, 3 / 64 * y * ((1 - y / 4) * u) ** 2 * kernel, 0.0)
    return h2omega_from_horizon(f) * 10.0 ** (2 * log10_A) * emitted


def _shape(x: Array, a: Array | float, b: Array, c: Array) -> Array:
    """1 at its peak, x = 1. It rises as x^a and falls as x^-b, and c widens the peak."""
    ln_x = jnp.log(x)
    ln_sum = jnp.logaddexp(jnp.log(b) - a / c * ln_x, jnp.log(a) + b / c * ln_x)
    return jnp.exp(c * (jnp.log(a + b) - ln_sum))


def _area(a: Array, b: Array, c: Array) -> Array:
    """The integral of ``_shape`` over ln x."""
    n = (a + b) / c
    ln_beta = gammaln(a / n) + gammaln(b / n) - gammaln(c)
    return (b / a) ** (a / n) * (n * c / b) ** c * jnp.exp(ln_beta) / n
