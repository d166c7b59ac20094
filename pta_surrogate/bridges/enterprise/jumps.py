"""A PTMCMC proposal that moves between the models of a hypermodel.

While a model is switched off, its parameters roam its prior. ``HyperModel``'s own proposal changes
the index alone, and so succeeds only if they happen to lie in that model's posterior: once in
thousands of tries. This one also draws the new model's parameters from about its posterior, and the
old one's from about its prior. The Metropolis-Hastings ratio corrects for both approximations, so a
poor fit costs acceptance, and never correctness.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pta_surrogate._util.mixture import Mixture, fit_mixture

_INNER_KNOTS = 15  # the edges of a histogram, beside the lowest and the highest draw
_DRAWS_IN_END_CELL = 8
_COMPONENT_COUNTS = (1, 2, 4, 8)  # the sizes of mixture that are tried
_MIN_DRAWS_PER_COMPONENT = 50
_VARIANCE_FLOOR = 1e-4  # in normal scores; repeated draws could make a component a spike
_WIDE_WEIGHT = 0.1  # of one more component, so that no state is hard to leave
_WIDE_VARIANCE = 3.0  # of that component, relative to the draws'

_SHARE_FROM_PRIOR = 0.05
"""The share of a new model's draws that come from its prior, to reach what the posterior's draws
may have missed."""

_DRAWS_AT_A_TIME = 2000


class ProposalDensity:
    """A density that is fitted to draws, and is cheap to draw from and to evaluate.

    It is a histogram on each axis, joined by a Gaussian mixture between their normal scores. A
    histogram follows a prior's edges and a heavy tail, and the mixture a curved degeneracy. It is
    zero outside the range of the draws.

    Args:
        draws: (count, dimensions)
        rng: chooses where the mixture's components start.
    """

    def __init__(self, draws: np.ndarray, rng: np.random.Generator) -> None:
        outermost_score = -ndtri(min(_DRAWS_IN_END_CELL / len(draws), 0.25))
        inner_levels = ndtr(np.linspace(-outermost_score, outermost_score, _INNER_KNOTS))
        self._levels = np.r_[0, inner_levels, 1]
        knots = np.quantile(draws, self._levels, axis=0).T
        # Repeated draws can make two knots equal.
        nudges = 1e-9 * np.ptp(knots, axis=1, keepdims=True) * np.arange(len(self._levels))
        self._knots = knots + nudges
        self._heights = np.diff(self._levels) / np.diff(self._knots)
        self._axes = np.arange(len(knots))

        levels = np.column_stack(
            [np.interp(draws[:, axis], self._knots[axis], self._levels) for axis in self._axes]
        )
        margin = 0.5 / len(draws)
        self._mixture = _fit_normal_scores(ndtri(levels.clip(margin, 1 - margin)), rng)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws (count, dimensions)."""
        # A mixture returns its draws component by component, and these are used one at a time.
        levels = ndtr(rng.permutation(self._mixture.draw(count, rng)))
        return np.column_stack(
            [np.interp(levels[:, axis], self._levels, self._knots[axis]) for axis in self._axes]
        )

    def ln_density(self, x: np.ndarray) -> np.ndarray:
        """Return ln of the normalised density: (count, dimensions) -> (count,)."""
        cells = (x[..., None] >= self._knots[:, 1:-1]).sum(axis=-1)
        heights = self._heights[self._axes, cells]
        levels = self._levels[cells] + heights * (x - self._knots[self._axes, cells])
        is_inside = ((levels > 0) & (levels < 1)).all(axis=-1)
        z = ndtri(levels.clip(1e-300, 1 - 1e-16))
        ln_jacobian = (np.log(heights) + (z**2 + math.log(2 * math.pi)) / 2).sum(axis=-1)
        return np.where(is_inside, self._mixture.ln_density(z) + ln_jacobian, -np.inf)


