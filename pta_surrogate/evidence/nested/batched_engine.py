"""Nested slice sampling, steered from NumPy, with the likelihood called on batches of points.

It is the algorithm of blackjax's ``nss`` (Yallup, Kroupa and Handley 2026). There the whole loop
is compiled for each model, and every chain waits for the slowest. Here only the model's spectrum
is compiled for it, and no chain waits.

The slice steps come from blackjax's kernel (see ``blackjax_slice``), or from the one here in NumPy.
"""

from typing import Protocol

import numpy as np

from pta_surrogate.evidence.nested.integral import NestedPoints
from pta_surrogate.evidence.nested.integrand import BatchedFunction

BRACKET_WIDTH = 5.0
"""The length of line that a slice step starts with, in standard deviations of the live points."""

SHARE_ALONG_AN_AXIS = 0.5
"""The share of slice steps that move one parameter. Only those can move freely in a region that is
thin in another parameter, when the other points do not share its shape."""

_MAX_TRIES = 60  # a chain that misses its slice this often stays put


class SliceSampler(Protocol):
    """Chains of slice steps under a standard normal prior, each within a likelihood contour."""

    def __call__(
        self,
        ln_likelihood: BatchedFunction,
        *,
        z: np.ndarray,
        ln_l: np.ndarray,
        contours: np.ndarray,
        covariance_root: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each chain's last point, and its ln L.

        Args:
            ln_likelihood: ln L of many points.
            z: (chains, dimensions) the first points.
            ln_l: (chains,) their ln L.
            contours: (chains,) the ln L that each chain must stay above.
            covariance_root: (dimensions, dimensions) a Cholesky factor, which shapes the steps.
            steps: the number of steps in each chain.
            rng: the source of all the random numbers.
        """


class BatchedEngine:
    """Replaces the lower half of the live points at each step, by slice sampling.

    Args:
        ln_likelihood: ln L of many points, which raises an error for an invalid value.
        slice_sample: moves a copy of a survivor to make each new point.
        inner_steps: the slice steps that make each new point.
        rng: the source of all the random numbers.
    """

    def __init__(
        self,
        ln_likelihood: BatchedFunction,
        slice_sample: SliceSampler,
        inner_steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._ln_likelihood = ln_likelihood
        self._slice_sample = slice_sample
        self._inner_steps = inner_steps
        self._rng = rng

    def step(self, live: NestedPoints) -> tuple[NestedPoints, NestedPoints]:
        """Return the points that die, and the live points once those are replaced."""
        half = len(live.z) // 2
        dying = np.argsort(live.ln_l, kind="stable")[:half]
        contour = live.ln_l[dying[-1]]
        starts = self._rng.choice(np.flatnonzero(live.ln_l > contour), half)

        z = live.z.copy()
        ln_l = live.ln_l.copy()
        ln_birth = live.ln_birth.copy()
        z[dying], ln_l[dying] = self._slice_sample(
            self._ln_likelihood,
            z=live.z[starts],
            ln_l=live.ln_l[starts],
            contours=np.full(half, contour),
            covariance_root=_covariance_root(live.z, added_variance=1e-300),
            steps=self._inner_steps,
            rng=self._rng,
        )
        ln_birth[dying] = contour
        return live.take(dying), NestedPoints(z=z, ln_l=ln_l, ln_birth=ln_birth)


def explore_modes(
    ln_likelihood: BatchedFunction, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return points from the posterior's modes that lie round ``starts`` (chains, dimensions).

    Each starts a chain of slice steps. The chains need not pass between modes, so the points show
    each mode's shape, but not its share of the evidence.
    """
    dimensions = starts.shape[1]
    z = starts
    ln_l = ln_likelihood(starts)
    history = []
    for step in range(8 + 4 * dimensions):
        z, ln_l = numpy_slice_sample(
            ln_likelihood,
            z=z,
            ln_l=ln_l,
            contours=ln_l - rng.exponential(size=len(z)),
            # The added width lets chains that start from one point leave it.
            covariance_root=_covariance_root(z, added_variance=0.1 / (1 + step) ** 2),
            steps=1,
            rng=rng,
        )
        history.append(z)
    burn = len(history) // 2
    thin = 1 + dimensions // 2
    return np.vstack(history[burn::thin])


def _covariance_root(z: np.ndarray, added_variance: float) -> np.ndarray:
    """Return the Cholesky factor of the points' covariance, even if rounding made that singular."""
    covariance = np.atleast_2d(np.cov(z.T))
    jitter = 1e-13 * covariance.diagonal() + added_variance
    return np.linalg.cholesky(covariance + np.diag(jitter))


def numpy_slice_sample(
    ln_likelihood: BatchedFunction,
    *,
    z: np.ndarray,
    ln_l: np.ndarray,
    contours: np.ndarray,
    covariance_root: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point and its ln L after hit-and-run slice steps within its own contour.

    It is a ``SliceSampler``. Each pass of the loop makes one try for every chain that is not done,
    whichever step it is at.
    """
    z = z.copy()
    ln_l = ln_l.copy()
    directions = np.empty_like(z)
    brackets = np.empty((2, len(z)))
    steps_left = np.full(len(z), steps)
    failed_tries = np.zeros(len(z), int)
    while steps_left.any():
        active = np.flatnonzero(steps_left)
        starting = active[failed_tries[active] == 0]
        directions[starting] = _draw_directions(len(starting), covariance_root, rng)
        brackets[:, starting] = _draw_brackets(z[starting], directions[starting], rng)

        low, high = brackets[:, active]
        distance = low + rng.random(len(active)) * (high - low)
        trial_z = z[active] + distance[:, None] * directions[active]
        trial_ln_l = ln_likelihood(trial_z)
        is_inside = trial_ln_l > contours[active]
        z[active[is_inside]] = trial_z[is_inside]
        ln_l[active[is_inside]] = trial_ln_l[is_inside]

        # A try becomes the bracket's end on its own side of the chain's point.
        side = (distance > 0).astype(int)
        brackets[side, active] = distance
        failed_tries[active] = np.where(is_inside, 0, (failed_tries[active] + 1) % _MAX_TRIES)
        steps_left[active] -= failed_tries[active] == 0
    return z, ln_l


def _draw_directions(
    count: int, covariance_root: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return random directions (count, dimensions), each one standard deviation long."""
    normal = rng.normal(size=(count, len(covariance_root)))
    directions = normal / np.linalg.norm(normal, axis=1, keepdims=True) @ covariance_root.T
    along_an_axis = np.flatnonzero(rng.random(count) < SHARE_ALONG_AN_AXIS)
    axes = np.diag(np.linalg.norm(covariance_root, axis=1))
    directions[along_an_axis] = axes[rng.integers(len(axes), size=len(along_an_axis))]
    return np.asarray(directions)


def _draw_brackets(z: np.ndarray, directions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the lowest and highest distance (2, points) to try along each point's direction.

    The range is wide, placed at random and never stepped out; shrinking alone is as valid (Neal
    2003, section 4). It is cut to the prior's slice, a sphere, so no try is spent outside that.
    """
    squared_length = np.sum(directions**2, axis=1)
    chord_middle = -np.sum(z * directions, axis=1) / squared_length
    half_chord = np.sqrt(chord_middle**2 + 2 * rng.exponential(size=len(z)) / squared_length)
    low = -BRACKET_WIDTH * rng.random(len(z))
    bracket = np.array([low, low + BRACKET_WIDTH])
    return np.asarray(bracket.clip(chord_middle - half_chord, chord_middle + half_chord))
