"""Tails measured on compressed pulsars."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import pta_surrogate as ps
from tests import pulsars, toy

STORED = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def exact(array):
    return pulsars.reference(array)


def test_smooth_spectra_far_outside_the_chain(measured, unmeasured, exact):
    grid = np.meshgrid(np.linspace(-16, -13, 20), np.linspace(0, 7, 15))
    x = np.log10(toy.powerlaw_rho2(*grid)).reshape(-1, 5) / 2
    truth = exact(x)
    inside = measured.chain.log10_rho[::15]
    kept = truth > truth.max() - 60

    def misses(likelihood):
        zero = np.mean(likelihood(inside) - exact(inside))
        return np.sqrt(np.mean((likelihood(x) - truth - zero)[kept] ** 2))

    assert np.ptp(truth[kept]) > 40
    assert misses(measured) < min(0.3, misses(unmeasured) / 5)


def test_it_is_normalised_over_the_chains_prior(measured, exact):
    """The free spectrum's evidence is that in a box, over the chain's share in the box."""
    inside = measured.chain.log10_rho[::10]
    rng = np.random.default_rng(0)
    low, high = np.quantile(measured.chain.log10_rho, [0.2, 0.8], axis=0)
    share = np.mean(
        ((measured.chain.log10_rho > low) & (measured.chain.log10_rho < high)).all(axis=1)
    )
    in_box = logsumexp(exact(rng.uniform(low, high, (2000, 5)))) - np.log(2000)
    ln_z = in_box + np.log((high - low) / 6).sum() - np.log(share)
    assert np.mean(exact(inside) - measured(inside)) == pytest.approx(ln_z, abs=0.25)


def test_the_limits_and_gradients(measured):
    x = np.median(measured.chain.log10_rho, axis=0)
    for value in (-np.inf, -1e30, -30.0, 0.0, 1e30):
        moved = np.r_[value, x[1:]]
        assert np.isfinite([measured(moved), *jax.grad(measured)(moved)]).all()
    slope = jax.grad(measured)(np.r_[2.0, x[1:]])[0]
    assert slope == pytest.approx(-2 * pulsars.COUNT * np.log(10), rel=1e-3)


def test_the_error_narrows_and_stays_honest(measured, unmeasured, array, exact):
    models, truth = pulsars.two_spectra(exact)
    (wide,) = ps.compare(unmeasured, models).bayes_factors
    comparison = ps.compare(unmeasured, models, pulsars=array)
    (narrow,) = comparison.bayes_factors
    assert abs(narrow.log10_bf - truth) < 3 * narrow.error < wide.error
    assert narrow.trusted
    assert truth < -3
    assert narrow == ps.compare(measured, models).bayes_factors[0]
    assert "measured tails" in str(comparison)
    assert "8 compressed pulsars" in comparison.to_dict()["notes"][0]


def test_a_spectrum_unlike_any_measured_is_not_trusted(measured):
    models = [f"powerlaw(gamma=4,log10_A={a})" for a in (-13.9, -6)]
    (factor,) = ps.compare(measured, models).bayes_factors
    assert not factor.trusted
    assert "unlike any that were measured" in factor.warnings[-1]


def test_no_common_process_is_known_exactly(measured, exact):
    zero = float(measured.measured_pulsars.no_signal_ln_l)
    assert measured(np.full(5, -np.inf)) == pytest.approx(zero, abs=0.005)
    inside = measured.chain.log10_rho[::15]
    assert np.mean(measured(inside) - zero - exact(inside)) == pytest.approx(0, abs=0.02)


def test_an_integral_that_did_not_converge_is_a_fault_of_the_file(measured, tmp_path):
    tails = measured.blend.tails
    failed = replace(tails, pulsars=replace(tails.pulsars, converged=np.array(0.0)))
    replace(measured, blend=measured.blend.with_tails(failed)).save(tmp_path / "failed.h5")
    (fault,) = ps.SurrogateLikelihood.load(tmp_path / "failed.h5").faults
    assert "has not converged" in fault
    assert measured.faults == ()


def test_they_are_stored(measured, tmp_path):
    measured.save(tmp_path / "measured.h5")
    loaded = ps.SurrogateLikelihood.load(tmp_path / "measured.h5")
    assert jax.tree.all(jax.tree.map(np.array_equal, loaded, measured))
    assert loaded.record == measured.record


def test_version_2_files_still_give_the_full_likelihood(exact):
    x = np.log10(toy.powerlaw_rho2([-13.9, -14.4, -13.3], [4, 4, 3])) / 2
    stored = ps.SurrogateLikelihood.load(STORED / "surrogate_v2_measured.h5")
    assert np.ptp(stored(x) - exact(x)) < 0.5 < np.ptp(exact(x)) / 10
    assert len(stored.chain.run.sampled) == 2 * pulsars.COUNT
    frozen = ps.SurrogateLikelihood.load(STORED / "surrogate_v2_frozen.h5")
    assert frozen.record.tails == "frozen"
    written = json.loads((STORED / "surrogate_v2_values.json").read_text())
    np.testing.assert_allclose([stored(x), frozen(x)], written, rtol=1e-9)
    assert np.ptp(frozen(x) - exact(x)) < np.ptp(exact(x)) / 3


def test_the_bridges_carry_them(measured):
    values = {"gw_log10_A": -15.0, "gw_gamma": 3.0}
    x = np.log10(toy.powerlaw_rho2(-15, 3)) / 2
    pta = measured.to_enterprise(ps.powerlaw, name="gw")
    for found in (pta.get_lnlikelihood(values), measured.to_discovery(ps.powerlaw)(values)):
        assert abs(found - measured(x)) < 1e-8


def test_what_cannot_be_measured(unmeasured, array):
    monopole = replace(unmeasured.chain, orf="monopole")
    for chain, options, message in [
        (unmeasured.chain, {"tails": "measured"}, "`pulsars=`"),
        (monopole, {"tails": "measured", "pulsars": array}, "only under CURN or Hellings-Downs"),
        (unmeasured.chain, {"pulsars": [array]}, "Cannot take pulsars from a list"),
    ]:
        with pytest.raises(ps.SettingsError, match=message):
            ps.SurrogateLikelihood.fit(chain, **options)
    with pytest.raises(ps.SettingsError, match="'constant' cannot be measured on pulsars"):
        unmeasured.measure_tails(array, tails="constant")
