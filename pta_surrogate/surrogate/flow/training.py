"""Training the copula flow's layers by maximum likelihood, with flowjax's loss and step.

The loop round them is ours. flowjax's ``fit_to_data`` holds out rows at random, and a chain's
neighbouring rows are correlated, so it would not see overfitting.
"""

# mypy takes the abstract attributes of flowjax's classes for fields that must be passed.
# mypy: disable-error-code="call-arg"

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from flowjax.bijections import Invert
from flowjax.distributions import StandardNormal, Transformed
from flowjax.train import step
from flowjax.train.losses import MaximumLikelihoodLoss
from jax import Array
from jax.tree_util import Partial
from paramax import AbstractUnwrappable, RealToIncreasingOnInterval

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate.surrogate.flow.copula import CopulaFlow
from pta_surrogate.surrogate.flow.layers import Layers, Splines
from pta_surrogate.surrogate.flow.settings import FlowSettings

_STEPS_PER_CALL = 40  # a fixed number, so that no compiled shape depends on the chain's length
_MIN_GAIN = 0.01  # nats for each held-out row, over the Gaussian copula, to keep the layers
_MIN_WIDTH = 1e-3  # of a spline's intervals, as in flowjax
_MIN_DERIVATIVE = 1e-3  # likewise


class _TrainableFlow(AbstractUnwrappable):
    """The layers' unconstrained parameters, which flowjax unwraps to a distribution of scores.

    Every array has the leading axes (layers, bins).

    Attributes:
        widths: the logits of the splines' intervals in x.
        heights: the same in y.
        derivatives: the splines' slopes, before a softplus. Zero gives a slope of 1.
        directions: each row of the triangular matrices, up to its norm, with ln of the diagonal.
        ln_norms: ln of those norms.
        shift: the affine maps' constant terms.
        permutation: the order in which the bins leave each layer. It is not trained.
    """

    widths: Array
    heights: Array
    derivatives: Array
    directions: Array
    ln_norms: Array
    shift: Array
    permutation: Array

    def unwrap(self) -> Transformed:
        return _distribution_of_scores(self.to_layers())

    def to_layers(self) -> Layers:
        """Return the layers that these parameters stand for."""
        slopes = (1 - _MIN_DERIVATIVE) * jax.nn.softplus(self.derivatives) / np.log(2)
        splines = Splines(
            x_pos=_knot_positions(self.widths),
            y_pos=_knot_positions(self.heights),
            derivatives=_MIN_DERIVATIVE + slopes,
        )
        eye = jnp.eye(self.shift.shape[-1])
        rows = jnp.tril(self.directions, -1) + eye * jnp.exp(eye * self.directions)
        rows *= (jnp.exp(self.ln_norms) / jnp.linalg.norm(rows, axis=-1))[..., None]
        return Layers(
            splines=splines, triangular=rows, shift=self.shift, permutation=self.permutation
        )


class _TrainingState(NamedTuple):
    flow: _TrainableFlow
    optimiser: optax.OptState


