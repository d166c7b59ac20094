"""The Cholesky factor that most of a sweep's time is spent in, and its uses.

A matrix A and a vector b are held together as [A | b], of shape (order, order + 1). The order is
even, since each bin has two columns. Only the upper triangle means anything.
"""

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled


@numba_compiled
def gaussian_ln_integral(matrix: np.ndarray, least_pivot: float) -> float:
    """Return ½ bᵀA⁻¹b − ½ ln det A, and turn [A | b] into [U | z], where A = UᵀU and Uᵀz = b.

    Two rows are made at a time, from four earlier ones at a time, so that each number that is
    loaded is used more than once. Up to an order of 200, that is faster than LAPACK.

    Args:
        matrix: (order, order + 1) [A | b]. It is overwritten.
        least_pivot: what no pivot can be under, but for rounding errors in A.
    """
    total = 0.0
    for j in range(0, len(matrix), 2):
        upper = matrix[j, j:]
        lower = matrix[j + 1, j:]
        for k in range(0, j - 3, 4):
            a = matrix[k, j:]
            b = matrix[k + 1, j:]
            c = matrix[k + 2, j:]
            d = matrix[k + 3, j:]
            # Every number is read before any is written, or LLVM would read it again.
            a0, b0, c0, d0 = a[0], b[0], c[0], d[0]
            a1, b1, c1, d1 = a[1], b[1], c[1], d[1]
            for m in range(len(upper)):
                am, bm, cm, dm = a[m], b[m], c[m], d[m]
                upper[m] -= a0 * am + b0 * bm + c0 * cm + d0 * dm
                lower[m] -= a1 * am + b1 * bm + c1 * cm + d1 * dm
        for k in range(j - j % 4, j):
            a = matrix[k, j:]
            a0, a1 = a[0], a[1]
            for m in range(len(upper)):
                upper[m] -= a0 * a[m]
                lower[m] -= a1 * a[m]

        upper_scale = 1 / np.sqrt(max(upper[0], least_pivot))
        overlap = upper[1] * upper_scale
        lower_scale = 1 / np.sqrt(max(lower[1] - overlap**2, least_pivot))
        for m in range(len(upper)):
            upper[m] *= upper_scale
            lower[m] = (lower[m] - overlap * upper[m]) * lower_scale
        total += (upper[-1] ** 2 + lower[-1] ** 2) / 2 + np.log(upper_scale * lower_scale)
    return total


@numba_compiled
def back_substitute(factor: np.ndarray, vector: np.ndarray) -> None:
    """Replace a vector v by U⁻¹v, with ``factor`` as [U | z]."""
    order = len(factor)
    for j in range(order - 1, -1, -1):
        later = factor[j, j + 1 : order]
        solved = vector[j + 1 :]
        remainder = vector[j]
        for m in range(len(later)):
            remainder -= later[m] * solved[m]
        vector[j] = remainder / factor[j, j]


@numba_compiled
def pulsar_ln_l(augmented: np.ndarray, variance: np.ndarray, work: np.ndarray) -> float:
    """Return the rise in one pulsar's ln L when every column is given its variance.

    With s the variances' square roots, that is the integral of A = I + sQs and b = sy.

    Args:
        augmented: (columns, columns + 1) the pulsar's [Q | y].
        variance: (columns,) in s².
        work: (columns + 1, columns + 1) scratch space.
    """
    columns = len(augmented)
    scale = work[columns]
    for j in range(columns):
        scale[j] = np.sqrt(variance[j])
    scale[columns] = 1.0
    for j in range(columns):
        row_scale = scale[j]
        for k in range(columns + 1):
            work[j, k] = row_scale * scale[k] * augmented[j, k]
        work[j, j] += 1.0
    return gaussian_ln_integral(work[:columns], 1.0)
