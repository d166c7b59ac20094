"""What every likelihood of a spectrum offers.

A ``SpectrumLikelihood`` is ln p(data | ρ), with every noise parameter integrated out. ``compare``
and the bridges to other libraries need nothing else, so they work alike on a fitted surrogate, on
the pulsars' exact likelihood, and on a user's own function.
"""

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pta_surrogate.errors import ModelError
from pta_surrogate.orfs import assumed_orf

BatchedLnLikelihood = Callable[[np.ndarray], np.ndarray]
"""A function from log10 ρ (points, bins), as contiguous 64-bit floats, to ln L (points,)."""

ENSEMBLE_MEMBERS = 100
"""The number of alternative likelihoods whose scatter gives an error."""


@dataclass(frozen=True, kw_only=True)
class SpectrumSetup:
    """The frequency bins and the ORF that a model must have to be scored on a likelihood.

    Attributes:
        tspan: the array's time span T, in seconds.
        bins: the number of frequency bins.
        harmonics: each bin's frequency times T, if those are not 1, 2, 3, ...
        recorded_orf: the ORF as the source records it. It may be None, or only "correlated".
        n_pulsars: the number of pulsars, or None if it is unknown.
    """

    tspan: float
    bins: int
    harmonics: tuple[float, ...] | None = None
    recorded_orf: str | None = None
    n_pulsars: int | None = None

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each bin, in Hz."""
        return np.array(self.harmonics or range(1, self.bins + 1)) / self.tspan

    @property
    def orf(self) -> str:
        """The ORF that models are scored under."""
        return assumed_orf(self.recorded_orf)

    def require_harmonics(self) -> None:
        """Raise unless the bins are at 1/T, 2/T, ..., as enterprise's and discovery's are."""
        if self.harmonics:
            raise ModelError(
                "This free spectrum's frequencies are not 1/T, 2/T, ..., so a model built on those "
                "cannot be scored. Give its spectrum as a function, with Model.from_psd."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedSpectra:
    """Spectra that cover one model's posterior, so that its evidence is Z = Σ volume × L.

    Attributes:
        log10_rho: (points, bins) the spectra.
        ln_volume: (points,) ln of the prior volume that each stands for, up to a constant.
        ln_l: (points,) ln L of each.
    """

    log10_rho: np.ndarray
    ln_volume: np.ndarray
    ln_l: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """The posterior weights, which sum to 1."""
        from scipy.special import softmax  # on use, since reading a chain needs no SciPy

        return np.asarray(softmax(self.ln_volume + self.ln_l))

    def ln_z_change(self, other_ln_l: np.ndarray) -> np.ndarray:
        """Return the change in ln Z under other values of ln L: (points, ...) -> (...)."""
        from scipy.special import logsumexp

        other_ln_z = logsumexp(self.ln_volume + other_ln_l.T, axis=-1)
        return np.asarray(other_ln_z - logsumexp(self.ln_volume + self.ln_l))


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How far one model's ln Z could move, given the uncertainty of the likelihood itself.

    Every value is in nats. Member ``k`` of an ensemble is the same alternative likelihood for every
    model, so an error that two models share cancels in their Bayes factor. docs/method.md gives
    the equations that combine these terms.

    Attributes:
        analytic: the change under the analytic model alone, up to a constant shared by all models.
        resampled: (members,) the change under fits to resampled blocks of the chain, likewise.
        reshaped: (members,) the change under other plausible tails, likewise.
        floor_held: the gain if the likelihood fell no further below each bin's lowest samples.
        below: (bins,) the posterior mean of the ln L that each bin loses below the chain's samples.
        above: (bins,) the same, above the samples.
        extrapolated: the posterior mean of all the ln L that is lost outside the chain's samples;
            with measured tails, at spectra unlike any that were measured.
        measured: an error that no two models share, such as that of a measurement of ln L.
        correlations: (members,) for an input that holds only each bin's marginal, the change if
            the bins were correlated.
    """

    analytic: float
    resampled: np.ndarray
    reshaped: np.ndarray
    floor_held: float
    below: np.ndarray
    above: np.ndarray
    extrapolated: float
    measured: float = 0.0
    correlations: np.ndarray | None = None

    @classmethod
    def independent(cls, *, error: float, bins: int, extrapolated: float = 0.0) -> "Sensitivity":
        """Return the sensitivity that is one error of ln Z, shared with no other model."""
        return cls(
            analytic=0.0,
            resampled=np.zeros(ENSEMBLE_MEMBERS),
            reshaped=np.zeros(ENSEMBLE_MEMBERS),
            floor_held=0.0,
            below=np.zeros(bins),
            above=np.zeros(bins),
            extrapolated=extrapolated,
            measured=error,
        )


class SpectrumLikelihood(abc.ABC):
    """ln p(data | ρ) of a common process, up to a constant.

    ρ is the RMS timing residual of a frequency bin, in seconds. A subclass gives ``setup``,
    ``__call__`` and ``sensitivity``. The other methods have defaults, which it may replace with
    faster ones. ``CustomLikelihood`` makes one from a plain function.
    """

    @property
    @abc.abstractmethod
    def setup(self) -> SpectrumSetup:
        """The frequency bins and the ORF."""

    @abc.abstractmethod
    def __call__(self, log10_rho: ArrayLike) -> Any:
        """Return ln L of spectra: (..., bins) -> (...). A log10 ρ of -inf is zero power."""

    @abc.abstractmethod
    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        """Return how far this likelihood's own uncertainty could move a model's evidence."""

    @property
    def tspan(self) -> float:
        """The array's time span T, in seconds."""
        return self.setup.tspan

    @property
    def bins(self) -> int:
        """The number of frequency bins."""
        return self.setup.bins

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each bin, in Hz."""
        return self.setup.frequencies

    @property
    def orf(self) -> str:
        """The ORF that models are scored under."""
        return self.setup.orf

    @property
    def description(self) -> str:
        """A sentence that says what this likelihood is, for the output."""
        return f"The likelihood is a {type(self).__name__}."

    @property
    def faults(self) -> tuple[str, ...]:
        """Reasons to trust no result from this likelihood, such as noise that it leaves out."""
        return ()

    @property
    def is_thread_safe(self) -> bool:
        """Whether several threads may evaluate it at once."""
        return False

    @property
    def is_smooth(self) -> bool:
        """Whether ln L is known to have no jumps. If not, the search for hidden modes is longer."""
        return False

    def batched(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln L of many spectra, for a sampler's batches: (points, bins) -> (points,)."""
        return np.asarray(self(log10_rho), dtype=float)

    def low_latency_function(self) -> BatchedLnLikelihood:
        """Return the function with the least cost for each call, for MCMC's one point at a time."""
        return self.batched

    def jax_function(self) -> Callable[[Any], Any] | None:
        """Return ln L of one spectrum as a callable JAX pytree, or None if JAX cannot trace it."""
        return None

    def max_likelihood_spectrum(self) -> tuple[np.ndarray, float] | None:
        """Return the best free spectrum (bins,) and its ln L, or None if they are not known.

        With them, ``compare`` also tests how well each model fits.
        """
        return None
