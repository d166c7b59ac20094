import numpy as np
import pytest

from pta_surrogate.chains import RhoPrior
from pta_surrogate.chains.analysis import Analysis, Aspect, find_differences
from pta_surrogate.units import YEAR

GAMMA = "Uniform(pmin=0, pmax=7)"


def prior(low=-10.0, high=-4.0, bins=3, linear=False):
    return RhoPrior(np.full(bins, low), np.full(bins, high), linear)


KNOWN = {
    "tspan": 16 * YEAR,
    "bins": 3,
    "sampled_bins": 30,
    "harmonics": (1, 2, 3),
    "orf": "hd",
    "pulsars": ("A", "B"),
    "rho_prior": prior(),
    "noise_priors": {"A_gamma": GAMMA},
}


def differences(aspects=Aspect, **changes):
    changed = Analysis(label="two", **(KNOWN | changes))
    return find_differences(Analysis(label="one", **KNOWN), changed, aspects)


@pytest.mark.parametrize(
    ("changes", "aspect", "words"),
    [
        ({"tspan": 15 * YEAR}, Aspect.TSPAN, "T is 16.0000 yr in one, and 15.0000 yr in two."),
        ({"bins": 5}, Aspect.BINS, "3 in one, and 5 in two"),
        ({"sampled_bins": 14}, Aspect.SAMPLED_BINS, "30 in one, and 14 in two"),
        ({"harmonics": (1, 2.5)}, Aspect.FREQUENCIES, "bin 2 is 2/T in one, and 2.5/T in two"),
        ({"orf": "curn"}, Aspect.ORF, "Hellings-Downs in one, and uncorrelated in two"),
        ({"pulsars": ("A", "C")}, Aspect.PULSAR_NAMES, "only one has B; only two has C"),
        ({"pulsars": (), "n_pulsars": 9}, Aspect.PULSAR_COUNT, "2 in one, and 9 in two"),
        ({"rho_prior": prior(low=-10.4)}, Aspect.RHO_PRIOR, "[-10.4, -4] in two"),
        ({"noise_priors": {}}, Aspect.NOISE_PARAMETERS, "only one has A_gamma"),
        ({"noise_priors": {"A_gamma": "Constant=3"}}, Aspect.NOISE_PRIORS, "Constant=3 in two"),
    ],
)
def test_each_difference_is_found_and_gives_both_values(changes, aspect, words):
    (found,) = differences(**changes)
    assert found.aspect is aspect
    assert words in found.sentence
    assert differences(set(Aspect) - {aspect}, **changes) == []


@pytest.mark.parametrize("other", [prior(low=-11), prior(linear=True)])
def test_a_prior_that_reshapes_the_samples_differs_in_its_floor(other):
    assert differences([Aspect.RHO_PRIOR_FLOOR], rho_prior=other)


@pytest.mark.parametrize(
    "changes",
    [
        dict.fromkeys(KNOWN),
        {"tspan": 16.004 * YEAR},
        {"orf": "correlated"},
        {"rho_prior": prior(bins=5)},
        {"noise_priors": {"A_gamma": ""}},
        {"noise_priors": {"A_gamma": "Uniform(pmin=0.0, pmax=np.float64(7.0))"}},
    ],
)
def test_what_is_unknown_or_only_printed_otherwise_is_no_difference(changes):
    assert differences(**changes) == []


def test_a_correlated_run_is_not_curn():
    correlated = Analysis(label="one", orf="correlated")
    assert find_differences(correlated, Analysis(label="two", orf="curn"), Aspect)
