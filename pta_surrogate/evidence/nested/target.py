"""A model on a surrogate: the function that the sampler integrates."""  # OLD NAME

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.spectra.spectrum import Spectrum


class Target(eqx.Module):
    """Standard normal variables (parameters,) -> ln L."""

    ln_likelihood: Callable[[Array], Array]
    spectrum: Spectrum

    def __call__(self, z: Array) -> Array:
        log10_rho = self.spectrum(z)
        return jnp.where(jnp.isnan(log10_rho).any(), jnp.nan, self.ln_likelihood(log10_rho))

    def batched(self, z: np.ndarray) -> np.ndarray:
        """(points, parameters) -> (points,), by code that all models share."""
        log10_rho, _ = self.spectrum.evaluate(z)
        ln_l = in_batches(self.ln_likelihood, log10_rho)
        return np.where(np.isnan(log10_rho).any(axis=1), np.nan, ln_l)
