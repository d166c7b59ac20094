"""Building models, adding them, and evaluating them."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.spectra.catalogue import astrophysical
from tests import toy

F = toy.FREQUENCIES
YEAR = toy.YEAR


def test_powerlaw_is_the_strain_spectrum_over_12_pi2_f3():
    strain = 2.4e-15 * (F * YEAR) ** (-2 / 3)
    values = {"log10_A": np.log10(2.4e-15), "gamma": 13 / 3}
    psd = strain**2 / (12 * np.pi**2 * F**3)
    np.testing.assert_allclose(ps.powerlaw.psd(F, values), psd, rtol=1e-12)
    rho = 10 ** ps.powerlaw.log10_rho(F, toy.TSPAN, values)
    np.testing.assert_allclose(rho, np.sqrt(psd / toy.TSPAN), rtol=1e-12)


def test_lognormal_peaks_where_told_and_falls_by_sigma_in_ln_f():
    values = {"log10_A": -13, "log10_f_peak": -8.3, "sigma": 0.4}
    psd = ps.lognormal.psd(10**-8.3 * np.exp([0, 0.4, -0.8]), values)
    np.testing.assert_allclose(psd, 1e-26 * YEAR**3 / (12 * np.pi**2) * np.exp([0, -0.5, -2]))


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (ps.Uniform(2, 6), stats.uniform(2, 4)),
        (ps.LogUniform(1e-3, 10), stats.loguniform(1e-3, 10)),
        (ps.Normal(4, 0.3), stats.norm(4, 0.3)),
    ],
)
def test_priors_have_scipys_quantiles(prior, reference):
    z = np.linspace(-4, 4, 17)
    np.testing.assert_allclose(prior.from_normal(z), reference.ppf(stats.norm.cdf(z)), rtol=1e-9)


def test_a_sum_adds_power_and_keeps_its_parameters_apart():
    model = ps.powerlaw(gamma=13 / 3) + ps.powerlaw
    assert list(model.priors) == ["powerlaw1_log10_A", "powerlaw2_log10_A", "powerlaw2_gamma"]
    values = dict(zip(model.priors, (-15, -14, 2), strict=True))
    expected = toy.powerlaw_rho2(-15, 13 / 3) + toy.powerlaw_rho2(-14, 2)
    np.testing.assert_allclose(model.psd(F, values) / toy.TSPAN, expected, rtol=1e-12)
    assert list(model(powerlaw2_gamma=1).priors) == ["powerlaw1_log10_A", "powerlaw2_log10_A"]


def test_a_negative_component_cannot_hide_in_a_sum():
    model = ps.powerlaw(gamma=3, log10_A=-13) + ps.Model.from_psd(lambda f: -1e-30)
    assert np.isnan(model.psd(F, {})).all()


def test_zero_power_has_a_finite_gradient(likelihood):
    def cut(f, level):
        return jnp.where(f < F[2], level, 0.0)

    model = ps.Model.from_psd(cut, level=ps.LogUniform(1e-8, 1e-2))
    assert model.name == "cut"
    assert np.isneginf(model.log10_rho(F, toy.TSPAN, {"level": 1e-5})[2:]).all()
    slope = jax.grad(lambda v: likelihood(model.log10_rho(F, toy.TSPAN, {"level": v})))(1e-5)
    assert np.isfinite(slope)
    assert slope != 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Model.from_psd(lambda f, a: a), "missing a required argument: 'a'"),
        (lambda: ps.Model.from_psd(lambda f: f, a=1), "unexpected keyword argument 'a'"),
        (lambda: ps.Model.from_psd(lambda f, a: a, a=(0, 1)), "a prior"),
        (lambda: ps.powerlaw(gamma=np.nan), "finite"),
        (lambda: ps.Uniform(0, np.inf), "finite"),
        (lambda: ps.powerlaw.psd(F, {"gamma": 3}), "log10_A"),
    ],
)
def test_malformed_models(build, message):
    with pytest.raises(ps.ModelError, match=message):
        build()


def test_only_the_catalogues_formulas_and_priors_are_known_to_be_smooth(tmp_path):
    class Stepped(ps.Uniform):
        def from_normal(self, z):
            return jnp.round(super().from_normal(z))

    table = tmp_path / "table.txt"
    table.write_text("f psd\n1e-9 1\n1e-7 2\n")
    assert all(model.is_smooth for model in ps.CATALOGUE.values())
    assert (ps.smbhb + ps.lognormal(sigma=ps.LogUniform(0.3, 1))).is_smooth
    assert not (ps.powerlaw + ps.Model.from_table(table)).is_smooth
    assert not (ps.powerlaw + ps.Model.from_psd(lambda f: f)).is_smooth
    assert not ps.powerlaw(gamma=Stepped(0, 7)).is_smooth
    assert not ps.powerlaw(**ps.joint_prior(["log10_A", "gamma"], lambda u: u)).is_smooth


def test_a_wrapper_of_a_catalogue_formula_is_the_users_code():
    @functools.wraps(astrophysical.powerlaw)
    def doubled(f, log10_A, gamma):
        return 2 * astrophysical.powerlaw(f, log10_A, gamma)

    assert ps.Model.from_psd(doubled, log10_A=-15, gamma=3).has_users_code
    assert not ps.Model.from_psd(astrophysical.powerlaw, log10_A=-15, gamma=3).has_users_code
