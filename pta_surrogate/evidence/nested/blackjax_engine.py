"""blackjax's nested slice sampler, ``blackjax.nss``, as an engine of nested sampling."""

from functools import partial

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.ns.adaptive import AdaptiveNSState
from blackjax.ns.base import NSState, StateWithLogLikelihood
from blackjax.ns.integrator import init_integrator
from blackjax.ns.nss import live_covariance_factor
from jax import Array

from pta_surrogate.evidence.nested.integral import NestedPoints
from pta_surrogate.evidence.nested.integrand import Integrand, JaxFunction, require_valid_ln_l


class BlackjaxEngine:
    """Replaces the lower half of the live points at each step, by ``blackjax.nss``."""

    def __init__(self, integrand: Integrand, inner_steps: int, rng: np.random.Generator) -> None:
        def on_the_host(z: Array) -> Array:
            shape = jax.ShapeDtypeStruct((), jnp.float64)
            return jax.pure_callback(
                lambda z: integrand.batched(np.asarray(z)), shape, z, vmap_method="expand_dims"
            )

        self._ln_likelihood = integrand.jax_function or jax.tree_util.Partial(on_the_host)
        self._inner_steps = inner_steps
        self._key = jax.random.key(rng.integers(2**63))

    def step(self, live: NestedPoints) -> tuple[NestedPoints, NestedPoints]:
        """Return the points that die, and the live points once those are replaced."""
        particles = StateWithLogLikelihood(
            live.z, -np.sum(live.z**2, axis=1) / 2, live.ln_l, live.ln_birth
        )
        self._key, dead, alive = _step(self._ln_likelihood, self._key, particles, self._inner_steps)
        live = _to_points(alive)
        require_valid_ln_l(live.z, live.ln_l)
        return _to_points(dead), live


def _to_points(particles: StateWithLogLikelihood) -> NestedPoints:
    return NestedPoints(
        z=np.asarray(particles.position),
        ln_l=np.asarray(particles.loglikelihood),
        ln_birth=np.asarray(particles.loglikelihood_birth),
    )


@partial(jax.jit, static_argnames="inner_steps")
def _step(
    ln_likelihood: JaxFunction, key: Array, particles: StateWithLogLikelihood, inner_steps: int
) -> tuple[Array, StateWithLogLikelihood, StateWithLogLikelihood]:
    def guarded(z: Array) -> Array:
        # A NaN point would never die, or never be born. As +inf it is kept, and ends the run.
        value = ln_likelihood(z)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    algorithm = blackjax.nss(
        logprior_fn=lambda z: -z @ z / 2,
        loglikelihood_fn=guarded,
        num_inner_steps=inner_steps,
        num_delete=len(particles.loglikelihood) // 2,
    )
    key, step_key = jax.random.split(key)
    parameters = live_covariance_factor(step_key, NSState(particles), None)
    state = AdaptiveNSState(particles, init_integrator(particles), parameters)
    state, info = algorithm.step(step_key, state)
    return key, info.particles, state.particles
