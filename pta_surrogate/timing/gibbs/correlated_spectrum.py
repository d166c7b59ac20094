"""The update of a correlated spectrum, one bin at a time.

Let Q and y be those of one bin's two columns in all pulsars, with none of the common process in
that bin. With its Fourier coefficients integrated out, and up to a constant,

    ln L(ρ) = ½ ρ² yᵀA⁻¹y − ½ ln det A,    A = Γ⁻¹ ⊗ I₂ + ρ²Q.

Each value costs a Cholesky factor of order 2 × pulsars, and a slice step would need about seven. So
the slice step is taken under CURN, where it is nearly free, and is accepted with the probability
that the change in L/L_CURN gives (Liu's surrogate transition). That is exact, and needs two
factors. The one that is kept then gives a new draw of the bin's correlated part.
"""

from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.errors import SettingsError
from pta_surrogate.timing.gibbs.cholesky import back_substitute, gaussian_ln_integral
from pta_surrogate.timing.gibbs.curn_spectrum import ln_l_change, slice_step
from pta_surrogate.timing.gibbs.state import ChainState
from pta_surrogate.timing.kernels import add_variance

_LN_10 = float(np.log(10))

_MIN_EIGENVALUE = 1e-6
"""An ORF matrix whose least eigenvalue is under this share of its largest counts as singular."""

_MIN_REMAINDER = 1e-12
"""The least value that an eigenvalue of I − λρ²Q is given. Rounding can take it below zero."""

_LEAST_PIVOT = 1e-300
"""A is positive by construction, so its pivots need no floor to speak of."""


