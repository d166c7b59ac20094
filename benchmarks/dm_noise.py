"""Synthetic pulsars whose analysis samples DM noise too, as the European and Parkes arrays' do.

DM noise delays a TOA by the inverse square of its radio frequency. As in those analyses, only some
of the pulsars are given red noise of their own.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from reference_models import powerlaw

import pta_surrogate as ps
from pta_surrogate.orfs import orf_matrix
from pta_surrogate.timing import simulation
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.integral.compression import integrate_noise
from pta_surrogate.timing.noise.model import GramNoiseModel, NoiseParameter, absorb_columns

NOISE_BINS = 16  # of the red noise and of the DM noise
RADIO_BANDS = np.array([0.8, 1.4, 1.4, 2.5])  # GHz
REFERENCE_BAND = 1.4
LOG10_A_PRIOR = (-18.0, -10.0)
GAMMA_PRIOR = (0.0, 7.0)
MIN_SHARE_WITH_RED_NOISE = 0.35
LOUD_LOG10_A = -16.0  # a pulsar with louder red noise than this always has it in its model

# The chain and the exact values share the nodes, so both are exact for the same discrete prior.
NODE_TOLERANCE = 0.1
MAX_DRAWS = 1024

_RED = np.arange(2 * NOISE_BINS)
_DM = 2 * NOISE_BINS + _RED


class Observations(NamedTuple):
    """A synthetic pulsar's TOAs: ``times`` and ``errors`` in seconds, and its timing model."""

    times: np.ndarray
    errors: np.ndarray
    design: np.ndarray


@dataclass(frozen=True, kw_only=True)
class DispersedPulsars:
    """Pulsars with no data yet. Their columns are the achromatic ones, and then the DM noise's.

    Attributes:
        frequencies: (noise bins,) in Hz.
        positions: (pulsars, 3) unit vectors.
        gram: (pulsars, 4 noise bins, 4 noise bins) under white noise and the timing model.
        red_variance, dm_variance: (pulsars, noise bins) the injected noise, in s².
        has_red_noise: (pulsars,) whether each one's model samples red noise.
    """

    frequencies: np.ndarray
    positions: np.ndarray
    gram: np.ndarray
    red_variance: np.ndarray
    dm_variance: np.ndarray
    has_red_noise: np.ndarray

    @classmethod
    def draw(
        cls,
        observations: list[Observations],
        tspan: float,
        red: np.ndarray,
        rng: np.random.Generator,
    ) -> "DispersedPulsars":
        """Draw radio frequencies and DM noise. ``red`` is each pulsar's log10 A and γ."""
        pulsars = len(observations)
        frequencies = np.arange(1, NOISE_BINS + 1) / tspan
        dm_gamma = rng.uniform(1, 3.5, (pulsars, 1))
        dm_log10_A = rng.normal(-12.6 - 0.35 * dm_gamma, 0.35)
        is_modelled = rng.random(pulsars) < rng.uniform(MIN_SHARE_WITH_RED_NOISE, 1.3)
        return cls(
            frequencies=frequencies,
            positions=simulation.random_positions(pulsars, rng),
            gram=np.array([_gram(one, frequencies, rng) for one in observations]),
            red_variance=powerlaw(frequencies, red[:, :1], red[:, 1:]),
            dm_variance=powerlaw(frequencies, dm_log10_A, dm_gamma),
            has_red_noise=is_modelled | (red[:, 0] > LOUD_LOG10_A),
        )

    def without_data(self) -> ps.PulsarArray:
        """Return the array in its achromatic columns, with the injected DM noise as fixed."""
        dm_first = np.ix_(np.r_[_DM, _RED], np.r_[_DM, _RED])
        grams = [
            absorb_columns(gram[dm_first], variance.repeat(2)).products
            for gram, variance in zip(self.gram, self.dm_variance, strict=True)
        ]
        return simulation.array_without_data(np.array(grams), self.positions, self._tspan)

    def simulate(self, log10_rho: np.ndarray, rng: np.random.Generator) -> ps.PulsarArray:
        """Return the compressed array, with all its noise and a Hellings-Downs signal (bins,)."""
        pulsars, columns, _ = self.gram.shape
        common = np.arange(2 * len(log10_rho))
        variance = np.hstack([self.red_variance, self.dm_variance]).repeat(2, axis=1)
        coefficients = np.sqrt(variance) * rng.normal(size=(pulsars, columns))
        orf_root = np.linalg.cholesky(orf_matrix("hd", self.positions))
        signal = orf_root @ rng.normal(size=(pulsars, len(common)))
        coefficients[:, common] += signal * (10**log10_rho).repeat(2)

        names = tuple(f"S{i:02d}" for i in range(pulsars))
        models = []
        for pulsar, gram in enumerate(self.gram):
            white = simulation.symmetric_root(gram) @ rng.normal(size=columns)
            projection = gram @ coefficients[pulsar] + white
            processes = {"dm_gp": _DM}
            if self.has_red_noise[pulsar]:
                processes["red_noise"] = _RED
            used = np.concatenate([*processes.values(), common])
            models.append(
                GramNoiseModel(
                    parameters=_parameters([f"{names[pulsar]}_{name}" for name in processes]),
                    gram=gram[np.ix_(used, used)],
                    projection=projection[used],
                    common_bins=len(log10_rho),
                    variance=partial(_variances, self.frequencies),
                )
            )
        return integrate_noise(
            models,
            names=names,
            positions=self.positions,
            tspan=self._tspan,
            tolerance=NODE_TOLERANCE,
            max_draws=MAX_DRAWS,
        )

    @property
    def _tspan(self) -> float:
        return float(1 / self.frequencies[0])


def _gram(pulsar: Observations, frequencies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return one pulsar's Gram matrix. Its timing model gains the DM and two derivatives."""
    dispersion = (REFERENCE_BAND / rng.choice(RADIO_BANDS, (len(pulsar.times), 1))) ** 2
    design = np.hstack([pulsar.design, dispersion * pulsar.design[:, :3]])
    achromatic = fourier_basis(pulsar.times, frequencies)
    basis = np.hstack([achromatic, dispersion * achromatic])
    return simulation.projected_gram(basis, pulsar.errors, design)


def _parameters(processes: list[str]) -> tuple[NoiseParameter, ...]:
    return tuple(
        NoiseParameter.uniform(f"{process}_{name}", *bounds)
        for process in processes
        for name, bounds in (("log10_A", LOG10_A_PRIOR), ("gamma", GAMMA_PRIOR))
    )


def _variances(frequencies: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the variance of each process's columns: (points, 2 processes) -> (points, columns)."""
    variance = powerlaw(frequencies, values[:, 0::2, None], values[:, 1::2, None])
    return variance.reshape(len(values), -1).repeat(2, axis=1)
