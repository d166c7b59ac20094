"""A mixture of Gaussian or Student-t components, fitted to weighted points.

scikit-learn's ``GaussianMixture`` takes no weights, and importing it takes longer than all the fits
of a comparison do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from pta_surrogate._util.sample_statistics import kish_effective_samples

_MAX_ITERATIONS = 25
_MIN_GAIN = 2e-3  # nats for each point, in one iteration; a fit that gains less has converged
_MIN_COMPONENT_WEIGHT = 1e-9  # a lighter component is dropped
_BISECTIONS = 32  # they find a quantile to 2e-10 of the distance between the components
_BLOCK_POINTS = 4096  # points at a time, so that the temporaries stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Mixture:
    """A normalised density, which can be drawn from and evaluated.

    Attributes:
        weights: (components,) each one's share; they sum to 1.
        means: (components, dimensions)
        roots: (components, dimensions, dimensions) the Cholesky factor of each scale matrix.
        degrees_of_freedom: of Student-t components; None for Gaussian ones.
    """

    weights: np.ndarray
    means: np.ndarray
    roots: np.ndarray
    degrees_of_freedom: float | None = None

    @classmethod
    def standard_normal(cls, dimensions: int) -> "Mixture":
        """Return the standard normal density, as a mixture of one component."""
        return cls(
            weights=np.ones(1), means=np.zeros((1, dimensions)), roots=np.eye(dimensions)[None]
        )

    def with_heavy_tails(self, degrees_of_freedom: float) -> "Mixture":
        """Return a copy whose components are Student-t, with the same centres and scales."""
        return replace(self, degrees_of_freedom=degrees_of_freedom)

    def marginal(self, dimensions: int) -> "Mixture":
        """Return the density of the first ``dimensions`` coordinates alone."""
        means = self.means[:, :dimensions]
        return replace(self, means=means, roots=self.roots[:, :dimensions, :dimensions])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws, of shape (count, dimensions), one component after another."""
        draws = rng.normal(size=(count, self.means.shape[1]))
        if self.degrees_of_freedom is not None:
            chi2 = rng.chisquare(self.degrees_of_freedom, size=(count, 1))
            draws *= np.sqrt(self.degrees_of_freedom / chi2)
        ends = np.cumsum(rng.multinomial(count, self.weights))
        parts = zip(np.split(draws, ends[:-1]), self.means, self.roots, strict=True)
        return np.vstack([mean + part @ root.T for part, mean, root in parts])

    def transform(self, uniform: np.ndarray) -> np.ndarray:
        """Map points (count, dimensions) inside the unit cube to draws, for Gaussian components.

        Each coordinate is a quantile of its density given the earlier ones (Rosenblatt's map). That
        is smooth, so evenly spread points stay evenly spread, as they would not if one coordinate
        chose a component.
        """
        if self.degrees_of_freedom is not None:
            raise NotImplementedError("Only a mixture of Gaussian components has this map.")
        count, dimensions = uniform.shape
        points = np.empty((count, dimensions))
        whitened = np.empty((dimensions, len(self.weights), count))
        ln_shares = np.repeat(np.log(self.weights)[:, None], count, axis=1)
        for axis in range(dimensions):
            shares = np.exp(ln_shares - ln_sum(ln_shares))
            shift = np.einsum("kj,jkn->kn", self.roots[:, axis, :axis], whitened[:axis])
            means = self.means[:, axis, None] + shift
            widths = self.roots[:, axis, axis, None]
            points[:, axis] = _quantiles(uniform[:, axis], shares, means, widths)
            whitened[axis] = (points[:, axis] - means) / widths
            ln_shares -= whitened[axis] ** 2 / 2 + np.log(widths)
        return points

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Return ln of the density at points of shape (count, dimensions)."""
        return ln_sum(self.ln_terms(points))

    def ln_terms(self, points: np.ndarray) -> np.ndarray:
        """Return ln of each component's weight times its density, of shape (components, count)."""
        components, dimensions = self.means.shape
        whitening = np.linalg.inv(self.roots)
        offsets = whitening @ self.means[..., None]
        # These are squared Mahalanobis distances, from each component to each point.
        distances = np.empty((components, len(points)))
        for start in range(0, len(points), _BLOCK_POINTS):
            block = slice(start, start + _BLOCK_POINTS)
            whitened = whitening @ points[block].T - offsets
            distances[:, block] = np.einsum("kdn,kdn->kn", whitened, whitened)

        ln_scales = np.log(self.weights) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1)
        degrees = self.degrees_of_freedom
        if degrees is None:
            return np.asarray(ln_scales[:, None] - (distances + dimensions * np.log(2 * np.pi)) / 2)
        exponent = (degrees + dimensions) / 2
        ln_norm = gammaln(exponent) - gammaln(degrees / 2)
        ln_norm -= dimensions * np.log(degrees * np.pi) / 2
        return np.asarray(ln_scales[:, None] + ln_norm - exponent * np.log(1 + distances / degrees))


