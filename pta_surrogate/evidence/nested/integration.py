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
from dataclasses import dataclass, replace

import numpy as np

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.evidence.nested.batched_engine import explore_modes
from pta_surrogate.evidence.nested.importance import (
    ProposalDraws,
    draws_needed,
    evaluate_where_defined,
    pareto_shape,
)
from pta_surrogate.evidence.nested.integral import Integral, NestedPoints
from pta_surrogate.evidence.nested.integrand import BatchedFunction, Integrand
from pta_surrogate.evidence.nested.proposal import Proposal
from pta_surrogate.evidence.nested.sampler import SamplerSettings, run_nested_sampling

_FIRST_DRAWS = 20_000
_DRAW_LIMITS = (60_000, 120_000, 300_000, 300_000)
"""The most draws from each of the proposals that are tried after one run. Refitting a poor one
costs less than drawing more from it."""
_DRAW_MARGIN = 1.2  # over the draws that the target error seems to need
_POOLED_ATTEMPTS = 2  # the latest ones, whose draws help to fit the next proposal

_MAX_PARETO_SHAPE = 0.7
"""Above this Pareto shape, a mean of weights converges too slowly (Vehtari et al. 2024)."""
_NEGLIGIBLE_SHARE = 1e-3
"""If no weight is a larger share of the sum than this, the shape of their tail does not matter."""
_LARGE_SHARE = 0.01
"""A point is not covered if one draw there would be this share of the sum."""

_SEARCH_DRAWS = 25  # for each live point and each parameter
_SEARCH_DRAWS_IF_SMOOTH = 5
_MAX_SEARCHED_PARAMETERS = 8
_SEARCH_BATCH = 1000
_KEPT_FROM_EACH_CALL = 4
_EXPLORING_CHAINS = 250  # they explore a region that the proposal neglects
_CHAIN_STARTS = 25


