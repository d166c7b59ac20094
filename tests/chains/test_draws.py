"""Joint samples are told from draws of each bin alone."""

import numpy as np
import pytest

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import INPUTS

FILE = INPUTS / "draws_from_marginals.txt"


def read(samples, **options):
    return ps.read_chain(toy.columns(samples), **options)


def correlated(rows, bins=14):
    """Peaks whose neighbours are anticorrelated, as a real array's do."""
    noise = np.random.default_rng(0).normal(0, 0.1, (rows, bins + 1))
    return -7 + noise[:, 1:] - 0.2 * noise[:, :-1]


def test_draws_from_a_grid_are_marginals_unless_overruled():
    with pytest.warns(ps.Notice, match='`draws="joint"`'):
        chain = ps.read_chain(FILE)
    assert chain.marginals_only
    assert '`draws="joint"`' in chain.assumptions
    assert "Ceffyl" not in chain.assumptions
    with pytest.raises(ps.ChainError, match='`draws="joint"`'):
        chain.require_joint_samples()
    assert not ps.read_chain(FILE, draws="joint").marginals_only
    assert read(correlated(2000), draws="marginal").marginals_only
    with pytest.raises(ps.SettingsError, match="joint or marginal"):
        ps.read_chain(FILE, draws="both")


@pytest.mark.long
def test_their_errors_allow_for_the_correlations(tmp_path):
    ps.SurrogateLikelihood.fit(ps.read_chain(FILE, tspan="16yr")).save(tmp_path / "saved.h5")
    likelihood = ps.SurrogateLikelihood.load(tmp_path / "saved.h5")
    assert likelihood.chain.marginal_draws
    models = [ps.powerlaw(gamma=2, log10_A=amplitude) for amplitude in (-13.8, -13.9)]
    (factor,) = ps.compare(likelihood, models).bayes_factors
    assert factor.error_parts["correlations"] > 0


@pytest.mark.parametrize("decimals", [4, 5, 15])
def test_the_nodes_of_a_fine_grid_however_they_were_saved(samples, decimals):
    grid = np.linspace(-15.5, -1, 10_000)  # NANOGrav's
    assert read(grid[np.searchsorted(grid, samples)].round(decimals)).marginals_only


def test_shuffled_columns_are_marginals():
    rng = np.random.default_rng(1)
    shuffled = rng.permuted(correlated(5000), axis=0)
    assert not read(shuffled).marginals_only  # with no noise floor, it is a toy and not an array
    shuffled[:, -1] = np.minimum(shuffled[:, -1], rng.uniform(-10, -6.5, len(shuffled)))
    assert read(shuffled).marginals_only
    with_a_likelihood = toy.columns(shuffled) | {"lnlike": rng.normal(size=len(shuffled))}
    assert not ps.read_chain(with_a_likelihood).marginals_only


@pytest.mark.parametrize("decimals", [2, 3, 15])
def test_a_rounded_joint_chain_stays_joint(decimals):
    chain = read(correlated(1000).round(decimals))
    assert not chain.marginals_only
    assert "`draws=" not in chain.assumptions


@pytest.mark.parametrize("decimals", [3, 4, 15])
def test_a_few_independent_bins_stay_joint_and_that_is_said(samples, decimals):
    chain = read(samples.round(decimals))
    assert not chain.marginals_only
    assert '`draws="marginal"`' in chain.assumptions


def test_columns_drawn_with_the_same_random_numbers_are_refused(samples):
    order = np.random.default_rng(0).permutation(len(samples))
    with pytest.raises(ps.ChainError, match="in step"):
        read(np.sort(samples, axis=0)[order])


@pytest.mark.parametrize("name", ["ng15_hd", "ppta_dr3_hd", "epta_dr2_hd", "ipta_dr2"])
def test_inverse_cdf_draws_from_a_published_folder(data, name):
    grid = np.load(data / "ceffyl" / name / "log10rhogrid.npy")
    densities = np.nan_to_num(np.exp(np.load(data / "ceffyl" / name / "density.npy")[0, :14]))
    rng = np.random.default_rng(0)
    cdfs = np.cumsum(densities, axis=1) / densities.sum(axis=1, keepdims=True)
    chain = read(np.column_stack([np.interp(rng.random(5000), cdf, grid) for cdf in cdfs]))
    assert chain.marginals_only
    assert chain.warnings == ()
