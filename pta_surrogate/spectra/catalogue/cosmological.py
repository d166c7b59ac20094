"""Spectra of the early Universe, as NANOGrav's search for new physics parametrised them.

The source is Afzal et al. 2023, ApJL 951, L11. Each function takes the frequencies ``f`` in Hz, of
shape (bins,), and returns today's h²Ω(f). Temperatures are in GeV, and walls move at the speed of
light. catalogue.toml gives each model's whole formula and its priors.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from pta_surrogate.spectra.catalogue.plasma import (
    h2omega_from_horizon,
    h2omega_today,
    hubble_today,
)

# The primordial scalar spectrum's amplitude A_s, and its pivot of 0.05 / Mpc as a frequency.
_SCALAR_AMPLITUDE = math.exp(3.044) * 1e-10
_PIVOT_HZ = 7.7314e-17

_SEPARATION_TIMES_RATE = (8 * math.pi) ** (1 / 3)  # the bubbles' mean separation R, times β

# Bubble collisions: the fits of Jinno and Takimoto (2017, arXiv:1605.01403), at a wall speed of 1.
_BUBBLE_PEAK_OVER_RATE = 0.35 / 1.759
_BUBBLE_EFFICIENCY = 0.48 / 11.3

# Sound waves: the simulations of Hindmarsh et al. (2017, arXiv:1704.05871).
_SOUND_PEAK_OVER_RATE = 0.54
_SOUND_EFFICIENCY = 0.036

_DOMAIN_WALL_EFFICIENCY = 0.7
_CAUSAL_SLOPE = 3  # of any source, at frequencies that were outside the horizon
_MIN_GAP_TO_RESONANCE = 1e-300


def inflation(f: Array, n_t: Array, log10_r: Array, log10_T_rh: Array) -> Array:
    """Return the spectrum of inflationary waves, with a blue tilt and late reheating.

    Args:
        f: the frequencies, in Hz.
        n_t: the tensor spectrum's index.
        log10_r: the tensor-to-scalar ratio at the pivot.
        log10_T_rh: the reheating temperature.
    """
    f_reheating = hubble_today(log10_T_rh) / (2 * jnp.pi)
    x = f / f_reheating
    tensor_power = 10.0**log10_r * _SCALAR_AMPLITUDE * (f / _PIVOT_HZ) ** n_t
    transfer = 1 / (1 - 0.22 * x**1.5 + 0.65 * x**2)  # the source's fit for reheating
    return h2omega_from_horizon(jnp.minimum(f, f_reheating)) / 24 * tensor_power * transfer


def pt_bubble(
    f: Array,
    log10_alpha: Array,
    log10_T_star: Array,
    log10_H_R: Array,
    a: Array,
    b: Array,
    c: Array,
) -> Array:
    """Return the spectrum of bubble collisions in a first-order phase transition.

    Args:
        f: the frequencies, in Hz.
        log10_alpha: the transition's strength α.
        log10_T_star: its temperature.
        log10_H_R: the bubbles' mean separation, in Hubble radii.
        a: the slope below the peak.
        b: minus the slope above it.
        c: the peak's width.
    """
    alpha = 10.0**log10_alpha
    hubble_over_rate = 10.0**log10_H_R / _SEPARATION_TIMES_RATE
    f_peak = _BUBBLE_PEAK_OVER_RATE * hubble_today(log10_T_star) / hubble_over_rate
    omega_emitted = _BUBBLE_EFFICIENCY * (hubble_over_rate * alpha / (1 + alpha)) ** 2
    shape = _peak_shape(f / f_peak, a, b, c)
    return h2omega_today(log10_T_star) * omega_emitted * shape / _peak_area(a, b, c)


def pt_sound(
    f: Array,
    log10_alpha: Array,
    log10_T_star: Array,
    log10_H_R: Array,
    a: Array,
    b: Array,
    c: Array,
) -> Array:
    """Return the spectrum of sound waves from a first-order phase transition.

    The arguments are those of ``pt_bubble``. The sound waves have the finite lifetime of Guo et al.
    (2021, arXiv:2007.08537).
    """
    alpha = 10.0**log10_alpha
    separation = 10.0**log10_H_R
    # The source's fit for the share of the released energy that goes into bulk motion.
    bulk_share = alpha / (0.73 + 0.083 * jnp.sqrt(alpha) + alpha)
    kinetic_fraction = bulk_share * alpha / (1 + alpha)
    lifetime_factor = 1 - 1 / jnp.sqrt(1 + 2 * separation / jnp.sqrt(0.75 * kinetic_fraction))
    f_peak = (
        _SOUND_PEAK_OVER_RATE * _SEPARATION_TIMES_RATE * hubble_today(log10_T_star) / separation
    )
    omega_emitted = _SOUND_EFFICIENCY * lifetime_factor * kinetic_fraction**2 * separation
    shape = _peak_shape(f / f_peak, a, b, c)
    return h2omega_today(log10_T_star) * omega_emitted * shape / _peak_area(a, b, c)


def domain_walls(f: Array, log10_alpha: Array, log10_T_star: Array, b: Array, c: Array) -> Array:
    """Return the spectrum of domain walls that annihilate into Standard Model particles.

    Args:
        f: the frequencies, in Hz.
        log10_alpha: the walls' share of the energy when they annihilate.
        log10_T_star: the temperature at that time.
        b: minus the slope above the peak.
        c: the peak's width.
    """
    omega_emitted = 3 / (32 * jnp.pi) * _DOMAIN_WALL_EFFICIENCY * 10.0 ** (2 * log10_alpha)
    shape = _peak_shape(f / hubble_today(log10_T_star), _CAUSAL_SLOPE, b, c)
    return h2omega_today(log10_T_star) * omega_emitted * shape


def sigw_delta(f: Array, log10_f_peak: Array, log10_A: Array) -> Array:
    """Return the waves that a delta peak of area A in the curvature spectrum induces.

    This is the closed form in Yuan and Huang (2021, arXiv:2103.04739), for the radiation era. It is
    zero above twice the peak's frequency.
    """
    y = (f / 10.0**log10_f_peak) ** 2
    u = 2 - 3 * y
    # The logarithm diverges at the resonance, y = 4/3; the divergence is integrable.
    ln_gap = jnp.log(jnp.maximum(jnp.abs(1 - 4 / (3 * y)), _MIN_GAP_TO_RESONANCE))
    kernel = (u * ln_gap - 4) ** 2 + jnp.where(y < 4 / 3, (jnp.pi * u) ** 2, 0.0)
    omega_emitted = jnp.where(y < 4, 3 / 64 * y * ((1 - y / 4) * u) ** 2 * kernel, 0.0)
    return h2omega_from_horizon(f) * 10.0 ** (2 * log10_A) * omega_emitted


def _peak_shape(x: Array, a: Array | float, b: Array, c: Array) -> Array:
    """Return s(x) = (a + b)^c / (b x^(-a/c) + a x^(b/c))^c.

    It is 1 at its peak, x = 1. It rises as x^a and falls as x^-b, and c widens the peak.
    """
    ln_x = jnp.log(x)
    ln_sum = jnp.logaddexp(jnp.log(b) - a / c * ln_x, jnp.log(a) + b / c * ln_x)
    return jnp.exp(c * (jnp.log(a + b) - ln_sum))


def _peak_area(a: Array, b: Array, c: Array) -> Array:
    """Return the integral of ``_peak_shape`` over ln x, which is a beta function."""
    n = (a + b) / c
    ln_beta = gammaln(a / n) + gammaln(b / n) - gammaln(c)
    return (b / a) ** (a / n) * (n * c / b) ** c * jnp.exp(ln_beta) / n
