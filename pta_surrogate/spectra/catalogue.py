"""The built-in spectra, with the default priors of Wright, Johnson, Hazboun and Lamb."""

import jax.numpy as jnp
from jax import Array

from ..units import YEAR
from .model import Model
from .priors import Uniform


def _level(log10_A: Array) -> Array:
    return 10.0 ** (2 * log10_A) / (12 * jnp.pi**2) * YEAR**3


def _powerlaw(f: Array, log10_A: Array, gamma: Array) -> Array:
    """S = A²/(12π² f_yr³) · (f/f_yr)^-γ"""
    return _level(log10_A) * (f * YEAR) ** -gamma


def _lognormal(f: Array, log10_A: Array, log10_f_peak: Array, sigma: Array) -> Array:
    """S = A²/(12π² f_yr³) · exp(-ln²(f/f_peak) / 2σ²)"""
    return _level(log10_A) * jnp.exp(-((jnp.log(f / 10.0**log10_f_peak) / sigma) ** 2) / 2)


powerlaw = Model.from_psd(_powerlaw, "powerlaw", log10_A=Uniform(-18, -11), gamma=Uniform(0, 7))
lognormal = Model.from_psd(
    _lognormal,
    "lognormal",
    log10_A=Uniform(-17, -10),
    log10_f_peak=Uniform(-8.55, -8.0),
    sigma=Uniform(0.3, 1.0),
)

CATALOGUE = {model.name: model for model in (powerlaw, lognormal)}
