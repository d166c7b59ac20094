"""Each pulsar's own red noise: a power law in the array's lowest bins, and its priors."""

from dataclasses import dataclass

import numpy as np

from pta_surrogate.units import YEAR

DEFAULT = ((-20.0, 0.0), (-11.0, 7.0))
"""enterprise_extensions' and discovery's lower and upper bounds on (log10 A, γ)."""
NONE = (-50.0, 0.0)
"""The fixed values of a pulsar that has no red noise to sample."""
PARAMETERS = ("log10_A", "gamma")


@dataclass(frozen=True, eq=False)
class RedPriors:
    """Attributes:
    low, high: (pulsars, 2) uniform bounds on log10 A and γ. Equal bounds fix a value.
    linear: (pulsars,) whether the prior is uniform in A instead, as ``LinearExp``.
    bins: the number of bins that the red noise is in.
    """

    low: np.ndarray
    high: np.ndarray
    linear: np.ndarray
    bins: int

    @classmethod
    def default(cls, pulsars: int, bins: int) -> "RedPriors":
        low, high = (np.tile(bounds, (pulsars, 1)) for bounds in DEFAULT)
        return cls(low, high, np.zeros(pulsars, bool), bins)

    @property
    def free(self) -> np.ndarray:
        """(pulsars, 2)"""
        return np.asarray(self.high > self.low)

    def text(self, pulsar: int, parameter: int) -> str:
        """One prior, as enterprise writes it."""
        low, high = self.low[pulsar, parameter], self.high[pulsar, parameter]
        kind = "LinearExp" if self.linear[pulsar] and parameter == 0 else "Uniform"
        return f"{kind}(pmin={low:.10g}, pmax={high:.10g})" if high > low else "fixed"

    def variance(self, red: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """(..., 2) values of log10 A and γ -> (..., bins of the array), in s²."""
        f = frequencies
        psd = 10 ** (2 * red[..., :1]) * YEAR**3 / (12 * np.pi**2) * (f * YEAR) ** -red[..., 1:]
        return np.asarray(psd * f[0] * (np.arange(len(f)) < self.bins))
