"""Gibbs sampling of a CURN free spectrum, with each pulsar's red noise.

Given ρ the pulsars are independent, and each takes two Metropolis steps: a draw from its prior, and
a local one. Given those, changing one ρ is a rank-2 update, so a slice step is nearly free.
"""

import threading
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.kernels import (
    add_variance,
    fold,
    largest_variance,
    ln_likelihood,
    tables,
)

BURN = 200
_AT_A_TIME = 50  # sweeps, between which Ctrl-C is noticed
_LN_10 = float(np.log(10))


class Draws(NamedTuple):
    """One row a sweep, with the chains on the first axis.

    Attributes:
        log10_rho: (chains, rows, bins)
        red: (chains, rows, pulsars, 2) log10 A and γ.
        slope: (chains, rows, bins) ∂ ln L / ∂ log10 ρ, in the bins that are held fixed.
    """

    log10_rho: np.ndarray
    red: np.ndarray
    slope: np.ndarray


def run(
    array: PulsarArray,
    priors: list[RhoPrior],
    rows: int,
    rng: np.random.Generator,
    burn: int = BURN,
    advance: Advance = no_progress,
) -> Draws:
    """One chain for each prior, from a start of its own. Equal bounds hold a bin fixed."""
    each, red = tables(array), array.red_priors
    unit = red.variance(np.zeros(2), array.frequencies)
    ln_ratio = np.log(red.variance(np.array([0.0, 1.0]), array.frequencies)[0] / unit[0])
    shape = np.stack([unit, ln_ratio - np.log(np.arange(1, array.bins + 1))])
    fixed = (each, shape, largest_variance(array), red.low, red.high, red.linear * _LN_10)
    done, stop = [], threading.Event()

    def chain(job: tuple[RhoPrior, np.random.Generator]) -> list[np.ndarray]:
        prior, own = job
        low, high = prior.low.astype(float), prior.high.astype(float)
        x, noise, parts = own.uniform(low, high), own.uniform(red.low, red.high), []
        for first in range(0, burn + rows, _AT_A_TIME):
            if stop.is_set():
                return []
            sweeps = min(_AT_A_TIME, burn + rows - first)
            parts.append(_sweeps(*fixed, low, high, prior.slope, x, noise, sweeps, own))
            done.append(sweeps)
            advance(sum(done) / (burn + rows) / len(priors))
        return [np.concatenate(part)[burn:] for part in zip(*parts, strict=True)]

    jobs = zip(priors, rng.spawn(len(priors)), strict=True)
    return Draws(*map(np.array, zip(*map_on_all_cores(chain, jobs, stop=stop), strict=True)))


@numba_compiled
def _fill(
    variance: np.ndarray, shape: np.ndarray, cap: float, a: float, gamma: float, common: np.ndarray
) -> None:
    bins = shape.shape[1]
    for i in range(bins):
        value = min(shape[0, i] * np.exp(2 * _LN_10 * a + gamma * shape[1, i]), cap)
        value += common[i] if i < len(common) else 0.0
        variance[2 * (bins - i) - 1] = variance[2 * (bins - i) - 2] = value


@numba_compiled
def _gain(folded: np.ndarray, i: int, change: float) -> float:
    """The rise in ln L when the variance of columns i and i + 1 changes, in all pulsars."""
    total = 0.0
    for table in folded:
        a, d = 1 + change * table[i, i], 1 + change * table[i + 1, i + 1]
        b, u, v = change * table[i, i + 1], table[i, -1], table[i + 1, -1]
        det = a * d - b * b
        if det <= 0 or a <= 0:
            return -np.inf
        total += change * (d * u * u - 2 * b * u * v + a * v * v) / det - np.log(det)
    return total / 2


@numba_compiled
def _sweeps(
    each: np.ndarray,
    shape: np.ndarray,
    cap: float,
    red_low: np.ndarray,
    red_high: np.ndarray,
    red_slope: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    prior_slope: float,
    x: np.ndarray,
    noise: np.ndarray,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Moves ``x`` and ``noise`` in place, and returns their rows and the slopes."""
    pulsars, n, bins = len(each), each.shape[1], len(x)
    rows, noise_rows = np.empty((sweeps, bins)), np.empty((sweeps, pulsars, 2))
    slopes, common = np.zeros((sweeps, bins)), np.empty(bins)
    folded, trial = np.empty((pulsars, 2 * bins, 2 * bins + 1)), np.empty(n)
    work, row = np.empty((n + 1, n + 1)), np.empty(2 * bins + 1)
    for sweep in range(sweeps):
        for i in range(bins):
            common[i] = 10.0 ** (2 * x[i])
        for p in range(pulsars):
            _fill(trial, shape, cap, noise[p, 0], noise[p, 1], common)
            current, moved = fold(each[p], trial, folded[p], work), False
            width_a, width_gamma = red_high[p, 0] - red_low[p, 0], red_high[p, 1] - red_low[p, 1]
            for step in range(2 if width_a + width_gamma > 0 else 0):
                a = red_low[p, 0] + width_a * rng.random()
                gamma = red_low[p, 1] + width_gamma * rng.random()
                if step:  # along the ridge that keeps the power at one frequency, of any size
                    size = 0.1 * 20 ** rng.random()
                    tilt = size * (2 * rng.random() - 1) * (width_gamma > 0)
                    shift = 0.3 * size * (2 * rng.random() - 1) - 0.6 * rng.random() * tilt
                    a, gamma = noise[p, 0] + shift * (width_a > 0), noise[p, 1] + tilt
                if (
                    red_low[p, 0] <= a <= red_high[p, 0]
                    and red_low[p, 1] <= gamma <= red_high[p, 1]
                ):
                    _fill(trial, shape, cap, a, gamma, common)
                    proposed = ln_likelihood(each[p], trial, work)
                    if np.log(rng.random()) < proposed - current + red_slope[p] * (a - noise[p, 0]):
                        noise[p, 0], noise[p, 1], current, moved = a, gamma, proposed, True
            if moved:
                _fill(trial, shape, cap, noise[p, 0], noise[p, 1], common)
                fold(each[p], trial, folded[p], work)
            noise_rows[sweep, p, 0], noise_rows[sweep, p, 1] = noise[p, 0], noise[p, 1]
        for i in range(bins - 1, -1, -1):
            column = 2 * (bins - 1 - i)
            level, left, right = np.log(rng.random()), low[i], high[i]
            if left == right:
                for p in range(pulsars):
                    for c in range(column, column + 2):
                        rate = folded[p, c, -1] ** 2 - folded[p, c, c]
                        slopes[sweep, i] += _LN_10 * common[i] * rate
            while right - left > 1e-12:  # slice sampling, shrinking from the whole prior
                candidate = left + (right - left) * rng.random()
                change = 10.0 ** (2 * candidate) - common[i]
                if _gain(folded, column, change) + prior_slope * (candidate - x[i]) >= level:
                    x[i] = candidate
                    for p in range(pulsars):
                        for c in range(column, column + 2):
                            add_variance(folded[p], c, change, row)
                    break
                if candidate < x[i]:
                    left = candidate
                else:
                    right = candidate
            rows[sweep, i] = x[i]
    return rows, noise_rows, slopes
