"""The spectra at which the full likelihood is measured.

No model is named here. A model's evidence comes from its best amplitude at each of its shapes. So
most of the spectra are random smooth shapes at about that amplitude, from good fits to very bad.
"""

from collections.abc import Callable

import numpy as np

LOWEST = 5.0  # dex below a bin's typical ρ, which stands for no power
_OFFSETS = np.array([-4.0, -1.0, -0.5, -0.2, 0.15, 0.35, 0.6, 1.0, 1.6])
_AMPLITUDES = np.linspace(-1.2, 1.8, 16)
_CANDIDATES = 4  # for each spectrum that is kept
_DEPTHS = (3.0, 12.0, 30.0, 60.0, 120.0, 400.0)  # nats; each band gets an equal share


def design(
    ln_l: Callable[[np.ndarray], np.ndarray],
    samples: np.ndarray,
    scale: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """About (count, bins) values of log10 ρ.

    Args:
        ln_l: a cheap likelihood, to place them by.
        samples: the chain.
        scale: (bins,) each bin's typical log10 ρ.
    """
    bins = len(scale)

    def rows(number: int) -> np.ndarray:
        return samples[rng.integers(len(samples), size=number)]

    # Each bin alone, on both sides, with the others wherever the chain has them.
    alone, place = rows(bins * len(_OFFSETS)), np.repeat(np.arange(bins), len(_OFFSETS))
    alone[np.arange(len(alone)), place] = scale[place] + np.tile(_OFFSETS, bins)
    # Rough spectra: some bins of a row pushed out, or lost, together.
    rough = rows(count // 10)
    pushed = rng.random(rough.shape) < rng.uniform(0.1, 0.7, (len(rough), 1))
    rough = np.where(pushed, scale + rng.normal(-0.4, 0.6, rough.shape), rough)
    fixed = np.vstack([np.full((1, bins), -np.inf), rows(count // 16), alone, rough])

    wanted = max(count - len(fixed), count // 2)
    smooth = _at_amplitudes(ln_l, _shapes(_CANDIDATES * wanted, scale, rng), scale, rng)
    band = np.searchsorted(_DEPTHS, np.quantile(ln_l(fixed), 0.98) - ln_l(smooth))
    chance = np.where(band < len(_DEPTHS), 1.0, 0.1) / np.bincount(band)[band]
    kept = rng.choice(len(smooth), wanted, replace=False, p=chance / chance.sum())
    return np.vstack([fixed, smooth[kept]]).clip(scale - LOWEST)


def _shapes(count: int, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(count, bins) slopes with bends, peaks, cut-offs, ripples and second components."""
    t = np.log10(np.arange(1, len(scale) + 1))

    def draw(low: float, high: float, share: float = 1.0) -> np.ndarray:
        return rng.uniform(low, high, (count, 1)) * (rng.random((count, 1)) < share)

    def component() -> np.ndarray:
        centre, width = draw(-0.2, t[-1] + 0.1), 10 ** draw(-1.5, -0.5)
        slope = np.where(draw(0, 1, 0.25) > 0, draw(-5, 3), draw(-3.7, 0.2))
        bend = draw(-5, 4, 0.35) * width * np.logaddexp(0, (t - centre) / width)
        curved = (draw(0, 1, 0.5) > 0) * 10 ** draw(-0.7, 1.1) * (t - draw(-0.3, 0.9)) ** 2
        cut = (draw(0, 1, 0.12) > 0) * 10 ** (draw(1, 6) * (t - centre)).clip(max=2)
        shape = slope * t * np.where(curved.max(axis=1, keepdims=True) > 0, draw(0, 1, 0.6), 1)
        shape = shape + bend - curved - cut
        return np.asarray(shape - (shape - scale).max(axis=1, keepdims=True))

    second = np.where(draw(0, 1, 0.25) > 0, component() + draw(-0.7, 0.3), -np.inf)
    both = np.logaddexp(component() * np.log(100), second * np.log(100)) / np.log(100)
    ripple = draw(0, 0.3, 0.25) * np.sin(draw(3, 15) * t + draw(0, 2 * np.pi))
    return np.asarray(both + ripple + draw(0, 0.2, 0.1) * rng.normal(size=both.shape))


def _at_amplitudes(
    ln_l: Callable[[np.ndarray], np.ndarray],
    shapes: np.ndarray,
    scale: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each shape near its best amplitude; some far from it, for a narrow prior's sake."""
    grid = (shapes[:, None, :] + _AMPLITUDES[:, None]).clip(scale - LOWEST)
    best = np.argmax(ln_l(grid.reshape(-1, len(scale))).reshape(len(shapes), -1), axis=1)
    scatter = rng.choice([0.1, 0.25, 0.7], len(shapes), p=[0.55, 0.3, 0.15])
    amplitude = _AMPLITUDES[best] + scatter * rng.normal(size=len(shapes))
    return np.asarray((shapes + amplitude[:, None]).clip(scale - LOWEST))
