from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pta_surrogate as ps
from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate.chains import RhoPrior
from tests import toy


def with_priors(samples, *entries):
    frame = pd.DataFrame(toy.columns(samples))
    frame.attrs["priors"] = list(entries)
    return frame


@pytest.mark.parametrize(
    "pattern",
    [
        "gw_log10_rho_{}",
        "gw_hd_log10_rho_{}",
        "log10_rho_{}",
        "gw_freespec_nocorr_log10_rho_{}",
        "crn_log10_rho[{}]",
        "gw_log10_rho(12)[{}]",
    ],
)
def test_bins_are_found_and_ordered_by_number(pattern):
    values = np.random.default_rng(0).normal(-7, 0.1, (300, 12))
    table = dict(sorted(toy.columns(values, pattern).items()))
    table |= toy.columns(values - 1, "J1909-3744_red_noise_log10_rho_{}")
    table |= toy.columns(values - 2, "B1937+21_dm_gp_log10_rho_{}")
    chain = ps.read_chain(table)
    np.testing.assert_array_equal(chain.log10_rho, values)
    assert chain.columns[10] == pattern.format(10)


def test_several_spectra_need_a_choice(samples):
    table = toy.columns(samples, "gw_hd_log10_rho_{}")
    table |= toy.columns(samples + 1, "gw_monopole_log10_rho_{}")
    with pytest.raises(ps.ChainError, match=r"gw_hd, gw_monopole.*`process=`"):
        ps.read_chain(table)
    with pytest.raises(ps.ChainError, match="one of: gw_hd, gw_monopole"):
        ps.read_chain(table, process="gw")
    chain = ps.read_chain(table, process="gw_monopole", n_pulsars=30)
    np.testing.assert_array_equal(chain.log10_rho, samples + 1)
    assert (chain.rank, ps.read_chain(table, process="gw_hd", n_pulsars=30).rank) == (1, 30)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["gw_log10_A", "gw_gamma"], "no free spectrum"),
        (["J1909-3744_red_noise_log10_rho_0"], "single pulsars"),
        (["gw_log10_rho(14)"], "scalar"),
        (["gw_log10_rho_0", "nmodel"], "hypermodel"),
        (["gw_log10_rho_0", "weight"], "sample weights"),
        (["gw_log10_rho_0", "gw_log10_rho_2"], "numbered 0, 2"),
        (["gw_log10_rho_1", "gw_log10_rho_2"], "numbered 1, 2"),
        (["gw_log10_rho(3)[0]", "gw_log10_rho(3)[1]"], "not 0 to 2"),
    ],
)
def test_columns_that_are_no_common_spectrum(samples, names, message):
    with pytest.raises(ps.ChainError, match=message):
        ps.read_chain(dict(zip(names, samples.T, strict=False)))


def test_burn_and_bins(samples):
    table = toy.columns(samples)
    np.testing.assert_array_equal(ps.read_chain(table, burn=0.1).log10_rho, samples[300:])
    chain = ps.read_chain(table, burn=7, bins=3)
    np.testing.assert_array_equal(chain.log10_rho, samples[7:, :3])
    assert "not set to zero" in chain.assumptions


@pytest.mark.parametrize(
    "option",
    [
        {"burn": -1},
        {"burn": 1.5},
        {"burn": float("nan")},
        {"bins": 0},
        {"bins": 6},
        {"rho_prior": (-4, -10)},
        {"n_pulsars": 0},
    ],
)
def test_bad_options(samples, option):
    with pytest.raises(ps.SettingsError, match=f"`{next(iter(option))}="):
        ps.read_chain(toy.columns(samples), **option)


def test_bad_samples(samples):
    def changed(rows, value):
        copy = samples.copy()
        copy[rows, 2] = value
        return copy

    for table, message in [
        (samples[:50], "Too few samples: 50"),
        (changed(40, np.nan), "gw_log10_rho_2 is NaN.*row 41"),
        (changed(40, -np.inf), "infinite"),
        (changed(slice(None), -7.0), "gw_log10_rho_2 is stuck"),
        (changed(slice(None), -7 + 1e-4 * samples[:, 2]), "gw_log10_rho_2 is stuck"),
        (changed(slice(None), samples[:, 0]), "gw_log10_rho_2 is a copy of gw_log10_rho_0"),
        (10**samples, "take its log10"),
    ]:
        with pytest.raises(ps.ChainError, match=message):
            ps.read_chain(toy.columns(table))


def test_an_unknown_tspan_is_never_guessed(samples):
    with pytest.raises(ps.ChainError, match="`tspan=`"):
        ps.SurrogateLikelihood.fit(ps.read_chain(toy.columns(samples)))


