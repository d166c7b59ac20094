"""Any likelihood of a spectrum, as a function that JAX can compile and vectorise."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.errors import SettingsError, SurrogateError
from pta_surrogate.likelihood import SpectrumLikelihood


def jax_ln_likelihood(likelihood: SpectrumLikelihood) -> Callable[[Array], Array]:
    """Return a callable pytree from log10 ρ of one spectrum (bins,) to ln L.

    It is the likelihood's own ``jax_function()``, if there is one. Otherwise it calls back to
    ``likelihood.batched``, once for each batch of a ``vmap``. Then a spectrum that holds a NaN
    gives NaN, and asking for a gradient raises a ``SettingsError``.

    A likelihood that is called back should not itself use JAX. The callback holds one of JAX's
    threads while it waits for another, and so can hang if they are all busy.
    """
    function = likelihood.jax_function()
    if function is not None:
        return function

    def ln_likelihood(log10_rho: Array) -> Array:
        ln_l: Array = jax.pure_callback(
            partial(_evaluate_on_host, likelihood),
            jax.ShapeDtypeStruct((), jnp.float64),
            log10_rho,
            vmap_method="expand_dims",
        )
        return ln_l

    refusal = SettingsError(
        f"JAX cannot trace this {type(likelihood).__name__}, so it has no gradient. Use a sampler "
        "that needs none, such as nested sampling or PTMCMC; or subclass SpectrumLikelihood, and "
        "give it a jax_function."
    )
    return jax.tree_util.Partial(refuse_gradient(ln_likelihood, refusal))


def refuse_gradient(
    function: Callable[[Any], Array], refusal: SurrogateError
) -> Callable[[Any], Array]:
    """Return a function of one argument that raises ``refusal`` if JAX differentiates it.

    JAX's own error for a callback speaks of JVP rules, and not of the user's code.
    """

    def derivative(primals: Any, tangents: Any) -> NoReturn:
        raise refusal

    guarded = jax.custom_jvp(function)
    guarded.defjvp(derivative)
    return guarded


def _evaluate_on_host(likelihood: SpectrumLikelihood, log10_rho: Array) -> np.ndarray:
    """Return ln L of spectra: (..., bins) -> (...). The likelihood never sees a NaN."""
    spectra = np.array(log10_rho, dtype=float).reshape(-1, log10_rho.shape[-1])
    is_valid = ~np.isnan(spectra).any(axis=1)
    ln_l = np.full(len(spectra), np.nan)
    if is_valid.any():
        ln_l[is_valid] = likelihood.batched(spectra[is_valid])
    return ln_l.reshape(log10_rho.shape[:-1])
