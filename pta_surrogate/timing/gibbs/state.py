"""The state of one chain, and the two kinds of update that move it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pta_surrogate.chains import RhoPrior


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainState:
    """One chain's present values. The updates change its arrays in place.

    Columns are in the order of ``kernels``: from the highest frequency down.

    Attributes:
        prior: the chain's prior on log10 ρ. Equal bounds hold a bin fixed.
        rng: the chain's own source of random numbers.
        log10_rho: (bins,) the spectrum.
        noise: (pulsars, 2) log10 A and γ, or (pulsars,) the index of each pulsar's node.
        correlated_part: (pulsars, 2 bins) its Fourier coefficients, in s.
        reduced: (pulsars, 2 bins, 2 bins + 1) each pulsar's [Q | y], with its noise and the
            uncorrelated part in the covariance, for its data less the correlated part. The noise's
            update writes it, and the spectrum's update uses it up.
        slope: (bins,) ∂ ln L/∂ log10 ρ in the bins that are held fixed, and else 0.
    """

    prior: RhoPrior
    rng: np.random.Generator
    log10_rho: np.ndarray
    noise: np.ndarray
    correlated_part: np.ndarray
    reduced: np.ndarray
    slope: np.ndarray


class NoiseUpdate(Protocol):
    """The update of every pulsar's noise. It holds no state, so all chains share one."""

    def draw_start(self, rng: np.random.Generator) -> np.ndarray:
        """Return a first value for ``ChainState.noise``."""

    def tuned_for(self, log10_rho: np.ndarray) -> "NoiseUpdate":
        """Return the update with proposals that suit these spectra, of shape (spectra, bins)."""

    def apply(self, state: ChainState, uncorrelated_share: float) -> None:
        """Move ``state.noise``, and write ``state.reduced``. The share is λ."""


class SpectrumUpdate(Protocol):
    """The update of every bin's ρ. It holds no state, so all chains share one."""

    @property
    def uncorrelated_share(self) -> float:
        """λ, the share of ρ² that is in the uncorrelated part."""

    def apply(self, state: ChainState) -> None:
        """Move ``state.log10_rho`` and ``state.correlated_part``, and write ``state.slope``."""
