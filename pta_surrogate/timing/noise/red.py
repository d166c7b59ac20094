"""Each pulsar's own red noise: a power law in the array's lowest bins, and its priors."""

from dataclasses import dataclass

import numpy as np

from pta_surrogate.units import YEAR

RED_NOISE_PARAMETERS = ("log10_A", "gamma")
"""The power law's parameters, in the order of the last axis of every array of red-noise values."""

NO_RED_NOISE = (-50.0, 0.0)
"""The fixed (log10 A, γ) of a pulsar that has no red noise to sample."""

# The bounds on (log10 A, γ) that enterprise_extensions and discovery use by default.
_DEFAULT_LOW = (-20.0, 0.0)
_DEFAULT_HIGH = (-11.0, 7.0)


@dataclass(frozen=True, eq=False)
class RedPriors:
    """The priors on every pulsar's power-law red noise.

    Attributes:
        low: (pulsars, 2) the lower bounds on log10 A and γ.
        high: (pulsars, 2) the upper bounds. Equal bounds fix a value.
        linear: (pulsars,) whether the prior is uniform in A, as enterprise's ``LinearExp`` is,
            and not in log10 A.
        bins: the number of frequency bins that the red noise has power in.
    """

    low: np.ndarray
    high: np.ndarray
    linear: np.ndarray
    bins: int

    @classmethod
    def default(cls, pulsars: int, bins: int) -> "RedPriors":
        """Return the usual priors: log10 A in U(-20, -11) and γ in U(0, 7), for every pulsar."""
        return cls(
            low=np.tile(_DEFAULT_LOW, (pulsars, 1)),
            high=np.tile(_DEFAULT_HIGH, (pulsars, 1)),
            linear=np.zeros(pulsars, bool),
            bins=bins,
        )

    @property
    def free(self) -> np.ndarray:
        """Whether each pulsar's log10 A and γ are sampled, and not fixed: (pulsars, 2)."""
        return np.asarray(self.high > self.low)

    def text(self, pulsar: int, parameter: int) -> str:
        """Return one prior as enterprise writes it, or "fixed". Both arguments are indices."""
        low = self.low[pulsar, parameter]
        high = self.high[pulsar, parameter]
        if not high > low:
            return "fixed"
        is_amplitude = RED_NOISE_PARAMETERS[parameter] == "log10_A"
        kind = "LinearExp" if is_amplitude and self.linear[pulsar] else "Uniform"
        return f"{kind}(pmin={low:.10g}, pmax={high:.10g})"

    def variance(self, red: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return the variance of each Fourier coefficient, in s².

        Args:
            red: (..., 2) values of log10 A and γ.
            frequencies: (array bins,) 1/T, 2/T, ..., in Hz.

        Returns:
            (..., array bins), with zero above the red noise's own ``bins``.
        """
        log10_A = red[..., :1]
        gamma = red[..., 1:]
        psd = 10 ** (2 * log10_A) * YEAR**3 / (12 * np.pi**2) * (frequencies * YEAR) ** -gamma
        bin_width = frequencies[0]
        has_power = np.arange(len(frequencies)) < self.bins
        return np.asarray(psd * bin_width * has_power)
