"""The analytic model's modes, laid out to suit one chain."""

from dataclasses import dataclass

import numpy as np

from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.surrogate.analytic.model import MAX_RELATIVE_POWER

NOISE_LEVELS = np.array([0.15, 0.7, 3.5, 25.0])
"""Noise variances, relative to a mode's typical power: from the best pulsars to the worst."""
WINDOWS = ((1.0,), (1.0, 0.3), (0.3, 1.0), (0.3, 0.8, 1.0, 0.8, 0.3))
"""The weights on ρ² in adjacent bins: a long baseline, two shorter ones, and a very short one."""

_MAX_COUPLED_DISTANCE = 13  # bins
_MAX_ROWS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes:
    """There is one mode for each window, each place among the bins, and each noise level.

    Unless marked, each field has the shape (modes,).

    Attributes:
        log10_scale: (bins,) log10 of each bin's typical ρ.
        mixing: (modes, bins) as in ``AnalyticModel``.
        window: the index into ``WINDOWS``.
        level: the index into ``NOISE_LEVELS``.
        centre: the window's mean place, in bins from 0.
        ln_sharpness: minus ln of the variance of ln(power); roughly ln of the number of pulsars
            that see the signal there.
        expected_power: the power that the mode would measure on average, in units of its noise.
        pairs: (2, pairs) the bins that are coupled.
    """

    log10_scale: np.ndarray
    mixing: np.ndarray
    window: np.ndarray
    level: np.ndarray
    centre: np.ndarray
    ln_sharpness: np.ndarray
    expected_power: np.ndarray
    pairs: np.ndarray

    @classmethod
    def from_chain(cls, chain: FreeSpectrumChain) -> "Modes":
        """Return the modes for this chain's bins, scaled to its typical powers."""
        bins = chain.bins
        window_index, windows = _place_windows(bins)
        power = 10 ** (2 * thin_rows(chain.log10_rho, _MAX_ROWS)) @ windows.T
        # Weighted to a prior uniform in ρ, so that nothing depends on how far down the floor the
        # chain's own prior reached.
        weight = np.ones_like(power) if chain.rho_prior.linear else np.sqrt(power)
        typical_power = np.average(power, axis=0, weights=weight)
        ln_power = np.log(power / typical_power)
        mean = np.average(ln_power, axis=0, weights=weight)
        variance = np.average((ln_power - mean) ** 2, axis=0, weights=weight)

        typical_in_bin = typical_power[:bins]  # the single-bin windows come first
        relative_windows = windows * typical_in_bin / typical_power[:, None]
        centres = windows @ np.arange(bins) / windows.sum(axis=1)
        placed, level = np.divmod(np.arange(len(windows) * len(NOISE_LEVELS)), len(NOISE_LEVELS))
        first, second = np.triu_indices(bins, 1)
        return cls(
            log10_scale=np.log10(typical_in_bin) / 2,
            mixing=relative_windows[placed] / NOISE_LEVELS[level, None],
            window=window_index[placed],
            level=level,
            centre=centres[placed],
            ln_sharpness=-np.log(variance.clip(1e-4, 20))[placed],
            expected_power=1 + np.exp(mean)[placed] / NOISE_LEVELS[level],
            pairs=np.array([first, second])[:, second - first <= _MAX_COUPLED_DISTANCE],
        )

    def __len__(self) -> int:
        return len(self.mixing)

    @property
    def bin_sharpness(self) -> np.ndarray:
        """One over the variance of ln(power) in each bin alone: (bins,)."""
        return np.asarray(np.exp(self.ln_sharpness[(self.window == 0) & (self.level == 0)]))

    def relative_power(self, log10_rho: np.ndarray, bins: int | slice = slice(None)) -> np.ndarray:
        """Return ``AnalyticModel.relative_power`` in NumPy, for values of these bins."""
        inverse = 10 ** (2 * (self.log10_scale[bins] - log10_rho))
        return np.asarray(1 / (inverse + 1 / MAX_RELATIVE_POWER))


def _place_windows(bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each window at each place: its index in ``WINDOWS``, and its weights (bins,).

    The widest may overhang an end by one bin.
    """
    indices = []
    weights = []
    for index, window in enumerate(WINDOWS):
        overhang = 1 if len(window) > 2 else 0
        spare = bins + 2 * overhang - len(window)
        for start in range(spare + 1):
            padded = np.pad(window, (start, spare - start))
            indices.append(index)
            weights.append(padded[overhang : overhang + bins])
    return np.array(indices), np.array(weights)
