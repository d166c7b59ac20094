"""An enterprise PTA with one parameter clamped, sampled by Metropolis steps in small blocks.

A step costs only the pulsars that it touches. If they are correlated, a whole sweep under their
separate likelihoods is a proposal, which the joint likelihood then accepts or rejects.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from enterprise.signals import signal_base

from pta_surrogate.bridges.enterprise.priors import element_names
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.records import checked_record
from pta_surrogate.bridges.enterprise.workarounds import Uncached
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import PulsarError

_STEP = 0.01  # dex, for derivatives
_OWN, _SHARED = 8, 3  # steps in a sweep: for each block of one pulsar, and for all the others


class _Block(NamedTuple):
    """Columns that move together, and the priors and the pulsars that depend on them."""

    columns: list[int]
    priors: list[Any]
    pulsars: list[int]


class EnterprisePosterior:
    library = "enterprise"

    def __init__(self, pta: Any, chain: FreeSpectrumChain) -> None:
        if isinstance(pta, SurrogatePTA):
            raise PulsarError("A PTA from to_enterprise holds no data. Give the run's own.")
        self.chain = checked_record(pta, chain)
        self._params = list({p.name: p for p in pta.params}.values())  # two may share a name
        elements = {p.name: element_names(p.name, p.size) for p in self._params}
        self.names = [name for names in elements.values() for name in names]
        self._columns = {key: [*map(self.names.index, names)] for key, names in elements.items()}
        self._joint = Uncached(pta)
        self._each = [Uncached(signal_base.PTA([held])) for held in pta.pulsarmodels]
        self._blocks = self._blocks_of(pta.pulsarmodels)

    def outside_prior(self, rows: np.ndarray) -> set[str]:
        every = [self._values(x) for x in rows]
        return {p.name for p in self._params if any(_ln_prior([p], v) == -np.inf for v in every)}

    def ln_likelihood(self, x: np.ndarray) -> float:
        return self._joint(self._values(x))

    def scores(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        steps = _STEP * (np.arange(len(x)) == np.array(columns)[:, None])
        rises = [self.ln_likelihood(x + step) - self.ln_likelihood(x - step) for step in steps]
        return np.array(rises) / (2 * _STEP)

    def clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        blocks = [block for block in self._blocks if column not in block.columns]
        own = [block for block in blocks if len(block.pulsars) <= 1]
        shared = [block for block in blocks if len(block.pulsars) > 1]
        each = self._separate(x)
        excess, other = self.ln_likelihood(x) - each.sum(), rows[len(rows) // 2]
        correlated = abs(self.ln_likelihood(other) - self._separate(other).sum() - excess) > 1e-4
        # The clamped bin's neighbours cover for it, so they move most often.
        often = np.array([1 / abs(block.columns[0] - column) for block in shared])
        jump = partial(_jump, rows, np.array([rows.min(axis=0), rows.max(axis=0)]), rng)
        scores = []
        for sweep in range(-(draws // 3), draws):
            # In a random order, which makes the whole sweep reversible.
            steps = _OWN * own
            if shared:
                steps += [shared[i] for i in rng.choice(len(shared), _SHARED, p=often / sum(often))]
            steps = [steps[i] for i in rng.permutation(len(steps))]
            moved, moved_each = self._sweep(x, each, steps, jump, rng)
            proposed = self.ln_likelihood(moved) - moved_each.sum() if correlated else excess
            if np.log(rng.random()) < proposed - excess:
                x, each, excess = moved, moved_each, proposed
            if sweep >= 0:
                scores.append(self.scores(x, [column])[0])
        return x, np.array(scores)

    def _sweep(
        self,
        x: np.ndarray,
        each: np.ndarray,
        blocks: list[_Block],
        jump: Callable[[np.ndarray, list[int]], np.ndarray],
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        each, values = each.copy(), self._values(x)
        for block in blocks:
            trial = x.copy()
            trial[block.columns] = jump(x[block.columns], block.columns)
            changed = values | self._values(trial, block.priors)
            if (
                ratio := _ln_prior(block.priors, changed) - _ln_prior(block.priors, values)
            ) == -np.inf:
                continue
            ln_l = np.array([self._each[i](changed) for i in block.pulsars])
            if np.log(rng.random()) < ratio + np.sum(ln_l - each[block.pulsars]):
                x, values, each[block.pulsars] = trial, changed, ln_l
        return x, each

    def _separate(self, x: np.ndarray) -> np.ndarray:
        values = self._values(x)
        return np.array([ln_l(values) for ln_l in self._each])

    def _values(self, x: np.ndarray, params: list[Any] | None = None) -> dict[str, Any]:
        at = self._columns
        return {
            p.name: x[at[p.name]] if p.size else x[at[p.name][0]] for p in params or self._params
        }

    def _blocks_of(self, collections: list[Any]) -> list[_Block]:
        """A signal's two scalars, such as an amplitude and a slope, move together."""
        users = [{p.name for p in held.params} for held in collections]
        signals = (signal.params for held in collections for signal in held._signals)
        pairs = {
            tuple(sorted(p.name for p in params))
            for params in signals
            if len(params) == 2 and not any(p.size for p in params)
        }
        groups = [(pair, [self._columns[name][0] for name in pair]) for pair in sorted(pairs)]
        paired = {name for pair in pairs for name in pair}
        groups += [((n,), [i]) for n, at in self._columns.items() if n not in paired for i in at]
        needs = {p.name: {q.name for q in p.params} for p in self._params}
        return [
            _Block(
                columns,
                [p for p in self._params if needs[p.name] & set(names)],
                [i for i, used in enumerate(users) if used & set(names)],
            )
            for names, columns in groups
        ]


def _jump(
    rows: np.ndarray, box: np.ndarray, rng: np.random.Generator, x: np.ndarray, columns: list[int]
) -> np.ndarray:
    """A symmetric proposal: anywhere in the chain's range, or a scaled difference of two rows.

    The first finds the narrow ridge on which red noise absorbs the missing power.
    """
    if rng.random() < 0.5:
        low, high = box[:, columns]
        return np.asarray(rng.uniform(low, high)) if ((low <= x) & (x <= high)).all() else x
    first, second = rows[rng.integers(len(rows), size=2)][:, columns]
    return np.asarray(x + 10 ** rng.uniform(-1.5, 0) * (first - second))


def _ln_prior(params: list[Any], values: dict[str, Any]) -> float:
    with np.errstate(divide="ignore"):
        return float(sum(np.sum(p.get_logpdf(params=values)) for p in params))
