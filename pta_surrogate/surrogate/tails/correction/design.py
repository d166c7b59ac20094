"""The spectra at which the full likelihood is measured.

No model is named here. A model's evidence comes from its best amplitude at each of its shapes. So
most of the spectra are random smooth shapes at about that amplitude, from good fits to very bad.
They are placed in two stages, since far from the chain only measurements tell which amplitude is
best. Distances are in dex from each bin's typical ρ.
"""

from dataclasses import dataclass

import numpy as np

from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.tails.correction.regression import NO_POWER_DEX

_SINGLE_BIN_OFFSETS = np.array([-4.0, -1.0, -0.5, -0.2, 0.15, 0.35, 0.6, 1.0, 1.6])
_TRIAL_AMPLITUDES = np.linspace(-1.2, 1.8, 16)
_CANDIDATES_PER_SPECTRUM = 4
_LATER_INTRICACY = 0.3
"""In the second stage, bends, ripples and the like are this much rarer. Plain slopes and peaks are
the commonest models, and are also the ones that fit badly enough to lie far from the chain."""
_DEPTH_BANDS = (3.0, 12.0, 30.0, 60.0, 120.0, 400.0)  # nats; each band gets an equal share
_SHARE_BELOW_LAST_BAND = 0.1  # relative to that of a band


