"""A model on a surrogate: the function that the sampler integrates."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..spectra.spectrum import Spectrum


class Target(eqx.Module):
    """Standard normal variables (parameters,) -> ln L."""

    ln_likelihood: Callable[[Array], Array]
    spectrum: Spectrum

    def __call__(self, z: Array) -> Array:
        return _scored(self.ln_likelihood, self.spectrum(z))

    def batched(self, z: np.ndarray) -> Array:
        """(points, parameters) -> (points,), by code that all models share."""
        ln_l: Array = _all_scored(self.ln_likelihood, self.spectrum.evaluate(z)[0])
        return ln_l


def _scored(ln_likelihood: Callable[[Array], Array], log10_rho: Array) -> Array:
    return jnp.where(jnp.isnan(log10_rho).any(), jnp.nan, ln_likelihood(log10_rho))


_all_scored = jax.jit(jax.vmap(_scored, in_axes=(None, 0)))
