"""The update of each pulsar's power-law red noise.

It is two Metropolis steps: a draw from the prior, and a local move.
"""

from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.gibbs.cholesky import pulsar_ln_l
from pta_surrogate.timing.gibbs.state import ChainState
from pta_surrogate.timing.kernels import augmented_matrices, reduce_pulsar

_LN_10 = float(np.log(10))

# A local move has a random size, so that it needs no tuning: log-uniform, from 0.1 to 2 in γ.
_SMALLEST_MOVE = 0.1
_MOVE_SIZE_RANGE = 20
# Its change in log10 A has two parts. One is free, and this large against the change in γ. The
# other follows γ along the ridge that keeps the power at one frequency; its slope is drawn from
# zero up to this, which suits frequencies from 1/yr down to 1/(16 yr).
_AMPLITUDE_MOVE_SCALE = 0.3
_MAX_RIDGE_SLOPE = 0.6


class PowerLawNoise(NamedTuple):
    """The ``NoiseUpdate`` of pulsars whose only sampled noise is a red power law.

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
    def from_array(cls, array: PulsarArray) -> "PowerLawNoise":
        """Put the pulsars and their red-noise priors in a form that compiled code can take."""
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

    def draw_start(self, rng: np.random.Generator) -> np.ndarray:
        """Return log10 A and γ from between their bounds: (pulsars, 2)."""
        return rng.uniform(self.low, self.high)

    def tuned_for(self, log10_rho: np.ndarray) -> "PowerLawNoise":
        """Return this update itself, since its proposals suit any spectrum."""
        return self

    def apply(self, state: ChainState, uncorrelated_share: float) -> None:
        """Move every pulsar's red noise, and write ``state.reduced``."""
        common_variance = uncorrelated_share * 10.0 ** (2 * state.log10_rho)
        _update_pulsars(
            self, state.noise, common_variance, state.correlated_part, state.reduced, state.rng
        )


@numba_compiled
def _update_pulsars(
    pulsars: PowerLawNoise,
    red: np.ndarray,
    common_variance: np.ndarray,
    correlated_part: np.ndarray,
    reduced: np.ndarray,
    rng: np.random.Generator,
) -> None:
    count, columns, _ = pulsars.augmented.shape
    first_common = columns - correlated_part.shape[1]
    augmented = np.empty((columns, columns + 1))
    variance = np.empty(columns)
    work = np.empty((columns + 1, columns + 1))
    for p in range(count):
        # Taking the correlated part e from the data changes y by −Qe.
        part = correlated_part[p]
        for j in range(columns):
            source = pulsars.augmented[p, j]
            for k in range(columns):
                augmented[j, k] = source[k]
            common_columns = source[first_common:]
            projection = source[columns]
            for k in range(len(part)):
                projection -= common_columns[k] * part[k]
            augmented[j, columns] = projection

        if pulsars.high[p, 0] > pulsars.low[p, 0] or pulsars.high[p, 1] > pulsars.low[p, 1]:
            _update_red_noise(pulsars, p, augmented, red, common_variance, variance, work, rng)
        _fill_variance(variance, pulsars, red[p, 0], red[p, 1], common_variance)
        reduce_pulsar(augmented, variance, reduced[p], work)


@numba_compiled
def _update_red_noise(
    pulsars: PowerLawNoise,
    p: int,
    augmented: np.ndarray,
    red: np.ndarray,
    common_variance: np.ndarray,
    variance: np.ndarray,
    work: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Take pulsar ``p``'s two Metropolis steps, in ``red``.

    ``augmented`` is its [Q | y] under white noise alone. ``variance`` and ``work`` are scratch
    space.
    """
    low = pulsars.low[p]
    high = pulsars.high[p]
    log10_A_width = high[0] - low[0]
    gamma_width = high[1] - low[1]

    _fill_variance(variance, pulsars, red[p, 0], red[p, 1], common_variance)
    ln_l = pulsar_ln_l(augmented, variance, work)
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
        proposed_ln_l = pulsar_ln_l(augmented, variance, work)
        ln_prior_change = pulsars.prior_slope[p] * (log10_A - red[p, 0])
        if np.log(rng.random()) < proposed_ln_l - ln_l + ln_prior_change:
            red[p, 0] = log10_A
            red[p, 1] = gamma
            ln_l = proposed_ln_l


@numba_compiled
def _fill_variance(
    variance: np.ndarray,
    pulsars: PowerLawNoise,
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
