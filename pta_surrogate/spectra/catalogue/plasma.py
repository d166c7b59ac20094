"""The early Universe's plasma, and how a wave from it is redshifted. Temperatures are in GeV.

The Standard Model's degrees of freedom, g_ρ for the energy and g_s for the entropy, are the fits of
Saikawa and Shirai (2018, arXiv:1803.01038, appendix C). The cosmological parameters are Planck's of
2018, as NANOGrav's search took them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.polynomial import polyval

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.spectra.quantities import HUBBLE_100

_LITTLE_H = 0.674  # the Hubble constant, over 100 km/s/Mpc
_OMEGA_RADIATION = 9.2188e-5
_REDUCED_PLANCK_MASS = 2.43532e18  # GeV
_T_TODAY = 2.348654e-13  # GeV
_HZ_IN_A_GEV = 1.5192674e24

_LN_T = np.log(10) * np.linspace(-5, 16, 841)
"""The temperatures at which the plasma is tabulated, from 10 keV to 1e16 GeV."""

_LOWEST_HOT_T = 0.12  # the fit has one form above this temperature, and another below

# The hot form is two ratios of power series in ln T, whose coefficients are these columns: the
# numerator and the denominator of g_ρ, and then those of g_ρ/g_s - 1.
_HOT_SERIES = np.array(
    [
        [1.0, 1.43382e-2, 1.0, 7.07388e1],
        [1.11724, 1.37559e-2, 6.07869e-1, 9.18011e1],
        [3.12672e-1, 2.92108e-3, -1.54485e-1, 3.31892e1],
        [-4.68049e-2, -5.38533e-4, -2.24034e-1, -1.39779],
        [-2.65004e-2, -1.62496e-4, -2.82147e-2, -1.52558],
        [-1.19760e-3, -2.87906e-5, 2.90620e-2, -1.97857e-2],
        [1.82812e-4, -3.84278e-6, 6.86778e-3, -1.60146e-1],
        [1.36436e-4, 2.78776e-6, -1.00005e-3, 8.22615e-5],
        [8.55051e-5, 7.40342e-7, -1.69104e-4, 2.02651e-2],
        [1.22840e-5, 1.17210e-7, 1.06301e-5, -1.82134e-5],
        [3.82259e-7, 3.72499e-9, 1.69528e-6, 7.83943e-5],
        [-6.87035e-9, -6.74107e-11, -9.33311e-8, 7.13518e-5],
    ]
)


class _Suppression(NamedTuple):
    """How a species leaves the plasma: as exp(-rate x) times a cubic in x = mass / T."""

    rate: float
    cubic: tuple[float, float, float, float]

    def factor(self, mass: float) -> np.ndarray:
        """Return the share of a species of this mass that is left at each of ``_LN_T``."""
        x = mass / np.exp(_LN_T)
        return np.asarray(np.exp(-self.rate * x) * polyval(x, self.cubic))


class _Statistics(NamedTuple):
    """The suppression of a fermion's or a boson's energy and entropy."""

    energy: _Suppression
    entropy: _Suppression


class _Species(NamedTuple):
    """One term of the cold form: a mass in GeV, and its weights in g_ρ and in g_s."""

    mass: float
    energy_weight: float
    entropy_weight: float
    statistics: _Statistics


_FERMION = _Statistics(
    energy=_Suppression(1.04855, (1, 1.03757, 0.508630, 0.0893988)),
    entropy=_Suppression(1.04190, (1, 1.03400, 0.456426, 0.0595249)),
)
_BOSON = _Statistics(
    energy=_Suppression(1.03149, (1, 1.03317, 0.398264, 0.0648056)),
    entropy=_Suppression(1.03365, (1, 1.03397, 0.342548, 0.0506182)),
)
_ELECTRON = _Species(511e-6, 3.495, 3.442, _FERMION)
_SPECIES = (
    _ELECTRON,
    _Species(0.1056, 3.446, 3.468, _FERMION),  # the muon
    _Species(0.135, 1.05, 1.034, _BOSON),  # the neutral pion
    _Species(0.140, 2.08, 2.068, _BOSON),  # the charged pions
    _Species(0.5, 4.165, 4.16, _BOSON),  # these four stand for the heavier hadrons
    _Species(0.77, 30.55, 30.55, _BOSON),
    _Species(1.2, 89.4, 90.0, _BOSON),
    _Species(2.0, 8209.0, 6209.0, _BOSON),
)


def _cold_degrees_of_freedom() -> np.ndarray:
    """Return g_ρ and g_s by the cold form, of shape (2, temperatures)."""
    # The massless species: photons, and neutrinos, which the electrons' annihilation leaves colder.
    neutrino_factor = 1 + 7 / 4 * _FERMION.entropy.factor(_ELECTRON.mass)
    g_rho = 2.030 + 1.353 * neutrino_factor ** (4 / 3)
    g_s = 2.008 + 1.923 * neutrino_factor
    for species in _SPECIES:
        g_rho += species.energy_weight * species.statistics.energy.factor(species.mass)
        g_s += species.entropy_weight * species.statistics.entropy.factor(species.mass)
    return np.array([g_rho, g_s])


def _hot_degrees_of_freedom() -> np.ndarray:
    """Return g_ρ and g_s by the hot form, of shape (2, temperatures)."""
    numerator, denominator, excess_numerator, excess_denominator = polyval(_LN_T, _HOT_SERIES)
    g_rho = numerator / denominator
    g_s = g_rho / (1 + excess_numerator / excess_denominator)
    return np.array([g_rho, g_s])


_G_RHO, _G_S = np.where(
    np.exp(_LN_T) < _LOWEST_HOT_T, _cold_degrees_of_freedom(), _hot_degrees_of_freedom()
)
_G_RHO_TODAY = _G_RHO[0]
_G_S_TODAY = _G_S[0]

_DILUTION = _G_RHO / _G_RHO_TODAY * (_G_S_TODAY / _G_S) ** (4 / 3)
"""At each temperature, the factor by which waves have since lost energy against radiation."""

_LN_HUBBLE = _LN_T + np.log(
    np.pi
    * np.sqrt(_G_RHO / 90)
    * np.cbrt(_G_S_TODAY / _G_S)
    * _T_TODAY
    / _REDUCED_PLANCK_MASS
    * _HZ_IN_A_GEV
)
"""At each temperature, ln of the Hubble rate in Hz, redshifted to today."""

_H2_OMEGA_RADIATION = (
    np.pi**2
    / 90
    * _G_RHO_TODAY
    * (_T_TODAY**2 * _HZ_IN_A_GEV / _REDUCED_PLANCK_MASS / HUBBLE_100) ** 2
)


def hubble_today(log10_T: Array) -> Array:
    """Return the Hubble rate at this temperature, redshifted to today, in Hz."""
    ln_t = np.log(10) * log10_T
    # H/T is interpolated, so that H stays proportional to T beyond the table.
    return jnp.exp(ln_t + jnp.interp(ln_t, _LN_T, _LN_HUBBLE - _LN_T))


def h2omega_today(log10_T: Array) -> Array:
    """Return today's h²Ω of waves that held all of the energy at this temperature."""
    return _H2_OMEGA_RADIATION * jnp.interp(np.log(10) * log10_T, _LN_T, _DILUTION)


def h2omega_from_horizon(f: Array) -> Array:
    """Return today's h²Ω of waves of f Hz that held all the energy as they entered the horizon."""
    dilution = jnp.interp(jnp.log(2 * np.pi * f), _LN_HUBBLE, _DILUTION)
    return _LITTLE_H**2 * _OMEGA_RADIATION * dilution
