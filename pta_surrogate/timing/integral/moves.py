"""The Metropolis-Hastings proposals that move one pulsar's noise, when it has many parameters.

Such a posterior is nearly a product of small *blocks*, such as a backend's EFAC and EQUAD, or a
process's amplitude and slope. Most steps redraw a few whole blocks, each from a mixture that was
fitted to it. The others take a preconditioned Crank-Nicolson step in all the parameters, which
follows correlations between blocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.mixture import Mixture
from pta_surrogate.timing.integral.aiming import fit_proposal, ln_prior

_MAX_BLOCK_SIZE = 4
_LEAST_DEPENDENCE = 0.3
"""Two parameters share a block if they, or their distances from the mean, correlate this much."""

_INFLUENTIAL_SHARE = 0.5
"""This share of the redraws goes to blocks by their influence on the trials; the rest, evenly."""


class Proposal(NamedTuple):
    """New positions (chains, parameters), and ln of the prior's ratio times the Hastings ratio."""

    positions: np.ndarray
    ln_ratio: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Moves:
    """Proposals that are fitted to some draws of the target.

    Attributes:
        blocks: the indices of each block's parameters.
        mixtures: each block's proposal.
        block_shares: (blocks,) how often each is redrawn; they sum to 1.
        mean: (parameters,) the draws' mean.
        root: (parameters, parameters) the Cholesky factor of their covariance.
    """

    blocks: list[np.ndarray]
    mixtures: list[Mixture]
    block_shares: np.ndarray
    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def fit(
        cls,
        positions: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
        integrands: np.ndarray | None = None,
    ) -> "Moves":
        """Fit the proposals to weighted draws.

        Args:
            positions: (draws, parameters)
            weights: (draws,) they sum to 1.
            rng: the source of the random numbers.
            integrands: (draws, any) functions whose means are wanted. The blocks that they depend
                on are then redrawn more often.
        """
        draws, parameters = positions.shape
        mean = weights @ positions
        widths = np.sqrt(weights @ (positions - mean) ** 2) + 1e-9
        blocks = _find_blocks(positions, weights)
        block_shares = np.full(len(blocks), 1 / len(blocks))
        if integrands is not None:
            influence = np.mean(_correlations(positions, integrands, weights) ** 2, axis=1) + 1e-12
            of_blocks = np.array([influence[block].sum() for block in blocks]) / influence.sum()
            block_shares += _INFLUENTIAL_SHARE * (of_blocks - block_shares)

        # Few draws give a covariance that is too thin in some directions.
        shrinkage = parameters / (parameters + draws)
        correlation = (1 - shrinkage) * _correlations(positions, positions, weights)
        np.fill_diagonal(correlation, 1.0)
        return cls(
            blocks=blocks,
            mixtures=[fit_proposal(positions[:, block], weights, rng) for block in blocks],
            block_shares=block_shares,
            mean=mean,
            root=widths[:, None] * np.linalg.cholesky(correlation),
        )

    def redraw_blocks(
        self, positions: np.ndarray, count: int, rng: np.random.Generator
    ) -> Proposal:
        """Propose new values of ``count`` blocks, the same blocks in every chain."""
        proposed = positions.copy()
        ln_ratio = np.zeros(len(positions))
        count = min(count, len(self.blocks))
        for chosen in rng.choice(len(self.blocks), count, replace=False, p=self.block_shares):
            block = self.blocks[chosen]
            mixture = self.mixtures[chosen]
            # The mixture's draws come one component after another.
            proposed[:, block] = rng.permutation(mixture.draw(len(positions), rng))
            ln_ratio += mixture.ln_density(positions[:, block])
            ln_ratio -= mixture.ln_density(proposed[:, block])
        return Proposal(proposed, ln_ratio + ln_prior(proposed) - ln_prior(positions))

    def step_all(self, positions: np.ndarray, size: float, rng: np.random.Generator) -> Proposal:
        """Propose a step that keeps the fitted Gaussian. A ``size`` of 1 is a new draw from it."""
        whitened = np.linalg.solve(self.root, (positions - self.mean).T).T
        moved = np.sqrt(1 - size**2) * whitened + size * rng.normal(size=whitened.shape)
        proposed = self.mean + moved @ self.root.T
        ln_hastings = ln_prior(whitened) - ln_prior(moved)
        return Proposal(proposed, ln_hastings + ln_prior(proposed) - ln_prior(positions))


def _correlations(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted correlation of each column of one array with each of another."""

    def standardised(columns: np.ndarray) -> np.ndarray:
        deviations = columns - weights @ columns
        return np.asarray(deviations / (np.sqrt(weights @ deviations**2) + 1e-9))

    return np.asarray((standardised(first).T * weights) @ standardised(second))


def _find_blocks(positions: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Join the parameters into blocks, the most dependent pairs first."""
    parameters = positions.shape[1]
    both = np.hstack([positions, np.abs(positions - weights @ positions)])
    correlations = np.abs(_correlations(both, both, weights))
    dependence = correlations.reshape(2, parameters, 2, parameters).max(axis=(0, 2))
    first, second = np.triu_indices(parameters, 1)
    label = np.arange(parameters)
    for pair in np.argsort(-dependence[first, second]):
        if dependence[first[pair], second[pair]] < _LEAST_DEPENDENCE:
            break
        joined = (label == label[first[pair]]) | (label == label[second[pair]])
        if joined.sum() <= _MAX_BLOCK_SIZE:
            label[joined] = label[first[pair]]
    return [np.flatnonzero(label == value) for value in np.unique(label)]
