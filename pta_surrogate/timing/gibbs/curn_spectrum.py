"""The update of an uncorrelated spectrum: a slice step in each bin.

Given the noise, changing one ρ is a rank-2 update of each pulsar's Q and y (see ``kernels``), so a
slice step is nearly free.
"""

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.timing.gibbs.state import ChainState
from pta_surrogate.timing.kernels import add_variance

_LN_10 = float(np.log(10))
_MIN_SLICE_WIDTH = 1e-12  # dex


class CurnSpectrum:
    """The ``SpectrumUpdate`` under CURN."""

    uncorrelated_share = 1.0

    def apply(self, state: ChainState) -> None:
        """Take a slice step in every bin that is not held fixed."""
        _update_bins(
            state.reduced,
            state.log10_rho,
            state.slope,
            state.prior.low.astype(float),
            state.prior.high.astype(float),
            float(state.prior.slope),
            state.rng,
        )


@numba_compiled
def _update_bins(
    reduced: np.ndarray,
    log10_rho: np.ndarray,
    slope: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    prior_slope: float,
    rng: np.random.Generator,
) -> None:
    bins = len(log10_rho)
    row = np.empty(2 * bins + 1)
    # The bins go in the columns' order, since add_variance updates only the later columns.
    for i in range(bins - 1, -1, -1):
        column = 2 * (bins - 1 - i)
        variance = 10.0 ** (2 * log10_rho[i])
        if low[i] == high[i]:
            slope[i] = _ln_l_slope(reduced, column, variance)

        moved = slice_step(
            reduced, column, variance, log10_rho[i], low[i], high[i], prior_slope, rng
        )
        if moved != log10_rho[i]:
            log10_rho[i] = moved
            change = 10.0 ** (2 * moved) - variance
            for p in range(len(reduced)):
                for sine_or_cosine in range(column, column + 2):
                    add_variance(reduced[p], sine_or_cosine, change, row)


@numba_compiled
def slice_step(
    reduced: np.ndarray,
    column: int,
    included_variance: float,
    log10_rho: float,
    low: float,
    high: float,
    prior_slope: float,
    rng: np.random.Generator,
) -> float:
    """Return one bin's next log10 ρ under CURN, by slice sampling (Neal 2003).

    The interval shrinks from the whole prior, so the step needs no tuning.

    Args:
        reduced: (pulsars, columns, columns + 1) each pulsar's [Q | y].
        column: the first of the bin's two columns.
        included_variance: the common variance that ``reduced`` already has in this bin, in s².
        log10_rho: the bin's present value.
        low, high: the prior's bounds.
        prior_slope: ∂ ln prior/∂ log10 ρ.
        rng: the source of the random numbers.
    """
    present_ln_l = ln_l_change(reduced, column, 10.0 ** (2 * log10_rho) - included_variance)
    ln_slice_level = present_ln_l + np.log(rng.random())
    left = low
    right = high
    while right - left > _MIN_SLICE_WIDTH:
        candidate = left + (right - left) * rng.random()
        change = 10.0 ** (2 * candidate) - included_variance
        ln_prior_change = prior_slope * (candidate - log10_rho)
        if ln_l_change(reduced, column, change) + ln_prior_change >= ln_slice_level:
            return candidate
        if candidate < log10_rho:
            left = candidate
        else:
            right = candidate
    return log10_rho


@numba_compiled
def ln_l_change(reduced: np.ndarray, column: int, change: float) -> float:
    """Return the rise in ln L if the variance of one bin changes by δ in every pulsar.

    With Q and y cut down to the bin's two columns, and M = I + δQ, each pulsar adds
    ½ δ yᵀM⁻¹y − ½ ln det M.
    """
    total = 0.0
    for augmented in reduced:
        m00 = 1 + change * augmented[column, column]
        m11 = 1 + change * augmented[column + 1, column + 1]
        m01 = change * augmented[column, column + 1]
        y0 = augmented[column, -1]
        y1 = augmented[column + 1, -1]
        determinant = m00 * m11 - m01 * m01
        if determinant <= 0 or m00 <= 0:
            return -np.inf
        quadratic = m11 * y0 * y0 - 2 * m01 * y0 * y1 + m00 * y1 * y1
        total += change * quadratic / determinant - np.log(determinant)
    return total / 2


@numba_compiled
def _ln_l_slope(reduced: np.ndarray, column: int, variance: float) -> float:
    """Return ∂ ln L/∂ log10 ρ of one bin: ln 10 ρ² Σ (yᵢ² − Qᵢᵢ), over pulsars and its columns."""
    slope = 0.0
    for augmented in reduced:
        for i in range(column, column + 2):
            slope += _LN_10 * variance * (augmented[i, -1] ** 2 - augmented[i, i])
    return slope
