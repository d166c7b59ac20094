"""Gibbs sampling of a CURN free spectrum, with each pulsar's red noise.

A *sweep* updates every parameter once. Given ρ the pulsars are independent, and each one's red
noise takes two Metropolis steps: a draw from its prior, and a local move. Given the red noise,
changing one ρ is a rank-2 update of Q and y (see ``kernels``), so a slice step is nearly free.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.kernels import (
    add_variance,
    augmented_matrices,
    pulsar_ln_likelihood,
    reduce_pulsar,
)

BURN_IN = 200
"""The number of sweeps that are dropped from the start of a chain, by default."""

_SWEEPS_PER_CALL = 50  # compiled code notices Ctrl-C only between calls
_LN_10 = float(np.log(10))
_MIN_SLICE_WIDTH = 1e-12  # dex

# A local move has a random size, so that it needs no tuning: log-uniform, from 0.1 to 2 in γ.
_SMALLEST_MOVE = 0.1
_MOVE_SIZE_RANGE = 20
# Its change in log10 A has two parts. One is free, and this large against the change in γ. The
# other follows γ along the ridge that keeps the power at one frequency; its slope is drawn from
# zero up to this, which suits frequencies from 1/yr down to 1/(16 yr).
_AMPLITUDE_MOVE_SCALE = 0.3
_MAX_RIDGE_SLOPE = 0.6


class Draws(NamedTuple):
    """The rows of several chains, one row a sweep.

    Attributes:
        log10_rho: (chains, rows, bins)
        red: (chains, rows, pulsars, 2) log10 A and γ.
        slope: (chains, rows, bins) ∂ ln L/∂ log10 ρ in the bins that are held fixed, and else 0.
    """

    log10_rho: np.ndarray
    red: np.ndarray
    slope: np.ndarray


class _Pulsars(NamedTuple):
    """The pulsars and their red-noise priors, in a form that compiled code can take.

    Attributes:
        augmented: (pulsars, columns, columns + 1) each one's [Q | y] under white noise alone.
        unit_variance: (array bins,) the red noise's variance at log10 A = 0 and γ = 0.
        ln_tilt: (array bins,) ∂ ln variance/∂γ, which is −ln(f/f_yr).
        max_variance: the red noise's variance is capped at this.
        low, high: (pulsars, 2) the bounds on log10 A and γ.
        prior_slope: (pulsars,) ∂ ln prior/∂ log10 A.
    """

    augmented: np.ndarray
    unit_variance: np.ndarray
    ln_tilt: np.ndarray
    max_variance: float
    low: np.ndarray
    high: np.ndarray
    prior_slope: np.ndarray

    @classmethod
    def from_array(cls, array: PulsarArray) -> "_Pulsars":
        priors = array.red_priors
        unit_variance = priors.variance(np.zeros(2), array.frequencies)
        tilted_variance = priors.variance(np.array([0.0, 1.0]), array.frequencies)
        first_ln_tilt = np.log(tilted_variance[0] / unit_variance[0])
        return cls(
            augmented=augmented_matrices(array.gram, array.projection),
            unit_variance=unit_variance,
            ln_tilt=first_ln_tilt - np.log(np.arange(1, array.bins + 1)),
            max_variance=largest_variance(array),
            low=priors.low,
            high=priors.high,
            prior_slope=priors.linear * _LN_10,
        )


def run(
    array: PulsarArray,
    priors: Sequence[RhoPrior],
    rows: int,
    rng: np.random.Generator,
    burn: int = BURN_IN,
    advance: Advance = no_progress,
) -> Draws:
    """Run one chain for each prior on ρ, on all cores. Each starts from a draw of its priors.

    Args:
        array: the pulsars, with their red-noise priors.
        priors: each chain's prior on log10 ρ. Equal bounds hold a bin fixed.
        rows: the number of sweeps that each chain keeps.
        rng: each chain gets a generator that is spawned from this.
        burn: the number of sweeps that each chain drops first.
        advance: is told the fraction of the sweeps that are done.
    """
    pulsars = _Pulsars.from_array(array)
    sweeps = burn + rows
    chains = len(priors)
    bins = len(priors[0].low)
    draws = Draws(
        log10_rho=np.empty((chains, sweeps, bins)),
        red=np.empty((chains, sweeps, len(array.names), 2)),
        slope=np.zeros((chains, sweeps, bins)),
    )
    generators = rng.spawn(chains)
    sweeps_done = [0] * chains
    stop = threading.Event()

    def run_chain(chain: int) -> None:
        low = priors[chain].low.astype(float)
        high = priors[chain].high.astype(float)
        log10_rho = generators[chain].uniform(low, high)
        red = generators[chain].uniform(pulsars.low, pulsars.high)
        for first in range(0, sweeps, _SWEEPS_PER_CALL):
            if stop.is_set():
                return
            last = min(first + _SWEEPS_PER_CALL, sweeps)
            _run_sweeps(
                pulsars=pulsars,
                rho_low=low,
                rho_high=high,
                rho_prior_slope=priors[chain].slope,
                log10_rho=log10_rho,
                red=red,
                log10_rho_rows=draws.log10_rho[chain, first:last],
                red_rows=draws.red[chain, first:last],
                slope_rows=draws.slope[chain, first:last],
                rng=generators[chain],
            )
            sweeps_done[chain] = last
            advance(sum(sweeps_done) / sweeps / chains)

    map_on_all_cores(run_chain, range(chains), stop=stop)
    return Draws(
        log10_rho=draws.log10_rho[:, burn:], red=draws.red[:, burn:], slope=draws.slope[:, burn:]
    )


@numba_compiled
def _run_sweeps(
    pulsars: _Pulsars,
    rho_low: np.ndarray,
    rho_high: np.ndarray,
    rho_prior_slope: float,
    log10_rho: np.ndarray,
    red: np.ndarray,
    log10_rho_rows: np.ndarray,
    red_rows: np.ndarray,
    slope_rows: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Move one chain's state, ``log10_rho`` and ``red``, in place. Fill in a row for each sweep."""
    count, columns, _ = pulsars.augmented.shape
    bins = len(log10_rho)
    common_variance = np.empty(bins)
    reduced = np.empty((count, 2 * bins, 2 * bins + 1))  # [Q | y] under the present state
    variance = np.empty(columns)
    work = np.empty((columns + 1, columns + 1))
    row = np.empty(2 * bins + 1)

    for sweep in range(len(log10_rho_rows)):
        for i in range(bins):
            common_variance[i] = 10.0 ** (2 * log10_rho[i])

        for p in range(count):
            _update_red_noise(pulsars, p, red, common_variance, reduced[p], variance, work, rng)
            red_rows[sweep, p, 0] = red[p, 0]
            red_rows[sweep, p, 1] = red[p, 1]

        # The bins go in the columns' order, since add_variance updates only the later columns.
        for i in range(bins - 1, -1, -1):
            column = 2 * (bins - 1 - i)
            if rho_low[i] == rho_high[i]:
                slope_rows[sweep, i] = _ln_l_slope(reduced, column, common_variance[i])

            # Slice sampling, with an interval that shrinks from the whole prior (Neal 2003).
            ln_slice_level = np.log(rng.random())
            left = rho_low[i]
            right = rho_high[i]
            while right - left > _MIN_SLICE_WIDTH:
                candidate = left + (right - left) * rng.random()
                change = 10.0 ** (2 * candidate) - common_variance[i]
                ln_prior_change = rho_prior_slope * (candidate - log10_rho[i])
                if _ln_l_change(reduced, column, change) + ln_prior_change >= ln_slice_level:
                    log10_rho[i] = candidate
                    for p in range(count):
                        for sine_or_cosine in range(column, column + 2):
                            add_variance(reduced[p], sine_or_cosine, change, row)
                    break
                if candidate < log10_rho[i]:
                    left = candidate
                else:
                    right = candidate
            log10_rho_rows[sweep, i] = log10_rho[i]


