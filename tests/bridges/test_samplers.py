"""Unmodified ``setup_sampler``, ``HyperModel`` and PTMCMC on the bridge's PTAs."""

import numpy as np
import pytest
from enterprise_extensions import hypermodel, models, sampler
from scipy import stats

import pta_surrogate as ps
from tests import toy
from tests.signals import block, linear_exp, t_process


def sample(run, start, steps):
    run.stream = np.random.default_rng(0)
    run.sample(start, steps, thin=1, burn=500, covUpdate=500)
    return np.loadtxt(f"{run.outDir}/chain_1.txt")[steps // 5 :]


@pytest.fixture(autouse=True)
def seed():
    np.random.seed(0)


@pytest.mark.parametrize(
    "build",
    [
        block,
        t_process,
        lambda: block(psd="spectrum"),
        lambda: block(psd="spectrum", prior="uniform"),
        lambda: block(prior="gaussian", logmin=-14.5, logmax=0.5),
        lambda: block(prior="uniform"),
        lambda: "powerlaw+lognormal",
        lambda: "powerlaw(log10_A=normal(-14,1), gamma=loguniform(1,7))",
    ],
)
@pytest.mark.parametrize("name", [None, "gw_mine"])
def test_every_proposal_runs(likelihood, tmp_path, build, name):
    pta = likelihood.to_enterprise(build(), name=name)
    joined = hypermodel.HyperModel({0: pta, 1: likelihood.to_enterprise("lognormal")})
    start = np.hstack([p.sample() for p in pta.params])
    for run, x in [
        (sampler.setup_sampler(pta, outdir=str(tmp_path / "one")), start),
        (joined.setup_sampler(outdir=str(tmp_path / "two")), joined.initial_sample()),
    ]:
        assert len(run.propCycle) > 0
        for proposal in run.propCycle:
            y, ln_ratio = proposal(x, 1, 1.0)
            assert y.shape == x.shape
            assert not np.isnan(ln_ratio)


@pytest.mark.parametrize(
    ("options", "density"),
    [
        ({"prior": "uniform"}, linear_exp),
        ({"prior": "gaussian", "logmin": -14.6, "logmax": 0.1}, stats.norm(-14.6, 0.1).pdf),
    ],
)
def test_the_uniform_amplitude_proposal_leaves_no_bias(likelihood, tmp_path, options, density):
    """With that proposal alone, a fault would sample the posterior of a uniform prior."""
    pta = likelihood.to_enterprise(block(gamma_val=4.0, **options))
    proposal = sampler.setup_sampler(pta, outdir=str(tmp_path)).jp
    for start in (-14.5, -14.7):
        y, ln_ratio = proposal.draw_from_gwb_log_uniform_distribution(np.array([start]), 1, 1.0)
        assert ln_ratio == 0  # it draws uniformly, so it is symmetric
        expected = np.log(density(y[0]) / density(start))
        assert pta.get_lnprior(y) - pta.get_lnprior([start]) == pytest.approx(expected)
        y, ln_ratio = proposal.draw_from_prior(np.array([start]), 1, 1.0)
        assert ln_ratio == pytest.approx(np.log(density(start) / density(y[0])))


def test_setup_sampler_gives_the_posterior_of_an_upper_limit_prior(likelihood, tmp_path):
    pta = likelihood.to_enterprise(block(prior="uniform"))
    run = sampler.setup_sampler(pta, outdir=str(tmp_path))
    gamma, log10_A = sample(run, np.array([4.0, -14.3]), 12_000).T[:2]
    _, mean, sd = toy.powerlaw_evidence(likelihood, linear_exp)
    np.testing.assert_array_less(np.abs([log10_A.mean(), gamma.mean()] - mean), 0.2 * sd)
    np.testing.assert_allclose([log10_A.std(), gamma.std()], sd, rtol=0.15)


def test_models_with_one_name_and_two_priors_or_with_no_parameter(likelihood, tmp_path):
    texts = ["powerlaw", "powerlaw(gamma=uniform(2,6))", "powerlaw(gamma=4,log10_A=-14.3)"]
    ptas = [*map(likelihood.to_enterprise, texts)]
    ptas.append(likelihood.to_enterprise(block(gammamin=3, gammamax=5), name="narrow"))
    ptas.append(likelihood.to_enterprise(models.model_1(likelihood.stand_in_pulsars())))
    joined = hypermodel.HyperModel(dict(enumerate(ptas)))
    assert len(joined.param_names) == 9
    chain = sample(joined.setup_sampler(outdir=str(tmp_path)), joined.initial_sample(), 1000)
    assert np.isfinite(chain).all()


def test_a_prior_that_is_not_uniform_is_counted_once_under_its_own_name(likelihood):
    signals = [block(prior="uniform", gamma_val=gamma) for gamma in (3.0, 4.0)]
    with pytest.warns(ps.Notice, match="counts it twice"):
        likelihood.to_enterprise(signals[0])
    joined = hypermodel.HyperModel(
        {i: likelihood.to_enterprise(signal, name=f"m{i}") for i, signal in enumerate(signals)}
    )
    change = joined.get_lnprior([-13, -15, 0]) - joined.get_lnprior([-14, -15, 0])
    assert change == pytest.approx(np.log(10))
