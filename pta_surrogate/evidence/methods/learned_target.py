"""The harmonic mean's target: a normalised density that lies a little inside a posterior.

It is learned from the posterior's samples (McEwen et al. 2021). One Gaussian in 120 dimensions
would put most of its mass outside the priors' bounds, where no sample can count it. So each
parameter is mapped from its sampled range to a normal score. The scores of the common parameters
then get a Gaussian mixture, and each pulsar's own get one given those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from pta_surrogate._util.mixture import Mixture, fit_mixture
from pta_surrogate._util.rows import hold_out, thin_rows
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.columns import pulsar_of

_TEMPERATURE = 0.9
"""Scales each covariance. A target that is wider than the posterior has an infinite variance."""
_MAX_TRAINING_ROWS = 3000
_HELD_OUT_SHARE = 0.3
_COMPONENT_COUNTS = (1, 3, 6)
_CONTEXT_AXES = 3  # principal components of the common parameters, which a pulsar's are given
_ADDED_VARIANCE = 1e-4  # keeps a component from collapsing onto a chain's repeated rows
_MIN_CDF_CELLS = 4
_MAX_CDF_CELLS = 20
_MIN_TAIL_PROBABILITY = 1e-6  # keeps the normal scores of the extreme samples finite


@dataclass(frozen=True, kw_only=True)
class _Block:
    """Parameters whose normal scores are modelled together, and the form of their density.

    Attributes:
        columns: their columns in the samples.
        components: of their Gaussian mixture. With none, they are independent.
        given_columns: those of the common parameters, if the density is conditional on them.
    """

    columns: list[int]
    components: int
    given_columns: list[int]

    def ln_copula(self, train: np.ndarray, test: np.ndarray, temperature: float) -> np.ndarray:
        """Return ln of the density of the block's scores, over that of independent ones.

        It is fitted to ``train`` and evaluated at the rows of ``test``. Both hold the normal scores
        of all the parameters, with the shape (rows, parameters).
        """
        if self.components == 0:
            return np.zeros(len(test))
        axes = np.zeros((0, 0))
        if self.given_columns:
            principal_axes = np.linalg.svd(train[:, self.given_columns], full_matrices=False).Vh
            axes = principal_axes[:_CONTEXT_AXES].T
        context_size = axes.shape[1]

        def with_context(scores: np.ndarray) -> np.ndarray:
            return np.hstack([scores[:, self.given_columns] @ axes, scores[:, self.columns]])

        mixture = fit_mixture(
            with_context(train),
            weights=np.full(len(train), 1 / len(train)),
            components=self.components,
            rng=np.random.default_rng(0),
            added_variance=_ADDED_VARIANCE,
        )
        # A Cholesky factor's later columns give the block's spread at a fixed context.
        roots = mixture.roots.copy()
        roots[..., context_size:] *= np.sqrt(temperature)
        points = with_context(test)
        ln_density = replace(mixture, roots=roots).ln_density(points)
        if context_size > 0:
            ln_density -= mixture.marginal(context_size).ln_density(points[:, :context_size])
        independent = Mixture.standard_normal(len(self.columns))
        return np.asarray(ln_density - independent.ln_density(test[:, self.columns]))


@dataclass(frozen=True, kw_only=True)
class TargetDesign:
    """The form of the target, which is chosen once and then fitted to each part of a run.

    Attributes:
        blocks: the common parameters, and then each pulsar's.
        effective_samples: a typical parameter's, which set the detail of the marginals.
    """

    blocks: list[_Block]
    effective_samples: float

    @classmethod
    def choose(
        cls, samples: np.ndarray, names: Sequence[str], effective_samples: float
    ) -> "TargetDesign":
        """Choose each block's form by its density on held-out rows of (rows, parameters)."""
        marginals = _Marginals.fit(samples, effective_samples)
        scores = marginals.normal_scores(thin_rows(samples, _MAX_TRAINING_ROWS))
        train, held_out = hold_out(scores, _HELD_OUT_SHARE)

        def best_of(candidates: list[_Block]) -> _Block:
            gains = [
                block.ln_copula(train, held_out, temperature=1.0).mean() for block in candidates
            ]
            return candidates[int(np.argmax(gains))]

        blocks = map_on_all_cores(best_of, _candidate_blocks(names))
        return cls(blocks=blocks, effective_samples=effective_samples)

    def ln_density(self, *, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Fit the target to the samples ``train``, and return its ln density at ``test``."""
        marginals = _Marginals.fit(train, self.effective_samples)
        train_scores = marginals.normal_scores(thin_rows(train, _MAX_TRAINING_ROWS))
        test_scores = marginals.normal_scores(test)

        def ln_copula(block: _Block) -> np.ndarray:
            return block.ln_copula(train_scores, test_scores, _TEMPERATURE)

        ln_copulas = map_on_all_cores(ln_copula, self.blocks)
        return np.asarray(marginals.ln_density(test) + np.sum(ln_copulas, axis=0))


def _candidate_blocks(names: Sequence[str]) -> list[list[_Block]]:
    """Return the forms to try, for the common parameters and then for each pulsar's."""
    columns_of: dict[str | None, list[int]] = {None: []}
    for column, name in enumerate(names):
        columns_of.setdefault(pulsar_of(name), []).append(column)
    common = columns_of[None]

    candidates = []
    for pulsar, columns in columns_of.items():
        if not columns:
            continue
        conditions: list[list[int]] = [[]]
        if pulsar is not None and common:
            conditions.append(common)
        independent = _Block(columns=columns, components=0, given_columns=[])
        mixtures = [
            _Block(columns=columns, components=components, given_columns=given)
            for components in _COMPONENT_COUNTS
            for given in conditions
        ]
        candidates.append([independent, *mixtures])
    return candidates


@dataclass(frozen=True, eq=False)
class _Marginals:
    """Each parameter's distribution, as a piecewise linear CDF over its sampled range.

    Attributes:
        knots: (levels, parameters) the values at which the CDFs reach ``levels``.
        levels: (levels,) they rise from 0 to 1, and are closest in the tails.
    """

    knots: np.ndarray
    levels: np.ndarray

    @classmethod
    def fit(cls, samples: np.ndarray, effective_samples: float) -> "_Marginals":
        """Fit the CDFs to samples (rows, parameters), with no more cells than those determine."""
        cells = int(np.clip(effective_samples ** (1 / 3), _MIN_CDF_CELLS, _MAX_CDF_CELLS))
        levels = (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2
        # Repeated rows would make two knots equal.
        separation = 1e-9 * np.outer(levels, np.abs(samples).max(axis=0) + 1e-200)
        return cls(knots=np.quantile(samples, levels, axis=0) + separation, levels=levels)

    def normal_scores(self, samples: np.ndarray) -> np.ndarray:
        """Return the standard normal variable that has each value's level in its CDF."""
        cdf = np.empty_like(samples)
        for column, knots in enumerate(self.knots.T):
            cdf[:, column] = np.interp(samples[:, column], knots, self.levels)
        return np.asarray(ndtri(cdf.clip(_MIN_TAIL_PROBABILITY, 1 - _MIN_TAIL_PROBABILITY)))

    def ln_density(self, samples: np.ndarray) -> np.ndarray:
        """Return ln of the product of the marginal densities, which is -inf outside their range."""
        ln_density = np.zeros(len(samples))
        for values, knots in zip(samples.T, self.knots.T, strict=True):
            ln_cells = np.r_[-np.inf, np.log(np.diff(self.levels) / np.diff(knots)), -np.inf]
            ln_density += ln_cells[np.searchsorted(knots, values)]
        return ln_density
