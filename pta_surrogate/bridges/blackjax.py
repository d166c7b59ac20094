"""A model on a likelihood, as the functions that blackjax's samplers take.

They are plain JAX functions, so blackjax itself is not imported.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.bridges.conventions import check_model_orf, give_notice
from pta_surrogate.bridges.jax_likelihood import jax_ln_likelihood, refuse_gradient
from pta_surrogate.bridges.models import ModelSource, resolve_model
from pta_surrogate.bridges.prior_density import ln_prior_function
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import host_functions
from pta_surrogate.spectra.verification import verify_model

Position = Mapping[str, ArrayLike]
"""One value of each of a model's free parameters, by name."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BlackjaxProblem:
    """A prior and a likelihood for blackjax, under the names that blackjax gives them.

    A position is a dict of the model's own parameters, such as ``{"log10_A": -15, "gamma": 4}``.
    The functions take one position, and work under ``jit`` and ``vmap``. They have gradients if JAX
    can trace both the model and the likelihood.

    Attributes:
        parameter_names: the keys of a position, in the model's order.
    """

    parameter_names: tuple[str, ...]
    _ln_prior: Callable[[dict[str, Array]], Array] = field(repr=False)
    _ln_likelihood: Callable[[dict[str, Array]], Array] = field(repr=False)
    _from_normal: Callable[[Array], dict[str, Array]] = field(repr=False)

    def logprior_fn(self, position: Position) -> Array:
        """Return ln of the normalised prior density, which is -inf outside the prior."""
        return self._ln_prior(self._as_arrays(position))

    def loglikelihood_fn(self, position: Position) -> Array:
        """Return ln L. It is -inf where the model's power is not valid, and never NaN."""
        return self._ln_likelihood(self._as_arrays(position))

    def logdensity_fn(self, position: Position) -> Array:
        """Return the sum of those two, as ``blackjax.nuts`` and other MCMC samplers take it."""
        return self.logprior_fn(position) + self.loglikelihood_fn(position)

    def sample_prior(self, key: Array, n: int) -> dict[str, Array]:
        """Return ``n`` independent draws from the prior, as an array (n,) for each parameter."""
        shape = (whole_number("`n=`", n, 1), len(self.parameter_names))
        return self._from_normal(jax.random.normal(key, shape))

    def _as_arrays(self, position: Position) -> dict[str, Array]:
        names = self.parameter_names
        if not isinstance(position, Mapping) or not position.keys() >= set(names):
            raise ModelError(f"A position is a dict with a value for each of: {', '.join(names)}.")
        values = {name: jnp.asarray(position[name], dtype=float) for name in names}
        for name, value in values.items():
            if value.shape:
                raise ModelError(
                    f"{name} has the shape {value.shape}, and a position holds one number for each "
                    "parameter. For many positions at once, use jax.vmap."
                )
        return values


def to_blackjax(likelihood: SpectrumLikelihood, model: ModelSource) -> BlackjaxProblem:
    """Return a model's prior and likelihood, ready for ``blackjax.nss`` or ``blackjax.nuts``.

    Args:
        likelihood: any likelihood of a spectrum.
        model: anything that ``compare`` takes as one model. If JAX cannot trace it, as with an
            enterprise model or a NumPy function, it is called back, and has no gradient. So is a
            ``CustomLikelihood``. A function that is called back should not itself use JAX, or it
            can hang while all of JAX's threads are busy.
    """
    resolved = resolve_model(model, likelihood.setup)
    check_model_orf(resolved, likelihood.setup)
    verified = verify_model(resolved, likelihood.frequencies)
    if not verified.priors:
        raise ModelError(
            f"{verified.name} has no free parameter, so blackjax has nothing to sample. Give a "
            "parameter a prior, or get this model's evidence from compare."
        )
    problem = BlackjaxProblem(
        parameter_names=tuple(verified.priors),
        _ln_prior=jax.jit(ln_prior_function(verified)),
        _ln_likelihood=jax.jit(_ln_likelihood_function(likelihood, verified)),
        _from_normal=jax.jit(lambda z: verified.from_normal(z)),
    )
    if resolved.origin is not None:
        give_notice(resolved.origin.notes)
    return problem


def _ln_likelihood_function(
    likelihood: SpectrumLikelihood, model: Model
) -> Callable[[dict[str, Array]], Array]:
    """Return the function from a model's parameters to ln L."""
    ln_l_of_spectrum = jax_ln_likelihood(likelihood)
    frequencies = np.asarray(likelihood.frequencies)

    def ln_likelihood(values: dict[str, Array]) -> Array:
        log10_rho = model.log10_rho(frequencies, 1 / frequencies[0], values)
        is_valid = jnp.all(log10_rho < jnp.inf)
        ln_l = ln_l_of_spectrum(jnp.where(is_valid, log10_rho, jnp.nan))
        # In nested sampling a live point with a NaN never dies, so the run would never end.
        return jnp.where(is_valid & ~jnp.isnan(ln_l), ln_l, -jnp.inf)

    if not host_functions(model):
        return ln_likelihood
    refusal = ModelError(
        f"JAX cannot trace {model.name}, or tracing changes its values, so it has no gradient. "
        "Write it with jax.numpy, or use a sampler that needs none, such as blackjax.nss."
    )
    return refuse_gradient(ln_likelihood, refusal)
