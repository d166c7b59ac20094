"""The same spectrum, written so that the shapes of its arguments do not matter."""

import numpy as np
from ptarcade.models_utils import prior

parameters = {"log10_h": prior("Uniform", -16, -13), "slope": prior("Uniform", -1, 1)}


def spectrum(f, log10_h, slope):
    return 2 * np.pi**2 / 3 * (10**log10_h * (f / 1e-8) ** slope * f / 3.2407792894e-18) ** 2