def integrate_likelihood(
    integrand: Integrand,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> Integral:
    """Return the evidence of a likelihood under a standard normal prior, with its points.

    Args:
        integrand: the likelihood.
        settings: those of the sampler.
        rng: the source of all the random numbers.
        advance: takes the fraction of a run that is done.

    Raises:
        NotFiniteError: ln L is NaN or +inf at a point that the prior allows.
        ZeroLikelihoodError: ln L is -inf wherever it was tried.
    """
    archive = _PointArchive(integrand.batched)
    integrand = replace(integrand, batched=archive.evaluate)
    runs: list[NestedPoints] = []
    attempts: list[Integral] = []
    for _ in range(settings.max_runs):
        run = run_nested_sampling(integrand, settings, rng, advance)
        runs.append(run)
        archive.add(run.z, run.ln_l)
        nested = Integral.from_nested_points(NestedPoints.concatenate(runs))

        for number, draw_limit in enumerate(_DRAW_LIMITS):
            known = _pool([nested, *attempts[-_POOLED_ATTEMPTS:]])
            proposal = Proposal.fit(known, rng)
            if number == 0:
                _search_for_modes(integrand, proposal, settings.live_points, rng)
            neglected = archive.neglected_by(proposal, ln_z=known.ln_z, draws=_FIRST_DRAWS)
            if len(neglected) > 0:
                proposal = _extend_to_cover(proposal, neglected, integrand, rng)

            attempt = _importance_sample(proposal, archive, settings.target_error, draw_limit, rng)
            attempts.append(attempt.integral)
            is_precise = attempt.integral.ln_z_error <= settings.target_error
            if attempt.passes_checks and (is_precise or _is_final_limit(draw_limit)):
                return attempt.integral
    return _unconverged_estimate(nested, attempts[-len(_DRAW_LIMITS) :])


class _PointArchive:
    """The best few points of every call of a likelihood, wherever the call came from."""

    def __init__(self, ln_likelihood: BatchedFunction) -> None:
        self._ln_likelihood = ln_likelihood
        self._z: list[np.ndarray] = []
        self._ln_l: list[np.ndarray] = []

    def evaluate(self, z: np.ndarray) -> np.ndarray:
        """Return ln L at these points, and keep the best of them."""
        ln_l = np.array(self._ln_likelihood(z))
        best = np.argsort(ln_l)[-_KEPT_FROM_EACH_CALL:]
        self.add(z[best], ln_l[best])
        return ln_l

    def add(self, z: np.ndarray, ln_l: np.ndarray) -> None:
        """Keep all of these points that have a finite ln L."""
        is_finite = np.isfinite(ln_l)
        self._z.append(z[is_finite])
        self._ln_l.append(ln_l[is_finite])

    def neglected_by(self, proposal: Proposal, *, ln_z: float, draws: int) -> np.ndarray:
        """Return the points whose weight among that many draws would be large, the worst first."""
        z = np.concatenate(self._z)
        ln_l = np.concatenate(self._ln_l)
        ln_share = ln_l + proposal.ln_prior_ratio(z) - ln_z - math.log(draws)
        count = np.count_nonzero(ln_share > math.log(_LARGE_SHARE))
        return np.asarray(z[np.argsort(-ln_share)[:count]])


@dataclass(frozen=True, eq=False)
class _Attempt:
    """The integral from one proposal, and whether its draws pass both of the module's checks."""

    integral: Integral
    passes_checks: bool


def _pool(integrals: list[Integral]) -> Integral:
    """Return all their points as one sum, in which each integral has an equal part."""
    ln_volume = np.concatenate([integral.ln_volume for integral in integrals])
    return Integral(
        z=np.vstack([integral.z for integral in integrals]),
        ln_l=np.concatenate([integral.ln_l for integral in integrals]),
        ln_volume=ln_volume - math.log(len(integrals)),
        ln_z_error=max(integral.ln_z_error for integral in integrals),
    )


def _search_for_modes(
    integrand: Integrand, proposal: Proposal, live_points: int, rng: np.random.Generator
) -> None:
    """Evaluate many widely spread points, so that the archive holds any small mode they touch."""
    effort = _SEARCH_DRAWS_IF_SMOOTH if integrand.is_smooth else _SEARCH_DRAWS
    count = effort * live_points * min(integrand.dimensions, _MAX_SEARCHED_PARAMETERS)
    z = proposal.drop_out_of_range(proposal.draw_for_search(count, rng))
    for batch in np.split(z, range(_SEARCH_BATCH, len(z), _SEARCH_BATCH)):
        evaluate_where_defined(integrand.batched, batch)


def _extend_to_cover(
    proposal: Proposal, neglected: np.ndarray, integrand: Integrand, rng: np.random.Generator
) -> Proposal:
    """Return the proposal, with a new part for the modes round the points that it neglects."""
    starts = np.resize(neglected[:_CHAIN_STARTS], (_EXPLORING_CHAINS, integrand.dimensions))
    points = explore_modes(integrand.evaluate_or_raise, starts, rng)
    return proposal.extended_to(points, rng)


def _importance_sample(
    proposal: Proposal,
    archive: _PointArchive,
    target_error: float,
    draw_limit: int,
    rng: np.random.Generator,
) -> _Attempt:
    """Draw until the error reaches its target, unless a new proposal would be the quicker way."""
    draws = ProposalDraws.draw(proposal, archive.evaluate, _FIRST_DRAWS, rng)
    integral = draws.to_integral()
    while draws.count < draw_limit:
        needed = draws_needed(target_error, draws=draws.count, error=integral.ln_z_error)
        is_worth_drawing = needed < draw_limit or _is_final_limit(draw_limit)
        if not (needed > draws.count and is_worth_drawing):
            break
        more = min(math.ceil(_DRAW_MARGIN * needed), draw_limit) - draws.count
        draws = draws.joined_with(ProposalDraws.draw(proposal, archive.evaluate, more, rng))
        integral = draws.to_integral()

    weights = integral.weights
    heaviest = np.argsort(weights)[-_CHAIN_STARTS:]
    archive.add(draws.z[heaviest], draws.ln_l[heaviest])
    is_covered = len(archive.neglected_by(proposal, ln_z=integral.ln_z, draws=draws.count)) == 0
    has_heavy_tail = weights.max() > _NEGLIGIBLE_SHARE and pareto_shape(weights) > _MAX_PARETO_SHAPE
    return _Attempt(integral=integral, passes_checks=is_covered and not has_heavy_tail)


def _is_final_limit(draw_limit: int) -> bool:
    """Return whether no later proposal would be allowed more draws than this."""
    return draw_limit == _DRAW_LIMITS[-1]


def _unconverged_estimate(nested: Integral, attempts: list[Integral]) -> Integral:
    """Return the more precise of two unreliable values, with an error that reaches the other."""
    best_attempt = min(attempts, key=lambda attempt: attempt.ln_z_error)
    best = min(nested, best_attempt, key=lambda integral: integral.ln_z_error)
    error = math.hypot(best.ln_z_error, nested.ln_z - best_attempt.ln_z)
    return replace(best, ln_z_error=error, converged=False)
