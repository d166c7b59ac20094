"""Models that a free spectrum cannot score."""

import numpy as np
import pytest
from enterprise.signals import deterministic_signals, gp_signals, parameter, utils
from enterprise_extensions import blocks, deterministic, models

import pta_surrogate as ps
from tests import toy
from tests.signals import block, fourier, pta_of


def psd(function):
    return fourier(parameter.function(function)(a=parameter.Uniform(0, 1)("gw_a")))


CASES = {
    "T": (lambda _: block(Tspan=1.002 * toy.TSPAN), r"T = 15\.0300 yr.*T is 15\.0000 yr"),
    "log frequencies": (lambda _: block(logf=True), "are not 1/T, 2/T"),
    "modes": (lambda _: block(modes=np.array([1, 2, 4]) / toy.TSPAN), "are not 1/T, 2/T"),
    "HD": (models.model_3a, "ORF of gw is Hellings-Downs"),
    "monopole": (lambda _: block(orf="monopole"), "ORF of gw is monopole"),
    "second ORF": (lambda _: block() + block(orf="hd", name="hd"), "second ORF"),
    "model_3b": (models.model_3b, "second ORF"),
    "free ORF": (lambda _: block(orf="bin_orf"), "ORF with free parameters"),
    "zero diagonal": (lambda _: block(orf="zero_diag_hd"), "none of uncorrelated"),
    "continuous wave": (lambda _: block() + deterministic.cw_block_circ(), "cw is deterministic"),
    "ephemeris": (lambda p: models.model_2a(p, bayesephem=True), "ephem.* is deterministic"),
    "ephemeris signal": (
        lambda _: block() + deterministic_signals.PhysicalEphemerisSignal(),
        "ephem.* is deterministic",
    ),
    "chromatic": (lambda _: block(idx=2), "chromatic"),
    "phase shift": (lambda _: block(pshift=True, pseed=1), "phase-shifted"),
    "dropout": (lambda p: pta_of(block(dropout=True), p), "dropout"),
    "coefficients": (lambda _: block(coefficients=True), "coefficients"),
    "noise alone": (lambda _: blocks.red_noise_block(), "no common process"),
    "some pulsars": (
        lambda p: pta_of(block(), p[:2]) + pta_of(gp_signals.TimingModel(), p[2:]),
        "only 2 of the 3 pulsars",
    ),
    "two priors": (
        lambda _: (
            block()
            + fourier(utils.powerlaw(log10_A=parameter.Uniform(-20, -9)("gw_log10_A")), "other")
        ),
        "two priors",
    ),
    "negative": (lambda _: psd(lambda f, a=0: (a - 0.5) * f), "NaN or negative at gw_a=0"),
    "failing": (lambda _: psd(lambda f, a=0: {}["key"]), "KeyError"),
    "sine": (lambda _: psd(lambda f, a=0: a * np.arange(len(f))), "sine and cosine"),
    "a number": (lambda _: 3.0, "3.0 is not a model"),
}


@pytest.mark.parametrize("case", CASES)
def test_both_ways_in_refuse_with_the_reason(likelihood, case):
    build, reason = CASES[case]
    model = build(likelihood.stand_in_pulsars())
    with pytest.raises(ps.ModelError, match=reason):
        likelihood.to_enterprise(model)
    with pytest.raises(ps.ModelError, match=reason):
        ps.compare(likelihood, ["powerlaw", model])


@pytest.mark.parametrize("own", ["curn", "hd", "monopole", "dipole"])
def test_a_surrogate_takes_only_its_own_orf(with_orf, own):
    for orf in ("crn", "hd", "monopole", "dipole"):
        if orf == own.replace("curn", "crn"):
            assert with_orf(own).to_enterprise(block(orf=orf)).param_names
        else:
            with pytest.raises(ps.ModelError, match="The likelihood's is"):
                with_orf(own).to_enterprise(block(orf=orf))


def test_a_t_typed_to_four_figures_passes(likelihood):
    assert likelihood.to_enterprise(block(Tspan=15.004 * toy.YEAR)).param_names


def test_a_bridged_pta_cannot_move_to_a_surrogate_of_another_orf(with_orf):
    pta = with_orf("hd").to_enterprise(block(orf="hd"))
    with pytest.raises(ps.ModelError, match="another ORF"):
        ps.compare(with_orf("curn"), pta)
