"""Training the copula flow's layers by maximum likelihood."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.tree_util import Partial
from paramax import RealToIncreasingOnInterval

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate.surrogate.flow import CopulaFlow, Layers
from pta_surrogate.surrogate.settings import FlowSettings
from pta_surrogate.surrogate.splines import Splines

_STEPS_A_CALL = 40
_WORTH_KEEPING = 0.01  # nats for each held-out row
_SMALLEST = 1e-3  # of a spline's widths and derivatives, as in flowjax


class _Free(NamedTuple):
    """The layers' unconstrained parameters, each with the leading axes (layers, bins)."""

    widths: Array
    heights: Array
    derivatives: Array
    weights: Array
    ln_norms: Array
    shift: Array

    def layers(self, permutation: Array) -> Layers:
        x, y = (
            RealToIncreasingOnInterval(
                free, (-1, 1), min_width=_SMALLEST, include_endpoints="both"
            ).unwrap()
            for free in (self.widths, self.heights)
        )
        derivative = _SMALLEST + (1 - _SMALLEST) * jax.nn.softplus(self.derivatives) / np.log(2)
        eye = jnp.eye(self.shift.shape[-1])
        rows = jnp.tril(self.weights, -1) + eye * jnp.exp(eye * self.weights)
        rows *= (jnp.exp(self.ln_norms) / jnp.linalg.norm(rows, axis=-1))[..., None]
        return Layers(Splines(x, y, derivative), rows, self.shift, permutation)


_State = tuple[_Free, optax.OptState]


def fit_flow(
    start: CopulaFlow,
    train: np.ndarray,
    held: np.ndarray,
    settings: FlowSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> CopulaFlow:
    """The epoch that does best on ``held``; or ``start``, the Gaussian copula, if it is as good."""
    z_train, z_held = start.scores(train), start.scores(held)
    permutation = np.array([rng.permutation(z_train.shape[1]) for _ in range(settings.layers)])
    free = _first_guess(np.asarray(start.layers.triangular)[0], settings, rng)
    shapes = jax.eval_shape(optax.adam(settings.learning_rate).init, free)
    state = jax.device_put((free, jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), shapes)))
    size = min(settings.batch_size, len(train))
    best, scores = start.layers, np.full(settings.max_epochs + 1, -np.inf)
    for epoch in range(len(scores)):
        layers = _layers(state[0], permutation)
        score = in_batches(Partial(Layers.ln_density, layers), z_held).mean()
        if score > scores.max():
            best, scores[epoch] = layers, score
        if epoch - scores.argmax() >= settings.patience or epoch == settings.max_epochs:
            break
        order = rng.permutation(len(train))[: len(train) // size * size].reshape(-1, size)
        for batches in np.split(z_train[order], range(_STEPS_A_CALL, len(order), _STEPS_A_CALL)):
            padded = np.resize(batches, (_STEPS_A_CALL, *batches.shape[1:]))
            state = _train(state, permutation, padded, len(batches), settings.learning_rate)
        advance(epoch / settings.max_epochs)
    earned = scores.max() - scores[0] > _WORTH_KEEPING or not settings.gaussian_start
    return CopulaFlow(start.marginals, best) if earned else start


def _first_guess(whiten: np.ndarray, settings: FlowSettings, rng: np.random.Generator) -> _Free:
    bins = len(whiten)
    shape, eye = (settings.layers, bins), np.eye(bins)
    if settings.gaussian_start:
        # The splines start as the identity, so whitening once makes the flow a Gaussian copula.
        matrices = np.stack([whiten] + [eye] * (settings.layers - 1))
        norms = np.linalg.norm(matrices, axis=-1)
    else:  # flowjax's own start: Glorot's uniform weights below a unit diagonal
        matrices = np.tril(rng.uniform(-1, 1, (*shape, bins)) * np.sqrt(3 / bins), -1) + eye
        norms = 1 / np.linalg.norm(matrices, axis=-1)
    weights = np.tril(matrices, -1) + eye * np.log(np.where(eye, matrices, 1))
    knots = [np.zeros((*shape, settings.knots + extra)) for extra in (1, 1, 2)]
    return _Free(*map(jax.device_put, [*knots, weights, np.log(norms), np.zeros(shape)]))


_layers = jax.jit(_Free.layers)


@jax.jit
def _train(state: _State, permutation: Array, batches: Array, count: int, rate: float) -> _State:
    """On the first ``count`` batches. No shape depends on the chain's length."""

    def loss(free: _Free, z: Array) -> Array:
        return -jax.vmap(free.layers(permutation).ln_density)(z).mean()

    def step(i: Array, state: _State) -> _State:
        updates, optimiser = optax.adam(rate).update(jax.grad(loss)(state[0], batches[i]), state[1])
        return optax.apply_updates(state[0], updates), optimiser

    trained: _State = jax.lax.fori_loop(0, count, step, state)
    return trained
