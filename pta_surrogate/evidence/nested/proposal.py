"""The density that importance sampling draws from, in the space where the prior is N(0, 1).

It is a mixture of parts with different jobs:

- Two follow the posterior. One is a plain mixture, which suits separate modes. The other is a
  mixture of the parameters' normal scores, which suits hard edges, skewed marginals and curved
  degeneracies.
- Two follow low powers of the likelihood, and one is the prior. These bound every weight
  (Hesterberg 1995), and keep in sight the regions that the posterior's points have missed.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from pta_surrogate._util.mixture import Mixture, fit_mixture, ln_sum
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.evidence.nested.integral import Integral, resample

_PRIOR_RANGE = 8.0
"""The prior has no mass beyond this on any axis. Only a very steep likelihood can outweigh that."""
_RANGE_MARGIN = 4.0  # beyond the posterior's points, whose spread is at most about the prior's

_DEGREES_OF_FREEDOM = 8
_TRAINING_POINTS = 3000
_POINTS_FOR_EACH_DIMENSION = 15  # effective points that a component needs
_EXTENSION_SHARE = 0.25  # of the draws, for a region that the proposal had neglected

_KNOT_SCORES = np.linspace(-2.5, 2.5, 15)
_OUTERMOST_KNOT_GAP = 1e6  # in normal scores; it puts the outermost knots beyond any draw


class Density(Protocol):
    """A normalised density over points of shape (count, dimensions)."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws, of shape (count, dimensions)."""

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Return ln of the density at each point."""


@dataclass(frozen=True, eq=False)
class _Part:
    """One density of a proposal.

    Attributes:
        density: the density.
        share: its share of the draws that measure the evidence.
        search_share: its share of the draws that look for modes beyond the posterior.
    """

    density: Density
    share: float
    search_share: float = 0.0


@dataclass(frozen=True, eq=False)
class _WeightedPoints:
    """Points (count, dimensions) that a density is fitted to, with weights that sum to 1."""

    z: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of densities, each with its share of the draws.

    Attributes:
        parts: the densities and their shares, which sum to 1.
        max_abs_z: a draw beyond this on any axis has no weight, and need not be evaluated.
    """

    parts: tuple[_Part, ...]
    max_abs_z: float

    @classmethod
    def fit(cls, points: Integral, rng: np.random.Generator) -> "Proposal":
        """Fit a proposal to weighted points that stretch from the posterior out to the prior."""
        posterior = _training_set(points, power=1.0, rng=rng)
        near = _training_set(points, power=0.3, rng=rng)
        far = _training_set(points, power=0.05, rng=rng)
        parts = (
            _Part(_fit_student_t(posterior, max_components=12, rng=rng), share=0.35),
            _Part(CopulaMixture.fit(posterior, max_components=8, rng=rng), share=0.35),
            _Part(_fit_student_t(near, max_components=6, rng=rng), share=0.15, search_share=0.2),
            _Part(_fit_student_t(far, max_components=3, rng=rng), share=0.07, search_share=0.3),
            _Part(Mixture.standard_normal(points.z.shape[1]), share=0.08, search_share=0.5),
        )
        max_abs_z = max(_PRIOR_RANGE, np.abs(posterior.z).max() + _RANGE_MARGIN)
        return cls(parts=parts, max_abs_z=max_abs_z)

    def extended_to(self, z: np.ndarray, rng: np.random.Generator) -> "Proposal":
        """Return a copy that sends a quarter of its draws to the region of these points."""
        points = _WeightedPoints(z=z, weights=np.full(len(z), 1 / len(z)))
        added = _Part(_fit_student_t(points, max_components=6, rng=rng), share=_EXTENSION_SHARE)
        kept = [replace(part, share=(1 - _EXTENSION_SHARE) * part.share) for part in self.parts]
        max_abs_z = max(self.max_abs_z, np.abs(z).max() + _RANGE_MARGIN)
        return Proposal(parts=(*kept, added), max_abs_z=max_abs_z)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws in a random order, of shape (count, dimensions)."""
        draws = self._draw_by_shares([part.share for part in self.parts], count, rng)
        return draws[rng.permutation(count)]

    def draw_for_search(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return widely spread draws, one part's after another, of shape (count, dimensions)."""
        return self._draw_by_shares([part.search_share for part in self.parts], count, rng)

    def drop_out_of_range(self, z: np.ndarray) -> np.ndarray:
        """Return those of the draws that can have any weight."""
        return np.asarray(z[np.abs(z).max(axis=1) < self.max_abs_z])

    def ln_prior_ratio(self, z: np.ndarray) -> np.ndarray:
        """Return ln of the prior's density over this one's, at each point."""
        ln_terms = [part.density.ln_density(z) + np.log(part.share) for part in self.parts]
        ln_prior = Mixture.standard_normal(z.shape[1]).ln_density(z)
        return np.asarray(ln_prior - ln_sum(np.array(ln_terms)))

    def _draw_by_shares(
        self, shares: list[float], count: int, rng: np.random.Generator
    ) -> np.ndarray:
        sizes = rng.multinomial(count, shares)
        draws = [part.density.draw(size, rng) for part, size in zip(self.parts, sizes, strict=True)]
        return np.vstack(draws)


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
        cls, points: _WeightedPoints, max_components: int, rng: np.random.Generator
    ) -> "CopulaMixture":
        """Fit the marginals and then the mixture to weighted points."""
        levels = ndtr(_KNOT_SCORES)
        inner = np.array([_weighted_quantiles(axis, points.weights, levels) for axis in points.z.T])
        widths = inner[:, -1:] - inner[:, :1] + 1e-9
        inner += 1e-3 * widths * _KNOT_SCORES  # repeated points would make two knots equal

        # Beyond the quantiles, the map goes on with the slope of its outer quarter.
        gap = _OUTERMOST_KNOT_GAP
        quarter = len(_KNOT_SCORES) // 4
        step = _KNOT_SCORES[quarter] - _KNOT_SCORES[0]
        lowest = inner[:, 0] - gap * (inner[:, quarter] - inner[:, 0]) / step
        highest = inner[:, -1] + gap * (inner[:, -1] - inner[:, -1 - quarter]) / step
        knots = np.column_stack([lowest, inner, highest])
        scores = np.r_[_KNOT_SCORES[0] - gap, _KNOT_SCORES, _KNOT_SCORES[-1] + gap]

        normal_scores, _ = _piecewise_linear(points.z, knots, np.broadcast_to(scores, knots.shape))
        mixture = _fit_student_t(replace(points, z=normal_scores), max_components, rng)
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
    """Return the quantiles at these levels, interpolated between the points."""
    order = np.argsort(values)
    midpoints = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(levels, midpoints, values[order]))


