"""The integral over one pulsar's noise, as a sum over nodes.

A *node* is one value of the pulsar's noise parameters. It holds the pulsar's Q and y in the common
process's bins (see ``kernels``), with that noise already in the covariance. The pulsar's likelihood
of a spectrum is then a weighted sum of Gaussian integrals, one for each node. ``NoiseNodes`` does
not depend on what the parameters are. ``pulsar_nodes`` takes them from the array if it stores them,
and else lays a quadrature grid over the red noise's (log10 A, γ).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each
from pta_surrogate.timing.noise.sampled import pack

QUADRATURE_TOLERANCE = 1.5e-3
"""The error in one pulsar's ln L, in nats, that its grid is refined to."""

_FINEST_GRID_TOLERANCE = 0.03
"""The finest grid is accepted if it differs from the one before by less than this, in nats."""

_NEGLIGIBLE_SQUARED_SNR = 0.03
"""The nodes whose red noise has a smaller squared S/N are all alike, and are merged into one."""

_MAX_LN_DEPTH = 12.0
"""Once a row of amplitudes is this many nats below the best node and falling, it is cut short."""

_MIDPOINT_END_WEIGHTS = np.array([26, 21, 25]) / 24
"""These correct the midpoint rule at each end, for a posterior that reaches a prior bound."""

# A grid's convergence is judged on power laws with these slopes γ, and these squared S/N.
_TEST_SLOPES = np.array([0, 2, 4, 6])
_TEST_SQUARED_SNRS = np.array([0, 1, 5, 20, 100, 500, 3e3, 3e4])

_PIVOTS_PER_LOGARITHM = 28
"""A product of this many pivots, each under about 1e10, cannot overflow."""


class _Grid(NamedTuple):
    """A quadrature rule: Gauss-Legendre nodes in γ, and the midpoint rule in log10 A."""

    gamma_nodes: int
    log10_A_step: float


_GRIDS = (
    _Grid(gamma_nodes=6, log10_A_step=0.26),
    _Grid(gamma_nodes=9, log10_A_step=0.19),
    _Grid(gamma_nodes=13, log10_A_step=0.13),
    _Grid(gamma_nodes=19, log10_A_step=0.09),
    _Grid(gamma_nodes=28, log10_A_step=0.06),
    _Grid(gamma_nodes=42, log10_A_step=0.04),
    _Grid(gamma_nodes=64, log10_A_step=0.025),
)


class _PriorPoints(NamedTuple):
    """Red-noise values that stand for their prior.

    Attributes:
        variance: (points, array bins) in s².
        weight: (points,) each one's share of the prior.
        row: (points,) a rising number for each *row*: one γ, with its amplitudes in rising order.
    """

    variance: np.ndarray
    weight: np.ndarray
    row: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseNodes:
    """One pulsar's nodes, in rows along which the noise grows louder.

    Attributes:
        packed: (nodes, entries) the lower triangle of Q, row by row, and then y.
        ln_weight: (nodes,) ln of the prior's share times the likelihood at zero common power.
        row_ends: (nodes,) the index just past the end of each node's row.
        error: the error of a difference in the pulsar's ln L between spectra, in nats.
    """

    packed: np.ndarray
    ln_weight: np.ndarray
    row_ends: np.ndarray
    error: float

    @classmethod
    def unordered(cls, packed: np.ndarray, ln_weight: np.ndarray, error: float) -> "NoiseNodes":
        """Return nodes that come in no order of loudness, so that each is a row of its own."""
        return cls(
            packed=packed,
            ln_weight=np.ascontiguousarray(ln_weight),
            row_ends=np.arange(1, len(packed) + 1),
            error=error,
        )

    def ln_terms(self, variance: np.ndarray) -> np.ndarray:
        """Return ln of each node's weight times its likelihood, or -inf where that is negligible.

        Args:
            variance: (2 bins, spectra) the common process, in the order of ``by_column``.

        Returns:
            (nodes, spectra)
        """
        return _ln_terms(self.packed, self.ln_weight, self.row_ends, variance)

    def ln_marginal(self, variance: np.ndarray) -> np.ndarray:
        """Return ln of the sum over the nodes: (2 bins, spectra) -> (spectra,)."""
        ln_terms = self.ln_terms(variance)
        largest = ln_terms.max(axis=0)  # SciPy's logsumexp is slow on arrays this small
        return np.asarray(largest + np.log(np.exp(ln_terms - largest).sum(axis=0)))


