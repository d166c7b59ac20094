"""The exact p(data | ρ) of an uncorrelated common process, with red noise integrated out.

Given ρ the pulsars are independent, so it is a product of one 2-D integral for each. That integral
is a sum over nodes in (log10 A, γ). A node holds the pulsar's table in the common bins, with the
node's red noise already in the covariance.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.correlated import ln_ratios
from pta_surrogate.timing.kernels import by_column, fold_each, largest_variance, tables

_LANES = 32
_RULES = ((6, 0.26), (9, 0.19), (13, 0.13), (19, 0.09), (28, 0.06), (42, 0.04), (64, 0.025))
"""Gauss-Legendre nodes in γ, and the step in log10 A. A pulsar gets the first that converges."""
_TOLERANCE = 1.5e-3  # nats, for one pulsar
_QUIET = 0.03  # nodes whose red noise has a smaller squared S/N are merged into one
_FALLEN = 12.0  # nats below the best node, at which the rest of a row of amplitudes is skipped


@dataclass(frozen=True, eq=False)
class _Nodes:
    """One pulsar's nodes: each γ's amplitudes in rising order.

    Attributes:
        packed: (nodes, entries) the lower triangle of Q, row by row, and then y.
        ln_weight: (nodes,) the prior's share times the likelihood at zero common power.
        row_ends: (nodes,) where each node's row of amplitudes ends.
        red: (nodes, bins of the array) variances.
    """

    packed: np.ndarray
    ln_weight: np.ndarray
    row_ends: np.ndarray
    red: np.ndarray

    def terms(self, variance: np.ndarray) -> np.ndarray:
        """(2 bins, lanes) -> (nodes, lanes): ln of weight times likelihood."""
        return _terms(self.packed, self.ln_weight, self.row_ends, variance)


class Marginal:
    """ln p(data | ρ), relative to no common process. There is no power above ``bins``.

    In nats, ``error`` is that of the quadrature, and ``zero`` the evidence of no common process
    over white noise alone.
    """

    def __init__(self, array: PulsarArray, bins: int) -> None:
        self.array, self.bins = array, bins
        self.error = _TOLERANCE * len(array.names) ** 0.5
        self._ceiling = np.log10(largest_variance(array)) / 2
        build = partial(_converged_nodes, array, tables(array), bins)
        self._pulsars: list[_Nodes] = map_on_all_cores(build, range(len(array.names)))
        self.zero = sum(logsumexp(nodes.ln_weight) for nodes in self._pulsars)

    def __call__(self, log10_rho: np.ndarray, advance: Advance = no_progress) -> np.ndarray:
        """(points, bins) -> (points,)"""

        def block(variance: np.ndarray) -> np.ndarray:
            return np.sum([_ln_sum(nodes.terms(variance)) for nodes in self._pulsars], axis=0)

        values = np.concatenate(map_on_all_cores(block, self._blocks(log10_rho), advance))
        # Past the ceiling, ln L has long had its limiting slope.
        excess = np.maximum(log10_rho - self._ceiling, 0).sum(axis=1)
        swamped = 2 * len(self._pulsars) * np.log(10) * excess
        return np.asarray(values[: len(log10_rho)] - self.zero - swamped)

    def draw_red(self, log10_rho: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(points, count, pulsars, bins of the array): the red noise's variances, given each ρ."""

        def block(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            drawn = []
            for nodes in self._pulsars:
                terms = nodes.terms(job[0])[..., None]
                noise = job[1].gumbel(size=(*terms.shape[:2], count))
                drawn.append(nodes.red[np.argmax(terms + noise, axis=0)])
            return np.stack(drawn, axis=2)

        blocks = self._blocks(log10_rho)
        jobs = zip(blocks, rng.spawn(len(blocks)), strict=True)
        return np.concatenate(map_on_all_cores(block, jobs))[: len(log10_rho)]

    def ln_ratios(self, log10_rho: np.ndarray, red: np.ndarray, orf: str) -> np.ndarray:
        """(points, count): ln(L / L_CURN) under an ORF, at the draws of ``draw_red``."""
        repeated = np.repeat(np.minimum(log10_rho, self._ceiling), red.shape[1], axis=0)
        return ln_ratios(self.array, repeated, np.concatenate(red), orf).reshape(red.shape[:2])

    def _blocks(self, log10_rho: np.ndarray) -> list[np.ndarray]:
        variance = by_column(10 ** (2 * np.clip(log10_rho, -30, self._ceiling)))
        padded = np.resize(variance, (-(-len(variance) // _LANES), _LANES, 2 * self.bins))
        return [np.ascontiguousarray(block.T) for block in padded]


def _ln_sum(terms: np.ndarray) -> np.ndarray:
    top = terms.max(axis=0)
    return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))


def _converged_nodes(array: PulsarArray, each: np.ndarray, bins: int, pulsar: int) -> _Nodes:
    """Convergence is judged on power laws, from zero power to well above this pulsar's noise."""
    shapes = np.arange(1, bins + 1.0) ** -np.array([0, 2, 4, 6])[:, None]
    noise = 1 / (by_column(shapes) @ each[pulsar].diagonal()[-2 * bins :] + 1e-100)
    levels = np.array([0, 1, 5, 20, 100, 500, 3e3, 3e4])[:, None, None]
    probes = np.minimum(levels * noise[:, None] * shapes, largest_variance(array))
    variance = np.ascontiguousarray(by_column(probes.reshape(-1, bins)).T)
    previous, before = None, np.zeros(0)
    for rule in _RULES:
        nodes = _nodes(array, each[pulsar : pulsar + 1], bins, pulsar, *rule)
        values = _ln_sum(nodes.terms(variance))
        if previous is not None and np.ptp(values - before) < 2 * _TOLERANCE:
            return previous
        previous, change, before = nodes, np.ptp(values - before) if len(before) else 0, values
    if change < 0.03:
        return nodes
    raise PulsarError(
        f"The integral over the red noise of {array.names[pulsar]} does not converge: its prior is "
        "far wider than its posterior, or excludes it. Check that prior."
    )


def _nodes(
    array: PulsarArray, table: np.ndarray, bins: int, pulsar: int, slopes: int, step: float
) -> _Nodes:
    priors = array.red_priors
    low, width = priors.low[pulsar], priors.high[pulsar] - priors.low[pulsar]
    gamma, weight = np.polynomial.legendre.leggauss(slopes if width[1] else 1)
    count = max(int(np.ceil(width[0] / step)), 2 * slopes) if width[0] else 1
    log10_A = low[0] + width[0] * (np.arange(count) + 0.5) / count
    shares = 10 ** (priors.linear[pulsar] * (log10_A - log10_A[-1]))
    if count > 1:  # the midpoint rule's end corrections, for a posterior that reaches a bound
        shares[:3] *= (ends := np.array([26, 21, 25]) / 24)
        shares[-3:] *= ends[::-1]
    grid = np.stack(np.meshgrid(log10_A, low[1] + width[1] * (gamma + 1) / 2), axis=-1)
    red = np.minimum(
        priors.variance(grid.reshape(-1, 2), array.frequencies), largest_variance(array)
    )
    weight, row = np.outer(weight, shares).ravel(), np.repeat(np.arange(len(gamma)), count)
    weight /= weight.sum()
    if (quiet := by_column(red) @ table[0].diagonal() < _QUIET).any():
        merged = np.average(red[quiet], axis=0, weights=weight[quiet])
        red, row = np.vstack([merged, red[~quiet]]), np.r_[-1, row[~quiet]]
        weight = np.r_[weight[quiet].sum(), weight[~quiet]]
    folded, ln_l = fold_each(table, by_column(red), bins)
    lower = np.tril_indices(2 * bins)
    packed = np.hstack([folded[:, lower[0], lower[1]], folded[..., -1]])
    ends = np.searchsorted(row, row, side="right")
    return _Nodes(np.ascontiguousarray(packed), np.log(weight) + ln_l, ends, red)


@numba_compiled
def _terms(
    packed: np.ndarray, ln_weight: np.ndarray, row_ends: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """A Cholesky factor for each node, of many spectra side by side in vector lanes."""
    n, lanes = variance.shape  # not a constant, which LLVM would unroll in place of vectorising
    out, best = np.full((len(packed), lanes), -np.inf), np.full(lanes, -np.inf)
    factor, inverse = np.empty((n + 1, n, lanes)), np.empty((n, lanes))
    work, product, total = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    node = 0
    while node < len(packed):
        entry = 0
        for lane in range(lanes):
            product[lane], total[lane] = 1.0, ln_weight[node]
        for i in range(n + 1):
            for j in range(min(i + 1, n)):
                value, entry = packed[node, entry], entry + 1
                for lane in range(lanes):
                    work[lane] = value
                for k in range(0, j - 3, 4):
                    for lane in range(lanes):
                        work[lane] -= (
                            factor[i, k, lane] * factor[j, k, lane]
                            + factor[i, k + 1, lane] * factor[j, k + 1, lane]
                            + factor[i, k + 2, lane] * factor[j, k + 2, lane]
                            + factor[i, k + 3, lane] * factor[j, k + 3, lane]
                        )
                for k in range(j - j % 4, j):
                    for lane in range(lanes):
                        work[lane] -= factor[i, k, lane] * factor[j, k, lane]
                if i == j:
                    for lane in range(lanes):
                        pivot = max(1.0 + work[lane] * variance[i, lane], 1.0)
                        product[lane] *= pivot
                        inverse[i, lane] = np.sqrt(variance[i, lane] / pivot)
                else:
                    for lane in range(lanes):
                        factor[i, j, lane] = work[lane] * inverse[j, lane]
            if i % 28 == 27 or i == n:  # before the product can overflow
                for lane in range(lanes):
                    total[lane] -= np.log(product[lane]) / 2
                    product[lane] = 1.0
        for j in range(n):
            for lane in range(lanes):
                total[lane] += factor[n, j, lane] ** 2 / 2
        fallen = node > 0 and row_ends[node - 1] == row_ends[node]
        for lane in range(lanes):
            out[node, lane], best[lane] = total[lane], max(best[lane], total[lane])
            falling = total[lane] < min(best[lane] - _FALLEN, out[node - 1, lane] - 1)
            fallen = fallen and falling
        node = row_ends[node] if fallen else node + 1
    return out
