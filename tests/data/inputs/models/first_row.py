"""Strain interpolated on a grid of two parameters. Right in PTArcade's default (Ceffyl) mode."""

import numpy as np
from ptarcade.models_utils import prior
from scipy.interpolate import RegularGridInterpolator

parameters = {"log10_h": prior("Uniform", -16, -13), "slope": prior("Uniform", -1, 1)}
LEVELS, SLOPES = [-16.0, -13.0], [-1.0, 1.0]


def spectrum(f, log10_h, slope):
    table = np.array([[a + s * np.log10(f / 1e-8) for s in SLOPES] for a in LEVELS])
    # Each parameter arrives as an array of one value, so the result has a leading axis of one.
    strain = 10 ** RegularGridInterpolator((LEVELS, SLOPES), table)((log10_h, slope))[0]
    return 2 * np.pi**2 / 3 * (strain * f / 3.2407792894e-18) ** 2
