"""enterprise's signals and PTAs as models of ``compare``."""

import numpy as np
import pytest
from enterprise.signals import gp_priors, parameter, utils
from enterprise_extensions import blocks, models
from scipy import stats
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.bridges import from_enterprise
from tests import toy
from tests.signals import block, cutoff, fourier, linear_exp, own_psd, pta_of


@pytest.mark.long
def test_a_builders_pta_and_an_untraceable_psd_against_quadrature(likelihood):
    pta = models.model_2a(likelihood.stand_in_pulsars(), upper_limit=True)
    with pytest.warns(ps.Notice, match="Dropped 6 per-pulsar") as caught:
        comparison = ps.compare(likelihood, [pta, own_psd()])
    assert sum(issubclass(warning.category, ps.Notice) for warning in caught) == 1
    first, second = comparison.models["powerlaw"], comparison.models["cutoff"]

    ln_z, mean, sd = toy.powerlaw_evidence(likelihood, linear_exp)
    assert abs(first.ln_z - ln_z) < 3 * first.ln_z_error
    assert first.parameters["gw_log10_A"]["mean"] == pytest.approx(mean[0], abs=0.1 * sd[0])
    assert "Dropped" in comparison.to_dict()["models"]["powerlaw"]["notes"][0]

    unit = stats.qmc.Sobol(2, seed=0).random(2**15)
    rho2 = [cutoff(toy.FREQUENCIES, -7 + 4 * u, 1e-9 + 1.9e-8 * v) for u, v in unit]
    with np.errstate(divide="ignore"):
        ln_z = logsumexp(likelihood(np.log10(rho2) / 2)) - np.log(len(unit))
    assert abs(second.ln_z - ln_z) < 3 * second.ln_z_error


@pytest.mark.long
def test_ptas_whose_noise_models_differ_are_not_trusted(likelihood):
    pulsars = likelihood.stand_in_pulsars()
    plain = block(log10_A_val=-14.3, gamma_val=4.0) + blocks.red_noise_block()
    ptas = {"plain": pta_of(plain, pulsars), "DM": pta_of(plain + blocks.dm_noise_block(), pulsars)}
    comparison = ps.compare(likelihood, ptas)
    (factor,) = comparison.bayes_factors
    assert not factor.trusted
    assert "noise" in " ".join(factor.warnings)
    expected = float(likelihood(np.log10(toy.powerlaw_rho2(-14.3, 4.0)) / 2))
    assert comparison.models["DM"].ln_z == pytest.approx(expected, abs=1e-8)


def test_a_model_file_may_hold_a_signal(likelihood, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from enterprise_extensions import blocks\n"
        "model = blocks.common_red_noise_block(log10_A_val=-14.1, gamma_val=3, components=5)\n"
    )
    (result,) = ps.compare(likelihood, tmp_path / "mine.py").models.values()
    expected = float(likelihood(np.log10(toy.powerlaw_rho2(-14.1, 3)) / 2))
    assert result.ln_z == pytest.approx(expected)


def user_prior(distribution, size=None):
    return parameter.UserParameter(
        prior=parameter.Function(lambda x: np.prod(distribution.pdf(x))),
        sampler=lambda size=None: distribution.rvs(size=size),
        size=size,
    )


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (parameter.Uniform(2, 6), stats.uniform(2, 4)),
        (parameter.Normal(4, 0.3), stats.norm(4, 0.3)),
        (parameter.TruncNormal(4, 1, 3, 7), stats.truncnorm(-1, 3, 4, 1)),
        (gp_priors.InvGamma(alpha=9, gamma=2), stats.invgamma(9, scale=2)),
        (user_prior(stats.beta(2, 5, 1, 6)), stats.beta(2, 5, 1, 6)),
    ],
)
def test_a_prior_keeps_its_quantiles(chain, prior, expected):
    model = from_enterprise(fourier(utils.powerlaw(log10_A=-14, gamma=prior("gamma"))), chain)
    z = np.linspace(-3.5, 3.5, 41)
    found = model.from_normal(z[:, None])["gamma"]
    np.testing.assert_allclose(found, expected.ppf(stats.norm.cdf(z)), atol=2e-3 * expected.std())


@parameter.function
def paired(f, pair=None):
    return utils.powerlaw(f, *pair)


def test_a_multivariate_normal_keeps_its_covariance(chain):
    mean, covariance = np.array([-14.5, 4.5]), np.array([[0.3, -0.12], [-0.12, 0.1]])
    pair = parameter.Normal(mean, covariance, size=2)("gw_pair")
    model = from_enterprise(fourier(paired(pair=pair)), chain)
    drawn = np.array([*model.from_normal(np.eye(2)).values()]) - mean[:, None]
    np.testing.assert_allclose(drawn @ drawn.T, covariance, rtol=1e-9)
    found = model.psd(toy.FREQUENCIES, {"gw_pair_0": -14.0, "gw_pair_1": 3.0}) / toy.TSPAN
    np.testing.assert_allclose(found, toy.powerlaw_rho2(-14, 3), rtol=1e-9)


def test_priors_that_nested_sampling_cannot_take_still_go_to_enterprise(likelihood):
    joint = user_prior(stats.multivariate_normal([-14, 4], [[1, 0.8], [0.8, 1]]), 2)
    joint._sampler = staticmethod(
        lambda size=None: np.random.multivariate_normal([-14, 4], [[1, 0.8], [0.8, 1]])
    )
    nested = parameter.Normal(parameter.Uniform(3, 5)("gw_mu"), 0.3)("gw_gamma")
    for psd, reason in [
        (paired(pair=joint("gw_pair")), "depend on one another"),
        (utils.powerlaw(log10_A=-14, gamma=nested), "hierarchical"),
    ]:
        with pytest.raises(ps.ModelError, match=reason):
            ps.compare(likelihood, fourier(psd))
        assert len(likelihood.to_enterprise(fourier(psd)).param_names) == 2
    ln_prior = likelihood.to_enterprise(fourier(psd)).get_lnprior({"gw_mu": 4.5, "gw_gamma": 4.0})
    assert ln_prior == pytest.approx(stats.norm(4.5, 0.3).logpdf(4) - np.log(2))


def test_signals_of_one_name_are_numbered(likelihood):
    signals = [block(log10_A_val=-14.3, gamma_val=4.0, components=count) for count in (4, 5)]
    assert [name[-2:] for name in ps.compare(likelihood, signals).models] == ["#0", "#1"]
