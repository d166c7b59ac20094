"""The catalogue, against other people's functions and the published formulas."""

import numpy as np
import pytest
from enterprise.signals import gp_priors
from scipy import integrate, stats

import pta_surrogate as ps
from pta_surrogate.spectra.catalogue import cosmological, plasma
from tests import toy

F = np.arange(1, 31) / toy.TSPAN
H100 = 100 / 3.0856776e19


def h2omega(name, f, **values):
    return np.asarray(ps.CATALOGUE[name].psd(f, values)) * 8 * np.pi**4 * f**5 / H100**2


@pytest.mark.parametrize(
    ("name", "renamed"),
    [
        ("powerlaw", {}),
        ("turnover", {"log10_fbend": "lf0"}),
        ("turnover_knee", {"log10_fbend": "lfb", "log10_fknee": "lfk"}),
        ("broken_powerlaw", {}),
        ("flat_powerlaw", {}),
        ("t_process", {}),
        ("free_spectrum", {}),
    ],
)
def test_against_enterprise(name, renamed):
    model = ps.CATALOGUE[name].in_bins(len(F))
    draws = model.from_normal(np.random.default_rng(0).normal(size=(3, len(model.priors))))
    for row in np.column_stack(list(draws.values())):
        values = dict(zip(draws, row, strict=True))
        theirs = {}
        for key, value in values.items():
            if key[-1].isdigit():
                theirs.setdefault(key.rpartition("_")[0], []).append(value)
            else:
                theirs[renamed.get(key, key)] = value
        expected = getattr(gp_priors, name)(np.repeat(F, 2), **theirs)[::2]
        np.testing.assert_allclose(model.psd(F, values) / toy.TSPAN, expected, rtol=1e-9)


def test_the_running_power_law_has_its_amplitude_and_its_slope():
    values = {"log10_A": -14.1, "gamma": 2.6, "beta": 0.9}
    f_ref = 0.1 / toy.YEAR
    model = ps.CATALOGUE["running_powerlaw"]
    strain = np.sqrt(12 * np.pi**2 * f_ref**3 * model.psd([f_ref], values)[0])
    slope = -np.log(model.psd(F * 1.0001, values) / model.psd(F / 1.0001, values)) / 2e-4
    assert np.log10(strain) == pytest.approx(-14.1)
    np.testing.assert_allclose(slope, 2.6 + 0.9 * np.log(F / f_ref), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [  # NANOGrav's model files give these, once a transition's shape is divided by its area
        ("inflation", (2.6, -14, -1), (3.467e-10, 2.18e-09, 5.573e-09)),
        ("domain_walls", (-1, -0.8, 0.7, 1.5), (5.177e-11, 3.193e-09, 4.177e-09)),
        ("pt_bubble", (0, -0.7, -0.3, 2, 1.5, 2), (6.165e-11, 1.171e-09, 2.962e-09)),
        ("pt_sound", (-0.3, -1.7, -0.8, 4, 3, 4), (1.017e-12, 2.305e-10, 2.845e-10)),
        ("sigw_delta", (-7.4, -1), (1.584e-08, 6.69e-08, 4.483e-08)),
    ],
)
def test_against_nanograv(name, values, expected):
    values = dict(zip(ps.CATALOGUE[name].priors, values, strict=True))
    found = h2omega(name, np.array([2e-9, 1e-8, 5e-8]), **values)
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2.5, 1.2, 3), (5, 2, 4)])
def test_a_transitions_shape_has_unit_area(shape):
    ln_x = np.linspace(-40, 40, 4001)
    area = integrate.trapezoid(cosmological._peak_shape(np.exp(ln_x), *map(float, shape)), ln_x)
    assert cosmological._peak_area(*map(float, shape)) == pytest.approx(area, rel=1e-6)


def test_induced_waves_end_at_twice_the_peak():
    found = h2omega("sigw_delta", np.array([1.99e-8, 2.01e-8]), log10_f_peak=-8, log10_A=-1)
    assert found[0] > 0 == found[1]


def test_the_plasma_against_ptarcades_tables(models_utils):
    log10_t = np.linspace(-4, 4, 81)
    theirs = models_utils.freq_at_temp(10**log10_t)
    np.testing.assert_allclose(plasma.hubble_today(log10_t) / (2 * np.pi), theirs, rtol=0.02)


def test_the_smbhb_prior_is_nanogravs():
    draws = ps.smbhb.from_normal(np.vstack([np.zeros(2), np.eye(2)]))
    centre, *steps = np.column_stack([draws["log10_A"], draws["gamma"]])
    root = np.array(steps) - centre
    np.testing.assert_allclose(centre, [-15.615, 4.707], atol=1e-3)
    np.testing.assert_allclose(root.T @ root, [[0.2787, -0.0026], [-0.0026, 0.1242]], atol=1e-4)


def test_three_quantities_give_one_spectrum():
    def strain(f):
        return 2e-15 * (f * toy.YEAR) ** (-2 / 3)

    expected = toy.powerlaw_rho2(np.log10(2e-15), 13 / 3) * toy.TSPAN
    omega = ps.Model.from_h2omega(lambda f: 2 * np.pi**2 / (3 * H100**2) * (f * strain(f)) ** 2)
    for model in (ps.Model.from_strain(strain), omega):
        np.testing.assert_allclose(model.psd(toy.FREQUENCIES, {}), expected, rtol=1e-6)
    assert np.isnan(ps.Model.from_strain(lambda f: -strain(f)).psd(F, {})).all()


def test_a_joint_prior_keeps_to_its_triangle():
    def triangle(u):
        return [-18 + 7 * u[0] ** 0.5, 7 * u[0] ** 0.5 * u[1]]

    model = ps.powerlaw(**ps.joint_prior(["log10_A", "gamma"], triangle))
    draws = model.from_normal(np.random.default_rng(0).normal(size=(4000, 2)))
    assert (draws["gamma"] <= draws["log10_A"] + 18).all()
    assert stats.kstest(np.asarray(draws["gamma"]), stats.triang(0, 0, 7).cdf).pvalue > 0.01
    with pytest.raises(ps.ModelError, match="replace all of it"):
        model(gamma=4)


def test_fixing_one_of_a_joint_normal_leaves_the_others_marginal():
    model = ps.smbhb(gamma=13 / 3)
    assert not model.is_joint
    assert model.priors["log10_A"] == ps.smbhb.priors["log10_A"]


@pytest.mark.parametrize("covariance", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [1, 1], "x"])
def test_a_bad_covariance_is_refused(covariance):
    with pytest.raises(ps.ModelError, match="positive definite"):
        ps.joint_normal(["a", "b"], [0, 0], covariance)


def test_the_t_process_has_enterprises_prior():
    z = np.linspace(-4, 4, 17)
    expected = stats.invgamma(1).ppf(stats.norm.cdf(z))
    found = ps.CATALOGUE["t_process"].priors["alphas"].from_normal(z)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_model_has_no_orf_until_it_is_given_one():
    assert ps.Model("empty", ()).orf is ps.powerlaw.orf is None
