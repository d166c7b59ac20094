"""What is expected of the modes before the chain is seen. It decides the far tails.

The parameters are each mode's ln count, each mode's ln(measured / expected power), and each
pair's coupling. Their prior is Gaussian, with a mean that is linear in a few traits of the mode.
``benchmarks/calibrate.py`` fits those slopes on simulated arrays, and writes calibration.json.
"""

import json
from dataclasses import dataclass
from importlib import resources

import numpy as np
from scipy.linalg import block_diag

from pta_surrogate.surrogate.analytic.modes import LEVELS, SHAPES, Modes

_REFERENCE_RANK = 60


@dataclass(frozen=True, eq=False)
class Calibration:
    """``slopes`` has one entry for each column of ``traits``. ``absorption`` holds ln of the
    relief's scale for 60 pulsars, its slope in ln(pulsars), and the relief's exponent."""

    slopes: np.ndarray
    absorption: np.ndarray

    @classmethod
    def load(cls) -> "Calibration":
        stored = json.loads(resources.files(__package__).joinpath("calibration.json").read_text())
        return cls(np.array(stored["slopes"]), np.array(stored["absorption"]))

    def relief(self, rank: int) -> np.ndarray:
        """``AnalyticModel.absorption`` for an array of this rank."""
        ln_scale, slope, exponent = self.absorption
        return np.array([np.exp(ln_scale) * (rank / _REFERENCE_RANK) ** slope, exponent])


@dataclass(frozen=True, eq=False)
class ModePrior:
    """``traits`` is (parameters, slopes): the response of ``mean`` to the calibration."""

    mean: np.ndarray
    precision: np.ndarray
    traits: np.ndarray

    @classmethod
    def of(cls, modes: Modes, rank: int, calibration: Calibration) -> "ModePrior":
        count, pairs = len(modes), modes.pairs.shape[1]
        # Before calibration: noisier pulsars are more numerous, a sharp bin has many good ones,
        # and most pulsars resolve single bins.
        ln_count = (
            np.array([-1.3, 0.0, 1.0, 1.8])[modes.level]
            + np.array([1.2, 1.0, 0.6, 0.2])[modes.level] * modes.ln_sharpness
            - 2.0 * (modes.shape > 0)
        )
        traits = np.pad(_traits(modes, rank), ((0, pairs), (0, 0)))
        mean = np.r_[ln_count, np.zeros(count + pairs)] + traits @ calibration.slopes

        # A count is known to a factor of e. Modes that are near each other, or of one shape or
        # one level, err together.
        count_covariance = (
            np.eye(count)
            + 0.5**2 * np.exp(-((modes.centre[:, None] - modes.centre) ** 2))
            + 0.5**2 * (modes.shape[:, None] == modes.shape)
            + 0.3**2 * (modes.level[:, None] == modes.level)
        )
        # Measured power scatters less the more pulsars share it; coupling fades with distance.
        power_precision = (1 + np.exp(mean[:count])) / 0.8
        pair_precision = (np.diff(modes.pairs, axis=0)[0] / 2.0) ** 2
        diagonal = np.diag(np.r_[power_precision, pair_precision])
        return cls(mean, block_diag(np.linalg.inv(count_covariance), diagonal), traits)


def _traits(modes: Modes, rank: int) -> np.ndarray:
    shape, level = np.eye(len(SHAPES))[modes.shape], np.eye(len(LEVELS))[modes.level]
    noisiness = np.linspace(-1, 1, len(LEVELS))[modes.level, None]
    sharpness, mixed = modes.ln_sharpness[:, None], modes.shape[:, None] > 0
    size = np.full_like(noisiness, np.log(rank / _REFERENCE_RANK))
    lowest = np.exp(-modes.centre)[:, None]  # the timing model eats into the first bins
    of_count = [shape, level, shape * noisiness, level * sharpness, shape * sharpness]
    of_count += [size, size * noisiness, lowest, lowest * noisiness, lowest * mixed]
    of_power = [level, level * sharpness, mixed]
    return np.asarray(block_diag(np.hstack(of_count), np.hstack(of_power)))