def test_recorded_priors(samples):
    arrays = "gw_log10_rho:LinearExp(pmin=[-10. -11. -12.\n -13. -14.], pmax=-4)[5]"
    prior = ps.read_chain(with_priors(samples, arrays), bins=3).rho_prior
    assert (prior.low.tolist(), prior.high.tolist()) == ([-10, -11, -12], [-4] * 3)
    # enterprise's LinearExp density
    expected = np.log(np.log(10) * 1e-6 / (1e-4 - 10.0 ** np.array([-10, -11, -12]))).sum()
    assert prior.ln_density(np.full(3, -6.0)) == pytest.approx(expected)
    assert ps.read_chain(with_priors(samples, arrays), rho_prior=(-15, -4)).rho_prior.linear

    with pytest.raises(ps.ChainError, match="Normal, which cannot be divided out"):
        ps.read_chain(with_priors(samples, "gw_log10_rho:Normal(mu=-7, sigma=1)[5]"))
    with pytest.raises(ps.ChainError, match="outside the rho prior"):
        ps.read_chain(with_priors(samples, "gw_log10_rho:Uniform(pmin=-9, pmax=-4)[5]"))


def test_an_inferred_prior_says_so(samples):
    chain = ps.read_chain(toy.columns(samples))
    assert chain.rho_prior.bounds == [-10, -4]
    assert "inferred" in chain.provenance["rho_prior"]
    assert "taken as uniform" in chain.assumptions


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.95])
def test_effective_samples_of_an_autoregressive_chain(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(60000, 2)), axis=0)
    expected = 60000 * (1 - memory) / (1 + memory)
    np.testing.assert_allclose(mcmc_effective_samples(series), expected, rtol=0.2)


@pytest.mark.parametrize(("low", "linear"), [(-9, False), (-15.5, False), (-10, True)])
def test_detections_follow_the_likelihood_whatever_the_prior(low, linear):
    profile = toy.by_bin(np.tile(np.linspace(-12, -4, 801)[:, None], toy.BINS))
    depth = profile.max(axis=0) - profile[0]
    entry = f"gw_log10_rho:{'LinearExp' if linear else 'Uniform'}(pmin={low}, pmax=-4)[5]"
    chain = ps.read_chain(with_priors(toy.draw(20000, prior=(low, -4), linear=linear), entry))
    assert chain.detections == list(depth > np.log(10)) == [True, True, True, False, False]


def test_faults_that_no_error_covers_are_warned_of(chain, samples):
    assert chain.warnings == ()
    moved = samples.copy()
    moved[:1500, 0] -= 0.03
    for table, prior, message in [
        (np.repeat(samples[:30], 100, axis=0), (-10, -4), "effective samples"),
        (samples, (-14, -4), "stop abruptly above the prior's lower bound in bins 3, 4, 5,"),
        (
            np.vstack([np.full((3, toy.BINS), -5), samples]),
            (-10, -4),
            "last is row 3: give `burn=`",
        ),
        (moved, (-10, -4), "halves disagree in bin 1,"),
        (toy.draw(3000, prior=(-10, -6)), (-10, -6), "cuts the chain off in bin 1."),
    ]:
        assert message in " ".join(ps.read_chain(toy.columns(table), rho_prior=prior).warnings)


@pytest.mark.parametrize(
    ("converted", "message"),
    [
        (lambda x: 100**x, "squared, half of that"),
        (lambda x: 2 * x, "log10 of rho squared"),
        (lambda x: np.log(10) * x, "ln rho"),
        (lambda x: x + 6, "another unit"),
    ],
)
def test_another_quantity_under_the_name_log10_rho(samples, converted, message):
    with pytest.raises(ps.ChainError, match=message):
        ps.read_chain(toy.columns(converted(samples)))


def test_an_upper_limit_run_with_no_record_of_its_prior(samples):
    table = toy.columns(np.log10(np.abs(np.random.default_rng(0).normal(0, 1e-7, (1000, 6)))))
    with pytest.raises(ps.ChainError, match='`rho_prior_kind="linearexp"`'):
        ps.read_chain(table)
    assert ps.read_chain(table, rho_prior_kind="LinearExp").rho_prior.linear
    assert not ps.read_chain(table, rho_prior_kind="uniform").rho_prior.linear
    recorded = with_priors(samples, "gw_log10_rho:Uniform(pmin=-10, pmax=-4)[5]")
    with pytest.raises(ps.ChainError, match="recorded prior is Uniform"):
        ps.read_chain(recorded, rho_prior_kind="linearexp")


def test_an_older_files_provenance_is_still_understood(samples):
    stored = {
        "rho_prior": "none on record: inferred from the samples",
        "assumptions": "It holds 2 runs. The far tails assume 40 pulsars; --n-pulsars sets that.",
    }
    chain = replace(ps.read_chain(toy.columns(samples)), provenance=stored)
    assert chain.rho_prior_is_inferred
    assert "on record" not in chain.source_of("rho_prior")
    assert chain.assumptions.count("40") == 1
    assert chain.with_pulsars(20, "counted").assumptions == "It holds 2 runs."


def test_a_prior_is_padded_with_its_last_bins_bounds():
    prior = RhoPrior(np.array([-10.0, -9.0]), np.array([-4.0, -5.0]), linear=True).padded(3)
    assert (prior.low.tolist(), prior.high.tolist()) == ([-10, -9, -9], [-4, -5, -5])
    assert prior.linear
