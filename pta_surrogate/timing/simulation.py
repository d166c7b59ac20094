"""Simulated data on a compressed array, and an array that is itself made up.

No residuals are needed: with Fourier coefficients a, the projection is G·a + n, where n ~ N(0, G).
"""

from dataclasses import dataclass, replace

import numpy as np

from pta_surrogate.chains import RhoPrior
from pta_surrogate.orfs import orf_correlation
from pta_surrogate.timing import gibbs
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.kernels import by_column, fold_each, tables
from pta_surrogate.units import YEAR

_SWEEPS = 400


@dataclass(frozen=True, eq=False)
class Realisation:
    """One realisation's random numbers, so that the signal can be changed with all else held.

    Attributes:
        noise: (pulsars, 2 bins) the projection of white and red noise.
        signal: (pulsars, 2 bins) coefficients of unit variance, with Hellings-Downs correlations.
    """

    array: PulsarArray
    noise: np.ndarray
    signal: np.ndarray

    @classmethod
    def thrown(cls, array: PulsarArray, red: np.ndarray, rng: np.random.Generator) -> "Realisation":
        """``red`` is (pulsars, 2): each one's log10 A and γ."""
        white, own, common = rng.normal(size=(3, *array.projection.shape))
        own *= np.sqrt(array.red_priors.variance(red, array.frequencies)).repeat(2, axis=1)
        orf = orf_correlation("hd", array.positions @ array.positions.T)
        np.fill_diagonal(orf, 1.0)
        noise = _times(_root(array.gram), white) + _times(array.gram, own)
        return cls(array, noise, _root(orf) @ common)

    def with_signal(self, log10_rho: np.ndarray) -> PulsarArray:
        """The array, with these data for its own. There is no signal in higher bins."""
        rho = np.pad(10**log10_rho, (0, self.array.bins - len(log10_rho))).repeat(2)
        projection = self.noise + _times(self.array.gram, self.signal * rho)
        return replace(self.array, projection=projection)


def best_red_noise(array: PulsarArray, prior: RhoPrior) -> np.ndarray:
    """(pulsars, 2) the log10 A and γ that fit the array's own data best, beside a common process.

    Without that process, a real background would be taken for every pulsar's own noise.
    """
    draws = gibbs.run(array, [prior], _SWEEPS, np.random.default_rng(0))
    common = np.zeros(array.bins)
    common[: len(prior.low)] = 100 ** np.median(draws.log10_rho[0], axis=0)
    best = []
    for table, red in zip(tables(array), draws.red[0].swapaxes(0, 1), strict=True):
        variance = array.red_priors.variance(red, array.frequencies) + common
        best.append(red[np.argmax(fold_each(table[None], by_column(variance), 1)[1])])
    return np.array(best)


def synthetic_array(pulsars: int = 30, bins: int = 30) -> tuple[PulsarArray, np.ndarray]:
    """An array with no data, always the same, and its red noise's (pulsars, 2) log10 A and γ.

    The pulsars are timed every three weeks for 8 to 16 years, to about 0.7 µs, with spin, position
    and proper motion fitted. One in three has red noise that matters.
    """
    rng, tspan, grams = np.random.default_rng(0), 16 * YEAR, []
    for span in np.minimum(np.linspace(20, 8, pulsars) * YEAR, tspan):
        t = np.sort(rng.uniform(tspan - span, tspan, round(span / (21 * 86400))))
        u, phase = (t - t.mean()) / span, 2 * np.pi * t / YEAR
        annual = np.array([np.sin(phase), np.cos(phase)])
        fitted = np.linalg.qr(np.vstack([u**0, u, u**2, annual, u * annual]).T)[0]
        angles = 2 * np.pi * np.outer(t, np.arange(1, bins + 1)) / tspan
        basis = np.dstack([np.sin(angles), np.cos(angles)]).reshape(len(t), -1)
        left = (basis - fitted @ (fitted.T @ basis)) / 10 ** rng.normal(-6.15, 0.25)
        grams.append(left.T @ left)
    positions = rng.normal(size=(pulsars, 3))
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    gamma = rng.uniform(1, 4.5, pulsars)
    log10_A = np.where(np.arange(pulsars) % 3 == 1, rng.normal(-12.6 - 0.4 * gamma, 0.3), -18)
    names = tuple(f"S{i:02d}" for i in range(pulsars))
    array = PulsarArray(names, positions, tspan, np.array(grams), np.zeros((pulsars, 2 * bins)))
    return array, np.column_stack([log10_A, gamma])


def _root(matrices: np.ndarray) -> np.ndarray:
    """The symmetric root: it exists for a singular matrix, and hangs on no eigenvector's sign."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))