def _fit_normal_scores(z: np.ndarray, rng: np.random.Generator) -> Mixture:
    """Return the mixture with the best Bayesian information criterion, with a wide part added."""
    count, dimensions = z.shape
    parameters_per_component = 1 + dimensions + dimensions * (dimensions + 1) / 2

    def information_criterion(mixture: Mixture) -> float:
        penalty = len(mixture.weights) * parameters_per_component * math.log(count)
        return penalty - 2 * float(mixture.ln_density(z).sum())

    weights = np.full(count, 1 / count)
    candidates = [
        fit_mixture(z, weights, components, rng)
        for components in _COMPONENT_COUNTS
        if components == 1 or _MIN_DRAWS_PER_COMPONENT * components <= count
    ]
    best = min(candidates, key=information_criterion)

    floor = _VARIANCE_FLOOR * np.eye(dimensions)
    covariances = best.roots @ best.roots.transpose(0, 2, 1) + floor
    wide_covariance = _WIDE_VARIANCE * (np.atleast_2d(np.cov(z.T)) + floor)
    return Mixture(
        weights=np.r_[(1 - _WIDE_WEIGHT) * best.weights, _WIDE_WEIGHT],
        means=np.vstack([best.means, np.zeros(dimensions)]),
        roots=np.linalg.cholesky(np.vstack([covariances, wide_covariance[None]])),
    )


class _Draw(NamedTuple):
    """Values of one model's parameters, and ln of the density that they were drawn from."""

    values: np.ndarray
    ln_density: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelProposal:
    """What one model's parameters are drawn from, when it is switched on and when off.

    Attributes:
        columns: where its parameters are in the hypermodel's vector.
        posterior: close to its posterior.
        prior: close to its prior.
    """

    columns: np.ndarray
    posterior: ProposalDensity
    prior: ProposalDensity

    def ln_density_when_on(self, x: np.ndarray) -> np.ndarray:
        """Return ln of the density of ``draws_when_on``: (count, parameters) -> (count,)."""
        from_posterior = math.log1p(-_SHARE_FROM_PRIOR) + self.posterior.ln_density(x)
        from_prior = math.log(_SHARE_FROM_PRIOR) + self.prior.ln_density(x)
        return np.asarray(np.logaddexp(from_posterior, from_prior))

    def draws_when_on(self, rng: np.random.Generator) -> Iterator[_Draw]:
        """Yield, without end, values for the model as it is switched on."""
        while True:
            is_from_prior = rng.random((_DRAWS_AT_A_TIME, 1)) < _SHARE_FROM_PRIOR
            from_prior = self.prior.draw(_DRAWS_AT_A_TIME, rng)
            from_posterior = self.posterior.draw(_DRAWS_AT_A_TIME, rng)
            x = np.where(is_from_prior, from_prior, from_posterior)
            yield from map(_Draw, x, self.ln_density_when_on(x).tolist())

    def draws_when_off(self, rng: np.random.Generator) -> Iterator[_Draw]:
        """Yield, without end, values for the model as it is switched off."""
        while True:
            x = self.prior.draw(_DRAWS_AT_A_TIME, rng)
            yield from map(_Draw, x, self.prior.ln_density(x).tolist())


class ModelJump:
    """The proposal itself, for a vector whose last element rounds to the active model's index."""

    def __init__(self, proposals: Sequence[ModelProposal], rng: np.random.Generator) -> None:
        self._proposals = proposals
        self._rng = rng
        self._draws_when_on = [proposal.draws_when_on(rng) for proposal in proposals]
        self._draws_when_off = [proposal.draws_when_off(rng) for proposal in proposals]

    def propose(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Return a vector y in another model, and ln q(x | y) - ln q(y | x)."""
        count = len(self._proposals)
        old_index = round(x[-1])
        new_index = (old_index + 1 + int(self._rng.random() * (count - 1))) % count
        old = self._proposals[old_index]
        new = self._proposals[new_index]
        switched_off = next(self._draws_when_off[old_index])
        switched_on = next(self._draws_when_on[new_index])

        y = x.copy()
        y[old.columns] = switched_off.values
        y[new.columns] = switched_on.values
        y[-1] = new_index + self._rng.random() - 0.5

        ln_forward = switched_off.ln_density + switched_on.ln_density
        if not math.isfinite(ln_forward):
            return y, -math.inf
        ln_old_on = old.ln_density_when_on(x[None, old.columns])
        ln_new_off = new.prior.ln_density(x[None, new.columns])
        return y, float(ln_old_on[0] + ln_new_off[0]) - ln_forward
