"""Slice steps by blackjax's kernel, which is compiled once for all models.

The kernel draws a direction and a level of the prior. It then tries points along that line,
shrinking a bracket, until one is inside the likelihood's contour. Compiling it with the likelihood
inside takes seconds for each model. Nor can it call back to the likelihood: JAX does not cache such
a program, and a callback that itself runs JAX code can deadlock.

So the likelihood stays outside, and the kernel is replayed. Given its key, its tries are fixed up
to the first that it accepts. It is told which tries are known to be outside the contour, and it
accepts the next. We evaluate that point. If it is inside the contour, the step is exactly the one
that blackjax would have made with the likelihood in hand. If not, the step is replayed with one
more try ruled out.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc import slice as slice_sampling
from blackjax.ns import nss
from blackjax.ns.base import init_state_strategy
from jax import Array

from pta_surrogate._util.jax_batches import BATCH
from pta_surrogate.evidence.nested.batched_engine import BRACKET_WIDTH, SHARE_ALONG_AN_AXIS
from pta_surrogate.evidence.nested.integrand import BatchedFunction

_DIRECTION_LENGTH = 2.0  # of blackjax's directions, in standard deviations of the live points
_MIN_PADDED_DIMENSIONS = 8
_NO_AXIS = -1


class _Chains(NamedTuple):
    """The slice step that each chain is making. The first axis of every array is the chain.

    Attributes:
        position: (padded dimensions,) where the step starts.
        key: (2,) the data of the step's JAX key.
        axis: the parameter that it moves along, or ``_NO_AXIS`` for a random direction.
        untried: (2,) the open range of distances along the line that holds no failed try. Each
            failure shrinks the bracket, so the next try is always in this range.
    """

    position: np.ndarray
    key: np.ndarray
    axis: np.ndarray
    untried: np.ndarray


class _Try(NamedTuple):
    """A point on a step's line. The first two fields are those that blackjax's kernel reads."""

    position: Array
    logdensity: Array
    distance: Array


def blackjax_slice_sample(
    ln_likelihood: BatchedFunction,
    *,
    z: np.ndarray,
    ln_l: np.ndarray,
    contours: np.ndarray,
    covariance_root: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point and its ln L after slice steps within its own contour.

    It is a ``SliceSampler``. Each pass of the loop makes one try for every chain that is not done,
    whichever step it is at, so no chain waits for another.
    """
    count, dimensions = z.shape
    padding = _padded_dimensions(dimensions) - dimensions
    # The padded coordinates stay at 0. They take a share of each direction's length, which the
    # scale makes up for on average.
    scale = math.sqrt(1 + padding / dimensions)
    padded_root = np.pad(scale * covariance_root, (0, padding))
    widths = np.pad(np.linalg.norm(covariance_root, axis=1), (0, padding))
    chains = _Chains(
        position=np.pad(z, ((0, 0), (0, padding))),
        key=np.empty((count, 2), np.uint32),
        axis=np.empty(count, int),
        untried=np.empty((count, 2)),
    )
    ln_l = ln_l.copy()
    steps_left = np.full(count, steps)
    _start_steps(chains, np.arange(count), dimensions, rng)
    while steps_left.any():
        active = np.flatnonzero(steps_left)
        trial, distance = _next_tries_in_batches(chains, active, padded_root, widths)
        trial_ln_l = ln_likelihood(trial[:, :dimensions])
        is_inside = trial_ln_l > contours[active]
        chains.position[active[is_inside]] = trial[is_inside]
        ln_l[active[is_inside]] = trial_ln_l[is_inside]

        side = (distance > 0).astype(int)
        chains.untried[active, side] = distance
        # A kernel that has run out of tries stays put, at a distance of 0.
        finished = active[is_inside | (distance == 0)]
        steps_left[finished] -= 1
        _start_steps(chains, finished, dimensions, rng)
    return chains.position[:, :dimensions], ln_l


