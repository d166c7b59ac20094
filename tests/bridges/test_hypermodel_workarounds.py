"""Our PTAs in a ``HyperModel`` that shares parameters between its models."""

from types import SimpleNamespace

import numpy as np
import pytest
from enterprise.signals import parameter, utils
from enterprise_extensions import models, sampler
from enterprise_extensions.hypermodel import HyperModel
from scipy import stats

import pta_surrogate as ps
from tests import toy
from tests.hypermodels import LikeMain, LikeRelease
from tests.signals import block, fourier, linear_exp, t_process

KINDS = [HyperModel, LikeMain, LikeRelease]


@pytest.fixture(autouse=True)
def seed():
    np.random.seed(0)


@pytest.fixture(scope="module")
def fixed_then_free(likelihood):
    """The joined order is log10 A, γ, and model 1's own is γ, log10 A."""
    pulsars = likelihood.stand_in_pulsars()
    return {
        i: likelihood.to_enterprise(models.model_2a(pulsars, n_gwbfreqs=toy.BINS, gamma_common=g))
        for i, g in enumerate([13 / 3, None])
    }


@pytest.mark.parametrize("kind", KINDS)
def test_each_model_gets_its_own_values(likelihood, kind):
    signals = [block(gamma_val=13 / 3), block(), t_process(), block(psd="turnover")]
    ptas = dict(enumerate(map(likelihood.to_enterprise, signals)))
    # Two hypermodels share the PTAs, in different joined orders.
    hypermodels = [kind(ptas), kind({0: ptas[0], 1: ptas[3], 2: ptas[2], 3: ptas[1]})]
    for index in range(4):
        for joined in hypermodels:
            x = joined.initial_sample()
            x[-1] = index
            by_name = dict(zip(joined.param_names, x, strict=True))
            pta = joined.models[index]
            expected = pta.get_lnlikelihood([by_name[name] for name in pta.param_names])
            assert np.isfinite(joined.get_lnprior(x))
            assert joined.get_lnlikelihood(x) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_gamma_and_the_amplitude_are_not_swapped(likelihood, fixed_then_free, kind):
    joined = kind(fixed_then_free)
    assert joined.param_names == ["gw_log10_A", "gw_gamma", "nmodel"]
    expected = float(likelihood(np.log10(toy.powerlaw_rho2(-14.2, 3.5)) / 2))
    assert joined.get_lnlikelihood(np.array([-14.2, 3.5, 1.0])) == pytest.approx(expected)
    assert fixed_then_free[1].get_lnlikelihood([3.5, -14.2]) == pytest.approx(expected)


def sample(hypermodel, folder, steps):
    np.random.seed(0)
    run = hypermodel.setup_sampler(outdir=str(folder))
    run.stream = np.random.default_rng(0)
    run.sample(np.array([-14.3, 4.0, 0.0]), steps, thin=1, burn=500, covUpdate=500)
    return np.loadtxt(folder / "chain_1.txt")[:, :3]


def test_one_seed_gives_one_chain_under_both_versions(fixed_then_free, tmp_path):
    chains = [
        sample(kind(fixed_then_free, log_weights=[0, 3]), tmp_path / str(i), 2000)
        for i, kind in enumerate(KINDS)
    ]
    assert set(np.rint(chains[0][:, 2])) == {0, 1}
    np.testing.assert_array_equal(chains[0], chains[1])
    np.testing.assert_array_equal(chains[0], chains[2])


@pytest.mark.long
@pytest.mark.parametrize("kind", [HyperModel, LikeMain])
def test_a_run_gives_the_bayes_factor_of_quadrature(likelihood, fixed_then_free, tmp_path, kind):
    free, fixed = (toy.powerlaw_evidence(likelihood, gamma=g)[0] for g in (None, 13 / 3))
    weights = [0.0, 1.0]
    sample(kind(fixed_then_free, log_weights=weights), tmp_path, 60_000)
    odds = ps.hypermodel_odds(ps.read_hypermodel(tmp_path, ln_weights=weights))
    assert abs(odds.log10_bf - (free - fixed) / np.log(10)) < 3 * odds.error < 0.5


def test_a_class_of_the_users_own_that_scrambles_is_refused(fixed_then_free):
    names = ["gw_log10_A", "gw_gamma", "nmodel"]
    own = SimpleNamespace(models=fixed_then_free, param_names=names, log_weights=None)

    def steps(kind):
        for gamma in (3.0, 3.5, 4.0):
            kind.get_lnprior(own, [-14.2, gamma, 1.0])
            kind.get_lnlikelihood(own, [-14.2, gamma, 1.0])

    steps(LikeRelease)
    with pytest.raises(ps.ModelError, match="same values in different orders"):
        steps(LikeMain)


def test_a_hypermodel_of_other_ptas_is_left_as_it_was(likelihood, fixed_then_free):
    pta = models.model_2a(likelihood.stand_in_pulsars(), n_gwbfreqs=toy.BINS)
    joined = HyperModel({0: pta, 1: pta})
    assert joined.models == {0: pta, 1: pta}
    assert joined.get_lnlikelihood.__func__ is HyperModel.get_lnlikelihood
    assert joined.get_lnprior.__func__ is HyperModel.get_lnprior


