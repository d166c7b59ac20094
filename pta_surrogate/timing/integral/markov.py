"""Draws of one pulsar's noise by Markov chains, for models with many parameters.

Sequential Monte Carlo carries an ensemble of chains from the prior to the target of ``aiming``.
The chains then run on with fixed proposals, and each kept state is weighted by the inverse of the
target. Resampling keeps the chains in the order of their ancestors, and a replicate is a run of
neighbouring chains, so what they still owe to an ancestor shows in the replicates' scatter.

A move may find a region where the target is far higher than the tempering had seen. The chains that
have not yet followed are *stragglers*. Their weights would outweigh all the others', so the
ensemble must be rid of them before any weight is used. The chains that found the region may then
*drift* across it together. Their scatter does not show that error, so such draws are not kept.
"""

import numpy as np

from pta_surrogate._util.mixture import ln_sum
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.integral.aiming import Target
from pta_surrogate.timing.integral.draws import (
    RESTART_ERROR_RATIO,
    Batch,
    Draws,
    NoisePoints,
    evaluate,
    leniency,
    normalised,
)
from pta_surrogate.timing.integral.moves import Moves, Proposal
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import MAX_BELIEVABLE_ERROR

_CHAINS = 128
_REPLICATES = 16

_EFFECTIVE_SHARE = 0.4
"""β rises as far as leaves the chains worth this share of their number."""

_MAX_STAGES = 400
_STAGES_AT_FULL_LIKELIHOOD = 2
_REDRAWS_IN_A_STAGE = 1.5
"""A stage tries to redraw each block this many times, on average."""

_STEPS_IN_A_CYCLE = 4
"""A cycle is one step in all the parameters, and then redraws. A state is kept after each cycle."""

_WANTED_ACCEPTANCE = 0.3
_TUNING_CYCLES = 2  # after the proposals are fitted again, and before their sizes are fixed
_FIRST_DRAWS = 2048

_MAX_BETWEEN_CHAINS_SHARE = 0.5
"""Chains have not mixed while more of a parameter's variance than this lies between their means."""
_STUCK_BETWEEN_CHAINS_SHARE = 0.9
"""With more than this, they hardly move, and their scatter says nothing about their error."""

# Chains drift if a parameter's mean moves between the halves of a run by more than both of these.
_DRIFT_IN_STANDARD_ERRORS = 4.0
_DRIFT_IN_STANDARD_DEVIATIONS = 0.1
_MAX_RESTARTS_FOR_DRIFT = 6

_MAX_AIMING_ERROR = 1.5
"""If the target's estimates of the trials' ln L differ from the draws' by more than this, in nats,
it starves some trials of draws. The chains would then drift if it were aimed again."""

_MAX_LN_TARGET_RANGE = 50.0
"""Chains in equilibrium differ in ln of the target by less than this, plus 1 for each parameter. A
mode that is lower by more would need e⁵⁰ times the prior volume to matter."""
_MAX_SETTLING_CYCLES = 40
_EXTRA_BURN_IN_RUNS = 4
"""After stragglers, the proposals are fitted to a corner of the mode, and widen with each run."""

_BEST_LN_L_SCATTER = 3.0
"""Two runs in one mode differ in their best ln L by less than this, plus √parameters."""