def first_spectra(
    ln_l: BatchedLnLikelihood,
    *,
    samples: np.ndarray,
    log10_scale: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return about ``count`` spectra, as log10 ρ (points, bins). The first has no power.

    Args:
        ln_l: an approximate likelihood, to place them by.
        samples: (rows, bins) the chain.
        log10_scale: (bins,) each bin's typical log10 ρ.
        count: the number that is wanted.
        rng: the source of their random shapes.
    """
    near_chain = _spectra_near_chain(samples, log10_scale, count, rng)
    wanted = max(count - len(near_chain), count // 2)
    sampler = _ShapeSampler(_CANDIDATES_PER_SPECTRUM * wanted, log10_scale, 1.0, rng)
    smooth = _smooth_spectra(ln_l, sampler, best_ln_l=float(np.quantile(ln_l(near_chain), 0.98)))
    return np.vstack([near_chain, smooth]).clip(log10_scale - NO_POWER_DEX)


def later_spectra(
    ln_l: BatchedLnLikelihood,
    *,
    best_ln_l: float,
    log10_scale: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return ``count`` more spectra, placed by a likelihood that the first ones have corrected.

    ``best_ln_l`` is its value at the top of the chain.
    """
    sampler = _ShapeSampler(_CANDIDATES_PER_SPECTRUM * count, log10_scale, _LATER_INTRICACY, rng)
    return _smooth_spectra(ln_l, sampler, best_ln_l)


def _smooth_spectra(
    ln_l: BatchedLnLikelihood, sampler: "_ShapeSampler", best_ln_l: float
) -> np.ndarray:
    """Draw candidates, and keep a share of them that is spread evenly over the bands of depth."""
    rng = sampler.rng
    candidates = _near_best_amplitudes(ln_l, sampler.draw(), sampler.log10_scale, rng)
    band = np.searchsorted(_DEPTH_BANDS, best_ln_l - ln_l(candidates))
    share = np.where(band < len(_DEPTH_BANDS), 1.0, _SHARE_BELOW_LAST_BAND)
    chance = share / np.bincount(band)[band]
    wanted = len(candidates) // _CANDIDATES_PER_SPECTRUM
    return candidates[rng.choice(len(candidates), wanted, replace=False, p=chance / chance.sum())]


def _spectra_near_chain(
    samples: np.ndarray, log10_scale: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return zero power, some rows of the chain, and rows with one or several bins moved."""
    bins = len(log10_scale)

    def draw_rows(number: int) -> np.ndarray:
        return samples[rng.integers(len(samples), size=number)]

    # Each bin alone, on both sides, with the others wherever the chain has them.
    one_moved = draw_rows(bins * len(_SINGLE_BIN_OFFSETS))
    moved_bin = np.repeat(np.arange(bins), len(_SINGLE_BIN_OFFSETS))
    offsets = np.tile(_SINGLE_BIN_OFFSETS, bins)
    one_moved[np.arange(len(one_moved)), moved_bin] = log10_scale[moved_bin] + offsets

    # Rough spectra: some bins of a row pushed out, or lost, together.
    rough = draw_rows(count // 6)
    is_moved = rng.random(rough.shape) < rng.uniform(0.1, 0.7, (len(rough), 1))
    rough = np.where(is_moved, log10_scale + rng.normal(-0.4, 0.6, rough.shape), rough)

    no_power = np.full((1, bins), -np.inf)
    return np.vstack([no_power, draw_rows(count // 10), one_moved, rough])


@dataclass(frozen=True, eq=False)
class _ShapeSampler:
    """Draws ``count`` slopes with bends, peaks, cut-offs, ripples and second components.

    ``intricacy`` scales the chance of each of those features but the peak.
    """

    count: int
    log10_scale: np.ndarray
    intricacy: float
    rng: np.random.Generator

    def draw(self) -> np.ndarray:
        """Return the shapes, as log10 ρ (count, bins)."""
        has_second = self._sometimes(0.25 * self.intricacy)
        second = np.where(has_second, self._component() + self._uniform(-0.7, 0.3), -np.inf)
        first = self._component()
        total = np.logaddexp(first * np.log(100), second * np.log(100)) / np.log(100)

        ripple_size = self._uniform(0, 0.3, probability=0.25 * self.intricacy)
        ripple_phase = self._uniform(3, 15) * self._log10_harmonics + self._uniform(0, 2 * np.pi)
        noise_size = self._uniform(0, 0.2, probability=0.1 * self.intricacy)
        noise = noise_size * self.rng.normal(size=total.shape)
        return np.asarray(total + ripple_size * np.sin(ripple_phase) + noise)

    def _component(self) -> np.ndarray:
        """Return smooth shapes that touch the typical spectrum from below."""
        log10_f = self._log10_harmonics
        break_place = self._uniform(-0.2, log10_f[-1] + 0.1)
        break_width = 10 ** self._uniform(-1.5, -0.5)
        past_break = log10_f - break_place

        has_any_slope = self._sometimes(0.25)
        slope = np.where(has_any_slope, self._uniform(-5, 3), self._uniform(-3.7, 0.2))
        slope_change = self._uniform(-5, 4, probability=0.35 * self.intricacy)
        bend = slope_change * break_width * np.logaddexp(0, past_break / break_width)

        curvature = self._sometimes(0.5) * 10 ** self._uniform(-0.7, 1.1)
        parabola = curvature * (log10_f - self._uniform(-0.3, 0.9)) ** 2
        has_cutoff = self._sometimes(0.12 * self.intricacy)
        cutoff = has_cutoff * 10 ** (self._uniform(1, 6) * past_break).clip(max=2)

        has_peak = parabola.max(axis=1, keepdims=True) > 0
        slope_share = np.where(has_peak, self._uniform(0, 1, probability=0.6), 1)
        shape = slope * log10_f * slope_share + bend - parabola - cutoff
        return np.asarray(shape - (shape - self.log10_scale).max(axis=1, keepdims=True))

    @property
    def _log10_harmonics(self) -> np.ndarray:
        return np.log10(np.arange(1, len(self.log10_scale) + 1))

    def _uniform(self, low: float, high: float, probability: float = 1.0) -> np.ndarray:
        """Return a column (count, 1) that is uniform with this probability, and otherwise 0."""
        values = self.rng.uniform(low, high, (self.count, 1))
        return values * (self.rng.random((self.count, 1)) < probability)

    def _sometimes(self, probability: float) -> np.ndarray:
        """Return a column (count, 1) that is true with this probability."""
        return self._uniform(0, 1, probability) > 0


def _near_best_amplitudes(
    ln_l: BatchedLnLikelihood, shapes: np.ndarray, log10_scale: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return each shape near its best amplitude; some far from it, for a narrow prior's sake."""
    lowest = log10_scale - NO_POWER_DEX
    trials = (shapes[:, None, :] + _TRIAL_AMPLITUDES[:, None]).clip(lowest)
    trial_ln_l = ln_l(trials.reshape(-1, len(log10_scale))).reshape(len(shapes), -1)
    best = _TRIAL_AMPLITUDES[np.argmax(trial_ln_l, axis=1)]
    scatter = rng.choice([0.1, 0.25, 0.7], len(shapes), p=[0.55, 0.3, 0.15])
    amplitude = best + scatter * rng.normal(size=len(shapes))
    return np.asarray((shapes + amplitude[:, None]).clip(lowest))