class CorrelatedSpectrum(NamedTuple):
    """The ``SpectrumUpdate`` under an ORF matrix Γ = λI + S.

    Attributes:
        uncorrelated_share: λ, the least eigenvalue of Γ.
        inverse: (pulsars, pulsars) Γ⁻¹.
        mean_of_part: (pulsars, pulsars) given the whole process's coefficients a, the correlated
            part's have the mean SΓ⁻¹a. This is SΓ⁻¹.
        scatter_of_part: (pulsars, pulsars) a square root of their covariance λSΓ⁻¹, for ρ = 1.
    """

    uncorrelated_share: float
    inverse: np.ndarray
    mean_of_part: np.ndarray
    scatter_of_part: np.ndarray

    @classmethod
    def from_matrix(cls, matrix: np.ndarray, pulsars: int) -> "CorrelatedSpectrum":
        """Split Γ, or raise ``SettingsError`` if it is no ORF of full rank for these pulsars."""
        matrix = np.asarray(matrix, float)
        is_square = matrix.shape == (pulsars, pulsars)
        if not (is_square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
            raise SettingsError(
                f"The ORF matrix must be finite and symmetric, with a row for each of the "
                f"{pulsars} pulsars. Its shape is {matrix.shape}."
            )
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        least = float(eigenvalues[0])
        if not least > _MIN_EIGENVALUE * eigenvalues[-1]:
            raise SettingsError(
                f"The ORF matrix has the eigenvalue {least:.2g}, so a free spectrum cannot be "
                "sampled under it. Give a positive definite matrix."
            )
        correlated_share = 1 - least / eigenvalues
        return cls(
            uncorrelated_share=least,
            inverse=(eigenvectors / eigenvalues) @ eigenvectors.T,
            mean_of_part=(eigenvectors * correlated_share) @ eigenvectors.T,
            scatter_of_part=np.ascontiguousarray(eigenvectors * np.sqrt(least * correlated_share)),
        )

    def apply(self, state: ChainState) -> None:
        """Move every bin that is not held fixed, and draw the correlated part again in all."""
        _update_bins(
            self,
            state.reduced,
            state.log10_rho,
            state.correlated_part,
            state.slope,
            state.prior.low.astype(float),
            state.prior.high.astype(float),
            float(state.prior.slope),
            state.rng,
        )


@numba_compiled
def _update_bins(
    orf: CorrelatedSpectrum,
    reduced: np.ndarray,
    log10_rho: np.ndarray,
    correlated_part: np.ndarray,
    slope: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    prior_slope: float,
    rng: np.random.Generator,
) -> None:
    pulsars = len(reduced)
    bins = len(log10_rho)
    order = 2 * pulsars
    blocks = np.empty((pulsars, 2, 3))
    first = blocks.shape[1] - 2  # 0, but for a literal 0 numba would compile slice_step again
    factor = np.empty((order, order + 1))
    proposed_factor = np.empty((order, order + 1))
    new_part = np.empty((2, pulsars))
    row = np.empty(2 * bins + 1)

    # The bins go in the columns' order, since add_variance updates only the later columns.
    for i in range(bins - 1, -1, -1):
        column = 2 * (bins - 1 - i)
        old_variance = 10.0 ** (2 * log10_rho[i])
        variance = old_variance
        _without_bin(reduced, correlated_part, column, orf.uncorrelated_share * variance, blocks)
        ln_l = _factorise(orf.inverse, blocks, variance, factor)

        if low[i] == high[i]:
            slope[i] = _ln_l_slope(blocks, variance, factor)
        else:
            proposed = slice_step(
                blocks, first, 0.0, log10_rho[i], low[i], high[i], prior_slope, rng
            )
            proposed_variance = 10.0 ** (2 * proposed)
            proposed_ln_l = _factorise(orf.inverse, blocks, proposed_variance, proposed_factor)
            ln_ratio = ln_l - ln_l_change(blocks, first, variance)
            proposed_ln_ratio = proposed_ln_l - ln_l_change(blocks, first, proposed_variance)
            if np.log(rng.random()) < proposed_ln_ratio - ln_ratio:
                log10_rho[i] = proposed
                variance = proposed_variance
                factor, proposed_factor = proposed_factor, factor

        _draw_correlated_part(orf, factor, variance, new_part, rng)
        change = orf.uncorrelated_share * (variance - old_variance)
        for p in range(pulsars):
            for k in range(2):
                shift = new_part[k, p] - correlated_part[p, column + k]
                correlated_part[p, column + k] = new_part[k, p]
                _subtract_from_data(reduced[p], column, column + k, shift)
            for k in range(2):
                add_variance(reduced[p], column + k, change, row)


@numba_compiled
def _subtract_from_data(augmented: np.ndarray, first: int, column: int, shift: float) -> None:
    """Take a multiple of one Fourier column from the data, in the rows from ``first`` on."""
    for j in range(first, len(augmented)):
        augmented[j, -1] -= shift * augmented[min(j, column), max(j, column)]


@numba_compiled
def _without_bin(
    reduced: np.ndarray,
    correlated_part: np.ndarray,
    column: int,
    variance: float,
    blocks: np.ndarray,
) -> None:
    """Write one bin's [Q | y] without the common process of that bin: (pulsars, 2, 3).

    The correlated part goes back into the data, and the uncorrelated part's variance v comes out
    of the covariance. The second multiplies Q and y by (I − vQ)⁻¹. It is done in the eigenvectors
    of Q, so that the result is positive whatever the rounding.
    """
    for p in range(len(reduced)):
        q00 = reduced[p, column, column]
        q01 = reduced[p, column, column + 1]
        q11 = reduced[p, column + 1, column + 1]
        part0 = correlated_part[p, column]
        part1 = correlated_part[p, column + 1]
        y0 = reduced[p, column, -1] + q00 * part0 + q01 * part1
        y1 = reduced[p, column + 1, -1] + q01 * part0 + q11 * part1

        block = blocks[p]
        for j in range(2):
            for k in range(3):
                block[j, k] = 0.0
        angle = np.arctan2(2 * q01, q00 - q11) / 2
        v0 = np.cos(angle)
        v1 = np.sin(angle)
        for _ in range(2):
            eigenvalue = max(q00 * v0 * v0 + 2 * q01 * v0 * v1 + q11 * v1 * v1, 0.0)
            growth = 1 / max(1 - variance * eigenvalue, _MIN_REMAINDER)
            block[0, 0] += growth * eigenvalue * v0 * v0
            block[0, 1] += growth * eigenvalue * v0 * v1
            block[1, 1] += growth * eigenvalue * v1 * v1
            block[0, 2] += growth * (v0 * y0 + v1 * y1) * v0
            block[1, 2] += growth * (v0 * y0 + v1 * y1) * v1
            v0, v1 = -v1, v0
        block[1, 0] = block[0, 1]


@numba_compiled
def _factorise(
    inverse: np.ndarray, blocks: np.ndarray, variance: float, factor: np.ndarray
) -> float:
    """Return the module's ln L(ρ), and write [U | z], where A = UᵀU and Uᵀz = ρy.

    The first half of the rows is each pulsar's first column, and the second half its second.
    """
    pulsars = len(inverse)
    order = 2 * pulsars
    rho = np.sqrt(variance)
    for k in range(2):
        for p in range(pulsars):
            target = factor[k * pulsars + p]
            for j in range(order):
                target[j] = 0.0
            for q in range(pulsars):
                target[k * pulsars + q] = inverse[p, q]
            target[p] += variance * blocks[p, k, 0]
            target[pulsars + p] += variance * blocks[p, k, 1]
            target[order] = rho * blocks[p, k, 2]

    return gaussian_ln_integral(factor, _LEAST_PIVOT)


@numba_compiled
def _draw_correlated_part(
    orf: CorrelatedSpectrum,
    factor: np.ndarray,
    variance: float,
    part: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw one bin's whole process, and from that its correlated part: (2, pulsars), in s."""
    order = len(factor)
    pulsars = order // 2
    # In units of ρ, the whole process has the mean U⁻¹z and the precision A.
    whole = np.empty(order)
    deviates = np.empty(order)
    for j in range(order):
        whole[j] = factor[j, order] + rng.standard_normal()
        deviates[j] = rng.standard_normal()
    back_substitute(factor, whole)

    for k in range(2):
        own_whole = whole[k * pulsars :]
        own_deviates = deviates[k * pulsars :]
        for p in range(pulsars):
            total = 0.0
            for q in range(pulsars):
                total += orf.mean_of_part[p, q] * own_whole[q]
                total += orf.scatter_of_part[p, q] * own_deviates[q]
            part[k, p] = np.sqrt(variance) * total


@numba_compiled
def _ln_l_slope(blocks: np.ndarray, variance: float, factor: np.ndarray) -> float:
    """Return ∂ ln L/∂ log10 ρ, which is ln 10 (zᵀz − ρ² mᵀQm − ρ² tr QA⁻¹) with m = U⁻¹z."""
    order = len(factor)
    pulsars = order // 2
    total = 0.0
    vector = np.empty(order)
    # A⁻¹ is the sum of vvᵀ over the columns v of U⁻¹. The last vector is m.
    for j in range(order + 1):
        for m in range(order):
            vector[m] = factor[m, order] if j == order else 1.0 * (m == j)
        back_substitute(factor, vector)
        for p in range(pulsars):
            v0 = vector[p]
            v1 = vector[pulsars + p]
            q = blocks[p]
            total -= variance * (q[0, 0] * v0 * v0 + 2 * q[0, 1] * v0 * v1 + q[1, 1] * v1 * v1)
    for j in range(order):
        total += factor[j, order] ** 2
    return _LN_10 * total
