"""The exact p(data | ρ) of an uncorrelated common process, with red noise integrated out.

Each pulsar's red noise is a power law, with log10 A in U(-20, -11) and γ in U(0, 7). That
integral is a sum over quadrature nodes. Each node holds the pulsar's gram and projection in the
common bins, with the node's red noise already folded into the covariance.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import logsumexp

from .arrays import Array, powerlaw

LANES = 64


@dataclass(frozen=True)
class Marginal:
    gram: np.ndarray  # (nodes, 2 bins, 2 bins), all pulsars' nodes in one stack
    projection: np.ndarray  # (nodes, 2 bins)
    ln_weight: np.ndarray  # (nodes,), each pulsar's summing to 1 at zero common power
    starts: np.ndarray  # (pulsars + 1,) where each pulsar's nodes begin

    @classmethod
    def build(
        cls, array: Array, projection: np.ndarray, bins: int, gammas: int = 9, step: float = 0.2
    ) -> "Marginal":
        gamma, weight = np.polynomial.legendre.leggauss(gammas)
        log10_A = np.arange(-20 + step / 2, -11, step)
        grid = np.meshgrid(log10_A, 3.5 * (gamma + 1))
        red = powerlaw(array.frequencies, *(axis.reshape(-1, 1) for axis in grid))
        red, weight = np.repeat(red, 2, axis=1), np.repeat(weight, len(log10_A))
        pulsars = [
            _nodes(gram, data, red, weight, bins)
            for gram, data in zip(array.gram, projection, strict=True)
        ]
        starts = np.cumsum([0] + [len(nodes[2]) for nodes in pulsars])
        return cls(*(np.concatenate(part) for part in zip(*pulsars, strict=True)), starts)

    def by_node(self, log10_rho: np.ndarray) -> np.ndarray:
        """(points, bins) -> (nodes, points): ln of weight times likelihood."""
        return self.ln_weight[:, None] + _ln_likelihoods(self.gram, self.projection, log10_rho)

    def __call__(self, log10_rho: np.ndarray) -> np.ndarray:
        """(points, bins) -> (points,): ln L, relative to no common process."""
        pulsars = np.split(self.by_node(log10_rho), self.starts[1:-1])
        return sum(logsumexp(nodes, axis=0) for nodes in pulsars)


def _nodes(
    gram: np.ndarray, data: np.ndarray, red: np.ndarray, weight: np.ndarray, bins: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    quiet = red @ np.diag(gram) < 0.02
    merged = np.average(red[quiet], axis=0, weights=weight[quiet])
    red, weight = np.vstack([merged, red[~quiet]]), np.r_[weight[quiet].sum(), weight[~quiet]]
    root = np.sqrt(red)
    inner = np.eye(len(data)) + root[:, :, None] * gram * root[:, None, :]
    n = 2 * bins
    both = root[:, :, None] * np.column_stack([gram[:, :n], data])
    quadratic = both.transpose(0, 2, 1) @ np.linalg.solve(inner, both)
    ln_weight = np.log(weight) + quadratic[:, n, n] / 2 - np.linalg.slogdet(inner)[1] / 2
    grams, projections = gram[:n, :n] - quadratic[:, :n, :n], data[:n] - quadratic[:, :n, n]
    slopes = np.log10(np.arange(1, bins + 1)) * np.array([0.0, 1.0, 2.0, 3.0])[:, None, None]
    probes = (np.linspace(-9, -5, 8)[:, None] - slopes).reshape(-1, bins)
    at_probes = ln_weight[:, None] + _ln_likelihoods(grams, projections, probes)
    keep = (at_probes > at_probes.max(axis=0) - 12).any(axis=1)
    return grams[keep], projections[keep], ln_weight[keep] - logsumexp(ln_weight[keep])


def _ln_likelihoods(gram: np.ndarray, projection: np.ndarray, log10_rho: np.ndarray) -> np.ndarray:
    points = len(log10_rho)
    variance = np.repeat(10.0 ** (2 * np.clip(log10_rho, -16, None)), 2, axis=1)
    padded = np.resize(variance, (-(-points // LANES), LANES, variance.shape[1]))
    blocks = [_lanes(gram, projection, np.ascontiguousarray(block.T)) for block in padded]
    return np.concatenate(blocks, axis=1)[:, :points]


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _lanes(gram: np.ndarray, projection: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Cholesky of gram + 1/variance for LANES spectra side by side, the projection a last row."""
    nodes, n = projection.shape
    lanes = variance.shape[1]  # not a constant, which LLVM would unroll in place of vectorising
    out = np.empty((nodes, lanes))
    factor = np.empty((n + 1, n, lanes))
    inverse = np.empty((n, lanes))
    work, determinant, square = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for node in range(nodes):
        determinant[:] = 1.0
        square[:] = 0.0
        for i in range(n + 1):
            for j in range(min(i + 1, n)):
                entry = gram[node, i, j] if i < n else projection[node, j]
                for lane in range(lanes):
                    work[lane] = entry
                for k in range(0, j - 1, 2):
                    a, b, c, d = factor[i, k], factor[j, k], factor[i, k + 1], factor[j, k + 1]
                    for lane in range(lanes):
                        work[lane] -= a[lane] * b[lane] + c[lane] * d[lane]
                if j % 2:
                    for lane in range(lanes):
                        work[lane] -= factor[i, j - 1, lane] * factor[j, j - 1, lane]
                if i == j:
                    for lane in range(lanes):
                        pivot = np.sqrt(max(1.0 + work[lane] * variance[i, lane], 1.0))
                        determinant[lane] *= pivot
                        inverse[i, lane] = np.sqrt(variance[i, lane]) / pivot
                else:
                    for lane in range(lanes):
                        factor[i, j, lane] = work[lane] * inverse[j, lane]
        for j in range(n):
            for lane in range(lanes):
                square[lane] += factor[n, j, lane] ** 2
        for lane in range(lanes):
            out[node, lane] = square[lane] / 2 - np.log(determinant[lane])
    return out
