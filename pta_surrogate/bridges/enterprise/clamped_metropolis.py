"""A user's enterprise PTA with one parameter clamped, sampled by Metropolis steps in small blocks.

A step costs only the pulsars that it touches. If they are correlated, a whole sweep under their
separate likelihoods is a proposal, which the joint likelihood then accepts or rejects.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from enterprise.signals import signal_base
from enterprise.signals.parameter import Parameter

from pta_surrogate.bridges.enterprise.parameters import Numbers, element_names
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.signals import (
    SignalCollection,
    harmonic_frequencies,
    orf_of,
)
from pta_surrogate.bridges.enterprise.workarounds import UncachedLnLikelihood
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.chains.columns import element_name
from pta_surrogate.chains.runtime_info import parse_settings
from pta_surrogate.errors import ModelError, PulsarError

_DERIVATIVE_STEP = 0.01  # in dex
_STEPS_OF_EACH_PULSAR_BLOCK = 8  # in one sweep
_STEPS_OF_ALL_SHARED_BLOCKS = 3  # in one sweep; each costs every pulsar's likelihood
_CORRELATION_TOLERANCE = 1e-4  # in nats; a joint ln L that is this near to a sum is uncorrelated
_MIN_LOG10_JUMP_SCALE = -1.5


class _Block(NamedTuple):
    """Columns that move together, and the priors and the pulsars that depend on them."""

    columns: list[int]
    priors: list[Parameter]
    pulsars: list[int]


class _State(NamedTuple):
    """A point (parameters,), and each pulsar's own ln L there (pulsars,)."""

    x: np.ndarray
    pulsar_ln_l: np.ndarray


class _BlockProposal:
    """A symmetric proposal: anywhere in the chain's range, or a scaled difference of two rows.

    The first finds the narrow ridge on which red noise absorbs the missing power.
    """

    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        self._low = rows.min(axis=0)
        self._high = rows.max(axis=0)

    def draw(self, x: np.ndarray, columns: list[int], rng: np.random.Generator) -> np.ndarray:
        """Return new values for these columns of ``x``."""
        current = x[columns]
        if rng.random() < 0.5:
            low = self._low[columns]
            high = self._high[columns]
            # No such jump could return to a point outside the range, so none leaves from there.
            is_in_range = ((low <= current) & (current <= high)).all()
            return np.asarray(rng.uniform(low, high)) if is_in_range else current
        first, second = self._rows[rng.integers(len(self._rows), size=2)][:, columns]
        scale = 10 ** rng.uniform(_MIN_LOG10_JUMP_SCALE, 0)
        return np.asarray(current + scale * (first - second))


