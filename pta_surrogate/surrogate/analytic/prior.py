"""What is expected of the modes before the chain is seen. It decides the far tails.

The parameters are each mode's ln count, each mode's ln(measured / expected power), and each
pair's coupling. Their prior is Gaussian, with a mean that is linear in a few traits of the mode.
Those slopes, and the prior's widths, are the calibration's ``ModeConstants``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from pta_surrogate.surrogate.analytic.modes import NOISE_LEVELS, WINDOWS, Modes
from pta_surrogate.surrogate.calibration import REFERENCE_RANK, ModeConstants

# The mean of ln count before calibration: noisier pulsars are more numerous, a sharp bin has many
# good ones, and most pulsars resolve single bins.
_LN_COUNT_BY_LEVEL = np.array([-1.3, 0.0, 1.0, 1.8])
_SHARPNESS_SLOPE_BY_LEVEL = np.array([1.2, 1.0, 0.6, 0.2])
_LN_COUNT_DROP_IF_MIXED = 2.0

# The standard deviations of ln count that are shared by modes which are alike.
_SD_SHARED_NEARBY = 0.5
_SD_SHARED_BY_WINDOW = 0.5
_SD_SHARED_BY_LEVEL = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class ModePrior:
    """The Gaussian prior on the analytic model's parameters.

    Attributes:
        mean: (parameters,)
        precision: (parameters, parameters) the inverse of the covariance.
        traits: (parameters, slopes) the response of ``mean`` to the calibration's slopes.
    """

    mean: np.ndarray
    precision: np.ndarray
    traits: np.ndarray

    @classmethod
    def from_modes(cls, modes: Modes, rank: int, constants: ModeConstants) -> "ModePrior":
        """Return the prior for these modes, in an array whose ORF has this rank."""
        mode_count = len(modes)
        pair_count = modes.pairs.shape[1]
        ln_count = (
            _LN_COUNT_BY_LEVEL[modes.level]
            + _SHARPNESS_SLOPE_BY_LEVEL[modes.level] * modes.ln_sharpness
            - _LN_COUNT_DROP_IF_MIXED * (modes.window > 0)
        )
        traits = np.pad(_traits(modes, rank), ((0, pair_count), (0, 0)))
        mean = np.r_[ln_count, np.zeros(mode_count + pair_count)] + traits @ constants.slopes

        # Modes that are near each other, or of one window or one level, err together.
        count_covariance = (
            constants.count_sd**2 * np.eye(mode_count)
            + _SD_SHARED_NEARBY**2 * np.exp(-((modes.centre[:, None] - modes.centre) ** 2))
            + _SD_SHARED_BY_WINDOW**2 * (modes.window[:, None] == modes.window)
            + _SD_SHARED_BY_LEVEL**2 * (modes.level[:, None] == modes.level)
        )
        # Measured power scatters less the more pulsars share it; coupling fades with distance.
        power_precision = (1 + np.exp(mean[:mode_count])) / constants.power_variance
        first_bin, second_bin = modes.pairs
        coupling_covariance = (
            np.diag((constants.coupling_sd / (second_bin - first_bin)) ** 2)
            + constants.shared_coupling_sd**2
        )
        precision = block_diag(
            np.linalg.inv(count_covariance),
            np.diag(power_precision),
            np.linalg.inv(coupling_covariance),
        )
        return cls(mean=mean, precision=precision, traits=traits)


def _traits(modes: Modes, rank: int) -> np.ndarray:
    """Return the regressors of the modes' ln counts and ln powers: (2 modes, slopes)."""
    window = np.eye(len(WINDOWS))[modes.window]
    level = np.eye(len(NOISE_LEVELS))[modes.level]
    noisiness = np.linspace(-1, 1, len(NOISE_LEVELS))[modes.level, None]
    sharpness = modes.ln_sharpness[:, None]
    is_mixed = modes.window[:, None] > 0
    ln_array_size = np.full_like(noisiness, np.log(rank / REFERENCE_RANK))
    lowness = np.exp(-modes.centre)[:, None]  # the timing model eats into the first bins
    of_count = [
        window,
        level,
        window * noisiness,
        level * sharpness,
        window * sharpness,
        ln_array_size,
        ln_array_size * noisiness,
        lowness,
        lowness * noisiness,
        lowness * is_mixed,
    ]
    of_power = [level, level * sharpness, is_mixed]
    return np.asarray(block_diag(np.hstack(of_count), np.hstack(of_power)))
