"""The one operation that the compiled code is made of: adding variance to a Fourier column.

For a covariance C, let Q = FᵀC⁻¹F and y = FᵀC⁻¹r. Adding the variance δ to column i adds
½ δ yᵢ²/(1 + δQᵢᵢ) − ½ ln(1 + δQᵢᵢ) to ln L, and is a rank-1 update of Q and y. Nothing divides by a
variance, so zero power is exact.

A pulsar is held as one ``table``: Q, with y as a last column. Its columns run from the highest
frequency down, so the common process's bins come last, and the others need never be updated again.
"""

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.timing.array import PulsarArray


def tables(array: PulsarArray) -> np.ndarray:
    """(pulsars, 2 bins, 2 bins + 1)"""
    return np.concatenate([array.gram[:, ::-1, ::-1], array.projection[:, ::-1, None]], axis=2)


def by_column(variance: np.ndarray) -> np.ndarray:
    """(..., bins) -> (..., 2 bins), in the order of a table."""
    return np.repeat(variance[..., ::-1], 2, axis=-1)


def largest_variance(array: PulsarArray) -> float:
    """Above this, a gram's rounding errors would matter. It is about (1 ms)² on a real array."""
    return float(1e10 / array.gram.max())


@numba_compiled
def add_variance(table: np.ndarray, i: int, change: float, row: np.ndarray) -> float:
    """Update the upper triangle after column ``i``, and return the rise in ln L."""
    n = len(table)
    pivot = max(1.0 + change * table[i, i], 1e-300 if change < 0 else 1.0)
    scale = change / pivot
    for k in range(i, n + 1):
        row[k] = table[i, k]
    for j in range(i + 1, n):
        factor, target, source = scale * row[j], table[j, j:], row[j:]
        for k in range(len(target)):
            target[k] -= factor * source[k]
    return (scale * row[n] ** 2 - np.log(pivot)) / 2


@numba_compiled
def ln_likelihood(table: np.ndarray, variance: np.ndarray, work: np.ndarray) -> float:
    """Of one pulsar. ``work`` is scratch space, with one row more than ``table``."""
    return _eliminate(table, variance, len(table), work)


@numba_compiled
def fold(table: np.ndarray, variance: np.ndarray, out: np.ndarray, work: np.ndarray) -> float:
    """ln L; and in ``out``, the table of the last columns with all the variance added."""
    n, m = len(table), len(out)
    total, row = _eliminate(table, variance, n - m, work), work[n]
    for j in range(m):
        out[j, m] = work[n - m + j, n]
        for k in range(j, m):
            out[j, k] = out[k, j] = work[n - m + j, n - m + k]
    for i in range(m):
        pivot = max(1.0 + variance[n - m + i] * out[i, i], 1.0)
        scale = variance[n - m + i] / pivot
        for k in range(m + 1):
            row[k] = out[i, k]
        total += (scale * row[m] ** 2 - np.log(pivot)) / 2
        for j in range(m):
            factor, target = scale * row[j], out[j]
            for k in range(m + 1):
                target[k] -= factor * row[k]
    return total


@numba_compiled
def fold_each(each: np.ndarray, variance: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """``fold`` for each row of ``variance``, with its own table or with the only one."""
    n, count = each.shape[1], len(variance)
    out, ln_l = np.empty((count, 2 * bins, 2 * bins + 1)), np.empty(count)
    work = np.empty((n + 1, n + 1))
    for i in range(count):
        ln_l[i] = fold(each[i % len(each)], variance[i], out[i], work)
    return out, ln_l


@numba_compiled
def _eliminate(table: np.ndarray, variance: np.ndarray, columns: int, work: np.ndarray) -> float:
    n, total = len(table), 0.0
    for j in range(n):
        for k in range(n + 1):
            work[j, k] = table[j, k]
    for i in range(columns):
        if variance[i] > 0:
            total += add_variance(work[:n], i, variance[i], work[n])
    return total