def pulsar_nodes(array: PulsarArray, pulsar: int, bins: int) -> NoiseNodes:
    """Return the nodes of one pulsar's noise, for an array of either kind.

    Args:
        array: the pulsars.
        pulsar: the index of the pulsar.
        bins: the number of bins of the common process, which has no power in higher ones.
    """
    if array.noise is None:
        return red_noise_nodes(array, pulsar, bins)
    noise = array.noise[pulsar]
    return NoiseNodes.unordered(noise.packed_in(bins), noise.ln_weight, noise.error)


def red_noise_nodes(array: PulsarArray, pulsar: int, bins: int) -> NoiseNodes:
    """Return one pulsar's nodes, on the coarsest grid that agrees with the next finer one.

    Args:
        array: the pulsars, with their red-noise priors.
        pulsar: the index of the pulsar.
        bins: the number of bins of the common process.
    """
    own = slice(pulsar, pulsar + 1)
    augmented = augmented_matrices(array.gram[own], array.projection[own])
    gram_diagonal = augmented[0].diagonal()
    max_variance = largest_variance(array)
    test_variance = _test_spectra(gram_diagonal, bins, max_variance)

    def nodes_on(grid: _Grid) -> NoiseNodes:
        points = _prior_points(array, pulsar, grid, max_variance)
        return _build_nodes(augmented, _merge_negligible(points, gram_diagonal), bins)

    nodes = nodes_on(_GRIDS[0])
    ln_l = nodes.ln_marginal(test_variance)
    for grid in _GRIDS[1:]:
        finer_nodes = nodes_on(grid)
        finer_ln_l = finer_nodes.ln_marginal(test_variance)
        # Only differences of ln L between spectra matter, so a shift that all share is no error.
        change = np.ptp(finer_ln_l - ln_l)
        if change < 2 * QUADRATURE_TOLERANCE:
            return nodes
        nodes = finer_nodes
        ln_l = finer_ln_l
    if change < _FINEST_GRID_TOLERANCE:
        return replace(nodes, error=float(change / 2))
    raise PulsarError(
        f"The integral over the red noise of {array.names[pulsar]} does not converge: its prior is "
        "far wider than its posterior, or excludes it. Check that prior."
    )


def _test_spectra(gram_diagonal: np.ndarray, bins: int, max_variance: float) -> np.ndarray:
    """Return power laws from zero power to far above this pulsar's noise: (2 bins, spectra)."""
    shapes = np.arange(1, bins + 1.0) ** -_TEST_SLOPES[:, None]
    # A pulsar with no sensitivity at all would divide by zero.
    unit_snr_scale = 1 / (by_column(shapes) @ gram_diagonal[-2 * bins :] + 1e-100)
    variance = _TEST_SQUARED_SNRS[:, None, None] * unit_snr_scale[:, None] * shapes
    variance = np.minimum(variance, max_variance).reshape(-1, bins)
    return np.ascontiguousarray(by_column(variance).T)


def _prior_points(
    array: PulsarArray, pulsar: int, grid: _Grid, max_variance: float
) -> _PriorPoints:
    """Lay a grid over one pulsar's prior. A fixed parameter gets a single value."""
    priors = array.red_priors
    log10_A_low, gamma_low = priors.low[pulsar]
    log10_A_width, gamma_width = priors.high[pulsar] - priors.low[pulsar]

    abscissae, gamma_weight = np.polynomial.legendre.leggauss(
        grid.gamma_nodes if gamma_width else 1
    )
    gamma = gamma_low + gamma_width * (abscissae + 1) / 2

    amplitudes = 1
    if log10_A_width:
        amplitudes = max(int(np.ceil(log10_A_width / grid.log10_A_step)), 2 * grid.gamma_nodes)
    log10_A = log10_A_low + log10_A_width * (np.arange(amplitudes) + 0.5) / amplitudes
    amplitude_weight = np.ones(amplitudes)
    if priors.linear[pulsar]:
        amplitude_weight = 10 ** (log10_A - log10_A[-1])
    if amplitudes > 1:
        amplitude_weight[:3] *= _MIDPOINT_END_WEIGHTS
        amplitude_weight[-3:] *= _MIDPOINT_END_WEIGHTS[::-1]

    red = np.stack(np.meshgrid(log10_A, gamma), axis=-1).reshape(-1, 2)
    weight = np.outer(gamma_weight, amplitude_weight).ravel()
    return _PriorPoints(
        variance=np.minimum(priors.variance(red, array.frequencies), max_variance),
        weight=weight / weight.sum(),
        row=np.repeat(np.arange(len(gamma)), amplitudes),
    )


