"""An evidence as a weighted sum over points, from nested sampling or from independent draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedPoints:
    """Points of nested sampling, each with the contours at which it was born and died.

    Attributes:
        z: (points, dimensions) their positions.
        ln_l: (points,) their ln L, which is the contour at which each dies.
        ln_birth: (points,) the contour that each was drawn inside; NaN for a draw from the prior.
    """

    z: np.ndarray
    ln_l: np.ndarray
    ln_birth: np.ndarray

    @classmethod
    def from_prior(cls, z: np.ndarray, ln_l: np.ndarray) -> "NestedPoints":
        """Return points that were drawn from the whole prior."""
        return cls(z=z, ln_l=ln_l, ln_birth=np.full(len(z), np.nan))

    @classmethod
    def concatenate(cls, parts: Sequence["NestedPoints"]) -> "NestedPoints":
        """Return all the points of several steps, or of several runs, which then act as one."""
        return cls(
            z=np.concatenate([part.z for part in parts]),
            ln_l=np.concatenate([part.ln_l for part in parts]),
            ln_birth=np.concatenate([part.ln_birth for part in parts]),
        )

    def take(self, rows: np.ndarray) -> "NestedPoints":
        """Return a copy of the points at these indices."""
        return NestedPoints(z=self.z[rows], ln_l=self.ln_l[rows], ln_birth=self.ln_birth[rows])


@dataclass(frozen=True, eq=False)
class Integral:
    """An evidence as a sum over points: Z = Σ exp(ln_volume + ln_l).

    Attributes:
        z: (points, dimensions) the points, in the space where the prior is a standard normal.
        ln_l: (points,) their ln L. It is -inf at a point that is ruled out.
        ln_volume: (points,) ln of the prior volume that each stands for.
        ln_z_error: the standard error of ln Z, in nats.
        converged: if False, neither ln Z nor its error can be relied on.
    """

    z: np.ndarray
    ln_l: np.ndarray
    ln_volume: np.ndarray
    ln_z_error: float
    converged: bool = True

    @classmethod
    def from_draws(
        cls, z: np.ndarray, ln_l: np.ndarray, ln_volume: np.ndarray, draws: int | None = None
    ) -> "Integral":
        """Return the integral over independent draws, with the error that their scatter gives.

        ``draws`` is their number, if some that have no weight were left out. The error is never
        less than one draw's share: a region smaller than that may have been missed.
        """
        count = draws or len(z)
        integral = cls(z=z, ln_l=ln_l, ln_volume=ln_volume, ln_z_error=0.0)
        variance = max(np.sum(integral.weights**2) - 1 / count, 1 / count**2)
        return replace(integral, ln_z_error=float(np.sqrt(variance)))

    @classmethod
    def from_nested_points(cls, points: NestedPoints) -> "Integral":
        """Return nested sampling's evidence, from the birth and death contours of all its points.

        A sampler's running sum is not used, since it is off by nats when points tie, as they do on
        the noise floor.
        """
        points = points.take(np.argsort(points.ln_l, kind="stable"))
        ln_l = points.ln_l
        live_count = _live_count_at_each_death(points)

        # Each death takes 1/n of the volume that is left, which makes Z unbiased and sums to 1.
        ln_shrinkage = np.log1p(-1 / np.maximum(live_count[:-1], 1 + 1e-12))
        ln_volume_left = np.r_[0.0, np.cumsum(ln_shrinkage)]
        ln_volume = ln_volume_left - np.log(live_count)

        # Each shrinkage has a variance of 1/n² in its logarithm. It scales the mass above that
        # contour, less what that volume would hold at the contour's own likelihood.
        ln_z = logsumexp(ln_volume + ln_l)
        mass_above = np.cumsum(np.exp(ln_volume + ln_l - ln_z)[::-1])[::-1]
        response = mass_above - np.exp(ln_volume_left + ln_l - ln_z)
        error = float(np.sqrt(np.sum((response / live_count) ** 2)))
        return cls(z=points.z, ln_l=ln_l, ln_volume=ln_volume, ln_z_error=error)

    @property
    def ln_z(self) -> float:
        """The natural logarithm of the evidence."""
        return float(logsumexp(self.ln_volume + self.ln_l))

    @property
    def weights(self) -> np.ndarray:
        """The posterior weights (points,), which sum to 1."""
        return self.tempered_weights(1.0)

    def tempered_weights(self, power: float) -> np.ndarray:
        """Return the weights under a power of the likelihood: 1 is the posterior, and 0 the prior.

        A point that is ruled out has no weight under any power.
        """
        ln_weights = np.full(len(self.ln_l), -np.inf)
        is_allowed = ~np.isneginf(self.ln_l)
        ln_weights[is_allowed] = self.ln_volume[is_allowed] + power * self.ln_l[is_allowed]
        return np.asarray(softmax(ln_weights))

    def mixed_weights(self, share_of_power: Mapping[float, float]) -> np.ndarray:
        """Return the weights under a mixture of powers of the likelihood, whose shares sum to 1."""
        parts = [share * self.tempered_weights(power) for power, share in share_of_power.items()]
        return np.sum(parts, axis=0)


def _live_count_at_each_death(points: NestedPoints) -> np.ndarray:
    """Return the number of live points as each one dies. The points are in order of rising ln L.

    A point born on a contour is not live among the points that tie there (Fowlie, Handley and Su
    2021): they die one by one with no replacement.
    """
    is_from_prior = np.isnan(points.ln_birth)
    birth_contours = np.sort(points.ln_birth[~is_from_prior])
    births = is_from_prior.sum() + np.searchsorted(birth_contours, points.ln_l, side="left")
    deaths = np.arange(len(points.ln_l))
    return np.asarray(np.maximum(births - deaths, 1))


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``count`` indices in rising order, by systematic resampling. The weights sum to 1."""
    positions = (np.arange(count) + rng.random()) / count
    indices = np.searchsorted(np.cumsum(weights), positions)
    return np.asarray(indices.clip(max=len(weights) - 1))
