"""A density fitted to draws, to propose from: cheap to draw from and to evaluate."""

import warnings

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.mixture import GaussianMixture

_KNOTS = 15
_COMPONENTS = (1, 2, 4, 8)
_WIDE_SHARE, _WIDE_VARIANCE = 0.1, 3.0  # a wide component, so that no state is hard to leave


class Density:
    """A histogram on each axis, joined by a Gaussian mixture between their normal scores.

    A histogram follows a prior's edges and a heavy tail, and the mixture a curved degeneracy. It is
    zero outside the range of the draws.
    """

    def __init__(self, draws: np.ndarray, seed: int) -> None:
        """``draws`` is (count, dimensions)."""
        reach = -ndtri(min(8 / len(draws), 0.25))
        self._levels = np.r_[0, ndtr(np.linspace(-reach, reach, _KNOTS)), 1]
        knots = np.quantile(draws, self._levels, axis=0).T
        # Repeated draws can make two knots equal.
        self._knots = knots + 1e-9 * np.ptp(knots, axis=1, keepdims=True) * np.arange(_KNOTS + 2)
        self._slopes = np.diff(self._levels) / np.diff(self._knots)
        self._axes = np.arange(len(knots))

        z = np.column_stack(
            [np.interp(x, k, self._levels) for x, k in zip(draws.T, self._knots, strict=True)]
        )
        z = ndtri(z.clip(0.5 / len(z), 1 - 0.5 / len(z)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a poor fit costs acceptance, never correctness
            counts = [count for count in _COMPONENTS if count == 1 or 50 * count <= len(z)]
            fits = [
                GaussianMixture(count, reg_covar=1e-4, random_state=seed).fit(z) for count in counts
            ]
        best = min(fits, key=lambda fit: fit.bic(z))
        wide = _WIDE_VARIANCE * (np.atleast_2d(np.cov(z.T)) + 1e-4 * np.eye(len(knots)))
        self._weights = np.r_[(1 - _WIDE_SHARE) * best.weights_, _WIDE_SHARE]
        self._means = np.vstack([best.means_, np.zeros(len(knots))])
        self._roots = np.linalg.cholesky(np.vstack([best.covariances_, wide[None]]))
        self._whiten = np.linalg.inv(self._roots)
        self._ln_scales = np.log(self._weights) + np.linalg.slogdet(self._whiten)[1]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, dimensions)"""
        part = rng.choice(len(self._weights), count, p=self._weights)
        normal = rng.normal(size=(count, len(self._axes), 1))
        levels = ndtr(self._means[part] + (self._roots[part] @ normal)[..., 0])
        pairs = zip(levels.T, self._knots, strict=True)
        return np.column_stack([np.interp(u, self._levels, knots) for u, knots in pairs])

    def ln_density(self, x: np.ndarray) -> np.ndarray:
        """(..., dimensions) -> (...)"""
        cell = (x[..., None] >= self._knots[:, 1:-1]).sum(axis=-1)
        slope = self._slopes[self._axes, cell]
        level = self._levels[cell] + slope * (x - self._knots[self._axes, cell])
        inside = ((level > 0) & (level < 1)).all(axis=-1)
        z = ndtri(level.clip(1e-300, 1 - 1e-16))
        white = (self._whiten @ (z[..., None, :] - self._means)[..., None])[..., 0]
        mixture = np.logaddexp.reduce(self._ln_scales - (white**2).sum(axis=-1) / 2, axis=-1)
        return np.where(inside, mixture + (z**2 / 2 + np.log(slope)).sum(axis=-1), -np.inf)
