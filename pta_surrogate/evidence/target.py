"""A model on a surrogate: the function that the sampler integrates."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import ModelError, SurrogateError
from ..spectra import Model

BATCH = 4000
"""Spectra are computed this many at a time, so that each model compiles once."""


class Spectrum(eqx.Module):
    """Standard normal variables (parameters,) -> log10 ρ (bins,); NaN for invalid power."""

    model: Model = eqx.field(static=True)
    frequencies: Array | np.ndarray

    def __call__(self, z: Array) -> Array:
        f = self.frequencies
        log10_rho = self.model.log10_rho(f, 1 / f[0], self.model.from_normal(z))
        return jnp.where(jnp.isposinf(log10_rho), jnp.nan, log10_rho)

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """log10 ρ (points, bins), and each parameter's values (points,)."""
        padded = z[np.arange(-(-len(z) // BATCH) * BATCH) % len(z)]
        parts = [_evaluate(self, batch) for batch in np.split(padded, len(padded) // BATCH)]
        log10_rho, values = jax.tree.map(lambda *a: np.concatenate(a)[: len(z)], *parts)
        return log10_rho, {name: values[name] for name in self.model.priors}

    def check(self) -> None:
        """Try the model across its priors, so that a fault shows before any long work."""
        z = np.random.default_rng(0).normal(size=(BATCH, len(self.model.priors)))
        try:
            log10_rho, _ = self.evaluate(z)
        except SurrogateError:
            raise
        except Exception as error:  # the user's own code
            tracing = isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
            fix = "Write it with jax.numpy, and jnp.where for if." if tracing else "Mend it."
            first_line = str(error).partition("\n")[0]
            raise ModelError(
                f"The function of {self.model.name} fails: {type(error).__name__}: "
                f"{first_line.rstrip('.')}. {fix}"
            ) from error
        if (invalid := np.isnan(log10_rho).any(axis=1)).any():
            raise self.invalid_at(z[np.argmax(invalid)])

    def invalid_at(self, z: np.ndarray) -> ModelError:
        _, values = self.evaluate(z[None])
        at = ", ".join(f"{name}={value[0]:.6g}" for name, value in values.items())
        return ModelError(
            f"{self.model.name} returns NaN, infinite or negative power at "
            f"{at or 'its fixed parameters'}. Mend its function, or keep its parameters to "
            "where the power is valid."
        )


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


@jax.jit
def _evaluate(spectrum: Spectrum, z: Array) -> tuple[Array, dict[str, Array]]:
    return jax.vmap(spectrum)(z), spectrum.model.from_normal(z)
