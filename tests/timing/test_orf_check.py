"""Telling HD from CURN, and their Bayes factor, on twelve pulsars with strong correlations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.timing.full import FullLikelihood, verify_pulsars_match_chain
from pta_surrogate.timing.orf_bridge import bridge_runs
from pta_surrogate.timing.ratio_regression import MeasuredRatios
from tests import close_pulsars, dense
from tests.close_pulsars import RHO_EDGES, ln_l_on_grid, middles

OTHER = {"curn": "hd", "hd": "curn"}


@pytest.fixture(scope="module")
def close():
    return close_pulsars.simulate(12)


@pytest.fixture(scope="module")
def runs(close):
    options = {"bins": 2, "samples": 2000, "chains": 1, "rho_prior": RHO_EDGES[[0, -1]], "seed": 5}
    return {orf: ps.sample_free_spectrum(close, orf=orf, **options) for orf in OTHER}


@pytest.mark.parametrize("orf", ["hd", pytest.param("curn", marks=pytest.mark.long)])
def test_a_chain_passes_only_under_its_own_orf(close, runs, orf):
    full = verify_pulsars_match_chain(close, runs[orf].to_chain())
    assert full.marginal.orf == orf
    assert not [note for note in full.notes if "ORF" in note]
    with pytest.raises(ps.PulsarError, match=f'read the chain with `orf="{orf}"`'):
        verify_pulsars_match_chain(close, ps.read_chain(runs[orf], orf=OTHER[orf]))


@pytest.mark.long
def test_other_data_are_not_blamed_on_the_orf(close, runs):
    for orf, scale in (("hd", 0.5), ("curn", 0.5)):
        other_data = replace(close, projection=scale * close.projection)
        with pytest.raises(ps.PulsarError, match="do not give the chain's spectrum"):
            verify_pulsars_match_chain(other_data, runs[orf].to_chain())


@pytest.mark.long
def test_a_note_says_when_the_data_cannot_tell():
    # Hellings-Downs correlations vanish at 49.3°.
    angle = np.radians(49.3)
    positions = np.array([[1, 0, 0], [np.cos(angle), np.sin(angle), 0]])
    pair = replace(close_pulsars.simulate(2), positions=positions)
    run = ps.sample_free_spectrum(pair, orf="hd", bins=2, samples=1000, chains=1, seed=5)
    for orf in OTHER:
        full = verify_pulsars_match_chain(pair, ps.read_chain(run, orf=orf))
        assert "cannot show whether its ORF is" in full.notes[-1]


@pytest.mark.long
@pytest.mark.parametrize(("has_nodes", "kept_bins"), [(False, 2), (True, 1)])
def test_the_free_spectras_bayes_factor(close, runs, has_nodes, kept_bins):
    hd, curn = (logsumexp(ln_l_on_grid(close, orf, middles(RHO_EDGES))) for orf in ("hd", "curn"))
    assert hd - curn > 8
    array = close_pulsars.as_nodes(close) if has_nodes else close
    chain = ps.read_chain(runs["hd"], bins=kept_bins)
    full = FullLikelihood(array, chain, close_pulsars.PRIOR)
    found = full.orf_factor("hd", "curn")
    assert abs(found.ln_value - (hd - curn)) < 3 * found.error < 0.3
    assert full.orf_factor("curn", "hd").ln_value == -found.ln_value


@pytest.mark.parametrize("separation", [1, 4])
def test_the_bridge_has_an_honest_error(separation):
    # t moves one unit Gaussian onto another. Its constant is then the answer.
    def ln_ratio(x):
        return 27 + separation * x[:, 0] - separation**2 / 2

    def run(mean, rng):
        x = rng.normal(size=(500, 2)).repeat(5, axis=0) + np.array([mean, 0])
        rows = np.arange(0, 2500, 26)
        return MeasuredRatios(log10_rho=x / 4 - 7, rows=rows, ln_ratio=ln_ratio(x[rows]))

    rng = np.random.default_rng(0)
    found = [bridge_runs(curn=run(0, rng), hd=run(separation, rng)) for _ in range(60)]
    scores = np.array([(one.ln_value - 27) / one.error for one in found])
    assert abs(scores.mean()) < 0.4
    assert 0.7 < scores.std() < 1.25


def test_the_frozen_likelihood_is_under_the_chains_orf(close, runs):
    full = FullLikelihood(close_pulsars.as_nodes(close), runs["hd"].to_chain(), close_pulsars.PRIOR)
    spectra = np.array([[-6.0, -6.7], [-5.0, -6.7], [-6.0, -8.0]])
    red = close.red.low.copy()
    red[0, 0] = middles(close_pulsars.AMPLITUDE_EDGES)[int(np.median(full.draws().noise[..., 0]))]
    expected = [dense.ln_likelihood(close, spectrum, red, "hd") for spectrum in spectra]
    found = full.frozen_ln_likelihood(spectra)
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=0.03)


@pytest.mark.long
def test_a_monopole_is_reweighted_on_pulsars_with_nodes():
    three = close_pulsars.simulate(3)
    ln_z = {
        orf: logsumexp(ln_l_on_grid(three, orf, middles(RHO_EDGES))) for orf in ("monopole", "hd")
    }
    array = close_pulsars.as_nodes(three)
    chain = ps.sample_free_spectrum(array, bins=2, samples=200, chains=1).to_chain()
    found = FullLikelihood(array, chain, close_pulsars.PRIOR).orf_factor("monopole", "hd")
    assert abs(found.ln_value - (ln_z["monopole"] - ln_z["hd"])) < 3 * found.error < 0.75
