"""The early Universe's plasma, and how a wave from it is redshifted. Temperatures are in GeV.

The Standard Model's degrees of freedom are the fits of Saikawa and Shirai (2018, arXiv:1803.01038,
appendix C). The cosmological parameters are Planck's of 2018, as NANOGrav's search took them.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.polynomial import polyval

from pta_surrogate.spectra.quantities import HUBBLE

H = 0.674
OMEGA_RADIATION = 9.2188e-5
_PLANCK_MASS, _T_TODAY, _HZ_IN_A_GEV = 2.43532e18, 2.348654e-13, 1.5192674e24
_LN_T = np.log(10) * np.linspace(-5, 16, 841)

# Above 120 MeV, the numerators and denominators of g_ρ, and of g_ρ/g_s - 1, as series in ln T.
_HOT = np.array(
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
# Below it, each species' mass and its weights in g_ρ and g_s. The first two are fermions.
_SPECIES = (
    (511e-6, 3.495, 3.442),
    (0.1056, 3.446, 3.468),
    (0.135, 1.05, 1.034),
    (0.140, 2.08, 2.068),
    (0.5, 4.165, 4.16),
    (0.77, 30.55, 30.55),
    (1.2, 89.4, 90.0),
    (2.0, 8209.0, 6209.0),
)
# A species fades as exp(-kx) times a cubic in x = mass / T. Each row is k and then the cubic.
_FERMION = ((1.04855, 1, 1.03757, 0.508630, 0.0893988), (1.04190, 1, 1.03400, 0.456426, 0.0595249))
_BOSON = ((1.03149, 1, 1.03317, 0.398264, 0.0648056), (1.03365, 1, 1.03397, 0.342548, 0.0506182))


def _degrees() -> np.ndarray:
    """(2, temperatures): g_ρ and g_s."""

    def fading(kind: tuple[tuple[float, ...], ...], mass: float) -> np.ndarray:
        x = mass / np.exp(_LN_T)
        return np.array([np.exp(-rate * x) * polyval(x, cubic) for rate, *cubic in kind])

    neutrinos = 1 + 7 / 4 * fading(_FERMION, _SPECIES[0][0])[1]
    cold = np.array([2.030 + 1.353 * neutrinos ** (4 / 3), 2.008 + 1.923 * neutrinos])
    for i, (mass, *weights) in enumerate(_SPECIES):
        cold += np.array(weights)[:, None] * fading(_FERMION if i < 2 else _BOSON, mass)
    a, b, c, d = polyval(_LN_T, _HOT)
    return np.where(np.exp(_LN_T) < 0.12, cold, [a / b, a / b / (1 + c / d)])


_G_RHO, _G_S = _degrees()
_DILUTION = _G_RHO / _G_RHO[0] * (_G_S[0] / _G_S) ** (4 / 3)
_LN_HUBBLE = _LN_T + np.log(
    np.pi * np.sqrt(_G_RHO / 90) * np.cbrt(_G_S[0] / _G_S) * _T_TODAY / _PLANCK_MASS * _HZ_IN_A_GEV
)
_H2_OMEGA_RADIATION = (
    np.pi**2 / 90 * _G_RHO[0] * (_T_TODAY**2 * _HZ_IN_A_GEV / _PLANCK_MASS / HUBBLE) ** 2
)


def hubble_today(log10_T: Array) -> Array:
    """The Hubble rate at this temperature, redshifted to today, in Hz."""
    ln_t = np.log(10) * log10_T
    return jnp.exp(ln_t + jnp.interp(ln_t, _LN_T, _LN_HUBBLE - _LN_T))


def h2omega_today(log10_T: Array) -> Array:
    """Today's h²Ω of waves that held all of the energy at this temperature."""
    return _H2_OMEGA_RADIATION * jnp.interp(np.log(10) * log10_T, _LN_T, _DILUTION)


def h2omega_from_horizon(f: Array) -> Array:
    """The same, for the temperature at which a wave of f Hz entered the horizon."""
    dilution = jnp.interp(jnp.log(2 * np.pi * f), _LN_HUBBLE, _DILUTION)
    return H**2 * OMEGA_RADIATION * dilution
