"""The common spectra that one pulsar's integral is aimed at, and judged on.

The nodes must serve every model that will ever be scored. So the trial spectra have all the usual
shapes, and run from no power to far above the pulsar's own noise. Under a correlated ORF the other
pulsars also predict a part of this one's common process. Its prior is then N(m, φ), and some trials
have such a mean m.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pta_surrogate.timing.kernels import by_column
from pta_surrogate.timing.nodes import NoiseNodes
from pta_surrogate.timing.noise.sampled import packed_columns, unpack

_LANES = 32
"""The number of spectra that are evaluated side by side, in the CPU's vector lanes."""

_SPECTRA_FOR_EACH_MEAN = 16
_BLOCK_NODES = 1024  # nodes at a time, so that their whole matrices take little memory

_SQUARED_SNR_RANGE = (0.3, 3e3)
"""From where a spectrum barely moves the noise's posterior, to where the pulsar excludes it."""

_MAX_SQUARED_SNR = 1e9  # beyond it, the rounding errors of Q would matter
_MAX_SLOPE = 7.0
_PEAK_WIDTH_RANGE = (0.1, 1.0)  # in ln f

_PREDICTED_SHARE_RANGE = (0.1, 0.5)
"""The share of the common variance that other pulsars predict. Under HD it is at most a half."""


class PulsarScale(NamedTuple):
    """A pulsar at typical values of its noise, which sets the loudness of the trial spectra.

    Attributes:
        gram: (2 bins, 2 bins) its Q.
        projection: (2 bins,) its y.
    """

    gram: np.ndarray
    projection: np.ndarray

    @classmethod
    def average(cls, packed: np.ndarray, weights: np.ndarray) -> "PulsarScale":
        """Return the mean of some nodes (nodes, entries), whose weights sum to 1."""
        reduced = unpack(weights @ packed)
        return cls(gram=reduced[:, :-1], projection=reduced[:, -1])


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialSpectra:
    """Priors of the common process's coefficients. The first has no power.

    Attributes:
        variance: (spectra, 2 bins) the variances φ of those with no mean, in s².
        means: (means, 2 bins) each mean m, in s.
        variance_about_means: (means, spectra, 2 bins) the variances that each is tried with.
    """

    variance: np.ndarray
    means: np.ndarray
    variance_about_means: np.ndarray

    @classmethod
    def draw(
        cls, scale: PulsarScale, rng: np.random.Generator, *, spectra: int, means: int = 0
    ) -> "TrialSpectra":
        """Draw some spectra with no mean, and some means with several spectra each."""
        columns = len(scale.projection)
        variance = np.vstack([np.zeros(columns), _draw_variances(scale, spectra - 1, rng)])
        drawn_means = np.empty((means, columns))
        about_means = np.empty((means, _SPECTRA_FOR_EACH_MEAN, columns))
        for i, whole in enumerate(_draw_variances(scale, means, rng)):
            share = rng.uniform(*_PREDICTED_SHARE_RANGE)
            drawn_means[i] = _draw_prediction(scale, whole, share, rng)
            ln_scatter = rng.normal(size=(_SPECTRA_FOR_EACH_MEAN, columns // 2)) / 2
            ln_scatter += rng.normal(size=(_SPECTRA_FOR_EACH_MEAN, 1)) / 2
            about_means[i] = (1 - share) * whole * by_column(np.exp(ln_scatter))
        return cls(variance=variance, means=drawn_means, variance_about_means=about_means)

    @property
    def count(self) -> int:
        """The number of trials, with and without a mean."""
        return len(self.variance) + len(self.means) * _SPECTRA_FOR_EACH_MEAN

    def ln_ratios(self, packed: np.ndarray) -> np.ndarray:
        """Return each node's ln L under each trial, less that at zero power: (nodes, trials)."""
        starts = range(0, len(packed), _BLOCK_NODES)
        return np.vstack([self._of_block(packed[i : i + _BLOCK_NODES]) for i in starts])

    def _of_block(self, packed: np.ndarray) -> np.ndarray:
        parts = [
            _ln_ratios(packed, self.variance[start : start + _LANES])
            for start in range(0, len(self.variance), _LANES)
        ]
        if len(self.means):
            # A mean m turns y into y − Qm, and adds yᵀm − ½ mᵀQm to ln L.
            columns = packed_columns(packed)
            projection = packed[:, -columns:]
            gram_times_means = unpack(packed)[..., :-1] @ self.means.T
            shifted = packed.copy()
            for i, mean in enumerate(self.means):
                shifted[:, -columns:] = projection - gram_times_means[..., i]
                rise = (projection - gram_times_means[..., i] / 2) @ mean
                parts.append(rise[:, None] + _ln_ratios(shifted, self.variance_about_means[i]))
        return np.hstack(parts)


def _ln_ratios(packed: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the rise in each node's ln L under variances (spectra, 2 bins): (nodes, spectra)."""
    nodes = NoiseNodes.unordered(packed, ln_weight=np.zeros(len(packed)), error=0.0)
    return nodes.ln_terms(np.ascontiguousarray(variance.T))


def _draw_variances(scale: PulsarScale, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return spectra whose squared S/N are spread evenly in their logarithm: (count, 2 bins)."""
    # A pulsar with no sensitivity at all would divide by zero.
    sensitivity = np.maximum(scale.gram.diagonal(), 1e-100)
    # A pulsar whose model leaves its red power unexplained favours far louder spectra.
    unexplained_power = max(1.0, float(np.mean(scale.projection**2 / sensitivity)))
    quietest, loudest = _SQUARED_SNR_RANGE
    loudest = min(loudest * unexplained_power, _MAX_SQUARED_SNR)
    squared_snr = quietest * (loudest / quietest) ** ((np.arange(count) + rng.random()) / count)

    bins = len(sensitivity) // 2
    shapes = [_draw_shape(kind, bins, rng) for kind in range(count)]
    variance = by_column(np.reshape(shapes, (count, bins)))
    return np.asarray(variance * (squared_snr / (variance @ sensitivity))[:, None])


def _draw_shape(kind: int, bins: int, rng: np.random.Generator) -> np.ndarray:
    """Return in turn a power law, a peak, a free spectrum, and a power law with a cut-off."""
    ln_f = np.log(np.arange(1, bins + 1))
    power_law = np.exp(-rng.uniform(0, _MAX_SLOPE) * ln_f)
    match kind % 4:
        case 0:
            return np.asarray(power_law)
        case 1:
            width = rng.uniform(*_PEAK_WIDTH_RANGE)
            return np.asarray(np.exp(-((ln_f - rng.uniform(0, ln_f[-1])) ** 2) / (2 * width**2)))
        case 2:
            has_power = rng.random(bins) < 2 / 3
            return np.asarray(power_law * np.exp(rng.normal(size=bins)) * (has_power + 1e-6))
        case _:
            return np.asarray(power_law * (np.arange(bins) <= rng.integers(bins)))


def _draw_prediction(
    scale: PulsarScale, variance: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw from its posterior the part of the common process that holds a share of its variance."""
    root = np.sqrt(variance)
    eigenvalues, eigenvectors = np.linalg.eigh(scale.gram * root * root[:, None])
    precision = 1 + np.maximum(eigenvalues, 0)
    mean = eigenvectors.T @ (root * scale.projection) / precision
    whole = eigenvectors @ (mean + rng.normal(size=len(root)) / np.sqrt(precision))
    scatter = np.sqrt(share * (1 - share)) * rng.normal(size=len(root))
    return np.asarray(root * (share * whole + scatter))