def _fit_student_t(
    points: _WeightedPoints, max_components: int, rng: np.random.Generator
) -> Mixture:
    """Fit a Student-t mixture, with no more components than the points can determine."""
    points_for_each_component = _POINTS_FOR_EACH_DIMENSION * points.z.shape[1]
    affordable = kish_effective_samples(points.weights) / points_for_each_component
    components = int(np.clip(affordable, 1, max_components))
    gaussian = fit_mixture(points.z, points.weights, components, rng)
    return gaussian.with_heavy_tails(_DEGREES_OF_FREEDOM)


def _training_set(points: Integral, power: float, rng: np.random.Generator) -> _WeightedPoints:
    """Return distinct points and their weights, under this power of the likelihood.

    The largest weights are cut down (Ionides 2008). A few points that held all the weight would
    show where the posterior is, but not its shape.
    """
    weights = points.tempered_weights(power)
    needed = min(_POINTS_FOR_EACH_DIMENSION * points.z.shape[1], np.count_nonzero(weights))
    max_weight = np.partition(weights, -needed)[-needed]
    weights = np.minimum(weights, max_weight)
    chosen = resample(weights / weights.sum(), _TRAINING_POINTS, rng)
    distinct, copies = np.unique(chosen, return_counts=True)
    return _WeightedPoints(z=points.z[distinct], weights=copies / _TRAINING_POINTS)
