"""enterprise PSD functions that change their arguments, draw random numbers or exit."""

import sys

import numpy as np
import pytest
from enterprise.signals import gp_signals, parameter

import pta_surrogate as ps
from pta_surrogate.bridges.enterprise.process import common_process
from tests import toy


def process_of(psd, chain):
    spectrum = parameter.Function(psd, level=parameter.Uniform(-15, -12)("gw_level"))
    signal = gp_signals.FourierBasisGP(spectrum, components=toy.BINS, Tspan=toy.TSPAN, name="gw")
    return common_process(signal, chain.setup)


def test_a_psd_that_scales_its_frequencies_in_place(chain):
    def psd(f, level=-14):
        f /= 1e-8
        return 10**level * f**-3

    process = process_of(psd, chain)
    for _ in range(2):
        variance = process.variance({"gw_level": -13.0})
        np.testing.assert_allclose(variance, 1e-13 * (toy.FREQUENCIES / 1e-8) ** -3)


def test_a_random_psd_is_refused_as_such(chain):
    rng = np.random.default_rng(0)

    def psd(f, level=-14):
        return 10**level * rng.uniform(1, 2) * f**0

    with pytest.raises(ps.ModelError, match="not deterministic"):
        process_of(psd, chain)


def test_a_psd_that_exits(chain):
    def psd(f, level=-14):
        sys.exit("level is out of range")

    with pytest.raises(ps.ModelError, match="level is out of range"):
        process_of(psd, chain)