class EnterprisePosterior:
    """The ``FullPosterior`` of a free-spectrum run's own enterprise PTA."""

    library = "enterprise"

    def __init__(self, pta: signal_base.PTA, chain: FreeSpectrumChain) -> None:
        if isinstance(pta, SurrogatePTA):
            raise PulsarError("A PTA from to_enterprise holds no data. Give the run's own.")
        self.chain = _verify_pta_matches_chain(pta, chain)
        # Two of a PTA's parameter objects may share a name.
        self._params = list({param.name: param for param in pta.params}.values())
        self.names: list[str] = []
        self._columns: dict[str, list[int]] = {}
        for param in self._params:
            start = len(self.names)
            self.names += element_names(param.name, param.size)
            self._columns[param.name] = list(range(start, len(self.names)))
        self._joint_likelihood = UncachedLnLikelihood(pta)
        self._pulsar_likelihoods = [
            UncachedLnLikelihood(signal_base.PTA([collection])) for collection in pta.pulsarmodels
        ]
        self._blocks = self._make_blocks(pta.pulsarmodels)

    def names_outside_prior(self, rows: np.ndarray) -> set[str]:
        points = [self._by_name(x) for x in rows]
        return {
            param.name
            for param in self._params
            if any(_ln_prior([param], values) == -np.inf for values in points)
        }

    def ln_likelihood(self, x: np.ndarray) -> float:
        return self._joint_likelihood(self._by_name(x))

    def slopes(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        steps = _DERIVATIVE_STEP * (np.arange(len(x)) == np.array(columns)[:, None])
        rises = [self.ln_likelihood(x + step) - self.ln_likelihood(x - step) for step in steps]
        return np.array(rises) / (2 * _DERIVATIVE_STEP)

    def sample_clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        state = self._state_at(x)
        ln_ratio = self._ln_joint_over_separate(state)
        ln_ratio_elsewhere = self._ln_joint_over_separate(self._state_at(rows[len(rows) // 2]))
        is_correlated = abs(ln_ratio_elsewhere - ln_ratio) > _CORRELATION_TOLERANCE

        proposal = _BlockProposal(rows)
        burn = draws // 3
        slopes = []
        for sweep in range(burn + draws):
            moved = self._sweep(state, self._choose_blocks(column, rng), proposal, rng)
            moved_ln_ratio = self._ln_joint_over_separate(moved) if is_correlated else ln_ratio
            if np.log(rng.random()) < moved_ln_ratio - ln_ratio:
                state = moved
                ln_ratio = moved_ln_ratio
            if sweep >= burn:
                slopes.append(self.slopes(state.x, [column])[0])
        return state.x, np.array(slopes)

    def _choose_blocks(self, clamped_column: int, rng: np.random.Generator) -> list[_Block]:
        """Return the blocks of one sweep, in a random order, which makes the sweep reversible."""
        free = [block for block in self._blocks if clamped_column not in block.columns]
        shared = [block for block in free if len(block.pulsars) > 1]
        blocks = _STEPS_OF_EACH_PULSAR_BLOCK * [block for block in free if len(block.pulsars) <= 1]
        if shared:
            # The clamped bin's neighbours make up for it, so they move most often.
            nearness = np.array([1 / abs(block.columns[0] - clamped_column) for block in shared])
            chances = nearness / sum(nearness)
            chosen = rng.choice(len(shared), _STEPS_OF_ALL_SHARED_BLOCKS, p=chances)
            blocks += [shared[i] for i in chosen]
        return [blocks[i] for i in rng.permutation(len(blocks))]

    def _sweep(
        self,
        start: _State,
        blocks: list[_Block],
        proposal: _BlockProposal,
        rng: np.random.Generator,
    ) -> _State:
        """Take one Metropolis step in each block, as if the pulsars were uncorrelated."""
        x = start.x
        pulsar_ln_l = start.pulsar_ln_l.copy()
        values = self._by_name(x)
        for block in blocks:
            trial = x.copy()
            trial[block.columns] = proposal.draw(x, block.columns, rng)
            trial_values = values | self._by_name(trial, block.priors)
            ln_prior_ratio = _ln_prior(block.priors, trial_values) - _ln_prior(block.priors, values)
            if ln_prior_ratio == -np.inf:
                continue
            trial_ln_l = np.array(
                [self._pulsar_likelihoods[i](trial_values) for i in block.pulsars]
            )
            ln_l_change = np.sum(trial_ln_l - pulsar_ln_l[block.pulsars])
            if np.log(rng.random()) < ln_prior_ratio + ln_l_change:
                x = trial
                values = trial_values
                pulsar_ln_l[block.pulsars] = trial_ln_l
        return _State(x=x, pulsar_ln_l=pulsar_ln_l)

    def _state_at(self, x: np.ndarray) -> _State:
        values = self._by_name(x)
        pulsar_ln_l = np.array(
            [ln_likelihood(values) for ln_likelihood in self._pulsar_likelihoods]
        )
        return _State(x=x, pulsar_ln_l=pulsar_ln_l)

    def _ln_joint_over_separate(self, state: _State) -> float:
        """Return ln of the joint likelihood over the product of the pulsars' own."""
        return float(self.ln_likelihood(state.x) - state.pulsar_ln_l.sum())

    def _by_name(self, x: np.ndarray, params: list[Parameter] | None = None) -> dict[str, Numbers]:
        """Return the values of these parameters, or of all, as enterprise takes them."""
        values = {}
        for param in params or self._params:
            columns = self._columns[param.name]
            values[param.name] = x[columns] if param.size else x[columns[0]]
        return values

    def _make_blocks(self, collections: list[SignalCollection]) -> list[_Block]:
        """Return a block for each signal of two scalars, such as A and γ, and each other column."""
        pairs = {
            tuple(sorted(param.name for param in signal.params))
            for collection in collections
            for signal in collection._signals
            if len(signal.params) == 2 and not any(param.size for param in signal.params)
        }
        names_in_pulsar = [{param.name for param in each.params} for each in collections]
        names_in_prior = [{other.name for other in param.params} for param in self._params]

        def make_block(names: Sequence[str], columns: list[int]) -> _Block:
            priors = zip(self._params, names_in_prior, strict=True)
            return _Block(
                columns=columns,
                priors=[param for param, used in priors if not used.isdisjoint(names)],
                pulsars=[i for i, used in enumerate(names_in_pulsar) if not used.isdisjoint(names)],
            )

        blocks = [
            make_block(pair, [self._columns[name][0] for name in pair]) for pair in sorted(pairs)
        ]
        paired = {name for pair in pairs for name in pair}
        for name, columns in self._columns.items():
            if name not in paired:
                blocks += [make_block([name], [column]) for column in columns]
        return blocks


def _ln_prior(params: list[Parameter], values: Mapping[str, Numbers]) -> float:
    with np.errstate(divide="ignore"):
        return float(sum(np.sum(param.get_logpdf(params=values)) for param in params))


def _verify_pta_matches_chain(pta: signal_base.PTA, chain: FreeSpectrumChain) -> FreeSpectrumChain:
    """Raise unless a PTA has the T, the ORF, the pulsars and the priors that a run records.

    Returns:
        The chain, with the PTA's ORF and number of pulsars.
    """
    name = element_name(chain.columns[0]).removesuffix("_0")
    signals = [
        signal
        for signal in pta.pulsarmodels[0]._signals
        if any(param.name == name for param in signal.params)
    ]
    if not signals:
        raise PulsarError(f"The PTA has no {name}. Give the run's own free-spectrum PTA.")
    try:
        tspan = 1 / harmonic_frequencies(signals[0])[0]
        orf = orf_of(signals[0])
    except ModelError as error:
        raise PulsarError(f"The PTA's {name} is not a plain free spectrum. {error}") from error

    chain.require_tspan()
    analysis = Analysis(
        label="the PTA",
        tspan=tspan,
        orf=orf,
        pulsars=pta.pulsars,
        noise_priors=parse_settings("\n".join(map(str, pta.params))),
    )
    aspects = [Aspect.TSPAN, Aspect.ORF, Aspect.PULSAR_NAMES, Aspect.NOISE_PRIORS]
    differences = find_differences(Analysis.from_chain(chain), analysis, aspects)
    if differences:
        raise PulsarError(
            f"The PTA is not the chain's. {describe_differences(differences)} Give the run's own."
        )

    if chain.orf != orf:
        chain = chain.with_orf(orf, "from the run's PTA")
    if chain.n_pulsars != len(pta):
        chain = chain.with_pulsars(len(pta), "from the run's PTA")
    return chain
