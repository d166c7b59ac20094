"""Evaluating a JAX function of one point at any number of points, with one compilation."""

import math
from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from pta_surrogate._util import float64  # noqa: F401

BATCH = 250
"""Points are evaluated this many at a time, so that each function compiles once, and its
temporaries stay in the processor's cache."""


def in_batches(function: Callable[[Array], Array], points: np.ndarray) -> np.ndarray:
    """Apply a callable pytree to each row of ``points``: (points, size) -> (points, ...)."""
    batches = max(math.ceil(len(points) / BATCH), 1)
    padded = np.resize(points, (batches, BATCH, points.shape[1]))
    values = np.concatenate([at_once(function, batch) for batch in padded])
    return values[: len(points)]


@jax.jit
def at_once(function: Callable[[Array], Array], points: Array) -> Array:
    """Apply a callable pytree to each row of ``points``, compiling for that number of rows."""
    return jax.vmap(function)(points)
