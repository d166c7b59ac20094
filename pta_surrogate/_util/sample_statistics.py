"""Effective sample sizes, of weighted draws and of a Markov chain's correlated ones."""

import numpy as np


def kish_effective_samples(normalised_weights: np.ndarray) -> float:
    """Return Kish's effective sample size, 1 / Σ w², for weights (draws,) that sum to 1."""
    return float(1 / np.sum(normalised_weights**2))


def autocorrelation_time(series: np.ndarray) -> np.ndarray:
    """Return the integrated autocorrelation time of each column, in rows.

    The sum over lags is Geyer's initial monotone sequence: the autocorrelations are added in
    pairs, each pair is capped by those before it, and the sum ends at the first negative pair.

    Args:
        series: (rows, columns) or (rows,), in the order sampled.

    Returns:
        (columns,), or () for a single series. The time is at least 1. It is exactly 1 for a
        constant series, so that the error of its mean, std × √(time / rows), is 0 and not NaN.
    """
    rows = len(series)
    spectrum = np.fft.rfft(series - series.mean(axis=0), 2 * rows, axis=0)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: max(rows // 2 * 2, 2)]
    is_constant = _is_constant(series)
    variance = np.where(is_constant, 1.0, covariance[0])
    pairs = (covariance[0::2] + covariance[1::2]) / variance
    time = 2 * np.minimum.accumulate(pairs, axis=0).clip(0).sum(axis=0) - 1
    return np.where(is_constant, 1.0, np.maximum(time, 1.0))


def mcmc_effective_samples(samples: np.ndarray) -> np.ndarray:
    """Return the effective sample size of each column of a chain: (rows, columns) -> (columns,).

    It is the rows over the autocorrelation time of the column's ranks, which a heavy tail does not
    upset. A column that never moves counts as one sample.
    """
    # A column at a time, since the transform of a whole long chain needs several times its memory.
    times = [autocorrelation_time(column_ranks(column[:, None])) for column in samples.T]
    return np.where(_is_constant(samples), 1.0, len(samples) / np.concatenate(times))


def column_ranks(samples: np.ndarray) -> np.ndarray:
    """Return each value's rank in its column, from 0. Equal values share the lowest of theirs."""
    return np.column_stack([np.searchsorted(np.sort(column), column) for column in samples.T])


def _is_constant(series: np.ndarray) -> np.ndarray:
    return np.asarray((series == series[0]).all(axis=0))
