"""How a surrogate's rank correlations and marginals differ from a chain's.

A difference fails only if it is both larger than the chain's own sampling noise allows, and large
enough to matter. Otherwise a long enough chain would fail any surrogate.
"""

from dataclasses import dataclass

import numpy as np
import scipy

_BLOCKS = 32
"""The noise of a correlation is taken from its scatter between this many contiguous blocks."""
_FALSE_ALARM_PROBABILITY = 0.001
"""The chance that a perfect surrogate fails a test, for all the pairs or all the bins together."""
_NEGLIGIBLE_RMS_RESIDUAL = 0.015
_NEGLIGIBLE_PAIR_RESIDUAL = 0.05
_NEGLIGIBLE_KS_DISTANCE = 0.03


@dataclass(frozen=True, eq=False)
class SpearmanResiduals:
    """The Spearman correlations between a chain's bins, and a surrogate's differences from them.

    Attributes:
        chain: (bins, bins) the chain's correlations.
        residual: (bins, bins) the surrogate's minus the chain's.
        noise: (bins, bins) the standard error of each residual.
    """

    chain: np.ndarray
    residual: np.ndarray
    noise: np.ndarray

    @property
    def rms(self) -> float:
        """The RMS residual over all pairs of bins."""
        return _rms_over_pairs(self.residual)

    @property
    def noise_rms(self) -> float:
        """The RMS residual that sampling noise alone would give."""
        return _rms_over_pairs(self.noise)

    @property
    def pairs_off(self) -> list[tuple[int, int]]:
        """The pairs of bins whose residual fails, counted from 1, with the worst first."""
        tail_probability = _FALSE_ALARM_PROBABILITY / self._pair_count / 2
        noise_limit = scipy.stats.t.isf(tail_probability, _BLOCKS - 1) * self.noise
        size = np.triu(np.abs(self.residual), 1)
        failing = np.argwhere(size > np.maximum(noise_limit, _NEGLIGIBLE_PAIR_RESIDUAL))
        worst_first = sorted(failing, key=lambda pair: -size[pair[0], pair[1]])
        return [(int(i) + 1, int(j) + 1) for i, j in worst_first]

    @property
    def passes(self) -> bool:
        """Whether the RMS residual passes, and so does every pair."""
        pairs = self._pair_count
        variance_ratio = scipy.stats.f.isf(_FALSE_ALARM_PROBABILITY, pairs, pairs * (_BLOCKS - 1))
        allowed_rms = max(_NEGLIGIBLE_RMS_RESIDUAL, np.sqrt(variance_ratio) * self.noise_rms)
        return bool(self.rms <= allowed_rms and not self.pairs_off)

    @property
    def _pair_count(self) -> int:
        bins = len(self.chain)
        return max(bins * (bins - 1) // 2, 1)


@dataclass(frozen=True, eq=False)
class MarginalDistances:
    """The Kolmogorov-Smirnov distance between a chain and a surrogate's draws, in each bin.

    Attributes:
        value: (bins,) the largest gap between the two CDFs.
        allowed: (bins,) the largest distance that passes.
    """

    value: np.ndarray
    allowed: np.ndarray

    @property
    def bins_off(self) -> np.ndarray:
        """The bins that fail, counted from 0."""
        return np.flatnonzero(self.value > self.allowed)


def compare_rank_correlations(samples: np.ndarray, draws: np.ndarray) -> SpearmanResiduals:
    """Compare a chain's samples with a surrogate's independent draws. Each is (rows, bins)."""
    sample_scores = _standardised_ranks(samples)
    draw_scores = _standardised_ranks(draws)
    chain = _correlations(sample_scores)
    by_block = [_correlations(block) for block in np.array_split(sample_scores, _BLOCKS)]
    # Independent samples give about 1 / rows, so far less than that is the blocks' own luck.
    chain_variance = np.maximum(np.var(by_block, axis=0, ddof=1) / _BLOCKS, 0.5 / len(samples))
    return SpearmanResiduals(
        chain=chain,
        residual=_correlations(draw_scores) - chain,
        noise=np.sqrt(chain_variance + 1 / len(draws)),
    )


def compare_marginals(
    samples: np.ndarray, draws: np.ndarray, effective_samples: np.ndarray
) -> MarginalDistances:
    """Compare each bin of a chain with a surrogate's independent draws.

    Args:
        samples: (rows, bins) the chain.
        draws: (draws, bins) from the surrogate.
        effective_samples: (bins,) the chain's effective sample size.
    """
    distance = scipy.stats.ks_2samp(samples, draws, method="asymp").statistic
    critical_value = scipy.stats.kstwobign.isf(_FALSE_ALARM_PROBABILITY / len(effective_samples))
    noise_limit = critical_value * np.sqrt(1 / effective_samples + 1 / len(draws))
    return MarginalDistances(
        value=distance, allowed=np.maximum(noise_limit, _NEGLIGIBLE_KS_DISTANCE)
    )


def _standardised_ranks(samples: np.ndarray) -> np.ndarray:
    """Return each column's ranks, shifted and scaled to mean 0 and variance 1."""
    ranks = scipy.stats.rankdata(samples, axis=0)
    return np.asarray((ranks - ranks.mean(axis=0)) / ranks.std(axis=0))


def _correlations(scores: np.ndarray) -> np.ndarray:
    return np.asarray(scores.T @ scores / len(scores))


def _rms_over_pairs(matrix: np.ndarray) -> float:
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    return float(np.sqrt(np.mean(pairs**2))) if len(pairs) else 0.0
