"""A likelihood at any number of spectra, compiled once."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

_SIZE = 4000


def in_batches(likelihood: Callable[[Array], Array], log10_rho: np.ndarray) -> np.ndarray:
    """(points, bins) -> (points,), for a callable pytree of one spectrum."""
    padded = np.resize(log10_rho, (-(-len(log10_rho) // _SIZE), _SIZE, log10_rho.shape[1]))
    return np.concatenate([_batch(likelihood, part) for part in padded])[: len(log10_rho)]


@jax.jit
def _batch(likelihood: Callable[[Array], Array], log10_rho: Array) -> Array:
    return jax.vmap(likelihood)(log10_rho)
