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
from pta_surrogate.spectra import Model, Prior
from pta_surrogate.spectra.priors import Tabulated
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.spectra.tabulated import Interpolated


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
        raise spectrum.invalid_at(error.z) from None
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
        ln_l = likelihood.batched(np.ascontiguousarray(log10_rho))
        return np.where(np.isnan(log10_rho).any(axis=1), np.nan, ln_l)

    ln_likelihood = likelihood.jax_function()
    jax_function = None
    if ln_likelihood is not None and not host_functions(spectrum.model):
        jax_function = _TracedModelLikelihood(ln_likelihood, spectrum)
    return Integrand(
        dimensions=len(spectrum.model.priors),
        batched=batched,
        jax_function=jax_function,
        is_smooth=_is_smooth(spectrum.model),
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


def _is_smooth(model: Model) -> bool:
    """Return whether a model has only the catalogue's formulas and priors, which have no jumps."""
    has_a_table = any(isinstance(part.psd, Interpolated) for part in model.components)
    has_own_prior = any(
        isinstance(prior, Tabulated) or type(prior).__module__ != Prior.__module__
        for prior in model.priors.values()
    )
    return not (model.has_users_code or has_a_table or has_own_prior)
