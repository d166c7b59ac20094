"""The update of each pulsar's noise, under any noise model.

The noise's parameters take only the values of the pulsar's nodes (see ``nodes``), so its state is
the index of a node. A few Metropolis steps each propose a node from a fixed distribution, which is
close to the nodes' posterior once it has been tuned.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.gibbs.cholesky import pulsar_ln_l
from pta_surrogate.timing.gibbs.state import ChainState
from pta_surrogate.timing.kernels import by_column, reduce_pulsar
from pta_surrogate.timing.nodes import NoiseNodes, pulsar_nodes

_STEPS_PER_SWEEP = 4

_TUNING_SPECTRA = 16
"""The tuned proposals are the mean of the nodes' posteriors under this many spectra."""

_UNTUNED_SHARE = 0.2
"""This share of the proposals stays untuned, so that every node can be reached."""


@dataclass(frozen=True, eq=False, kw_only=True)
class NodeNoise:
    """The ``NoiseUpdate`` of an array that has ``noise``. All pulsars' nodes are in one list.

    Attributes:
        pulsars: each pulsar's nodes. Their ``packed`` are views of the one here.
        starts: (pulsars + 1,) where each pulsar's nodes start in the list, and where it ends.
        packed: (nodes, entries) as in ``NoiseNodes``.
        ln_weight: (nodes,) as in ``NoiseNodes``.
        proposal: (nodes,) the probability of proposing each node. A pulsar's add up to 1.
        cumulative_proposal: (nodes,) its running sum within each pulsar.
    """

    pulsars: tuple[NoiseNodes, ...]
    starts: np.ndarray
    packed: np.ndarray
    ln_weight: np.ndarray
    proposal: np.ndarray
    cumulative_proposal: np.ndarray

    @classmethod
    def from_array(cls, array: PulsarArray, bins: int) -> "NodeNoise":
        """Gather the nodes for a common process of ``bins`` bins, with untuned proposals."""
        assert array.noise is not None
        starts = np.cumsum([0, *(len(noise.ln_weight) for noise in array.noise)])
        packed = np.empty((starts[-1], bins * (2 * bins + 3)))
        pulsars = []
        for p in range(len(array.names)):
            # The nodes can fill gigabytes, so only one pulsar's are ever held twice.
            nodes = pulsar_nodes(array, p, bins)
            view = packed[starts[p] : starts[p + 1]]
            view[:] = nodes.packed
            pulsars.append(replace(nodes, packed=view))
        proposals = [_untuned_proposal(nodes) for nodes in pulsars]
        return cls(
            pulsars=tuple(pulsars),
            starts=starts,
            packed=packed,
            ln_weight=np.concatenate([nodes.ln_weight for nodes in pulsars]),
            proposal=np.concatenate(proposals),
            cumulative_proposal=np.concatenate([np.cumsum(proposal) for proposal in proposals]),
        )

    def draw_start(self, rng: np.random.Generator) -> np.ndarray:
        """Return one node's index for each pulsar, with every node as likely: (pulsars,)."""
        return rng.integers(np.diff(self.starts))

    def tuned_for(self, log10_rho: np.ndarray) -> "NodeNoise":
        """Return the update that proposes from the nodes' CURN posteriors under these spectra."""
        chosen = np.linspace(0, len(log10_rho) - 1, _TUNING_SPECTRA).astype(int)
        variance = np.ascontiguousarray(by_column(10 ** (2 * log10_rho[chosen])).T)

        def tune(nodes: NoiseNodes) -> np.ndarray:
            posterior = softmax(nodes.ln_terms(variance), axis=0).mean(axis=1)
            untuned = _untuned_proposal(nodes)
            return np.asarray((1 - _UNTUNED_SHARE) * posterior + _UNTUNED_SHARE * untuned)

        proposals = map_on_all_cores(tune, self.pulsars)
        return replace(
            self,
            proposal=np.concatenate(proposals),
            cumulative_proposal=np.concatenate([np.cumsum(proposal) for proposal in proposals]),
        )

    def apply(self, state: ChainState, uncorrelated_share: float) -> None:
        """Move every pulsar's node, and write ``state.reduced``."""
        _update_pulsars(
            self.starts,
            self.packed,
            self.ln_weight,
            self.proposal,
            self.cumulative_proposal,
            by_column(uncorrelated_share * 10.0 ** (2 * state.log10_rho)),
            state.correlated_part,
            state.noise,
            state.reduced,
            state.rng,
        )


def _untuned_proposal(nodes: NoiseNodes) -> np.ndarray:
    """Return a proposal that suits any spectrum: (nodes,).

    Half is the posterior with no common process. The other half is even, since the nodes were
    drawn to cover the posteriors under all spectra, up to very loud ones.
    """
    return np.asarray((softmax(nodes.ln_weight) + 1 / len(nodes.ln_weight)) / 2)


@numba_compiled
def _update_pulsars(
    starts: np.ndarray,
    packed: np.ndarray,
    ln_weight: np.ndarray,
    proposal: np.ndarray,
    cumulative_proposal: np.ndarray,
    variance: np.ndarray,
    correlated_part: np.ndarray,
    chosen: np.ndarray,
    reduced: np.ndarray,
    rng: np.random.Generator,
) -> None:
    columns = len(variance)
    augmented = np.empty((columns, columns + 1))
    work = np.empty((columns + 1, columns + 1))
    for p in range(len(chosen)):
        node = starts[p] + chosen[p]
        ln_l = _unpack(packed[node], correlated_part[p], augmented)
        ln_l += pulsar_ln_l(augmented, variance, work)
        ln_importance = ln_l + ln_weight[node] - np.log(proposal[node])

        for _ in range(_STEPS_PER_SWEEP):
            candidate = _draw_node(cumulative_proposal, starts[p], starts[p + 1], rng.random())
            if candidate == node:
                continue
            ln_l = _unpack(packed[candidate], correlated_part[p], augmented)
            ln_l += pulsar_ln_l(augmented, variance, work)
            candidate_ln_importance = ln_l + ln_weight[candidate] - np.log(proposal[candidate])
            if np.log(rng.random()) < candidate_ln_importance - ln_importance:
                node = candidate
                ln_importance = candidate_ln_importance

        chosen[p] = node - starts[p]
        _unpack(packed[node], correlated_part[p], augmented)
        reduce_pulsar(augmented, variance, reduced[p], work)


@numba_compiled
def _draw_node(cumulative: np.ndarray, start: int, end: int, level: float) -> int:
    """Return the first node, from ``start`` up to ``end``, whose running sum passes the level."""
    last = end - 1
    while start < last:
        middle = (start + last) // 2
        if cumulative[middle] > level:
            last = middle
        else:
            start = middle + 1
    return start


@numba_compiled
def _unpack(packed: np.ndarray, part: np.ndarray, augmented: np.ndarray) -> float:
    """Write a node's [Q | y] for the data less the correlated part e, and return the rise in ln L.

    That rise is eᵀy − ½ eᵀQe, and y becomes y − Qe.
    """
    columns = len(part)
    entry = 0
    for i in range(columns):
        for j in range(i + 1):
            augmented[i, j] = packed[entry]
            augmented[j, i] = packed[entry]
            entry += 1

    rise = 0.0
    for i in range(columns):
        response = 0.0
        for j in range(columns):
            response += augmented[i, j] * part[j]
        augmented[i, columns] = packed[entry + i] - response
        rise += part[i] * (packed[entry + i] - response / 2)
    return rise
