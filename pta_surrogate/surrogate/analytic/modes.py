"""The analytic model's modes, laid out to suit one chain."""

from dataclasses import dataclass

import numpy as np

from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.surrogate.analytic.model import CAP

LEVELS = np.array([0.15, 0.7, 3.5, 25.0])
"""Noise variances, relative to a mode's typical power: from the best pulsars to the worst."""
SHAPES = ((1.0,), (1.0, 0.3), (0.3, 1.0), (0.3, 0.8, 1.0, 0.8, 0.3))
"""The weights on ρ² in adjacent bins: a long baseline, two shorter ones, and a very short one."""

_PAIR_REACH = 13
_MAX_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Modes:
    """One mode for each shape, place and level. Unless marked, each field has shape (modes,).

    Attributes:
        log10_scale: (bins,) each bin's typical ρ.
        mixing: (modes, bins)
        shape, level: indices into ``SHAPES`` and ``LEVELS``.
        centre: in bins, from 0.
        ln_sharpness: minus ln of the variance of ln(power); roughly ln of the number of pulsars
            that see the signal there.
        expected_power: the power that the mode would measure on average, in units of its noise.
        pairs: (2, pairs) the bins that are coupled.
    """

    log10_scale: np.ndarray
    mixing: np.ndarray
    shape: np.ndarray
    level: np.ndarray
    centre: np.ndarray
    ln_sharpness: np.ndarray
    expected_power: np.ndarray
    pairs: np.ndarray

    @classmethod
    def of(cls, chain: FreeSpectrumChain) -> "Modes":
        bins = chain.bins
        shape, weights = zip(*_placements(bins), strict=True)
        mixtures = np.array(weights)
        power = 10 ** (2 * thin_rows(chain.log10_rho, _MAX_ROWS)) @ mixtures.T
        # Weighted to a prior uniform in ρ, so that nothing depends on how far down the floor the
        # chain's own prior reached.
        weight = np.ones_like(power) if chain.rho_prior.linear else np.sqrt(power)
        typical = np.average(power, axis=0, weights=weight)
        ln_power = np.log(power / typical)
        mean = np.average(ln_power, axis=0, weights=weight)
        variance = np.average((ln_power - mean) ** 2, axis=0, weights=weight)

        scale = typical[:bins]
        mixture, level = np.divmod(np.arange(len(mixtures) * len(LEVELS)), len(LEVELS))
        first, second = np.triu_indices(bins, 1)
        return cls(
            log10_scale=np.log10(scale) / 2,
            mixing=(mixtures * scale / typical[:, None])[mixture] / LEVELS[level, None],
            shape=np.array(shape)[mixture],
            level=level,
            centre=(mixtures @ np.arange(bins) / mixtures.sum(axis=1))[mixture],
            ln_sharpness=-np.log(variance.clip(1e-4, 20))[mixture],
            expected_power=1 + np.exp(mean)[mixture] / LEVELS[level],
            pairs=np.array([first, second])[:, second - first <= _PAIR_REACH],
        )

    def __len__(self) -> int:
        return len(self.mixing)

    def power(self, log10_rho: np.ndarray, bins: int | slice = slice(None)) -> np.ndarray:
        """The capped relative power of ``AnalyticModel.power``, for values of these bins."""
        return np.asarray(1 / (10 ** (2 * (self.log10_scale[bins] - log10_rho)) + 1 / CAP))


def _placements(bins: int) -> list[tuple[int, np.ndarray]]:
    """Each shape at each place, single bins first. The widest may overhang an end by one bin."""
    placed = []
    for index, shape in enumerate(SHAPES):
        overhang = int(len(shape) > 2)
        spare = bins + 2 * overhang - len(shape)
        for start in range(spare + 1):
            placed.append((index, np.pad(shape, (start, spare - start))[overhang:][:bins]))
    return placed
