"""Free-spectrum runs: their posterior, their convergence and their cores."""

import numpy as np
import pytest
from la_forge.core import Core
from scipy.special import softmax

import pta_surrogate as ps
from tests import pulsars


def test_the_chain_against_a_grid(array):
    run = ps.sample_free_spectrum(array, bins=2, samples=8000, rho_prior=(-9, -5))
    edges = np.linspace(-9, -5, 81)
    grid = np.stack(np.meshgrid(*[edges[1:] - 0.025] * 2, indexing="ij"), axis=-1).reshape(-1, 2)
    posterior = softmax(pulsars.reference(array, 2)(grid)).reshape(80, 80)
    for i in range(2):
        found = np.mean(run.chain[:, i - 2, None] < edges[1:], axis=0)
        gap = np.abs(found - np.cumsum(posterior.sum(axis=1 - i))).max()
        assert gap < 2 / np.sqrt(run.effective_samples[i]) < 0.08  # Kolmogorov's test, at 0.1%
    assert not run.warnings
    assert "has converged" in str(run)


@pytest.mark.long
def test_the_real_pulsars_give_the_reference_chain(data):
    run = ps.sample_free_spectrum(data / "ng15/fourier_array.npz", samples=1600, chains=2)
    chain = ps.read_chain(data / "cases/ng15/chain.core")
    for level in (0.1, 0.5, 0.9):
        found = np.mean(run.chain[:, -14:] < np.quantile(chain.log10_rho, level, axis=0), axis=0)
        variance = level * (1 - level) * (1 / run.effective_samples + 1 / chain.effective_samples)
        assert np.all(np.abs(found - level) < 4 * np.sqrt(variance))


def test_the_core_opens_in_la_forge(gibbs_run, array, tmp_path):
    gibbs_run.save(tmp_path / "run.core")
    core = Core(corepath=str(tmp_path / "run.core"))
    chain = ps.read_chain(tmp_path / "run.core")
    np.testing.assert_array_equal(core("gw_crn_log10_rho_1", to_burn=False), chain.log10_rho[:, 1])
    np.testing.assert_allclose(core.rn_freqs, np.arange(1, 6) / pulsars.TSPAN)
    assert f"{array.names[0]}_red_noise_gamma:Uniform(pmin=0, pmax=7)" in list(core.priors)
    facts = chain.samples, chain.n_pulsars, chain.orf, chain.rho_prior.bounds
    assert facts == (3000, 8, "curn", [-10, -4])


def test_a_run_gives_a_live_core(gibbs_run):
    core = gibbs_run.to_core()
    assert isinstance(core, Core)
    np.testing.assert_array_equal(core("gw_crn_log10_rho_4"), gibbs_run.chain[:, -1])
    assert ps.read_chain(core) == gibbs_run.to_chain()


def test_the_seed_decides_and_a_short_run_says_so(array):
    def short_run(seed):
        return ps.sample_free_spectrum(array, bins=8, samples=200, seed=seed)

    run = short_run(seed=1)
    np.testing.assert_array_equal(run.chain, short_run(seed=1).chain)
    assert not np.array_equal(run.chain, short_run(seed=2).chain)
    assert "not converged" in run.warnings[0]
    assert "`samples=`" in run.warnings[0]


@pytest.mark.parametrize(
    "options",
    [{"bins": 9}, {"samples": 10}, {"chains": 0}, {"rho_prior": (-4, -9)}, {"rho_prior": (-9, 3)}],
)
def test_bad_settings(array, options):
    with pytest.raises(ps.SettingsError):
        ps.sample_free_spectrum(array, **{"bins": 3, **options})
