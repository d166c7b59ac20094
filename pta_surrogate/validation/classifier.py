"""The classifier two-sample test. An accuracy of 0.5 means that two sets cannot be told apart.

MCMC repeats its rows, and a classifier would recognise a row that it had met in training. So each
fold tests one contiguous block of the chain, and trains only on rows well away from that block.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.rows import thin_rows
from pta_surrogate._util.sample_statistics import autocorrelation_time, mcmc_effective_samples
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.quality.repeats import row_keys

_FOLDS = 4
_GAP_AUTOCORRELATION_TIMES = 3.0
"""The distance between a fold's test block and its nearest training rows."""
_PRODUCT_LAGS = (1, 2)
"""The classifier is given the products of bins that are this far apart."""


class Fold(NamedTuple):
    """One split of a set of spectra into training and test rows. Each is (rows, bins)."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Accuracy:
    """The fraction of test rows that a classifier assigns to the right set.

    Attributes:
        value: that fraction, with both sets counting equally.
        error: its standard error, which allows for the correlation between a chain's rows.
    """

    value: float
    error: float


def split_into_folds(samples: np.ndarray) -> list[Fold]:
    """Split a chain (rows, bins) so that each quarter is tested once, and never trained on."""
    rows = np.arange(len(samples))
    keys = row_keys(samples)
    max_gap = len(rows) / (4 * _FOLDS)  # a quarter of a block, so that training rows remain
    gap = min(_GAP_AUTOCORRELATION_TIMES * _longest_autocorrelation_time(samples), max_gap)
    folds = []
    for block in np.array_split(rows, _FOLDS):
        is_far = (rows < block[0] - gap) | (rows > block[-1] + gap)
        repeats_a_test_row = np.isin(keys, keys[block])
        folds.append(Fold(train=samples[is_far & ~repeats_a_test_row], test=samples[block]))
    return folds


def control_folds(
    chain_folds: Sequence[Fold], make_rows: Callable[[np.ndarray], np.ndarray]
) -> list[Fold]:
    """Return the folds of a control set, such as the chain with its bins shuffled.

    ``make_rows`` is applied to the training and the test rows separately, so that no value leaks
    from one to the other.
    """
    return [Fold(train=make_rows(fold.train), test=make_rows(fold.test)) for fold in chain_folds]


def classifier_accuracy(first: Sequence[Fold], second: Sequence[Fold], seed: int) -> Accuracy:
    """Return how well gradient-boosted trees tell two sets apart, over all their folds."""
    from sklearn.ensemble import HistGradientBoostingClassifier  # slow to import
    from threadpoolctl import threadpool_limits

    def classify(pair: tuple[Fold, Fold]) -> list[np.ndarray]:
        """Train on one fold of both sets. Return, for each set, which test rows came out right."""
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
        sorted_reference = np.sort(pair[0].train, axis=0)
        training_rows = np.vstack([thin_rows(fold.train, rows) for fold in pair])
        with threadpool_limits(1, "openmp"):  # OpenMP's limit must be set in each thread
            trees.fit(_features(training_rows, sorted_reference), np.repeat([0, 1], rows))
            return [
                trees.predict(_features(fold.test, sorted_reference)) == label
                for label, fold in enumerate(pair)
            ]

    outcomes_by_fold = map_on_all_cores(classify, zip(first, second, strict=True))
    means = []
    variances = []
    for outcomes_of_one_set in zip(*outcomes_by_fold, strict=True):
        is_right = np.concatenate(outcomes_of_one_set).astype(float)
        means.append(is_right.mean())
        variances.append(is_right.var() * autocorrelation_time(is_right) / len(is_right))
    return Accuracy(value=float(np.mean(means)), error=float(np.sqrt(np.sum(variances)) / 2))


def _longest_autocorrelation_time(samples: np.ndarray) -> float:
    """Return that of the slowest bin that moves at all, in rows; infinity if none moves."""
    moving = samples[:, np.ptp(samples, axis=0) > 0]
    if not moving.size:
        return np.inf
    return float(len(samples) / mcmc_effective_samples(moving).min())


def _features(log10_rho: np.ndarray, sorted_reference: np.ndarray) -> np.ndarray:
    """Return the values (rows, bins), followed by the products of nearby bins' centred ranks.

    A tree splits on one column at a time. Without the products, it would find no first split
    between two sets that have the same marginals.
    """
    positions = [
        np.searchsorted(reference, values)
        for reference, values in zip(sorted_reference.T, log10_rho.T, strict=True)
    ]
    ranks = np.transpose(positions) / len(sorted_reference) - 0.5
    products = [ranks[:, lag:] * ranks[:, :-lag] for lag in _PRODUCT_LAGS]
    return np.hstack([log10_rho, *products])
