"""A chain becomes a la-forge core, and is the same chain when that is read."""

from dataclasses import fields, replace

import numpy as np
import pytest
from la_forge.core import Core

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import INPUTS, write_run

pytestmark = pytest.mark.filterwarnings("ignore::pta_surrogate.Notice")
CEFFYL = INPUTS / "4f_fs{hd}_ceffyl"


def assert_same_chain(again, chain, renamed=False):
    np.testing.assert_array_equal(again.log10_rho, chain.log10_rho)
    np.testing.assert_array_equal(again.rho_prior.low, chain.rho_prior.low)
    np.testing.assert_array_equal(again.rho_prior.high, chain.rho_prior.high)
    assert again.rho_prior.linear == chain.rho_prior.linear
    assert again.tspan == (chain.tspan and pytest.approx(chain.tspan, rel=1e-14))
    assert (again.columns != chain.columns) == renamed
    apart = {"log10_rho", "rho_prior", "tspan", "columns", "burn", "provenance"}
    others = [field.name for field in fields(chain) if field.name not in apart]
    for name in (*others, "assumptions", "warnings", "rho_prior_is_inferred"):
        assert getattr(again, name) == getattr(chain, name), name


def test_la_forge_has_the_samples_the_prior_and_the_frequencies(table, tmp_path):
    chain = ps.read_chain(write_run(tmp_path / "run", table), tspan=toy.TSPAN)
    live = chain.to_core(tmp_path / "saved.core")
    assert isinstance(live, Core)
    assert live.burn == 0
    # On opening a file, la-forge puts its own argument in place of the stored burn-in.
    for core in (live, Core(corepath=str(tmp_path / "saved.core"), burn=0)):
        assert core.params == list(chain.columns)
        np.testing.assert_array_equal(core.get_param("gw_log10_rho_1"), table[750:, 2])
        np.testing.assert_allclose(core.rn_freqs, toy.FREQUENCIES)
        assert list(core.priors) == ["gw_log10_rho:Uniform(pmin=-10.0, pmax=-4.0)[5]"]
    assert_same_chain(ps.read_chain(tmp_path / "saved.core"), chain)


def test_pooled_runs_keep_their_noise_their_orf_and_their_warnings(table, tmp_path):
    runs = [write_run(tmp_path / "a", table[:1500]), write_run(tmp_path / "b", table[1500:])]
    (runs[1] / "runtime_info.txt").write_text("Noise left out: dm_gp\n")
    chain = ps.read_chain(runs, tspan="16yr", bins=3, orf="hd", n_pulsars=20)
    assert chain.warnings
    assert_same_chain(ps.read_chain(chain.to_core()), chain)


@pytest.mark.parametrize(
    ("source", "options", "renamed"),
    [
        (CEFFYL, {}, False),
        (INPUTS / "draws_from_marginals.txt", {}, False),
        (INPUTS / "log10_h2omega.csv", {"quantity": "log10_h2omega", "tspan": "16yr"}, True),
    ],
)
def test_marginals_stay_marginals_and_inferred_bounds_stay_inferred(source, options, renamed):
    chain = ps.read_chain(source, **options)
    assert_same_chain(ps.read_chain(chain.to_core()), chain, renamed)


def test_the_lowest_of_discoverys_bins_under_a_linear_prior():
    table = toy.columns(toy.draw(1000, linear=True), "crn_log10_rho(5)[{}]")
    chain = ps.read_chain(table, bins=3, rho_prior=(-10, -4), rho_prior_kind="linearexp")
    assert_same_chain(ps.read_chain(chain.to_core()), chain, renamed=True)


def test_frequencies_that_are_not_harmonics():
    chain = replace(ps.read_chain(CEFFYL), harmonics=(1.0, 2.0, 3.0, 4.5))
    assert_same_chain(ps.read_chain(chain.to_core()), chain)
    assert ps.read_chain(chain.to_core(), bins=3).harmonics is None
    with pytest.raises(ps.SettingsError, match="only each bin's marginal"):
        ps.read_chain(chain.to_core(), draws="joint")


@pytest.mark.parametrize(
    ("old", "new"), [('"orf": null', '"orf": 3'), ('"bins": 5', '"bins": "5"'), ("}", "")]
)
def test_a_damaged_record_is_refused(samples, old, new):
    core = ps.read_chain(toy.columns(samples)).to_core()
    core.runtime_info = core.runtime_info.replace(old, new)
    with pytest.raises(ps.ChainError, match="runtime_info is damaged"):
        ps.read_chain(core)
