"""An evidence from nested sampling's points.

It is computed from their birth and death contours, not taken from the sampler's running sum, which
is off by nats when points tie, as they do on the noise floor.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from pta_surrogate.evidence.nested.sampler import Points


@dataclass(frozen=True, eq=False)
class Integral:
    """Z as a sum over points: ``z`` is (points, dimensions), and Z = Σ exp(ln_volume + ln_l).

    If it has not ``converged``, neither its value nor its error can be relied on.
    """

    z: np.ndarray
    ln_l: np.ndarray
    ln_volume: np.ndarray
    ln_z_error: float
    converged: bool = True

    @property
    def ln_z(self) -> float:
        return float(logsumexp(self.ln_volume + self.ln_l))

    @property
    def weights(self) -> np.ndarray:
        """Posterior weights, which sum to 1."""
        return self.tempered(1.0)

    def tempered(self, power: float) -> np.ndarray:
        """The weights under this power of the likelihood."""
        return np.asarray(softmax(self.ln_volume + power * self.ln_l))

    def mixed(self, shares: Mapping[float, float]) -> np.ndarray:
        """The weights under a mixture of powers, each with its share."""
        return np.sum([share * self.tempered(power) for power, share in shares.items()], axis=0)


def resample(chance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices in proportion to ``chance``, by systematic resampling, in rising order."""
    positions = (np.arange(count) + rng.random()) / count
    return np.asarray(np.searchsorted(np.cumsum(chance), positions).clip(max=len(chance) - 1))


def effective_samples(weights: np.ndarray) -> float:
    """Return Kish's effective sample size, for weights that sum to 1."""
    return float(1 / np.sum(weights**2))


def from_draws(
    z: np.ndarray, ln_l: np.ndarray, ln_volume: np.ndarray, draws: int | None = None
) -> Integral:
    """Return the integral over independent draws, with the error that their scatter gives.

    ``draws`` is their number, if some that have no weight were left out. The error is never less
    than one draw's share: a region smaller than that may have been missed.
    """
    count = draws or len(z)
    integral = Integral(z, ln_l, ln_volume, 0.0)
    variance = max(np.sum(integral.weights**2) - 1 / count, 1 / count**2)
    return replace(integral, ln_z_error=float(np.sqrt(variance)))


def from_points(points: Points) -> Integral:
    order = np.argsort(points.ln_l, kind="stable")
    z, ln_l, ln_birth = (array[order] for array in points)
    # A point born on a contour is not live among the points that tie there (Fowlie, Handley and
    # Su 2021): they die one by one with no replacement.
    from_prior = np.isnan(ln_birth)
    born = from_prior.sum() + np.searchsorted(np.sort(ln_birth[~from_prior]), ln_l, side="left")
    live = np.maximum(born - np.arange(len(ln_l)), 1)
    # Each death takes 1/live of the volume that is left, which makes Z unbiased and sums to 1.
    ln_left = np.r_[0.0, np.cumsum(np.log1p(-1 / np.maximum(live[:-1], 1 + 1e-12)))]
    ln_volume = ln_left - np.log(live)

    # Each shrinkage has a variance of 1/live² in its logarithm. It scales the mass above that
    # contour, less what that volume would hold at the contour's own likelihood.
    ln_z = logsumexp(ln_volume + ln_l)
    above = np.cumsum(np.exp(ln_volume + ln_l - ln_z)[::-1])[::-1]
    response = above - np.exp(ln_left + ln_l - ln_z)
    return Integral(z, ln_l, ln_volume, float(np.sqrt(np.sum((response / live) ** 2))))
