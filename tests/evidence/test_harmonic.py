"""The learned harmonic mean, against known evidences."""

import json
from pathlib import Path

import metropolis
import numpy as np
import pandas as pd
import pytest
from PTMCMCSampler.PTMCMCSampler import PTSampler
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.timing import marginal_likelihood
from tests import pulsars, toy

FIXED = "powerlaw(gamma=13/3)"


def normal_in_a_box(rows, dimensions, low=-5.0, seed=0):
    """A standard normal likelihood under a uniform prior on [low, 5]; and its ln Z."""
    x = stats.truncnorm(low, 5).rvs((rows, dimensions), random_state=seed)
    table = pd.DataFrame(x).add_prefix("x")
    table["lnlike"] = stats.norm.logpdf(x).sum(axis=1)
    table["lnpost"] = table.lnlike - dimensions * np.log(5 - low)
    return table, dimensions * np.log((stats.norm.cdf(5) - stats.norm.cdf(low)) / (5 - low))


@pytest.mark.parametrize("low", [-5, 0.5], ids=["the paper's", "peaked at a bound"])
def test_a_normal_in_ten_dimensions(low):
    table, ln_z = normal_in_a_box(4000, 10, low)
    found = ps.harmonic_evidence(table)
    assert found.trusted
    assert abs(found.ln_z - ln_z) < 3 * found.ln_z_error < 0.1


def test_the_error_is_the_scatter_of_a_sticky_chain():
    pulls = []
    for seed in range(12):
        table, ln_z = normal_in_a_box(500, 2, 0.0, seed)
        found = ps.harmonic_evidence(table.loc[table.index.repeat(8)])
        pulls.append((found.ln_z - ln_z) / found.ln_z_error)
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.6


def test_a_full_posterior_gives_the_exact_evidence(array):
    table = metropolis.run(array, "powerlaw", toy.BINS, [-13.9, 4], 9000, 0)
    ln_z_no_signal = marginal_likelihood(array, bins=toy.BINS).ln_z_no_signal
    exact = pulsars.evidence(pulsars.reference(array))[0] + ln_z_no_signal
    found = ps.harmonic_evidence(table)
    assert (found.trusted, found.parameters) == (True, 2 + 2 * pulsars.COUNT)
    assert abs(found.ln_z - exact) < 3 * found.ln_z_error < 0.4


def test_too_short_a_run_in_many_dimensions_is_not_trusted():
    table, _ = normal_in_a_box(60, 40)
    assert not ps.harmonic_evidence(table.loc[table.index.repeat(10)]).trusted


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The real PTMCMC's folders for two power laws, on the toy's exact likelihood."""
    folders = []
    for size in (2, 1):
        low, high = np.array([[-18, -11], [0, 7]])[:size].T
        folder = tmp_path_factory.mktemp("run")
        folders.append(folder)

        def ln_l(x):
            gamma = x[1] if len(x) == 2 else 13 / 3
            return toy.ln_likelihood(np.log10(toy.powerlaw_rho2(x[0], gamma)) / 2)

        def ln_prior(x, low=low, high=high):
            return -len(x) * np.log(7) if ((x > low) & (x < high)).all() else -np.inf

        options = {"outDir": str(folder), "verbose": False, "seed": 1}
        sampler = PTSampler(size, ln_l, ln_prior, 0.01 * np.eye(size), **options)
        sampler.sample(np.array([-14.3, 4.0][:size]), 16_000, burn=2000, thin=4)
        names = ["gw_log10_A", "gw_gamma"][:size]
        (folder / "pars.txt").write_text("\n".join(names))
        priors = map("{}:Uniform(pmin={}, pmax={})\n".format, names, low, high)
        (folder / "priors.txt").write_text("".join(priors))
    return folders


def test_it_stands_as_a_row_of_a_comparison(command, saved, runs):
    models = f"-m powerlaw -m lognormal -m {FIXED}"
    given = f"--harmonic {runs[0]} --harmonic - --harmonic {runs[1]}"
    status, out, _ = command(f"compare {saved} {models} {given} --json out.json")
    found = json.loads(Path("out.json").read_text())
    (row,) = (row for row in found["bayes_factors"] if row["method"] == "harmonic")
    free, fixed = (toy.powerlaw_evidence(toy.ln_likelihood, gamma=g)[0] for g in (None, 13 / 3))
    assert (status, row["numerator"], row["trusted"]) == (0, FIXED, True)
    assert abs(row["log10_bf"] - (fixed - free) / np.log(10)) < 3 * row["error"] < 0.15
    assert found["harmonic"]["powerlaw"]["ln_z"] == pytest.approx(free, abs=0.1)
    assert "Nested sampling and the harmonic method" in out

    assert command(f"harmonic {runs[0]} --json one.json")[0] == 0
    assert json.loads(Path("one.json").read_text())["ln_z"] == found["harmonic"]["powerlaw"]["ln_z"]


def test_runs_in_the_wrong_order_are_not_trusted_even_once_saved(likelihood, runs, tmp_path):
    ps.compare(likelihood, ["powerlaw", FIXED], harmonic=runs[::-1]).save(tmp_path / "c.h5")
    row = ps.Comparison.load(tmp_path / "c.h5").bayes_factor(FIXED, "powerlaw", "harmonic")
    assert not row.trusted
    assert "It is not of that model: it has 2 common parameters" in row.warnings[0]


def test_a_prior_that_is_not_normalised_is_not_trusted():
    table, _ = normal_in_a_box(1000, 2)
    assert "integrate to 1" in ps.harmonic_evidence(table.assign(lnpost=table.lnlike)).warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns=["lnpost", "lnlike"]), "a column lnpost"),
        (lambda table: table.drop(columns="lnpost"), "Add a column lnprior"),
        (lambda table: table.assign(nmodel=0), "`against=`"),
        (lambda table: table.assign(weight=table.x0**2), "equally weighted"),
        (lambda table: table[:300], "under 400 rows"),
        (lambda table: table.assign(x0=np.arange(1000)), "not converged"),
    ],
)
def test_a_run_that_cannot_give_an_evidence_is_refused(change, words):
    table = change(normal_in_a_box(1000, 2)[0])
    if "converged" in words:  # two drifts, so that no quarter lies within the others' range
        table["x1"] = (table.x0 + 500) % 1000
    with pytest.raises(ps.ChainError, match=words):
        ps.harmonic_evidence(table)


def test_one_run_alone_gives_no_bayes_factor(likelihood, runs):
    with pytest.raises(ps.SettingsError, match="two models or more"):
        ps.compare(likelihood, ["powerlaw", FIXED], harmonic={"powerlaw": runs[0]})
