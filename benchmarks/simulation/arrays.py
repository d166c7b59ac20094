"""Compressed pulsar timing arrays, and simulated data on them.

With white noise fixed and the timing model integrated out (covariance K), a pulsar enters the
likelihood only through ``gram = FᵀK⁻¹F`` and ``projection = FᵀK⁻¹r``. The columns of F are the
sine and cosine of each bin.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

YEAR = 365.25 * 86400.0


@dataclass(frozen=True)
class Array:
    gram: np.ndarray  # (pulsars, 2 bins, 2 bins)
    positions: np.ndarray  # (pulsars, 3) unit vectors
    tspan: float

    @classmethod
    def load(cls, path: Path) -> "Array":
        with np.load(path) as file:
            return cls(file["gram"], file["positions"], float(file["tspan"]))

    @classmethod
    def synthetic(cls, rng: np.random.Generator, pulsars: int, bins: int = 30) -> "Array":
        """Pulsars of mixed quality and baseline, with spin and astrometry fitted."""
        tspan = rng.uniform(10, 24) * YEAR
        spread, shortest = rng.uniform(0.2, 0.5), rng.uniform(0.2, 0.9)
        grams = []
        for index in range(pulsars):
            span = tspan * (1.0 if index < 2 else min(1.0, rng.uniform(shortest, 1.2)))
            t = np.sort(rng.uniform(tspan - span, tspan, int(span / YEAR * rng.uniform(12, 30))))
            sigma = 10 ** rng.normal(-6.0, spread) * np.linspace(rng.uniform(1, 3), 1, len(t))
            u, phase = (t - t.mean()) / span, 2 * np.pi * t / YEAR
            annual = np.stack([np.sin(phase), np.cos(phase)])
            design = np.stack([u**0, u, u**2, *annual, *(u * annual), np.cos(2 * phase)], axis=1)
            angle = 2 * np.pi * np.outer(t, np.arange(1, bins + 1)) / tspan
            basis = np.stack([np.sin(angle), np.cos(angle)], axis=2).reshape(len(t), -1)
            basis /= sigma[:, None]
            fitted = np.linalg.qr(design / sigma[:, None])[0]
            basis -= fitted @ (fitted.T @ basis)
            grams.append(basis.T @ basis)
        positions = rng.normal(size=(pulsars, 3))
        return cls(np.array(grams), positions / np.linalg.norm(positions, axis=1)[:, None], tspan)

    def subset(self, keep: np.ndarray) -> "Array":
        return replace(self, gram=self.gram[keep], positions=self.positions[keep])

    @property
    def frequencies(self) -> np.ndarray:
        return np.arange(1, self.gram.shape[1] // 2 + 1) / self.tspan

    @property
    def hellings_downs(self) -> np.ndarray:
        x = np.clip((1 - self.positions @ self.positions.T) / 2, 1e-12, None)
        orf = 1.5 * x * np.log(x) - x / 4 + 0.5
        np.fill_diagonal(orf, 1.0)
        return orf

    def expected_snr(self, red: np.ndarray, common: np.ndarray) -> float:
        """The optimal statistic's mean S/N, for variances (pulsars, bins) and (bins,)."""
        total, root = np.repeat(red + common, 2, axis=1), np.sqrt(np.repeat(common, 2))
        eye = np.eye(total.shape[1])
        seen = np.linalg.solve(eye + self.gram * total[:, None, :], self.gram)
        seen = (seen * np.outer(root, root)).reshape(len(seen), -1)
        return float(np.sqrt(np.triu(self.hellings_downs**2 * (seen @ seen.T), 1).sum()))

    def simulate(self, rng: np.random.Generator, red: np.ndarray, common: np.ndarray) -> np.ndarray:
        """A ``projection``: white noise, red noise and a Hellings-Downs correlated signal."""
        shape = self.gram.shape[:2]
        signal = np.linalg.cholesky(self.hellings_downs) @ rng.normal(size=shape)
        amplitudes = signal * np.sqrt(np.repeat(common, 2))
        amplitudes += rng.normal(size=shape) * np.sqrt(np.repeat(red, 2, axis=1))
        values, vectors = np.linalg.eigh(self.gram)
        white = np.sqrt(np.clip(values, 0, None)) * rng.normal(size=shape)
        return np.einsum("pij,pj->pi", self.gram, amplitudes) + np.einsum(
            "pij,pj->pi", vectors, white
        )


def powerlaw(f: np.ndarray, log10_A: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """ρ² at the harmonics ``f``."""
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma * f[0]


def lognormal(
    f: np.ndarray, log10_A: np.ndarray, log10_f_peak: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """ρ² at the harmonics ``f``."""
    shape = np.exp(-(np.log(f / 10.0**log10_f_peak) ** 2) / (2 * sigma**2))
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * shape * f[0]