def fit_mixture(
    points: np.ndarray,
    weights: np.ndarray,
    components: int,
    rng: np.random.Generator,
    *,
    added_variance: float = 0.0,
) -> Mixture:
    """Fit a Gaussian mixture to weighted points, by expectation-maximisation.

    Args:
        points: (count, dimensions)
        weights: (count,) they sum to 1.
        components: the most that the mixture may have.
        rng: chooses where the components start.
        added_variance: widens every component on each axis, as a share of the points' variance.
    """
    centre = weights @ points
    scale = np.sqrt(weights @ (points - centre) ** 2) + 1e-9
    standardised = (points - centre) / scale
    responsibilities = _first_clusters(standardised, weights, components, rng)
    previous_mean = -np.inf
    for _ in range(_MAX_ITERATIONS):
        mixture = _maximisation_step(standardised, weights, responsibilities, added_variance)
        ln_terms = mixture.ln_terms(standardised)
        ln_density = ln_sum(ln_terms)
        mean_ln_density = float(weights @ ln_density)
        if abs(mean_ln_density - previous_mean) < _MIN_GAIN:
            break
        previous_mean = mean_ln_density
        responsibilities = np.exp(ln_terms - ln_density)
    return Mixture(
        weights=mixture.weights,
        means=centre + scale * mixture.means,
        roots=scale[:, None] * mixture.roots,
    )


def ln_sum(ln_terms: np.ndarray) -> np.ndarray:
    """Return ``logsumexp`` over the first axis, for finite terms, in a third of SciPy's time."""
    largest = ln_terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(ln_terms - largest).sum(axis=0)))


def _quantiles(
    levels: np.ndarray, shares: np.ndarray, means: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Return one quantile of each of many 1-D Gaussian mixtures, of shape (components, count)."""
    of_components = means + widths * ndtri(levels)
    low = of_components.min(axis=0)
    high = of_components.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = np.sum(shares * ndtr((middle - means) / widths), axis=0) < levels
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    return np.asarray((low + high) / 2)


def _first_clusters(
    points: np.ndarray, weights: np.ndarray, components: int, rng: np.random.Generator
) -> np.ndarray:
    """Give each point to the nearest of some centres that k-means++ spreads among them."""
    squared_distances: list[np.ndarray] = []
    probability = weights
    while len(squared_distances) < components and probability.sum() > 0:
        centre = points[rng.choice(len(points), p=probability / probability.sum())]
        squared_distances.append(np.sum((points - centre) ** 2, axis=1))
        probability = weights * np.min(squared_distances, axis=0)
    nearest = np.argmin(squared_distances, axis=0)
    return np.asarray(nearest == np.arange(len(squared_distances))[:, None], float)


def _maximisation_step(
    points: np.ndarray, weights: np.ndarray, responsibilities: np.ndarray, added_variance: float
) -> Mixture:
    """Return the best mixture, given each component's share (components, count) of each point."""
    dimensions = points.shape[1]
    masses = responsibilities * weights
    masses = masses[masses.sum(axis=1) > _MIN_COMPONENT_WEIGHT]
    shares = masses.sum(axis=1)
    masses /= shares[:, None]
    means = masses @ points
    deviations = points.T - means[..., None]
    covariances = (deviations * masses[:, None]) @ deviations.transpose(0, 2, 1)

    # A component with few effective points would collapse onto them. So it is widened along each
    # axis, by amounts that fade quickly as it fills, or they would blur a thin, oblique ridge.
    effective = np.array([kish_effective_samples(mass) for mass in masses])[:, None, None]
    widening = covariances * (1 + effective / dimensions) ** -4 + effective**-4 + 1e-14
    covariances += (widening + added_variance) * np.eye(dimensions)
    return Mixture(
        weights=shares / shares.sum(), means=means, roots=np.linalg.cholesky(covariances)
    )