@numba_compiled
def _update_red_noise(
    pulsars: _Pulsars,
    p: int,
    red: np.ndarray,
    common_variance: np.ndarray,
    reduced: np.ndarray,
    variance: np.ndarray,
    work: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Take pulsar ``p``'s two Metropolis steps, and leave its new [Q | y] in ``reduced``.

    ``variance`` and ``work`` are scratch space.
    """
    augmented = pulsars.augmented[p]
    low = pulsars.low[p]
    high = pulsars.high[p]
    log10_A_width = high[0] - low[0]
    gamma_width = high[1] - low[1]

    _fill_variance(variance, pulsars, red[p, 0], red[p, 1], common_variance)
    ln_l = reduce_pulsar(augmented, variance, reduced, work)
    if log10_A_width + gamma_width == 0:
        return

    has_moved = False
    for is_local_move in (False, True):
        log10_A = low[0] + log10_A_width * rng.random()
        gamma = low[1] + gamma_width * rng.random()
        if is_local_move:
            size = _SMALLEST_MOVE * _MOVE_SIZE_RANGE ** rng.random()
            gamma_move = size * (2 * rng.random() - 1) * (gamma_width > 0)
            free_move = _AMPLITUDE_MOVE_SCALE * size * (2 * rng.random() - 1)
            ridge_move = _MAX_RIDGE_SLOPE * rng.random() * gamma_move
            log10_A = red[p, 0] + (free_move - ridge_move) * (log10_A_width > 0)
            gamma = red[p, 1] + gamma_move
        if not (low[0] <= log10_A <= high[0] and low[1] <= gamma <= high[1]):
            continue

        _fill_variance(variance, pulsars, log10_A, gamma, common_variance)
        proposed_ln_l = pulsar_ln_likelihood(augmented, variance, work)
        ln_prior_change = pulsars.prior_slope[p] * (log10_A - red[p, 0])
        if np.log(rng.random()) < proposed_ln_l - ln_l + ln_prior_change:
            red[p, 0] = log10_A
            red[p, 1] = gamma
            ln_l = proposed_ln_l
            has_moved = True

    if has_moved:
        _fill_variance(variance, pulsars, red[p, 0], red[p, 1], common_variance)
        reduce_pulsar(augmented, variance, reduced, work)


@numba_compiled
def _fill_variance(
    variance: np.ndarray,
    pulsars: _Pulsars,
    log10_A: float,
    gamma: float,
    common_variance: np.ndarray,
) -> None:
    """Write the red noise's and the common process's variance, in the order of ``by_column``."""
    bins = len(pulsars.unit_variance)
    for i in range(bins):
        scale = np.exp(2 * _LN_10 * log10_A + gamma * pulsars.ln_tilt[i])
        total = min(pulsars.unit_variance[i] * scale, pulsars.max_variance)
        if i < len(common_variance):
            total += common_variance[i]
        column = 2 * (bins - 1 - i)
        variance[column] = total
        variance[column + 1] = total


@numba_compiled
def _ln_l_change(reduced: np.ndarray, column: int, change: float) -> float:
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
