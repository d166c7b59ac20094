"""A free-spectrum chain from the exact likelihood, by Gibbs sampling."""

import numba
import numpy as np
from scipy.special import softmax

from .exact import Marginal


def sample(
    marginal: Marginal, start: np.ndarray, prior: tuple[float, float], rows: int, seed: int
) -> np.ndarray:
    """(rows, bins) draws of log10 ρ. ``start`` must lie near the posterior."""
    start = np.clip(start, *prior)
    near = marginal.by_node(start + np.array([[0.0], [-0.2], [0.15], [-0.6]]))
    proposal = np.concatenate(
        [softmax(nodes, axis=0).mean(axis=1) for nodes in np.split(near, marginal.starts[1:-1])]
    )
    burn, thin = 200, 2
    nodes = (marginal.gram, marginal.projection, marginal.ln_weight, marginal.starts)
    return _run(*nodes, proposal, start, *prior, burn + rows * thin, seed)[burn::thin]


@numba.njit(cache=True, fastmath=True)
def _factorise(
    gram: np.ndarray, projection: np.ndarray, variance: np.ndarray, factor: np.ndarray
) -> float:
    """ln L of one node. Leaves the Cholesky factor in ``factor``, the projection its last row."""
    n = len(projection)
    determinant, square = 1.0, 0.0
    for i in range(n + 1):
        for j in range(min(i + 1, n)):
            entry = gram[i, j] if i < n else projection[j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if i == j:
                pivot = np.sqrt(max(1.0 + entry * variance[i // 2], 1.0))
                determinant *= pivot
                factor[i, i] = np.sqrt(variance[i // 2]) / pivot  # stored inverted
            else:
                factor[i, j] = entry * factor[j, j]
    for j in range(n):
        square += factor[n, j] ** 2
    return square / 2 - np.log(determinant)


@numba.njit(cache=True, fastmath=True)
def _gain(q: np.ndarray, y: np.ndarray, i: int, change: float) -> float:
    """The rise in ln L when the variance of columns i and i + 1 changes: a rank-2 update."""
    total = 0.0
    for p in range(len(q)):
        a, d = 1 + change * q[p, i, i], 1 + change * q[p, i + 1, i + 1]
        b, u, v = change * q[p, i, i + 1], y[p, i], y[p, i + 1]
        det = a * d - b * b
        if det <= 0 or a <= 0:
            return -1e300
        total += change * (d * u * u - 2 * b * u * v + a * v * v) / det - np.log(det)
    return total / 2


@numba.njit(cache=True, fastmath=True)
def _add_variance(q: np.ndarray, y: np.ndarray, i: int, change: float, row: np.ndarray) -> None:
    n = len(y)
    for j in range(i, n):  # the columns before i are done with for this sweep
        row[j] = q[i, j]
    scale, head = change / (1 + change * q[i, i]), y[i]
    for j in range(i, n):
        y[j] -= scale * row[j] * head
        for k in range(i, n):
            q[j, k] -= scale * row[j] * row[k]


@numba.njit(cache=True, fastmath=True)
def _run(
    gram: np.ndarray,
    projection: np.ndarray,
    ln_weight: np.ndarray,
    starts: np.ndarray,
    proposal: np.ndarray,
    x: np.ndarray,
    low: float,
    high: float,
    sweeps: int,
    seed: int,
) -> np.ndarray:
    np.random.seed(seed)
    pulsars, n = len(starts) - 1, projection.shape[1]
    cumulative = np.cumsum(proposal)  # each pulsar's part sums to 1
    node = np.searchsorted(cumulative, np.arange(pulsars) + 0.5)
    factor, trial = np.zeros((n + 1, n)), np.zeros((n + 1, n))
    q, y = np.empty((pulsars, n, n)), np.empty((pulsars, n))
    chain, row = np.empty((sweeps, n // 2)), np.empty(n)
    for sweep in range(sweeps):
        variance = 10.0 ** (2 * x)
        for p in range(pulsars):
            old = node[p]
            new = np.searchsorted(cumulative, p + np.random.random())
            new = min(max(new, starts[p]), starts[p + 1] - 1)
            ratio = ln_weight[new] - ln_weight[old] + np.log(proposal[old] / proposal[new])
            ratio -= _factorise(gram[old], projection[old], variance, factor)
            ratio += _factorise(gram[new], projection[new], variance, trial)
            if np.log(np.random.random()) < ratio:
                node[p], factor, trial = new, trial, factor
            solved = gram[node[p]].copy()
            for i in range(n):
                for k in range(i):
                    for j in range(n):
                        solved[i, j] -= factor[i, k] * solved[k, j]
                for j in range(n):
                    solved[i, j] *= factor[i, i]
            q[p] = gram[node[p]] - solved.T @ solved
            y[p] = projection[node[p]] - factor[n] @ solved
        for i in range(n // 2):
            level, left, right = np.log(np.random.random()), low, high
            while True:  # slice sampling, shrinking from the whole prior
                candidate = np.random.uniform(left, right)
                change = 10.0 ** (2 * candidate) - variance[i]
                if _gain(q, y, 2 * i, change) >= level:
                    break
                if candidate < x[i]:
                    left = candidate
                else:
                    right = candidate
            x[i] = candidate
            for p in range(pulsars):
                _add_variance(q[p], y[p], 2 * i, change, row)
                _add_variance(q[p], y[p], 2 * i + 1, change, row)
        chain[sweep] = x
    return chain
