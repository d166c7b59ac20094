"""A model's evidence: found by nested sampling, and then measured by importance sampling.

Nested sampling finds the posterior, but its value has an error of about 0.06 nats, and its estimate
of that error fails where modes are unequal or the likelihood is level. So the value comes from
independent draws of a proposal that is fitted to the run's points. Their mean weight is unbiased,
and their scatter gives its error, provided that the proposal covers the whole posterior. Two checks
test that:

1. The weights' tail is light.
2. No point that was ever evaluated would get a large weight. That includes the sampler's rejected
   tries and a wide search, which touch a small mode even where the live points have lost it.

Where one fails, the proposal is fitted again, and after a few failures nested sampling runs again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jax import Array

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.evidence.nested import batched_engine, sampler
from pta_surrogate.evidence.nested.integral import Integral, from_draws, from_points
from pta_surrogate.evidence.nested.pareto import pareto_shape
from pta_surrogate.evidence.nested.proposal import Proposal
from pta_surrogate.evidence.nested.sampler import NotFiniteError, Points, SamplerSettings

_FIRST_DRAWS = 20_000
_MOST_DRAWS = (60_000, 120_000, 300_000, 300_000)
"""From each of the proposals that are tried after one run. Refitting a poor one costs less than
drawing more from it."""

_HEAVY_TAIL = 0.7
"""Above this Pareto shape, a mean of weights converges too slowly (Vehtari et al. 2024)."""
_NEGLIGIBLE_SHARE = 1e-3
"""If no weight is a larger share of the sum than this, the shape of their tail does not matter."""
_LARGE_SHARE = 0.01
"""A point is not covered if one draw there would be this share of the sum."""

_SEARCH_DRAWS = 25  # for each live point and each parameter
_SEARCH_DRAWS_IF_SMOOTH = 5
_MOST_SEARCHED_PARAMETERS = 8
_SEARCH_BATCH = 1000
_KEPT_FROM_EACH_CALL = 4
_CHAINS = 250  # that explore a neglected region
_CHAIN_STARTS = 25
_FAR_OUT = 4.75  # the prior has one part in a million beyond this, on each axis


class _RecordedLikelihood:
    """A batched ln L that keeps the best few points of each call, wherever they came from."""

    def __init__(self, ln_likelihood: Callable[[Array], Array]) -> None:
        self._batched = getattr(ln_likelihood, "batched", partial(in_batches, ln_likelihood))
        self._z: list[np.ndarray] = []
        self._ln_l: list[np.ndarray] = []

    def __call__(self, z: np.ndarray) -> np.ndarray:
        ln_l = np.array(self._batched(z))
        best = np.argsort(ln_l)[-_KEPT_FROM_EACH_CALL:]
        self.keep(z[best], ln_l[best])
        return ln_l

    def keep(self, z: np.ndarray, ln_l: np.ndarray) -> None:
        """Add these points to the record."""
        finite = np.isfinite(ln_l)
        self._z.append(z[finite])
        self._ln_l.append(ln_l[finite])

    def kept(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all the points on record, and their ln L."""
        return np.concatenate(self._z), np.concatenate(self._ln_l)


@dataclass(frozen=True, eq=False)
class _Round:
    """The draws from one proposal, and whether they pass both checks."""

    integral: Integral
    passes: bool


def integrate(
    ln_likelihood: Callable[[Array], Array],
    dimensions: int,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
    is_smooth: bool = False,
) -> Integral:
    """Return the evidence of a likelihood under a standard normal prior, with its points.

    Args:
        ln_likelihood: a callable pytree, such as an equinox module or a ``jax.tree_util.Partial``,
            of one point. If it has a method ``batched``, that is called on many points at once.
        dimensions: the number of parameters.
        settings: of the sampler.
        rng: the source of all the random numbers.
        advance: takes the fraction of a run that is done.
        is_smooth: the likelihood is known to have no jumps, so a slope leads to each of its modes
            and a short search will do.
    """
    recorded = _RecordedLikelihood(ln_likelihood)
    effort = _SEARCH_DRAWS_IF_SMOOTH if is_smooth else _SEARCH_DRAWS
    search_draws = effort * settings.live_points * min(dimensions, _MOST_SEARCHED_PARAMETERS)
    runs: list[Points] = []
    rounds: list[_Round] = []
    for _ in range(settings.max_runs):
        runs.append(sampler.run(ln_likelihood, dimensions, settings, rng, advance, recorded))
        recorded.keep(runs[-1].z, runs[-1].ln_l)
        nested = from_points(Points(*map(np.concatenate, zip(*runs, strict=True))))
        for attempt, most_draws in enumerate(_MOST_DRAWS):
            known = _pooled([nested, *(earlier.integral for earlier in rounds[-2:])])
            proposal = Proposal.fit(known, rng)
            if attempt == 0:
                _search(proposal, recorded, search_draws, rng)
            proposal = _covering(proposal, known, recorded, rng)
            latest = _draw_round(proposal, recorded, settings.target_error, most_draws, rng)
            rounds.append(latest)
            is_precise = latest.integral.ln_z_error <= settings.target_error
            if latest.passes and (is_precise or most_draws == _MOST_DRAWS[-1]):
                return latest.integral
    return _not_converged(nested, [each.integral for each in rounds[-len(_MOST_DRAWS) :]])


