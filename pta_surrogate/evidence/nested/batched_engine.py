"""Nested slice sampling, steered from NumPy, with the likelihood called on batches of points.

It is the algorithm of blackjax's ``nss``, whose loop is compiled anew for each model, and whose
chains all wait for the slowest. Here only the model's spectrum is compiled, and no chain waits.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import logsumexp

Batched = Callable[[np.ndarray], np.ndarray]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, float]
"""The points that died, their ln L and birth contours; and the nats of compression to come."""

_BRACKET = 5.0  # standard deviations of the live points
_MOST_TRIES = 60  # a chain that misses its slice this often stays put


def steps(
    ln_likelihood: Batched, z: np.ndarray, inner_steps: int, rng: np.random.Generator
) -> Iterator[Step]:
    """From the first live points ``z``, under a standard normal prior. The last step has those
    that are still live."""
    ln_l, ln_birth = ln_likelihood(z), np.full(len(z), np.nan)
    half, ln_volume, ln_z = len(z) // 2, 0.0, -np.inf
    shrinkage = -np.cumsum(1 / (len(z) - np.arange(half)))
    shares = np.log(-np.diff(np.exp(shrinkage), prepend=1))
    # When the upper half are tied, no survivor can start a chain, and nothing is left to find.
    while (contour := ln_l[(dying := np.argsort(ln_l, kind="stable")[:half])[-1]]) < ln_l.max():
        # These sums are wrong on a plateau, so they decide only when to stop.
        ln_z = np.logaddexp(ln_z, logsumexp(ln_volume + shares + ln_l[dying]))
        ln_volume += shrinkage[-1]
        dead, above = (z[dying], ln_l[dying], ln_birth[dying]), np.flatnonzero(ln_l > contour)
        starts = rng.choice(above, half)
        spread = _spread(z, added_variance=1e-300)
        contours = np.full(half, contour)
        moved = _chains(ln_likelihood, z[starts], ln_l[starts], contours, spread, inner_steps, rng)
        (z[dying], ln_l[dying]), ln_birth[dying] = moved, contour
        # The highest live point, not the mean, keeps a run going that has just touched a peak.
        remaining = ln_l.max() + ln_volume - ln_z + 3
        yield *dead, remaining
        if remaining <= 0:
            break
    yield z, ln_l, ln_birth, 0.0


def explore(ln_likelihood: Batched, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return points from the posterior's modes that lie round the starting points ``z``.

    Each starts a chain of slice steps. The chains need not pass between modes, so the points show
    each mode's shape, but not its share of the evidence.
    """
    dimensions = z.shape[1]
    ln_l = ln_likelihood(z)
    z = z.copy()
    visited = []
    for step in range(8 + 4 * dimensions):
        # The added width lets chains that start from one point leave it.
        spread = _spread(z, added_variance=0.1 / (1 + step) ** 2)
        contours = ln_l - rng.exponential(size=len(z))
        z, ln_l = _chains(ln_likelihood, z, ln_l, contours, spread, 1, rng)
        visited.append(z.copy())
    return np.vstack(visited[len(visited) // 2 :: 1 + dimensions // 2])


def _spread(z: np.ndarray, added_variance: float) -> np.ndarray:
    """Return a root of the points' covariance, even if rounding has made that singular."""
    covariance = np.atleast_2d(np.cov(z.T))
    return np.linalg.cholesky(covariance + np.diag(1e-13 * covariance.diagonal() + added_variance))


def _chains(
    ln_likelihood: Batched,
    z: np.ndarray,
    ln_l: np.ndarray,
    contours: np.ndarray,
    spread: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each point after that many hit-and-run slice steps within its contour."""
    direction, ends = np.empty_like(z), np.empty((2, len(z)))
    left, tries = np.full(len(z), moves), np.zeros(len(z), int)
    while (going := np.flatnonzero(left)).size:
        fresh = going[tries[going] == 0]
        direction[fresh], ends[:, fresh] = _brackets(z[fresh], spread, rng)
        t = ends[0, going] + rng.random(len(going)) * (ends[1, going] - ends[0, going])
        trial = z[going] + t[:, None] * direction[going]
        found = (values := ln_likelihood(trial)) > contours[going]
        z[going[found]], ln_l[going[found]] = trial[found], values[found]
        ends[(t > 0).astype(int), going] = t
        tries[going] = np.where(found, 0, (tries[going] + 1) % _MOST_TRIES)
        left[going] -= tries[going] == 0
    return z, ln_l


def _brackets(
    z: np.ndarray, spread: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A direction from each point, and (2, points) a range of steps along it.

    The range is wide, placed at random and never stepped out; shrinking alone is as valid (Neal
    2003, section 4). It is cut to the prior's slice, a sphere, so no try is spent outside that.
    """
    unit = rng.normal(size=z.shape)
    direction = unit / np.linalg.norm(unit, axis=1, keepdims=True) @ spread.T
    # Half of the steps are along one parameter. Only those can move freely in a region that is
    # thin in another parameter, when the other points do not share its shape.
    along_axis = np.flatnonzero(rng.random(len(z)) < 0.5)
    axes = np.diag(np.linalg.norm(spread, axis=1))
    direction[along_axis] = axes[rng.integers(len(axes), size=len(along_axis))]
    squared = np.sum(direction**2, axis=1)
    middle = -np.sum(z * direction, axis=1) / squared
    reach = np.sqrt(middle**2 + 2 * rng.exponential(size=len(z)) / squared)
    start = -_BRACKET * rng.random(len(z))
    return direction, np.clip([start, start + _BRACKET], middle - reach, middle + reach)
