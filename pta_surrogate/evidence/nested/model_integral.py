"""The evidence of one model of the spectrum, on any likelihood of a spectrum."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.errors import ModelError
from pta_surrogate.evidence.nested.integral import Integral
from pta_surrogate.evidence.nested.integrand import (
    Integrand,
    JaxFunction,
    NotFiniteError,
    ZeroLikelihoodError,
)
from pta_surrogate.evidence.nested.integration import integrate_likelihood
from pta_surrogate.evidence.nested.sampler import SamplerSettings
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import Spectrum, host_functions


def integrate_model(
    likelihood: SpectrumLikelihood,
    spectrum: Spectrum,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> Integral:
    """Return a model's evidence, with the weighted points that cover its posterior.

    A model with no free parameter gives one point, and no error.

    Args:
        likelihood: ln L of a spectrum. It may be -inf over part of the model's prior.
        spectrum: the model, at the likelihood's frequencies.
        settings: those of the sampler.
        rng: the source of all the random numbers.
        advance: takes the fraction of the run that is done.

    Raises:
        ModelError: the model's power is invalid somewhere, or the likelihood is zero everywhere.
    """
    integrand = model_integrand(likelihood, spectrum)
    try:
        if integrand.dimensions == 0:
            return _single_point_integral(integrand, spectrum.model)
        return integrate_likelihood(integrand, settings, rng, advance)
    except NotFiniteError as error:
        raise _not_finite_error(likelihood, spectrum, error.z) from None
    except ZeroLikelihoodError as error:
        raise ModelError(
            f"The likelihood is zero (ln L = -inf) at all of {error.draws} draws from the prior of "
            f"{spectrum.model.name}, so its evidence cannot be measured. Move or narrow its priors "
            "to where the likelihood allows its spectrum."
        ) from None


def model_integrand(likelihood: SpectrumLikelihood, spectrum: Spectrum) -> Integrand:
    """Return a model's ln L as a function of z. It is NaN where the model's power is invalid."""

    def batched(z: np.ndarray) -> np.ndarray:
        # The two stages compile apart, so all models share the likelihood's compiled code.
        log10_rho, _ = spectrum.evaluate(z)
        is_valid = ~np.isnan(log10_rho).any(axis=1)
        ln_l = np.full(len(z), np.nan)
        if is_valid.any():
            ln_l[is_valid] = likelihood.batched(log10_rho[is_valid])
        return ln_l

    ln_likelihood = likelihood.jax_function()
    jax_function = None
    if ln_likelihood is not None and not host_functions(spectrum.model):
        jax_function = _TracedModelLikelihood(ln_likelihood, spectrum)
    return Integrand(
        dimensions=len(spectrum.model.priors),
        batched=batched,
        jax_function=jax_function,
        is_smooth=spectrum.model.is_smooth and likelihood.is_smooth,
    )


class _TracedModelLikelihood(eqx.Module):
    """A model's ln L at one point z, as a JAX pytree."""

    ln_likelihood: JaxFunction
    spectrum: Spectrum

    def __call__(self, z: Array) -> Array:
        log10_rho = self.spectrum(z)
        return jnp.where(jnp.isnan(log10_rho).any(), jnp.nan, self.ln_likelihood(log10_rho))


def _single_point_integral(integrand: Integrand, model: Model) -> Integral:
    """Return the evidence of a model with no free parameter, which is its likelihood."""
    z = np.zeros((1, 0))
    ln_l = integrand.evaluate_or_raise(z)
    if np.isneginf(ln_l[0]):
        raise ModelError(
            f"The likelihood is zero (ln L = -inf) at the one spectrum of {model.name}, so it has "
            "no finite Bayes factor. Leave that model out, or change its fixed parameters."
        )
    return Integral(z=z, ln_l=ln_l, ln_volume=np.zeros(1), ln_z_error=0.0)


def _not_finite_error(
    likelihood: SpectrumLikelihood, spectrum: Spectrum, z: np.ndarray
) -> ModelError:
    """Return the error for a ln L of NaN or +inf at z, blaming the model or the likelihood."""
    log10_rho, _ = spectrum.evaluate(z[None])
    if np.isnan(log10_rho).any():
        return spectrum.invalid_power_error(z)
    ln_l = likelihood.batched(np.ascontiguousarray(log10_rho))[0]
    if ln_l < np.inf:  # so the model's function gave another spectrum the first time
        return spectrum.invalid_power_error(z)
    return ModelError(
        f"The likelihood gave ln L = {ln_l} for the spectrum of {spectrum.model.name} at "
        f"{spectrum.describe_point(z)}. It must give a finite number, or -inf for a spectrum "
        "that is ruled out. Correct it, or keep the model's parameters to where it is finite."
    )