def _merge_negligible(points: _PriorPoints, gram_diagonal: np.ndarray) -> _PriorPoints:
    """Replace the points whose red noise cannot be seen by their mean, in a row of its own."""
    negligible = by_column(points.variance) @ gram_diagonal < _NEGLIGIBLE_SQUARED_SNR
    if not negligible.any():
        return points
    weight = points.weight[negligible]
    mean_variance = np.average(points.variance[negligible], axis=0, weights=weight)
    return _PriorPoints(
        variance=np.vstack([mean_variance, points.variance[~negligible]]),
        weight=np.r_[weight.sum(), points.weight[~negligible]],
        row=np.r_[-1, points.row[~negligible]],
    )


def _build_nodes(augmented: np.ndarray, points: _PriorPoints, bins: int) -> NoiseNodes:
    """Put each point's red noise into the covariance, and keep the common process's bins."""
    reduced, ln_l = reduce_each(augmented, by_column(points.variance), bins)
    return NoiseNodes(
        packed=pack(reduced),
        ln_weight=np.log(points.weight) + ln_l,
        row_ends=np.searchsorted(points.row, points.row, side="right"),
        error=QUADRATURE_TOLERANCE,
    )


@numba_compiled
def _ln_terms(
    packed: np.ndarray, ln_weight: np.ndarray, row_ends: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """Compute ``NoiseNodes.ln_terms``, with the spectra side by side in the CPU's vector lanes.

    With φ the variances, a node adds ½ yᵀ(Q + φ⁻¹)⁻¹y − ½ ln det(I + φQ) to its ln weight. Both
    come from the Cholesky factor of Q + φ⁻¹, with y as one more row.

    This loop is nearly all of the marginal likelihood's cost. The loop over lanes is always the
    innermost, and is written out, so that LLVM vectorises it.
    """
    # The number of lanes is not a constant, which LLVM would unroll in place of vectorising.
    columns, lanes = variance.shape
    ln_terms = np.full((len(packed), lanes), -np.inf)
    best = np.full(lanes, -np.inf)
    factor = np.empty((columns + 1, columns, lanes))
    inverse_diagonal = np.empty((columns, lanes))
    remainder = np.empty(lanes)
    pivot_product = np.empty(lanes)
    ln_term = np.empty(lanes)

    node = 0
    while node < len(packed):
        for lane in range(lanes):
            pivot_product[lane] = 1.0
            ln_term[lane] = ln_weight[node]

        entry = 0
        for i in range(columns + 1):
            for j in range(min(i + 1, columns)):
                # Take from entry (i, j) the product of rows i and j so far, four terms at a time.
                value = packed[node, entry]
                entry += 1
                for lane in range(lanes):
                    remainder[lane] = value
                for k in range(0, j - 3, 4):
                    for lane in range(lanes):
                        remainder[lane] -= (
                            factor[i, k, lane] * factor[j, k, lane]
                            + factor[i, k + 1, lane] * factor[j, k + 1, lane]
                            + factor[i, k + 2, lane] * factor[j, k + 2, lane]
                            + factor[i, k + 3, lane] * factor[j, k + 3, lane]
                        )
                for k in range(j - j % 4, j):
                    for lane in range(lanes):
                        remainder[lane] -= factor[i, k, lane] * factor[j, k, lane]

                if i == j:
                    for lane in range(lanes):
                        pivot = max(1.0 + remainder[lane] * variance[i, lane], 1.0)
                        pivot_product[lane] *= pivot
                        inverse_diagonal[i, lane] = np.sqrt(variance[i, lane] / pivot)
                else:
                    for lane in range(lanes):
                        factor[i, j, lane] = remainder[lane] * inverse_diagonal[j, lane]

            if (i + 1) % _PIVOTS_PER_LOGARITHM == 0 or i == columns:
                for lane in range(lanes):
                    ln_term[lane] -= np.log(pivot_product[lane]) / 2
                    pivot_product[lane] = 1.0

        for j in range(columns):
            for lane in range(lanes):
                ln_term[lane] += factor[columns, j, lane] ** 2 / 2

        # Louder noise fits worse still, once every lane is far down and losing over a nat a node.
        skip_rest_of_row = node > 0 and row_ends[node - 1] == row_ends[node]
        for lane in range(lanes):
            ln_terms[node, lane] = ln_term[lane]
            best[lane] = max(best[lane], ln_term[lane])
            threshold = min(best[lane] - _MAX_LN_DEPTH, ln_terms[node - 1, lane] - 1)
            skip_rest_of_row = skip_rest_of_row and ln_term[lane] < threshold
        node = row_ends[node] if skip_rest_of_row else node + 1
    return ln_terms
