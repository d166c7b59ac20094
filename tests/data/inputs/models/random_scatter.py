import numpy as np

import pta_surrogate as ps

FYR = 1 / (365.25 * 86400)


def psd(f, log10_A):  # a power law with random scatter in each bin, as from a finite population
    mean = 10.0 ** (2 * log10_A) / (12 * np.pi**2) / FYR**3 * (f / FYR) ** -3.0
    return mean * np.random.lognormal(0, 0.7, len(f))


model = ps.Model.from_psd(psd, log10_A=ps.Uniform(-18, -11))
