"""Xᵀ diag(w) X for many values of the TOAs' weights w, without a sum over the TOAs for each.

A backend's weights 1/(EFAC² σ² + EQUAD²) are a smooth function of a few parameters. Over the whole
prior they stay close to a space of about 15 vectors, whose Gram matrices are computed once. The
Gram matrix at any value is then a short sum of those. Nothing here assumes that form: the backends
and the vectors are found by calling the model, and weights that they do not fit are summed in full.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pta_surrogate.timing.noise.model import ValuesFunction

WEIGHT_TOLERANCE = 1e-4
"""The relative error allowed in a weight. It moves ln L by under this times √(TOAs)."""

_PRIOR_DRAWS = 96
_FITTED_SHARE_OF_TOLERANCE = 0.2
"""The draws are fitted this much more closely, so that nearly all other points are fitted too."""

_MAX_STORED_NUMBERS = 2**26
"""The limit on the entries of the stored Gram matrices: 512 MB."""

_MIN_SAVING = 4
"""The expansion is used if it has this many times fewer terms than there are TOAs."""


class _Group(NamedTuple):
    """TOAs whose weights depend on the same parameters.

    Attributes:
        toas: their indices.
        scale: (TOAs,) a typical weight of each.
        vectors: (vectors, TOAs) an orthonormal basis of the weights over that scale.
    """

    toas: np.ndarray
    scale: np.ndarray
    vectors: np.ndarray


class WeightExpansion:
    """The Gram matrices of some columns under any of a noise model's TOA weights.

    Args:
        columns: (TOAs, columns) X.
        toa_variance_at: maps quantiles of the priors (points, parameters) to (points, TOAs). If
            it is None, every Gram matrix is summed in full.
        parameters: the number of parameters.
    """

    def __init__(
        self,
        columns: np.ndarray,
        toa_variance_at: ValuesFunction | None,
        parameters: int,
    ) -> None:
        self._columns = columns
        toas, size = columns.shape
        self._groups = [] if toa_variance_at is None else _find_groups(toa_variance_at, parameters)
        terms = sum(len(group.vectors) for group in self._groups)
        if _MIN_SAVING * terms > toas or terms * size * (size + 1) // 2 > _MAX_STORED_NUMBERS:
            self._groups = []
        if not self._groups:
            return

        lower = np.tril_indices(size)
        self._entry = np.empty((size, size), np.intp)
        self._entry[lower] = np.arange(len(lower[0]))
        self._entry[lower[::-1]] = np.arange(len(lower[0]))
        self._grams = np.empty((terms, len(lower[0])))
        term = 0
        for group in self._groups:
            rows = columns[group.toas]
            for vector in group.vectors * group.scale:
                self._grams[term] = ((rows.T * vector) @ rows)[lower]
                term += 1

    def products(self, weights: np.ndarray) -> tuple[np.ndarray, Iterator[np.ndarray]]:
        """Return weights within ``WEIGHT_TOLERANCE`` of these, and the exact Gram matrix of each.

        Args:
            weights: (points, TOAs) in s⁻².
        """
        if not self._groups:
            return weights, map(self._summed_in_full, weights)
        fitted = np.empty_like(weights)
        coefficients = []
        for group in self._groups:
            coefficients.append((weights[:, group.toas] / group.scale) @ group.vectors.T)
            fitted[:, group.toas] = (coefficients[-1] @ group.vectors) * group.scale
        fits = np.abs(fitted / weights - 1).max(axis=1) < WEIGHT_TOLERANCE
        triangles = np.hstack(coefficients) @ self._grams
        grams = (
            triangles[point].take(self._entry) if fits[point] else self._summed_in_full(exact)
            for point, exact in enumerate(weights)
        )
        return np.where(fits[:, None], fitted, weights), grams

    def _summed_in_full(self, weights: np.ndarray) -> np.ndarray:
        whitened = self._columns * np.sqrt(weights)[:, None]
        return np.asarray(whitened.T @ whitened)


def _find_groups(toa_variance_at: ValuesFunction, parameters: int) -> list[_Group]:
    """Sort the TOAs by the parameters that move their weights, and find each set's vectors."""
    medians = np.full(parameters, 0.5)
    one_raised = medians + 0.49 * np.eye(parameters)
    variances = toa_variance_at(np.vstack([medians, one_raised]))
    depends = variances[1:] != variances[0]
    labels = np.unique(depends.T, axis=0, return_inverse=True)[1].ravel()

    # The vectors are a property of the model, so they do not follow the integral's seed. The draws
    # crowd towards the priors' bounds, where the weights are the least typical.
    quantiles = np.random.default_rng(0).beta(0.7, 0.7, (_PRIOR_DRAWS, parameters))
    weights = 1 / toa_variance_at(quantiles.clip(1e-4, 1 - 1e-4))
    groups = []
    for label in range(labels.max() + 1):
        toas = np.flatnonzero(labels == label)
        shapes = weights[:, toas] / weights[:, toas].mean(axis=1, keepdims=True)
        scale = np.sqrt(shapes.min(axis=0) * shapes.max(axis=0))
        groups.append(_Group(toas=toas, scale=scale, vectors=_leading_vectors(shapes / scale)))
    return groups


def _leading_vectors(rows: np.ndarray) -> np.ndarray:
    """Return the fewest orthonormal vectors that fit every entry of some rows (draws, TOAs)."""
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    vectors = np.linalg.svd(rows, full_matrices=False).Vh
    misses = rows.copy()
    for count, vector in enumerate(vectors, start=1):
        misses -= np.outer(misses @ vector, vector)
        if np.abs(misses / rows).max() < _FITTED_SHARE_OF_TOLERANCE * WEIGHT_TOLERANCE:
            return np.asarray(vectors[:count])
    return np.asarray(vectors)