class _Ensemble:
    """The chains, their target, and the sizes of their steps.

    Attributes:
        points: the chains' states.
        ln_target: (chains,) ln of the target's density over the prior's, less ``ln_normalisation``.
        ln_normalisation: an estimate of ln of that ratio's mean over the prior.
        had_stragglers: whether there have been any.
    """

    def __init__(self, model: NoiseModel, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._trial_seed = int(rng.integers(2**63))
        self._blocks_at_once = 1.0
        self._step_size = 0.5
        self.had_stragglers = False
        self._max_range = _MAX_LN_TARGET_RANGE + len(model.parameters)
        self.points = evaluate(model, rng.normal(size=(_CHAINS, len(model.parameters))))
        self.ln_target = np.zeros(_CHAINS)
        self._aim(self.points, self.ln_target, beta=0.0)

    def run_stage(self) -> None:
        """Move the chains until their copies have parted, and then raise β."""
        redraws_in_a_cycle = (_STEPS_IN_A_CYCLE - 1) * round(self._blocks_at_once)
        cycles = np.ceil(_REDRAWS_IN_A_STAGE * len(self._moves.blocks) / redraws_in_a_cycle)
        for _ in range(int(cycles)):
            self._run_cycle(adapt=True)
        self._settle()
        self._aim(self.points, self.ln_target, self.target.beta)

    def run_batch(self, count: int) -> Batch:
        """Return the next ``count`` states in all, with the proposals held fixed."""
        states = []
        ln_weights = []
        for _ in range(count // _CHAINS):
            self._run_cycle(adapt=False)
            states.append(self.points)
            ln_weights.append(self.points.ln_l - self.ln_target)
        return Batch(
            points=NoisePoints.join(states),
            ln_weight=np.concatenate(ln_weights),
            replicate=np.tile(np.arange(_CHAINS) * _REPLICATES // _CHAINS, len(states)),
        )

    def learn_from(self, draws: Draws) -> None:
        """Aim again, and fit the proposals again, with many more states than the present ones."""
        points = NoisePoints.join(batch.points for batch in draws.batches)
        ln_weight = np.concatenate([batch.ln_weight for batch in draws.batches])
        ln_target = points.ln_l - ln_weight
        if np.ptp(ln_target) > self._max_range:  # some are stragglers' states
            self.run_stage()
        else:
            self._aim(points, ln_target, beta=1.0)
        for _ in range(_TUNING_CYCLES):
            self._run_cycle(adapt=True)
        self._settle()

    def is_aimed_at(self, draws: Draws) -> bool:
        """Return whether draws of the target bear out the trials' ln L that it was built on."""
        ln_sums = [
            ln_sum(
                self.target.ln_posteriors(batch.points)
                + (batch.ln_weight - batch.points.ln_l)[:, None]
            )
            for batch in draws.batches
        ]
        corrections = ln_sum(np.array(ln_sums))
        relative = (corrections - np.median(corrections)) / leniency(self.target.ln_z + corrections)
        return bool(np.ptp(relative) <= _MAX_AIMING_ERROR)

    def _settle(self) -> None:
        """Move on while there are stragglers, and replace them once most chains have left them."""
        for _ in range(_MAX_SETTLING_CYCLES):
            if np.ptp(self.ln_target) <= self._max_range:
                return
            self.had_stragglers = True
            self._run_cycle(adapt=True)
            kept = np.flatnonzero(self.ln_target >= np.median(self.ln_target) - self._max_range)
            parents = kept[np.arange(_CHAINS) * len(kept) // _CHAINS]
            self.points = self.points.take(parents)
            self.ln_target = self.ln_target[parents]

    def _aim(self, points: NoisePoints, ln_target: np.ndarray, beta: float) -> None:
        """Set the next target and its proposals from draws of the present one, and resample."""
        self.target, ln_over_prior = Target.next_step(
            points,
            -ln_target,
            beta=beta,
            least_effective=_EFFECTIVE_SHARE * _CHAINS,
            trial_seed=self._trial_seed,
        )
        self.ln_normalisation = ln_sum(ln_over_prior - ln_target) - np.log(len(ln_target))
        integrands = None
        if self.target.beta == 1:
            integrands = np.exp(self.target.ln_posteriors(points) - ln_over_prior[:, None])
        weights = normalised(ln_over_prior - ln_target)
        self._moves = Moves.fit(points.positions, weights, self._rng, integrands)

        new_ln_target = self.target.ln_over_prior(self.points) - self.ln_normalisation
        ends = np.cumsum(normalised(new_ln_target - self.ln_target))
        parents = np.searchsorted(ends[:-1], (np.arange(_CHAINS) + self._rng.random()) / _CHAINS)
        self.points = self.points.take(parents)
        self.ln_target = new_ln_target[parents]

    def _run_cycle(self, *, adapt: bool) -> None:
        moves = self._moves
        accepted = self._try(moves.step_all(self.points.positions, self._step_size, self._rng))
        if adapt:
            self._step_size = min(self._step_size * np.exp(2 * (accepted - _WANTED_ACCEPTANCE)), 1)
        for _ in range(_STEPS_IN_A_CYCLE - 1):
            count = round(self._blocks_at_once)
            accepted = self._try(moves.redraw_blocks(self.points.positions, count, self._rng))
            if adapt:
                self._blocks_at_once *= np.exp((accepted - _WANTED_ACCEPTANCE) / 2)
                self._blocks_at_once = float(np.clip(self._blocks_at_once, 1, len(moves.blocks)))

    def _try(self, proposal: Proposal) -> float:
        """Take one Metropolis-Hastings step in every chain, and return the share that moved."""
        proposed = evaluate(self._model, proposal.positions)
        ln_target = self.target.ln_over_prior(proposed) - self.ln_normalisation
        ln_acceptance = ln_target - self.ln_target + proposal.ln_ratio
        moves = ln_acceptance > -self._rng.exponential(size=_CHAINS)
        chosen = np.arange(_CHAINS) + _CHAINS * moves
        self.points = NoisePoints.join([self.points, proposed]).take(chosen)
        self.ln_target = np.where(moves, ln_target, self.ln_target)
        return float(moves.mean())


def sample_by_markov_chains(
    model: NoiseModel, tolerance: float, max_draws: int, rng: np.random.Generator
) -> Draws:
    """Run the chains until the error is within the tolerance, or the draws reach their limit.

    The weights' common factor, the pulsar's evidence, is only rough. No result depends on it.
    If the error is too large to be believed, a second ensemble is tempered from the prior.

    Args:
        model: the pulsar's noise model, prepared.
        tolerance: the error that is wanted, in nats.
        max_draws: the most states to keep, a power of two.
        rng: the source of the random numbers.

    Raises:
        PulsarError: if the tempering does not reach the posterior.
    """
    first = _run_ensemble(model, tolerance, max_draws, rng)
    if first.error <= max(tolerance, MAX_BELIEVABLE_ERROR):
        return first
    second = _run_ensemble(model, tolerance, max_draws, rng)
    # An ensemble that missed the first one's best mode would have a small error, and be wrong.
    scatter = _BEST_LN_L_SCATTER + np.sqrt(len(model.parameters))
    fits_as_well = _best_ln_l(second) > _best_ln_l(first) - scatter
    return second if fits_as_well and second.error < first.error else first


def _best_ln_l(draws: Draws) -> float:
    return max(float(batch.points.ln_l.max()) for batch in draws.batches)


def _run_ensemble(
    model: NoiseModel, tolerance: float, max_draws: int, rng: np.random.Generator
) -> Draws:
    """Temper one ensemble, and return its draws."""
    ensemble = _Ensemble(model, rng)
    _temper(ensemble)
    # Two states of each chain are the fewest that can show whether it moves.
    max_draws = max(max_draws, 2 * _CHAINS)
    count = min(_FIRST_DRAWS, max_draws)
    # The first run is also the burn-in, and is never kept.
    draws = Draws(ensemble.target.scale, _REPLICATES, rng)
    draws.add(ensemble.run_batch(count // 2))
    for _ in range(_EXTRA_BURN_IN_RUNS if ensemble.had_stragglers else 0):
        ensemble.learn_from(draws)
        draws = Draws(ensemble.target.scale, _REPLICATES, rng)
        draws.add(ensemble.run_batch(count // 2))
    restarts_for_drift = 0
    while True:
        ensemble.learn_from(draws)
        draws = Draws(ensemble.target.scale, _REPLICATES, rng)
        while True:
            draws.add(ensemble.run_batch(count - draws.count))
            is_drifting = _are_drifting(draws) or not ensemble.is_aimed_at(draws)
            if is_drifting and restarts_for_drift < _MAX_RESTARTS_FOR_DRIFT and count < max_draws:
                restarts_for_drift += 1
                break
            draws.independent = not is_drifting and _have_mixed(draws, _MAX_BETWEEN_CHAINS_SHARE)
            if (draws.independent and draws.error <= tolerance) or count == max_draws:
                draws.stuck = not _have_mixed(draws, _STUCK_BETWEEN_CHAINS_SHARE)
                return draws
            count *= 2
            if draws.error > RESTART_ERROR_RATIO * tolerance and 2 * count < max_draws:
                break


def _temper(ensemble: _Ensemble) -> None:
    """Run stages until β has been 1 for a few of them."""
    stages_at_full_likelihood = 0
    for _ in range(_MAX_STAGES):
        if ensemble.target.beta == 1:
            stages_at_full_likelihood += 1
        ensemble.run_stage()
        if stages_at_full_likelihood == _STAGES_AT_FULL_LIKELIHOOD:
            return
    raise PulsarError(
        "The search does not reach the posterior of its noise. Check that the priors include the "
        "values that fit the data; or narrow them, or fix the parameters that are well measured."
    )


def _positions_by_chain(draws: Draws) -> np.ndarray:
    """Return the kept states in their order: (states, chains, parameters)."""
    positions = np.vstack([batch.points.positions for batch in draws.batches])
    return positions.reshape(-1, _CHAINS, positions.shape[1])


def _are_drifting(draws: Draws) -> bool:
    """Return whether the chains have moved together, from the first half of a run to the second."""
    positions = _positions_by_chain(draws)
    early, late = np.array_split(positions, 2)
    shifts = late.mean(axis=0) - early.mean(axis=0)
    standard_error = shifts.std(axis=0) / np.sqrt(_CHAINS)
    limit = np.maximum(
        _DRIFT_IN_STANDARD_ERRORS * standard_error,
        _DRIFT_IN_STANDARD_DEVIATIONS * positions.std(axis=(0, 1)),
    )
    return bool((np.abs(shifts.mean(axis=0)) > limit).any())


def _have_mixed(draws: Draws, max_share: float) -> bool:
    """Return whether under this share of each parameter's variance is between the chains' means."""
    positions = _positions_by_chain(draws)
    between_chains = positions.mean(axis=0).var(axis=0)
    return bool((between_chains < max_share * positions.var(axis=(0, 1))).all())
