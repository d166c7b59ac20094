"""A bound that cuts a chain off is found from the samples."""

import numpy as np
import pytest

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import INPUTS


@pytest.mark.parametrize("rho_prior", [None, (-10, -4)])
def test_a_real_chain_cut_at_the_top(rho_prior):
    (warning,) = ps.read_chain(INPUTS / "cut_at_the_top.csv", rho_prior=rho_prior).warnings
    assert "cuts the chain off in bin 1:" in warning
    assert "-6.40" in warning


@pytest.mark.parametrize("i", range(toy.BINS))
def test_a_cut_in_any_bin(i):
    samples = toy.draw(8000)
    kept = samples[samples[:, i] < np.quantile(samples[:, i], 0.85)]
    (warning,) = ps.read_chain(toy.columns(kept)).warnings
    assert f"cuts the chain off in bin {i + 1}:" in warning


def test_one_bound_that_cuts_thinly_sampled_floors():
    floors = np.random.default_rng(0).uniform(-14, -7.5, (600, 14))
    (warning,) = ps.read_chain(toy.columns(floors)).warnings
    assert "stop abruptly at log10 rho = -7.5" in warning


def test_a_cut_through_the_lower_side_of_a_peak(samples):
    kept = samples[samples[:, 0] > np.quantile(samples[:, 0], 0.2)]
    (warning,) = ps.read_chain(toy.columns(kept)).warnings
    assert "above the prior's lower bound in bin 1," in warning


@pytest.mark.parametrize("width", [0.03, 0.06, 0.2])
def test_whole_peaks_give_no_alarm_when_rounded_or_repeated(width):
    peaks = np.random.default_rng(0).normal(-7, width, (4000, 14))
    for samples in (peaks, peaks.round(3), np.repeat(peaks[:800], 5, axis=0)):
        assert ps.read_chain(toy.columns(samples)).warnings == ()


def test_no_reference_chain_is_called_cut_or_marginal(data):
    for path in [*data.glob("**/chain.core"), data / "chains/discovery.feather"]:
        rounded = ps.read_chain(path).log10_rho[:4000].round(2)
        chain = ps.read_chain(toy.columns(rounded))
        assert not any("abruptly" in warning for warning in chain.warnings), path
        assert not chain.marginals_only, path
