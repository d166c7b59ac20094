"""The bridges on a likelihood that is no surrogate, and that JAX cannot trace."""

import inspect
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from enterprise_extensions.sampler import JumpProposal

import pta_surrogate as ps
from pta_surrogate import bridges
from pta_surrogate.bridges.enterprise.hypermodel import HypermodelSampler
from tests import toy
from tests.signals import block

POINT = {"gw_log10_A": -14.3, "gw_gamma": 4.0}
LOG10_RHO = np.log10(toy.powerlaw_rho2(-14.3, 4.0)) / 2
LN_L = toy.ln_likelihood(LOG10_RHO)


@pytest.mark.parametrize(("model", "name"), [("powerlaw", "gw"), (block(), None)])
def test_to_enterprise(exact, model, name):
    pta = bridges.to_enterprise(exact, model, name)
    assert pta.get_lnlikelihood(POINT) == pytest.approx(LN_L, rel=1e-12)
    for log10_A in (np.nan, 400.0):
        assert pta.get_lnlikelihood({**POINT, "gw_log10_A": log10_A}) == -np.inf


def test_to_discovery(exact):
    logl = bridges.to_discovery(exact, "powerlaw")
    assert jax.jit(logl)(POINT) == pytest.approx(LN_L, rel=1e-12)
    with pytest.raises(ps.SettingsError, match="no gradient"):
        jax.grad(logl)(POINT)


def test_jax_calls_back_once_for_a_batch_and_passes_no_nan():
    batches = []

    def ln_likelihood(log10_rho):
        batches.append(len(log10_rho))
        return toy.ln_likelihood(log10_rho)

    own = ps.CustomLikelihood(ln_likelihood, tspan=toy.TSPAN, bins=toy.BINS, vectorized=True)
    spectra = np.array([LOG10_RHO, np.nan * LOG10_RHO, LOG10_RHO])
    evaluate = jax.jit(lambda function, rows: jax.vmap(function)(rows))
    found = evaluate(bridges.jax_ln_likelihood(own), spectra)
    np.testing.assert_allclose(found, [LN_L, np.nan, LN_L], rtol=1e-12)
    assert batches == [2]


def test_a_hypermodel_run_gives_the_bayes_factor_of_quadrature(exact, tmp_path):
    """The jumps are guided by rough Gaussians, which the acceptance ratio must correct for."""
    rng = np.random.default_rng(0)
    ln_z = []
    posteriors = []
    for gamma in (None, 13 / 3):
        evidence, mean, sd = toy.powerlaw_evidence(toy.ln_likelihood, gamma=gamma)
        draws = rng.normal(mean + sd / 2, 1.5 * sd, size=(1000, 2))
        ln_z.append(evidence)
        posteriors.append({"log10_A": draws[:, 0], "gamma": draws[:, 1]})
    sampler = HypermodelSampler(exact, [ps.powerlaw, ps.powerlaw(gamma=13 / 3)], posteriors, rng)
    sampler.run(ln_weights=np.zeros(2), steps=8000, thin=1, folder=tmp_path)
    odds = ps.hypermodel_odds(ps.read_hypermodel(tmp_path))
    assert abs(odds.log10_bf - (ln_z[1] - ln_z[0]) / np.log(10)) < 3 * odds.error < 0.25


def test_a_hypermodel_run_mends_the_amplitude_proposal_by_itself(exact, monkeypatch):
    """In a process that has never called to_enterprise, an upper-limit prior must not be biased."""
    monkeypatch.setattr(JumpProposal, "__init__", inspect.unwrap(JumpProposal.__init__))
    model = bridges.resolve_model(block(prior="uniform", gamma_val=4.0), exact.setup)
    rng = np.random.default_rng(0)
    posterior = {"gw_log10_A": rng.normal(-14.3, 0.1, 200)}
    (pta,) = HypermodelSampler(exact, [model], [posterior], rng)._ptas.values()
    propose = JumpProposal(pta).draw_from_gwb_log_uniform_distribution
    _, ln_ratio = propose(np.array([-14.3]), 1, 1.0)
    assert ln_ratio == 0  # it draws uniformly, so it is symmetric


def test_from_enterprise_takes_a_chain_or_a_setup(chain):
    for bins in (chain, chain.setup):
        psd = bridges.from_enterprise(block(), chain=bins).psd(toy.FREQUENCIES, POINT)
        np.testing.assert_allclose(psd / toy.TSPAN, toy.powerlaw_rho2(-14.3, 4.0), rtol=1e-9)
    assert bridges.from_enterprise(ps.powerlaw, replace(chain, tspan=None)) is ps.powerlaw


def test_an_enterprise_model_may_have_only_the_orfs_that_are_allowed(exact):
    assert bridges.resolve_model(block(), exact.setup, ["hd"]).orf is None
    assert bridges.resolve_model(block(orf="hd"), exact.setup, ["hd"]).orf == "hd"
    assert bridges.resolve_model("powerlaw@crn", exact.setup).orf == "curn"
    with pytest.raises(ps.ModelError, match="ORF of gw is monopole"):
        bridges.resolve_model(block(orf="monopole"), exact.setup, ["hd"])


@pytest.mark.long
def test_compressing_and_sampling_pulsars_need_no_jax(folder):
    script = (
        "import sys, pta_surrogate as ps;"
        "ps.sample_free_spectrum(ps.compress(sys.argv[1], bins=4), bins=3, samples=400, chains=2);"
        "print('jax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, folder], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