@pytest.mark.parametrize("kind", KINDS)
def test_a_shared_prior_is_counted_once(likelihood, kind):
    signals = [block(prior="uniform", gamma_val=gamma) for gamma in (3.0, 4.0, 5.0)]
    joined = kind(dict(enumerate(map(likelihood.to_enterprise, signals))))
    for index in range(3):
        assert joined.get_lnprior([-13.0, index]) == pytest.approx(np.log(linear_exp(-13.0)))
    assert joined.models[2].get_lnprior([-13.0]) == pytest.approx(np.log(linear_exp(-13.0)))


def test_a_shared_joint_prior_is_counted_once(likelihood):
    ptas = {i: likelihood.to_enterprise("smbhb", name="shared") for i in range(2)}
    x = [4.5, -15.0]
    assert HyperModel(ptas).get_lnprior([*x, 0]) == pytest.approx(ptas[0].get_lnprior(x))


def test_one_name_with_two_priors_is_refused(likelihood):
    signals = [block(), block(gammamin=3, gammamax=5)]
    with pytest.raises(ps.ModelError, match=r"one name with two priors: gw_gamma.*name="):
        HyperModel(dict(enumerate(map(likelihood.to_enterprise, signals))))


def sample_the_prior(pta, proposal, start, steps=4000):
    """Metropolis-Hastings with this proposal alone."""
    x = np.array(start)
    samples = []
    for _ in range(steps):
        y, ln_ratio = proposal(x, 1, 1.0)
        if np.log(np.random.random()) < pta.get_lnprior(y) - pta.get_lnprior(x) + ln_ratio:
            x = y
        samples.append(x)
    return np.array(samples)


@parameter.function
def power_law_of_a_vector(f, both=None):
    return utils.powerlaw(f, log10_A=both[0], gamma=both[1])


def test_prior_draws_keep_a_vectors_correlation(likelihood, tmp_path):
    covariance = 0.25 * np.array([[1, 0.8], [0.8, 1]])
    both = parameter.Normal(np.array([-14.5, 4.0]), covariance, size=2)("gw_both")
    pta = likelihood.to_enterprise(fourier(power_law_of_a_vector(both=both)))
    proposals = sampler.setup_sampler(pta, outdir=str(tmp_path)).jp
    samples = sample_the_prior(pta, proposals.draw_from_prior, [-14.5, 4.0])
    assert np.corrcoef(samples.T)[0, 1] == pytest.approx(0.8, abs=0.08)


def test_prior_draws_of_a_hierarchical_prior(likelihood, tmp_path):
    gamma = parameter.Normal(parameter.Uniform(3, 5)("gw_mean"), 0.5)("gw_gamma")
    pta = likelihood.to_enterprise(fourier(utils.powerlaw(log10_A=-14.3, gamma=gamma)))
    proposals = sampler.setup_sampler(pta, outdir=str(tmp_path)).jp
    assert pta.param_names == ["gw_gamma", "gw_mean"]
    gamma, mean = sample_the_prior(pta, proposals.draw_from_prior, [4.0, 4.0]).T
    assert np.std(gamma - mean) == pytest.approx(0.5, rel=0.1)


def test_the_amplitude_proposal_is_right_under_any_name(likelihood, tmp_path, monkeypatch):
    """The same code under another name, as after upstream has moved it to a helper."""
    pta = likelihood.to_enterprise(block(prior="gaussian", logmin=-14.6, logmax=0.1, gamma_val=4))
    proposal = sampler.JumpProposal.draw_from_gwb_log_uniform_distribution
    monkeypatch.setattr(proposal, "__code__", proposal.__code__.replace(co_name="helper"))
    proposals = sampler.setup_sampler(pta, outdir=str(tmp_path)).jp
    samples = sample_the_prior(pta, proposals.draw_from_gwb_log_uniform_distribution, [-14.6])
    assert stats.kstest(samples[::10, 0], stats.norm(-14.6, 0.1).cdf).pvalue > 1e-3


def test_an_amplitude_proposal_that_escapes_the_work_round_is_refused(
    likelihood, tmp_path, monkeypatch
):
    def with_the_priors_ratio(self, x, step, beta):
        y = np.random.uniform(-18, -11, size=1)
        return y, self.params[0].get_logpdf(x) - self.params[0].get_logpdf(y)

    name = "draw_from_gwb_log_uniform_distribution"
    monkeypatch.setattr(sampler.JumpProposal, name, with_the_priors_ratio)
    sampler.setup_sampler(likelihood.to_enterprise(block(gamma_val=4)), outdir=str(tmp_path))
    upper_limit = likelihood.to_enterprise(block(prior="uniform", gamma_val=4))
    with pytest.raises(ps.ModelError, match="may bias gw_log10_A"):
        sampler.setup_sampler(upper_limit, outdir=str(tmp_path))