def _padded_dimensions(dimensions: int) -> int:
    """Return 8, 32, 128, ...: few sizes, since the kernel is compiled for each."""
    size = _MIN_PADDED_DIMENSIONS
    while size < dimensions:
        size *= 4
    return size


def _start_steps(
    chains: _Chains, rows: np.ndarray, dimensions: int, rng: np.random.Generator
) -> None:
    """Give each of these chains a new step, with no try ruled out."""
    is_along_an_axis = rng.random(len(rows)) < SHARE_ALONG_AN_AXIS
    axes = rng.integers(dimensions, size=len(rows))
    chains.axis[rows] = np.where(is_along_an_axis, axes, _NO_AXIS)
    chains.key[rows] = rng.integers(2**32, size=(len(rows), 2), dtype=np.uint32)
    chains.untried[rows] = [-np.inf, np.inf]


def _next_tries_in_batches(
    chains: _Chains, rows: np.ndarray, covariance_root: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the position and the distance of each of these chains' next try."""
    batches = np.resize(rows, (math.ceil(len(rows) / BATCH), BATCH))
    tries = [
        _next_try(_Chains(*(array[batch] for array in chains)), covariance_root, widths)
        for batch in batches
    ]
    positions = np.concatenate([batch.position for batch in tries])
    distances = np.concatenate([batch.distance for batch in tries])
    return positions[: len(rows)], distances[: len(rows)]


@jax.jit
@partial(jax.vmap, in_axes=(0, None, None))
def _next_try(chain: _Chains, covariance_root: Array, widths: Array) -> _Try:
    """Replay a chain's step, up to its first try that is not known to be outside the contour."""
    # blackjax's proposals want a likelihood and its contour. Their verdict is not used.
    make_state = partial(init_state_strategy, logprior_fn=_ln_prior, loglikelihood_fn=lambda _: 0.0)
    hit_and_run = nss.covariance_proposal(make_state, -jnp.inf, covariance_factor=covariance_root)
    along_the_axis = nss.coordinate_proposal(
        make_state, -jnp.inf, i=chain.axis, width=_DIRECTION_LENGTH * widths[chain.axis]
    )

    def draw_line(key: Array, start: Array, _: None) -> Callable[[Array], tuple[_Try, Array]]:
        random_line = hit_and_run(key, start, None)
        axis_line = along_the_axis(key, start, None)

        def try_at(distance: Array) -> tuple[_Try, Array]:
            on_random_line, _ = random_line(distance)
            on_axis_line, _ = axis_line(distance)
            z = jnp.where(chain.axis == _NO_AXIS, on_random_line.position, on_axis_line.position)
            is_untried = (chain.untried[0] < distance) & (distance < chain.untried[1])
            return _Try(position=z, logdensity=_ln_prior(z), distance=distance), is_untried

        return try_at

    kernel = slice_sampling.build_kernel(interval=_random_bracket)
    key = jax.random.wrap_key_data(jnp.asarray(chain.key), impl="threefry2x32")
    z = jnp.asarray(chain.position)
    start = _Try(position=z, logdensity=_ln_prior(z), distance=jnp.zeros(()))
    accepted: _Try
    accepted, _ = kernel(key, start, None, draw_line, width=BRACKET_WIDTH / _DIRECTION_LENGTH)
    return accepted


def _ln_prior(z: Array) -> Array:
    return -jnp.sum(z**2) / 2


def _random_bracket(
    key: Array, in_slice: Callable[[Array], Array], width: float, max_expansions: int
) -> tuple[Array, Array, int, Callable[[Array], bool]]:
    """Place a wide bracket at random round the start: an ``interval`` for blackjax's kernel.

    Shrinking alone is as valid as stepping out first (Neal 2003, section 4), and needs fewer calls
    of the likelihood. As blackjax asks, this returns the bracket's ends, the number of its
    expansions, and a further test of each try.
    """
    low = -width * jax.random.uniform(key)
    return low, low + width, 0, lambda _: True
