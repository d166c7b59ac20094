"""Importance sampling from a proposal: its draws, a test of their weights, and an adaptive loop."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.evidence.nested.integral import Integral
from pta_surrogate.evidence.nested.integrand import BatchedFunction, NotFiniteError
from pta_surrogate.evidence.nested.proposal import Proposal

_FAR_TAIL = 4.75  # the prior has one part in a million beyond this, on each axis

_TRIAL_DRAWS = 8000
_MAX_TRIALS = 8
_MIN_DRAWS = 24_000
_MAX_DRAWS = 160_000
_TARGET_ERROR = 0.005  # nats
_GOOD_EFFICIENCY = 0.4  # effective samples for each draw
_USABLE_EFFICIENCY = 0.03
_WORTHWHILE_GAIN = 1.3  # in efficiency, from one fit to the next

_PARETO_GRID_POINTS = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class ProposalDraws:
    """Independent draws from a proposal, with all that their importance weights need.

    Attributes:
        z: (points, dimensions) those of the draws that can have any weight.
        ln_l: (points,) their ln L.
        ln_prior_ratio: (points,) ln of the prior's density over the proposal's.
        count: the number that was drawn, with those that are left out.
    """

    z: np.ndarray
    ln_l: np.ndarray
    ln_prior_ratio: np.ndarray
    count: int

    @classmethod
    def draw(
        cls,
        proposal: Proposal,
        ln_likelihood: BatchedFunction,
        count: int,
        rng: np.random.Generator,
    ) -> "ProposalDraws":
        """Draw ``count`` points, and evaluate the likelihood at them."""
        z = proposal.drop_out_of_range(proposal.draw(count, rng))
        z, ln_l = evaluate_where_defined(ln_likelihood, z)
        return cls(z=z, ln_l=ln_l, ln_prior_ratio=proposal.ln_prior_ratio(z), count=count)

    def joined_with(self, other: "ProposalDraws") -> "ProposalDraws":
        """Return these draws and more from the same proposal, as one set."""
        return ProposalDraws(
            z=np.concatenate([self.z, other.z]),
            ln_l=np.concatenate([self.ln_l, other.ln_l]),
            ln_prior_ratio=np.concatenate([self.ln_prior_ratio, other.ln_prior_ratio]),
            count=self.count + other.count,
        )

    def to_integral(self) -> Integral:
        """Return the evidence that the draws give, which is their mean weight."""
        ln_volume = self.ln_prior_ratio - math.log(self.count)
        return Integral.from_draws(z=self.z, ln_l=self.ln_l, ln_volume=ln_volume, draws=self.count)


def evaluate_where_defined(
    ln_likelihood: BatchedFunction, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a proposal's draws and their ln L, without those at which it is undefined.

    A proposal's heavy tails go to values that the prior all but excludes, and a model may be
    undefined there. Anywhere else, that raises ``NotFiniteError``.
    """
    ln_l = ln_likelihood(z)
    is_valid = ln_l < np.inf
    is_fault = ~is_valid & (np.abs(z).max(axis=1) < _FAR_TAIL)
    if is_fault.any():
        raise NotFiniteError(z[np.argmax(is_fault)])
    return z[is_valid], ln_l[is_valid]


def draws_needed(target_error: float, *, draws: int, error: float) -> float:
    """Return the draws that would reach ``target_error``, given the error that ``draws`` gave."""
    return draws * (error / target_error) ** 2


def adaptive_importance_sampling(
    ln_likelihood: BatchedFunction, start: Integral, rng: np.random.Generator
) -> Integral:
    """Return the integral of a cheap likelihood, over fresh draws from a proposal adapted to it.

    ``start`` holds points across the prior, from the integral of any similar likelihood. Its modes
    are taken as known, so there is no search for others, as there is in ``integration``.
    """
    points = replace(start, ln_l=ln_likelihood(start.z))
    earlier_efficiency = 0.0
    for _ in range(_MAX_TRIALS):
        proposal = Proposal.fit(points, rng)
        points = ProposalDraws.draw(proposal, ln_likelihood, _TRIAL_DRAWS, rng).to_integral()
        efficiency = kish_effective_samples(points.weights) / _TRIAL_DRAWS
        has_levelled_off = _USABLE_EFFICIENCY < efficiency < _WORTHWHILE_GAIN * earlier_efficiency
        if efficiency > _GOOD_EFFICIENCY or has_levelled_off:
            break
        earlier_efficiency = efficiency
    needed = draws_needed(_TARGET_ERROR, draws=_TRIAL_DRAWS, error=points.ln_z_error)
    count = int(np.clip(needed, _MIN_DRAWS, _MAX_DRAWS))
    return ProposalDraws.draw(proposal, ln_likelihood, count, rng).to_integral()


def pareto_shape(weights: np.ndarray) -> float:
    """Return the shape k of a generalised Pareto distribution fitted to the largest weights.

    The weights have a finite variance if k < 1/2, and a finite mean if k < 1. The tail's length is
    that of Vehtari et al. (2024, JMLR 25, 72), and the estimator is that of Zhang and Stephens
    (2009, Technometrics 51, 316).
    """
    tail_length = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = np.sort(weights)[-tail_length - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(tail_length / 4 + 0.5) - 1]
    if quartile <= 0:  # tied weights: either the largest are all equal, or a few stand alone
        return math.inf if excess[-1] > 0 else -math.inf

    # The density is proportional to (1 - θx)^(-1 - 1/k). θ is averaged over its profile likelihood.
    grid = np.arange(_PARETO_GRID_POINTS) + 0.5
    theta = 1 / excess[-1] + (1 - np.sqrt(_PARETO_GRID_POINTS / grid)) / (3 * quartile)
    shapes = np.log1p(-theta[:, None] * excess).mean(axis=1)
    ln_profile = tail_length * (np.log(-theta / shapes) - shapes - 1)
    mean_theta = softmax(ln_profile) @ theta
    return float(np.log1p(-mean_theta * excess).mean())
