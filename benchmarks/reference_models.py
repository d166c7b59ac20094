"""The models that the cases have exact answers for.

The formulas and the priors here are independent of the package's models, since those are what the
answers are used to measure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

YEAR = 365.25 * 86400.0


def powerlaw(f: np.ndarray, log10_A: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Return ρ² of a power law, in s², at the frequencies 1/T, 2/T, ..."""
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma * f[0]


def lognormal(
    f: np.ndarray, log10_A: np.ndarray, log10_f_peak: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """Return ρ² of a log-normal peak, in s², at the frequencies 1/T, 2/T, ..."""
    shape = np.exp(-(np.log(f / 10.0**log10_f_peak) ** 2) / (2 * sigma**2))
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * shape * f[0]


@dataclass(frozen=True)
class ReferenceModel:
    """A spectrum, and the bounds of each of its parameters' uniform priors.

    ``variance`` takes the frequencies and then the parameters, in the order of ``bounds``.
    """

    variance: Callable[..., np.ndarray]
    bounds: dict[str, tuple[float, float]]

    @property
    def low(self) -> np.ndarray:
        return np.array([low for low, _ in self.bounds.values()])

    @property
    def high(self) -> np.ndarray:
        return np.array([high for _, high in self.bounds.values()])

    def from_unit_cube(self, unit: np.ndarray) -> np.ndarray:
        """Return the parameters at these prior quantiles: (points, parameters), in and out."""
        return self.low + unit * (self.high - self.low)

    def log10_rho(self, frequencies: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Return the spectra: (points, parameters) -> (points, bins)."""
        return np.log10(self.variance(frequencies, *parameters.T[:, :, None])) / 2


MODELS = {
    "powerlaw": ReferenceModel(powerlaw, {"log10_A": (-18, -11), "gamma": (0, 7)}),
    "lognormal": ReferenceModel(
        lognormal, {"log10_A": (-17, -10), "log10_f_peak": (-8.55, -8.0), "sigma": (0.3, 1.0)}
    ),
    "powerlaw(gamma=13/3)": ReferenceModel(
        partial(powerlaw, gamma=13 / 3), {"log10_A": (-18, -11)}
    ),
}
"""Each is under the name that ``compare`` gives to the same model."""

OTHER_MODELS = {
    "powerlaw(gamma=3)": ReferenceModel(partial(powerlaw, gamma=3), {"log10_A": (-18, -11)}),
    "powerlaw(gamma=2)": ReferenceModel(partial(powerlaw, gamma=2), {"log10_A": (-18, -11)}),
    "lognormal(log10_f_peak=-8.55, sigma=0.7)": ReferenceModel(
        partial(lognormal, log10_f_peak=-8.55, sigma=0.7), {"log10_A": (-17, -10)}
    ),
}
"""The simulated cases have answers for these too. With one parameter each, they are cheap."""
