"""Spectral models whose evidence is hard to sample, and is known by quadrature.

Each is a power law or a log-normal with a twist: a second mode, a hard cut-off or a plateau. Its
likelihood depends on three numbers at most, so a grid gives its evidence. To raise the number of
parameters, the amplitude is made the sum of several, and others are added that change nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

YEAR = 365.25 * 86400
LnLikelihood = Callable[[np.ndarray], np.ndarray]


def powerlaw(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return log10 ρ, for numbers from 0 to 1 that span log10 A in (-18, -11) and γ in (0, 7)."""
    log10_A = -18 + 7 * amplitude[:, None]
    gamma = 7 * slope[:, None]
    return log10_A + (np.log10(YEAR**3 * f[0] / (12 * np.pi**2)) - gamma * np.log10(f * YEAR)) / 2


def lognormal(f: np.ndarray, amplitude: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Return log10 ρ, for log10 A in (-17, -10), log10 f_peak in (-8.55, -8) and σ = 0.8."""
    log10_A = -17 + 7 * amplitude[:, None]
    f_peak = 10 ** (-8.55 + 0.55 * peak[:, None])
    shape = -((np.log(f / f_peak) / 0.8) ** 2) / 2 / np.log(10)
    return log10_A + (np.log10(YEAR**3 * f[0] / (12 * np.pi**2)) + shape) / 2


def binaries(f: np.ndarray, amplitude: np.ndarray, _: np.ndarray) -> np.ndarray:
    """Return the power law with γ = 13/3."""
    return powerlaw(f, amplitude, np.full_like(amplitude, 13 / 21))


def no_power(f: np.ndarray, amplitude: np.ndarray, _: np.ndarray) -> np.ndarray:
    """Return a spectrum of zero power."""
    return np.full((len(amplitude), len(f)), -np.inf)


def cut_in_slope(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The power vanishes below γ = 3.5, which cuts through the posterior."""
    return np.where(slope[:, None] > 0.5, powerlaw(f, amplitude, slope), -np.inf)


def cut_obliquely(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The power vanishes beyond a line that is oblique to both parameters."""
    return np.where((amplitude - slope)[:, None] < 0.03, powerlaw(f, amplitude, slope), -np.inf)


def saturating(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The amplitude pauses at its best value, so the run ends on a plateau."""
    return binaries(f, amplitude - np.clip(amplitude - 0.475, 0, 0.02), slope)


def on_the_floor(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """All but the top of the amplitude's range lies on the noise floor."""
    return powerlaw(f, 0.3 + 5 * (amplitude - 1), slope)


def in_steps(f: np.ndarray, amplitude: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Both parameters are rounded down to a grid, so the likelihood is all plateaus."""
    return powerlaw(f, np.floor(50 * amplitude) / 50, np.floor(10 * slope) / 10)


Shape = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Case:
    """A model that is ``rare`` where one parameter lies in a window, and ``usual`` elsewhere.

    Attributes:
        kind: the difficulty that it poses.
        name: what the benchmark prints for it.
        usual, rare: functions from the frequencies, and two numbers from 0 to 1, to log10 ρ.
        window: the start and the width of that window, as shares of the parameter's prior.
        has_slope: whether either shape depends on its second number.
    """

    kind: str
    name: str
    usual: Shape
    rare: Shape | None = None
    window: tuple[float, float] = (0.0, 0.0)
    has_slope: bool = True

    @property
    def fewest_parameters(self) -> int:
        """The number that it needs: the amplitude, and any slope and window."""
        return 1 + self.has_slope + (self.rare is not None)

    def log10_rho(self, f: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return the spectra at standard normal points z, of shape (points, parameters)."""
        summed = 1 + (z.shape[1] - self.fewest_parameters + 1) // 2
        amplitude = special.ndtr(z[:, :summed].sum(axis=1) / np.sqrt(summed))
        slope = special.ndtr(z[:, summed]) if self.has_slope else amplitude
        spectra = self.usual(f, amplitude, slope)
        if self.rare is not None:
            switch = special.ndtr(z[:, -1]) - self.window[0]
            inside = (switch >= 0) & (switch < self.window[1])
            spectra[inside] = self.rare(f, amplitude[inside], slope[inside])
        return spectra

    def ln_z(self, f: np.ndarray, ln_likelihood: LnLikelihood) -> float:
        """Return the evidence by quadrature, to about 0.001 nats."""
        points = stats.qmc.Sobol(2, seed=0).random(2**20)

        def of_shape(shape: Shape) -> float:
            ln_l = [ln_likelihood(shape(f, *part.T)) for part in np.split(points, 16)]
            return float(special.logsumexp(ln_l) - np.log(len(points)))

        if self.rare is None:
            return of_shape(self.usual)
        shares = [1 - self.window[1], self.window[1]]
        return float(special.logsumexp([of_shape(self.usual), of_shape(self.rare)], b=shares))


CASES = [
    Case("one mode", "γ = 13/3", binaries, has_slope=False),
    Case("one mode", "power law", powerlaw),
    *(
        Case(f"a mode in {share:.1%} of the prior", name, usual, rare, (start, share), has_slope)
        for share in (0.02, 0.003)
        for name, usual, rare, start, has_slope in [
            ("free slope among γ = 13/3", binaries, powerlaw, 0.0, True),
            ("power law among log-normals", lognormal, powerlaw, 0.6, True),
            ("γ = 13/3 among no power", no_power, binaries, 0.3, False),
        ]
    ),
    Case("a hard cut-off", "in the slope", cut_in_slope),
    Case("a hard cut-off", "oblique", cut_obliquely),
    Case("a plateau", "at the top", saturating, has_slope=False),
    Case("a plateau", "the noise floor", on_the_floor),
    Case("a plateau", "in steps", in_steps),
]
