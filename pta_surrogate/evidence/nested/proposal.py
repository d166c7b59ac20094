"""The density that importance sampling draws from, in the space where the prior is N(0, 1).

It is a mixture of parts with different jobs:

- Two follow the posterior. One is a plain mixture, which suits separate modes. The other is a
  mixture of the parameters' normal scores, which suits hard edges, skewed marginals and curved
  degeneracies.
- Two follow low powers of the likelihood, and one is the prior. These bound every weight
  (Hesterberg 1995), and keep in sight the regions that the posterior's points have missed.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from pta_surrogate._util.mixture import Mixture, fit_mixture, ln_sum
from pta_surrogate.evidence.nested.integral import Integral, effective_samples, resample

UNREACHABLE = 8.0
"""The prior has no mass beyond this on any axis. Only a very steep likelihood can outweigh that."""

_MARGIN = 4.0  # beyond the posterior's points, whose spread is at most about the prior's

_DEGREES_OF_FREEDOM = 8
_TRAINING_POINTS = 3000
_POINTS_FOR_EACH_DIMENSION = 15  # effective points that a component needs
_KNOT_SCORES = np.linspace(-2.5, 2.5, 15)


class Density(Protocol):
    """A normalised density over points of shape (count, dimensions)."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    def ln_density(self, points: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of densities, each with its share of the draws.

    Attributes:
        parts: the densities.
        shares: (parts,) they sum to 1.
        search_shares: (parts,) those of the draws that look for modes beyond the posterior.
        reach: a draw beyond this on any axis has no weight, and need not be evaluated.
    """

    parts: tuple[Density, ...]
    shares: np.ndarray
    search_shares: np.ndarray
    reach: float = UNREACHABLE

    @classmethod
    def fit(cls, points: Integral, rng: np.random.Generator) -> "Proposal":
        """Fit a proposal to weighted points that reach from the posterior out to the prior."""
        posterior = _training_set(points, power=1.0, rng=rng)
        near = _training_set(points, power=0.3, rng=rng)
        far = _training_set(points, power=0.05, rng=rng)
        parts = (
            _heavy_tailed_mixture(*posterior, most_components=12, rng=rng),
            CopulaMixture.fit(*posterior, most_components=8, rng=rng),
            _heavy_tailed_mixture(*near, most_components=6, rng=rng),
            _heavy_tailed_mixture(*far, most_components=3, rng=rng),
            Mixture.standard_normal(points.z.shape[1]),
        )
        return cls(
            parts=parts,
            shares=np.array([0.35, 0.35, 0.15, 0.07, 0.08]),
            search_shares=np.array([0.0, 0.0, 0.2, 0.3, 0.5]),
            reach=max(UNREACHABLE, np.abs(posterior[0]).max() + _MARGIN),
        )

    def covering(self, z: np.ndarray, rng: np.random.Generator) -> "Proposal":
        """Return a copy that sends a quarter of its draws to the region of these points."""
        weights = np.full(len(z), 1 / len(z))
        added = _heavy_tailed_mixture(z, weights, most_components=6, rng=rng)
        return Proposal(
            parts=(*self.parts, added),
            shares=np.append(0.75 * self.shares, 0.25),
            search_shares=np.append(self.search_shares, 0.0),
            reach=max(self.reach, np.abs(z).max() + _MARGIN),
        )

    def within_reach(self, z: np.ndarray) -> np.ndarray:
        """Return those of the draws that can have any weight."""
        return np.asarray(z[np.abs(z).max(axis=1) < self.reach])

    def search_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return widely spread draws, one part's after another, of shape (count, dimensions)."""
        return self._draws(self.search_shares, count, rng)

    def _draws(self, shares: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        sizes = zip(self.parts, rng.multinomial(count, shares), strict=True)
        return np.vstack([part.draw(size, rng) for part, size in sizes])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws in a random order, of shape (count, dimensions)."""
        return self._draws(self.shares, count, rng)[rng.permutation(count)]

    def ln_prior_ratio(self, z: np.ndarray) -> np.ndarray:
        """Return ln of the prior's density over this one's, at each point."""
        ln_terms = np.array([part.ln_density(z) for part in self.parts])
        ln_prior = Mixture.standard_normal(z.shape[1]).ln_density(z)
        return np.asarray(ln_prior - ln_sum(ln_terms + np.log(self.shares)[:, None]))


@dataclass(frozen=True, eq=False)
class CopulaMixture:
    """A mixture of normal scores, which a piecewise linear map gives on each axis.

    Attributes:
        knots: (dimensions, knots) the values whose normal scores are ``scores``.
        scores: (knots,) they rise, and the outermost two lie beyond any draw.
        mixture: the density of the normal scores.
    """

    knots: np.ndarray
    scores: np.ndarray
    mixture: Mixture

    @classmethod
    def fit(
        cls, z: np.ndarray, weights: np.ndarray, most_components: int, rng: np.random.Generator
    ) -> "CopulaMixture":
        """Fit the marginals and then the mixture to points, whose weights sum to 1."""
        levels = ndtr(_KNOT_SCORES)
        inner = np.array([_weighted_quantiles(column, weights, levels) for column in z.T])
        widths = inner[:, -1:] - inner[:, :1] + 1e-9
        inner += 1e-3 * widths * _KNOT_SCORES  # repeated points would make two knots equal

        # Beyond the quantiles, the map goes on with the slope of its outer quarter.
        far = 1e6
        quarter = len(_KNOT_SCORES) // 4
        step = _KNOT_SCORES[quarter] - _KNOT_SCORES[0]
        lowest = inner[:, 0] - far * (inner[:, quarter] - inner[:, 0]) / step
        highest = inner[:, -1] + far * (inner[:, -1] - inner[:, -1 - quarter]) / step
        knots = np.column_stack([lowest, inner, highest])
        scores = np.r_[_KNOT_SCORES[0] - far, _KNOT_SCORES, _KNOT_SCORES[-1] + far]

        normal_scores, _ = _piecewise_linear(z, knots, np.broadcast_to(scores, knots.shape))
        mixture = _heavy_tailed_mixture(normal_scores, weights, most_components, rng)
        return cls(knots=knots, scores=scores, mixture=mixture)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws, of shape (count, dimensions)."""
        scores = np.broadcast_to(self.scores, self.knots.shape)
        z, _ = _piecewise_linear(self.mixture.draw(count, rng), scores, self.knots)
        return z

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Return ln of the density at points of shape (count, dimensions)."""
        scores = np.broadcast_to(self.scores, self.knots.shape)
        normal_scores, ln_jacobian = _piecewise_linear(points, self.knots, scores)
        return np.asarray(self.mixture.ln_density(normal_scores) + ln_jacobian)


def _piecewise_linear(
    points: np.ndarray, from_knots: np.ndarray, to_knots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Map each axis from its knots to others, and return the points and ln of the Jacobian."""
    mapped = np.empty_like(points)
    ln_jacobian = np.zeros(len(points))
    for axis, (source, target) in enumerate(zip(from_knots, to_knots, strict=True)):
        slopes = np.diff(target) / np.diff(source)
        cell = np.searchsorted(source[1:-1], points[:, axis])
        anchor = np.maximum(cell, 1)  # an inner knot, since the outermost would cost precision
        mapped[:, axis] = target[anchor] + slopes[cell] * (points[:, axis] - source[anchor])
        ln_jacobian += np.log(slopes)[cell]
    return mapped, ln_jacobian


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    midpoints = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(levels, midpoints, values[order]))


def _heavy_tailed_mixture(
    z: np.ndarray, weights: np.ndarray, most_components: int, rng: np.random.Generator
) -> Mixture:
    affordable = effective_samples(weights) / (_POINTS_FOR_EACH_DIMENSION * z.shape[1])
    components = int(np.clip(affordable, 1, most_components))
    return fit_mixture(z, weights, components, rng).with_heavy_tails(_DEGREES_OF_FREEDOM)


def _training_set(
    points: Integral, power: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return distinct points and their weights, under this power of the likelihood.

    The largest weights are cut down (Ionides 2008). A few points that held all the weight would
    show where the posterior is, but not its shape.
    """
    weights = points.tempered(power)
    needed = min(_POINTS_FOR_EACH_DIMENSION * points.z.shape[1], np.count_nonzero(weights))
    weights = np.minimum(weights, np.partition(weights, -needed)[-needed])
    chosen = resample(weights / weights.sum(), _TRAINING_POINTS, rng)
    distinct, copies = np.unique(chosen, return_counts=True)
    return points.z[distinct], copies / _TRAINING_POINTS