def train_flow(
    start: CopulaFlow,
    *,
    train: np.ndarray,
    held_out: np.ndarray,
    settings: FlowSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> CopulaFlow:
    """Return the flow of the epoch that gives the held-out rows the highest density.

    Args:
        start: the Gaussian copula. It is itself returned if training does not improve on it.
        train: (rows, bins) samples of log10 ρ to train on.
        held_out: (rows, bins) samples that decide when to stop.
        settings: the flow's size, and the optimiser's settings.
        rng: gives the first weights and the order of the rows.
        advance: is told the fraction of the epochs that is done.
    """
    train_scores = start.marginals.normal_scores(train)
    held_out_scores = start.marginals.normal_scores(held_out)
    state = _initial_state(np.asarray(start.layers.triangular)[0], settings, rng)

    best_layers = start.layers
    records = np.full(settings.max_epochs + 1, -np.inf)  # each epoch that beat all before it
    for epoch in range(settings.max_epochs + 1):
        layers = _to_layers(state.flow)
        ln_density = in_batches(Partial(_ln_density_of_scores, layers), held_out_scores).mean()
        if ln_density > records.max():
            best_layers = layers
            records[epoch] = ln_density
        if epoch - records.argmax() >= settings.patience or epoch == settings.max_epochs:
            break
        state = _train_one_epoch(state, train_scores, settings, rng)
        advance(epoch / settings.max_epochs)

    has_gained = records.max() - records[0] > _MIN_GAIN
    if settings.gaussian_start and not has_gained:
        return start
    return CopulaFlow(marginals=start.marginals, layers=best_layers)


def _initial_state(
    whitening: np.ndarray, settings: FlowSettings, rng: np.random.Generator
) -> _TrainingState:
    """Return the first parameters. They are made in NumPy, so that nothing is compiled."""
    bins = len(whitening)
    shape = (settings.layers, bins)
    eye = np.eye(bins)
    permutation = np.array([rng.permutation(bins) for _ in range(settings.layers)])
    if settings.gaussian_start:
        # The splines start as the identity, so whitening once makes the flow a Gaussian copula.
        matrices = np.stack([whitening] + [eye] * (settings.layers - 1))
        norms = np.linalg.norm(matrices, axis=-1)
    else:  # flowjax's own start: Glorot's uniform weights below a unit diagonal
        matrices = np.tril(rng.uniform(-1, 1, (*shape, bins)) * np.sqrt(3 / bins), -1) + eye
        norms = 1 / np.linalg.norm(matrices, axis=-1)
    arrays = {
        "widths": np.zeros((*shape, settings.knots + 1)),
        "heights": np.zeros((*shape, settings.knots + 1)),
        "derivatives": np.zeros((*shape, settings.knots + 2)),
        "directions": np.tril(matrices, -1) + eye * np.log(np.where(eye, matrices, 1)),
        "ln_norms": np.log(norms),
        "shift": np.zeros(shape),
        "permutation": permutation,
    }
    flow = _TrainableFlow(**jax.device_put(arrays))
    trained = eqx.filter(flow, eqx.is_inexact_array)
    shapes = jax.eval_shape(optax.adam(settings.learning_rate).init, trained)
    zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)
    return _TrainingState(flow=flow, optimiser=jax.device_put(zeros))


def _train_one_epoch(
    state: _TrainingState, scores: np.ndarray, settings: FlowSettings, rng: np.random.Generator
) -> _TrainingState:
    """Take one step for each whole batch of the shuffled rows."""
    batch_size = min(settings.batch_size, len(scores))
    used_rows = len(scores) // batch_size * batch_size
    batches = scores[rng.permutation(len(scores))[:used_rows].reshape(-1, batch_size)]
    for first in range(0, len(batches), _STEPS_PER_CALL):
        some = batches[first : first + _STEPS_PER_CALL]
        padded = np.resize(some, (_STEPS_PER_CALL, *some.shape[1:]))
        state = _take_steps(state, padded, count=len(some), learning_rate=settings.learning_rate)
    return state


@partial(jax.jit, static_argnames="learning_rate")
def _take_steps(
    state: _TrainingState, batches: Array, count: int, learning_rate: float
) -> _TrainingState:
    """Take one step of Adam on each of the first ``count`` batches."""

    def take_step(index: Array, state: _TrainingState) -> _TrainingState:
        trained, fixed = eqx.partition(state.flow, eqx.is_inexact_array)
        trained, optimiser, _ = step(
            trained,
            fixed,
            batches[index],
            optimizer=optax.adam(learning_rate),
            opt_state=state.optimiser,
            loss_fn=MaximumLikelihoodLoss(),
        )
        return _TrainingState(flow=eqx.combine(trained, fixed), optimiser=optimiser)

    final: _TrainingState = jax.lax.fori_loop(0, count, take_step, state)
    return final


_to_layers = jax.jit(_TrainableFlow.to_layers)


def _knot_positions(logits: Array) -> Array:
    positions: Array = RealToIncreasingOnInterval(
        logits, (-1, 1), min_width=_MIN_WIDTH, include_endpoints="both"
    ).unwrap()
    return positions


def _distribution_of_scores(layers: Layers) -> Transformed:
    return Transformed(StandardNormal(layers.shape), Invert(layers.in_sequence()))


def _ln_density_of_scores(layers: Layers, scores: Array) -> Array:
    ln_density: Array = _distribution_of_scores(layers).log_prob(scores)
    return ln_density