def _not_converged(nested: Integral, attempts: list[Integral]) -> Integral:
    """Return the more precise of two doubtful values, with an error that reaches the other."""
    sampled = min(attempts, key=lambda attempt: attempt.ln_z_error)
    best = min(nested, sampled, key=lambda integral: integral.ln_z_error)
    error = math.hypot(best.ln_z_error, nested.ln_z - sampled.ln_z)
    return replace(best, ln_z_error=error, converged=False)


def _pooled(integrals: list[Integral]) -> Integral:
    """Return all their points as one sum, in which each integral has an equal part."""
    return Integral(
        z=np.vstack([integral.z for integral in integrals]),
        ln_l=np.concatenate([integral.ln_l for integral in integrals]),
        ln_volume=np.concatenate([integral.ln_volume for integral in integrals])
        - math.log(len(integrals)),
        ln_z_error=max(integral.ln_z_error for integral in integrals),
    )


def _search(
    proposal: Proposal, recorded: _RecordedLikelihood, count: int, rng: np.random.Generator
) -> None:
    """Evaluate many widely spread points, so that the record holds any small mode they touch."""
    z = proposal.within_reach(proposal.search_draws(count, rng))
    for part in np.split(z, range(_SEARCH_BATCH, len(z), _SEARCH_BATCH)):
        _evaluated(recorded, part)


def _covering(
    proposal: Proposal, known: Integral, recorded: _RecordedLikelihood, rng: np.random.Generator
) -> Proposal:
    """Return the proposal, extended to any region on record that it neglects."""
    uncovered = _uncovered(proposal, recorded, known.ln_z, _FIRST_DRAWS)
    if len(uncovered) == 0:
        return proposal
    starts = np.resize(uncovered[:_CHAIN_STARTS], (_CHAINS, known.z.shape[1]))
    checked = partial(sampler.finite_values, recorded)
    return proposal.covering(batched_engine.explore(checked, starts, rng), rng)


def _uncovered(
    proposal: Proposal, recorded: _RecordedLikelihood, ln_z: float, draws: int
) -> np.ndarray:
    """Return the recorded points whose weight among that many draws would be large."""
    z, ln_l = recorded.kept()
    ln_share = ln_l + proposal.ln_prior_ratio(z) - ln_z - math.log(draws)
    worst_first = np.argsort(-ln_share)
    return np.asarray(z[worst_first[: np.count_nonzero(ln_share > math.log(_LARGE_SHARE))]])


def _draw_round(
    proposal: Proposal,
    recorded: _RecordedLikelihood,
    target_error: float,
    most_draws: int,
    rng: np.random.Generator,
) -> _Round:
    """Draw until the error reaches its target, unless a new proposal would be the quicker way."""
    batches = []
    draws = 0
    wanted = _FIRST_DRAWS
    while wanted > draws:
        z = proposal.within_reach(proposal.draw(wanted - draws, rng))
        z, ln_l = _evaluated(recorded, z)
        batches.append((z, ln_l, proposal.ln_prior_ratio(z)))
        draws = wanted
        z, ln_l, ln_prior_ratio = map(np.concatenate, zip(*batches, strict=True))
        integral = from_draws(z, ln_l, ln_prior_ratio - math.log(draws), draws=draws)
        needed = draws * (integral.ln_z_error / target_error) ** 2
        if draws < needed and (needed < most_draws or most_draws == _MOST_DRAWS[-1]):
            wanted = min(math.ceil(1.2 * needed), most_draws)

    weights = integral.weights
    heaviest = np.argsort(weights)[-_CHAIN_STARTS:]
    recorded.keep(z[heaviest], ln_l[heaviest])
    is_covered = len(_uncovered(proposal, recorded, integral.ln_z, draws)) == 0
    has_heavy_tail = weights.max() > _NEGLIGIBLE_SHARE and pareto_shape(weights) > _HEAVY_TAIL
    return _Round(integral=integral, passes=is_covered and not has_heavy_tail)


def _evaluated(recorded: _RecordedLikelihood, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a proposal's draws and their ln L, without those at which it is undefined.

    Its heavy tails reach values that the prior all but excludes. A model may be undefined there.
    """
    ln_l = recorded(z)
    is_valid = ln_l < np.inf
    is_fault = ~is_valid & (np.abs(z).max(axis=1) < _FAR_OUT)
    if is_fault.any():
        raise NotFiniteError(z[np.argmax(is_fault)])
    return z[is_valid], ln_l[is_valid]
