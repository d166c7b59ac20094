"""``blackjax.nss`` as it comes: the paper's sampler, as an engine of nested sampling.

A whole step is compiled, with the model and the likelihood inside it, so a GPU can run it. That
takes several seconds for each model, which ``blackjax_slice`` avoids.
"""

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

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.evidence.nested.integral import NestedPoints
from pta_surrogate.evidence.nested.integrand import JaxFunction, require_valid_ln_l


class BlackjaxNssEngine:
    """Replaces the lower half of the live points at each step, by ``blackjax.nss``.

    Args:
        ln_likelihood: ln L of one point. It is an argument of the compiled step, so JAX's
            persistent cache can serve another likelihood of the same shape.
        inner_steps: the slice steps that make each new point.
        rng: seeds JAX's random numbers.
    """

    def __init__(
        self, ln_likelihood: JaxFunction, inner_steps: int, rng: np.random.Generator
    ) -> None:
        self._ln_likelihood = ln_likelihood
        self._inner_steps = inner_steps
        self._key = jax.random.key(rng.integers(2**63))

    def step(self, live: NestedPoints) -> tuple[NestedPoints, NestedPoints]:
        """Return the points that die, and the live points once those are replaced."""
        particles = StateWithLogLikelihood(
            position=live.z,
            logdensity=-np.sum(live.z**2, axis=1) / 2,
            loglikelihood=live.ln_l,
            loglikelihood_birth=live.ln_birth,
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
    ln_likelihood: JaxFunction, key: Array, live: StateWithLogLikelihood, inner_steps: int
) -> tuple[Array, StateWithLogLikelihood, StateWithLogLikelihood]:
    """Return the next key, the particles that die, and the live ones after one step."""

    def nan_as_infinity(z: Array) -> Array:
        # A NaN point would never die, or never be born. As +inf it is kept, and then reported.
        ln_l = ln_likelihood(z)
        return jnp.where(jnp.isnan(ln_l), jnp.inf, ln_l)

    algorithm = blackjax.nss(
        logprior_fn=lambda z: -z @ z / 2,
        loglikelihood_fn=nan_as_infinity,
        num_inner_steps=inner_steps,
        num_delete=len(live.loglikelihood) // 2,
    )
    next_key, step_key = jax.random.split(key)
    # blackjax's own running sum is not used, so each step starts it afresh.
    state = AdaptiveNSState(
        particles=live,
        integrator=init_integrator(live),
        inner_kernel_params=live_covariance_factor(step_key, NSState(live), None),
    )
    state, info = algorithm.step(step_key, state)
    return next_key, info.particles, state.particles
