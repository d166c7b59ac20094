"""The classifier two-sample test: an accuracy of 0.5 means that two sets cannot be told apart.

MCMC repeats its rows. A classifier that met a row in training would know it again, so each fold
tests one contiguous block, and trains on what lies well away from that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.rows import thin_rows
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.diagnostics import autocorrelation_time, effective_samples
from pta_surrogate.chains.rows import row_keys

FOLDS = 4
_GAP = 3.0  # autocorrelation times


class Fold(NamedTuple):
    """Each is (rows, bins)."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Accuracy:
    """``error`` allows for the correlation between a chain's rows."""

    value: float
    error: float


def folds(samples: np.ndarray) -> list[Fold]:
    rows, keys = np.arange(len(samples)), row_keys(samples)
    moving = samples[:, np.ptp(samples, axis=0) > 0]
    time = len(rows) / effective_samples(moving).min() if moving.size else np.inf
    gap, found = min(_GAP * time, len(rows) / (4 * FOLDS)), []
    for block in np.array_split(rows, FOLDS):
        away = (rows < block[0] - gap) | (rows > block[-1] + gap)
        found.append(Fold(samples[away & ~np.isin(keys, keys[block])], samples[block]))
    return found


def like(chain: Sequence[Fold], make: Callable[[np.ndarray], np.ndarray]) -> list[Fold]:
    """Folds of made-up rows. Each part is made from the chain's own, so that no value leaks."""
    return [Fold(make(fold.train), make(fold.test)) for fold in chain]


def accuracy(first: Sequence[Fold], second: Sequence[Fold], seed: int) -> Accuracy:
    """Of gradient-boosted trees, with both sets counting equally."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from threadpoolctl import threadpool_limits

    def hits(pair: tuple[Fold, Fold]) -> list[np.ndarray]:
        trees = HistGradientBoostingClassifier(
            learning_rate=0.1,
            max_iter=80,
            max_leaf_nodes=12,
            min_samples_leaf=40,
            max_bins=63,
            early_stopping=False,  # it would hold out single rows, and not blocks
            random_state=seed % 2**32,
        )
        rows = min(len(fold.train) for fold in pair)
        features = partial(_with_products, np.sort(pair[0].train, axis=0))
        train = features(np.vstack([thin_rows(fold.train, rows) for fold in pair]))
        with threadpool_limits(1, "openmp"):  # that limit is each thread's own
            trees.fit(train, np.repeat([0, 1], rows))
            return [trees.predict(features(fold.test)) == i for i, fold in enumerate(pair)]

    means, variances = [], []
    for parts in zip(*map_on_all_cores(hits, zip(first, second, strict=True)), strict=True):
        right = np.concatenate(parts).astype(float)
        time = autocorrelation_time(right[:, None])[0] if np.ptp(right) else 1.0
        means.append(right.mean())
        variances.append(right.var() * time / len(right))
    return Accuracy(float(np.mean(means)), float(np.sqrt(np.sum(variances)) / 2))


def _with_products(ordered: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The values, and the products of nearby bins' centred ranks. A tree splits on one column at a
    time, so between two sets with the same marginals it would find no first split."""
    places = [np.searchsorted(*columns) for columns in zip(ordered.T, x.T, strict=True)]
    ranks = np.transpose(places) / len(ordered) - 0.5
    return np.hstack([x, *(ranks[:, lag:] * ranks[:, :-lag] for lag in (1, 2))])
