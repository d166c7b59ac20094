"""The one operation that the compiled code is made of: adding variance to a Fourier column.

For a covariance C, let Q = FᵀC⁻¹F and y = FᵀC⁻¹r. Adding the variance δ to column i adds
½ δ yᵢ²/(1 + δQᵢᵢ) − ½ ln(1 + δQᵢᵢ) to ln L, and is a rank-1 update of Q and y. Nothing divides by a
variance, so zero power is exact.

A pulsar is held as one *augmented matrix* [Q | y], of shape (columns, columns + 1). Its columns run
from the highest frequency down. The common process's bins therefore come last, and a column that
has been given its variance need never be updated again.
"""

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled


def augmented_matrices(gram: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """Return each pulsar's [Q | y] under white noise alone: (pulsars, 2 bins, 2 bins + 1)."""
    return np.concatenate([gram[:, ::-1, ::-1], projection[:, ::-1, None]], axis=2)


def by_column(values: np.ndarray) -> np.ndarray:
    """Give each bin's value to its two columns, in their order: (..., bins) -> (..., 2 bins)."""
    return np.repeat(values[..., ::-1], 2, axis=-1)


@numba_compiled
def add_variance(augmented: np.ndarray, column: int, change: float, row: np.ndarray) -> float:
    """Add variance to one column, in place, and return the rise in ln L.

    Only the upper triangle of the rows after ``column`` is updated.

    Args:
        augmented: (columns, columns + 1) one pulsar's [Q | y].
        column: the index of the column.
        change: the variance to add, in s². It is negative if variance is taken away.
        row: (columns + 1,) scratch space.
    """
    columns = len(augmented)
    # Rounding can leave a diagonal entry of Q slightly negative.
    least_pivot = 1e-300 if change < 0 else 1.0
    pivot = max(1.0 + change * augmented[column, column], least_pivot)
    scale = change / pivot
    for k in range(column, columns + 1):
        row[k] = augmented[column, k]
    for j in range(column + 1, columns):
        factor = scale * row[j]
        target = augmented[j, j:]
        source = row[j:]
        for k in range(len(target)):
            target[k] -= factor * source[k]
    return (scale * row[columns] ** 2 - np.log(pivot)) / 2


@numba_compiled
def pulsar_ln_likelihood(augmented: np.ndarray, variance: np.ndarray, work: np.ndarray) -> float:
    """Return the rise in one pulsar's ln L when every column is given its variance.

    Args:
        augmented: (columns, columns + 1) the pulsar's [Q | y].
        variance: (columns,) in s².
        work: (columns + 1, columns + 1) scratch space.
    """
    return _eliminate_columns(augmented, variance, len(augmented), work)


@numba_compiled
def reduce_pulsar(
    augmented: np.ndarray, variance: np.ndarray, reduced: np.ndarray, work: np.ndarray
) -> float:
    """Return what ``pulsar_ln_likelihood`` does, and also find [Q | y] under the new covariance.

    That matrix is written to ``reduced``, for as many of the last columns as it has rows.
    """
    columns = len(augmented)
    kept = len(reduced)
    first = columns - kept
    ln_l = _eliminate_columns(augmented, variance, first, work)

    for j in range(kept):
        reduced[j, kept] = work[first + j, columns]
        for k in range(j, kept):
            reduced[j, k] = work[first + j, first + k]
            reduced[k, j] = work[first + j, first + k]

    # The same update as add_variance's, but of every row, since all of these are wanted.
    row = work[columns]
    for i in range(kept):
        pivot = max(1.0 + variance[first + i] * reduced[i, i], 1.0)
        scale = variance[first + i] / pivot
        for k in range(kept + 1):
            row[k] = reduced[i, k]
        ln_l += (scale * row[kept] ** 2 - np.log(pivot)) / 2
        for j in range(kept):
            factor = scale * row[j]
            target = reduced[j]
            for k in range(kept + 1):
                target[k] -= factor * row[k]
    return ln_l


@numba_compiled
def reduce_each(
    augmented: np.ndarray, variance: np.ndarray, bins: int
) -> tuple[np.ndarray, np.ndarray]:
    """Apply ``reduce_pulsar`` for each row of variances, keeping the lowest ``bins``.

    Args:
        augmented: (rows, columns, columns + 1), or (1, ...) to use one pulsar for every row.
        variance: (rows, columns) in s².
        bins: the number of bins to keep.

    Returns:
        The reduced matrices (rows, 2 bins, 2 bins + 1), and ln L (rows,).
    """
    columns = augmented.shape[1]
    rows = len(variance)
    reduced = np.empty((rows, 2 * bins, 2 * bins + 1))
    ln_l = np.empty(rows)
    work = np.empty((columns + 1, columns + 1))
    for i in range(rows):
        ln_l[i] = reduce_pulsar(augmented[i % len(augmented)], variance[i], reduced[i], work)
    return reduced, ln_l


@numba_compiled
def _eliminate_columns(
    augmented: np.ndarray, variance: np.ndarray, count: int, work: np.ndarray
) -> float:
    """Copy the matrix to ``work``, add variance to its first columns, and return ln L's rise."""
    columns = len(augmented)
    for j in range(columns):
        for k in range(columns + 1):
            work[j, k] = augmented[j, k]
    ln_l = 0.0
    for i in range(count):
        if variance[i] > 0:
            ln_l += add_variance(work[:columns], i, variance[i], work[columns])
    return ln_l
