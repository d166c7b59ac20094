"""blackjax's nested slice sampler as it comes, with one compiled step that a GPU can run whole."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate.evidence.nested.batched_engine import Step


def steps(
    ln_likelihood: Callable[[Array], Array],
    z: np.ndarray,
    inner_steps: int,
    rng: np.random.Generator,
) -> Iterator[Step]:
    """As ``slices.steps``, for a callable pytree of one point. NaN comes back as +inf."""
    state, key = _start(ln_likelihood, z), jax.random.key(rng.integers(2**63))
    ln_l = np.asarray(state.particles.loglikelihood)
    while np.sort(ln_l)[len(z) // 2 - 1] < ln_l.max() < np.inf:
        key, state, dead = _step(ln_likelihood, key, state, inner_steps)
        ln_l, sums = np.asarray(state.particles.loglikelihood), jax.device_get(state.integrator)
        remaining = float(ln_l.max() + sums.logX - sums.logZ + 3)
        yield *_points(dead), remaining
        if remaining <= 0:
            break
    yield *_points(state.particles), 0.0


def _points(particles: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    held = jax.device_get(particles)
    return held.position, held.loglikelihood, held.loglikelihood_birth


def _algorithm(ln_likelihood: Callable[[Array], Array], live_points: int, inner_steps: int) -> Any:
    def guarded(z: Array) -> Array:
        # A NaN point would never die, or never be born. As +inf it is kept, and ends the run.
        value = ln_likelihood(z)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    return blackjax.nss(
        logprior_fn=lambda z: -z @ z / 2,
        loglikelihood_fn=guarded,
        num_inner_steps=inner_steps,
        num_delete=live_points // 2,
    )


@jax.jit
def _start(ln_likelihood: Callable[[Array], Array], z: Array) -> Any:
    state = _algorithm(ln_likelihood, len(z), 1).init(z)
    return jax.tree.map(lambda array: array.astype(jnp.float64), state)


@partial(jax.jit, static_argnames="inner_steps")
def _step(
    ln_likelihood: Callable[[Array], Array], key: Array, state: Any, inner_steps: int
) -> tuple[Array, Any, Any]:
    algorithm = _algorithm(ln_likelihood, len(state.particles.position), inner_steps)
    key, own = jax.random.split(key)
    state, info = algorithm.step(own, state)
    return key, state, info.particles
