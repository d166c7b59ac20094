"""The pulsars at one value of their noise, as a Gibbs chain holds it, for either kind of array."""

from typing import NamedTuple

import numpy as np

from pta_surrogate.orfs import orf_matrix
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.correlated import ln_gaussian_ratio
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each
from pta_surrogate.timing.noise.sampled import unpack


class FixedNoise(NamedTuple):
    """Pulsars whose noise is fixed, so that each one's likelihood is a Gaussian.

    Attributes:
        reduced: (pulsars, 2 bins, 2 bins + 1) each one's [Q | y], under its own noise alone.
        positions: (pulsars, 3) unit vectors towards them.
    """

    reduced: np.ndarray
    positions: np.ndarray

    @classmethod
    def at(cls, array: PulsarArray, noise: np.ndarray, bins: int) -> "FixedNoise":
        """Fix the noise at one row of ``Draws.noise``, for a common process of ``bins`` bins."""
        if array.noise is None:
            variance = by_column(array.red_priors.variance(noise, array.frequencies))
            augmented = augmented_matrices(array.gram, array.projection)
            reduced, _ = reduce_each(augmented, variance, bins)
        else:
            packed = [own.packed[node] for own, node in zip(array.noise, noise, strict=True)]
            reduced = np.ascontiguousarray(
                unpack(np.array(packed))[:, -2 * bins :, -2 * bins - 1 :]
            )
        return cls(reduced=reduced, positions=array.positions)

    def ln_ratio(self, log10_rho: np.ndarray, orf: str) -> float:
        """Return ln(L / L_CURN) of one spectrum (bins,), under any of ``KNOWN_ORFS``."""
        if orf == "curn":
            return 0.0
        return ln_gaussian_ratio(self.reduced, log10_rho, orf_matrix(orf, self.positions))

    def ln_likelihood(self, log10_rho: np.ndarray, orf: str) -> float:
        """Return ln L of one spectrum (bins,), relative to no common process."""
        variance = np.tile(by_column(10 ** (2 * log10_rho)), (len(self.reduced), 1))
        _, ln_l = reduce_each(self.reduced, variance, len(log10_rho))
        return float(ln_l.sum()) + self.ln_ratio(log10_rho, orf)


def median_noise(array: PulsarArray, noise: np.ndarray) -> np.ndarray:
    """Return one row that stands for many rows of ``Draws.noise``.

    It holds each parameter's median or, for nodes, the visited one that is nearest to the medians.
    """
    if array.noise is None:
        return np.asarray(np.median(noise, axis=0))
    nearest = []
    for own, visited in zip(array.noise, noise.T, strict=True):
        values = own.values[visited]
        spread = values.std(axis=0)
        offsets = (values - np.median(values, axis=0)) / np.where(spread > 0, spread, 1.0)
        nearest.append(visited[np.argmin(np.sum(offsets**2, axis=1))])
    return np.array(nearest)
