"""Several runs, hypermodel runs and weights."""

import json

import numpy as np
import pandas as pd
import pytest
from enterprise_extensions import hypermodel, models
from la_forge.core import HyperModelCore
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.chains.table import read_table
from tests import toy
from tests.chains.runs import NAMES, PRIORS, lines_of, write_run


@pytest.fixture
def other():
    return np.c_[np.linspace(1, 2, 2000), toy.draw(2000, 1)]


def test_runs_are_burnt_each_and_matched_by_name(tmp_path, table, other):
    runs = write_run(tmp_path / "a", table), write_run(tmp_path / "b", other[:, ::-1], NAMES[::-1])
    chain = ps.read_chain(runs)
    np.testing.assert_array_equal(chain.log10_rho, np.r_[table[750:], other[500:]][:, 1:])
    assert (chain.to_dict()["runs"], chain.burn, chain.warnings) == ([2250, 1500], 1250, ())
    np.testing.assert_array_equal(read_table(runs, NAMES, chain), np.r_[table[750:], other[500:]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x + 0.02, "The runs disagree in bin 1,"),
        (lambda x: np.median(x) + 1.4 * (x - np.median(x)), "The runs disagree in bin 1,"),
    ],
)
def test_runs_that_disagree_are_warned_of(samples, change, message):
    second = toy.draw(1000, 1)
    second[:, 0] = change(second[:, 0])
    assert message in ps.read_chain([toy.columns(samples), toy.columns(second)]).warnings[0]


def test_runs_that_drift_alike_are_warned_of():
    runs = [toy.draw(1000, seed) for seed in range(4)]
    for run in runs:
        run[:500, 0] += 0.02
    assert "halves disagree in bin 1" in ps.read_chain([*map(toy.columns, runs)]).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pmin=-10", "pmin=-11", "differ in their rho prior"),
        ("gw_log10_rho:Uniform", "gw_log10_rho:LinearExp", "differ in their rho prior"),
        ("gw_log10", "gw_hd_log10", "spectrum's name"),
        ("gw_log10_rho_4", "x", r"differ in their bins|bounds of 4 bins"),
        ("red_noise", "dm_gp", "only the PTMCMC .* has J0030"),
        ("pmax=7", "pmax=8", r"The prior on J0030\S+ is .*pmax=7.*pmax=8"),
    ],
)
def test_runs_of_different_analyses_are_refused(tmp_path, table, other, old, new, message):
    names, priors = ([text.replace(old, new) for text in lines] for lines in (NAMES, PRIORS))
    runs = write_run(tmp_path / "a", table), write_run(tmp_path / "b", other, names, priors)
    with pytest.raises(ps.ChainError, match=message):
        ps.read_chain(runs)


def test_a_run_beside_its_own_copy_is_refused(tmp_path, table):
    with pytest.raises(ps.ChainError, match="it is a copy"):
        ps.read_chain([write_run(tmp_path / "a", table), write_run(tmp_path / "b", table[:2000])])


@pytest.fixture
def mixed(samples):
    """Rows in model 1 are the posterior's, and the rest the prior's."""
    rng = np.random.default_rng(0)
    index = np.repeat(rng.random(300) < 0.6, 10)
    log10_rho = np.where(index[:, None], samples, rng.uniform(-10, -4, samples.shape))
    return log10_rho, index + rng.uniform(-0.49, 0.49, 3000), samples[750:][index[750:]]


@pytest.mark.filterwarnings("ignore:loadtxt")
def test_a_real_hypermodel_by_each_of_its_records(tmp_path, likelihood, mixed):
    log10_rho, index, expected = mixed
    pulsars = likelihood.stand_in_pulsars(3)
    for i, pulsar in enumerate(pulsars):
        pulsar.name = f"J{i:04}+0000"
    ptas = {
        0: models.model_3a(pulsars, n_gwbfreqs=toy.BINS),
        1: models.model_2a(pulsars, psd="spectrum", n_gwbfreqs=toy.BINS),
    }
    (joined := hypermodel.HyperModel(ptas)).setup_sampler(outdir=str(tmp_path))
    frame = pd.DataFrame(1.0, range(3000), joined.param_names)
    frame[NAMES[1:]], frame["nmodel"] = log10_rho, index
    (tmp_path / "chain_1.txt").write_text("".join(lines_of(frame.to_numpy())))
    chains = [ps.read_chain(tmp_path)]
    assert (chains[0].orf, chains[0].n_pulsars) == ("curn", 3)

    (tmp_path / "runtime_info.txt").unlink()
    names = {i: pta.param_names for i, pta in ptas.items()}
    (tmp_path / "model_params.json").write_text(json.dumps(names))
    HyperModelCore(chaindir=str(tmp_path), label="run").save(str(tmp_path / "run.core"))
    for chain in (*chains, ps.read_chain(tmp_path), ps.read_chain(tmp_path / "run.core")):
        np.testing.assert_array_equal(chain.log10_rho, expected)
        assert "in model 1 are used, which has the free spectrum." in chain.assumptions
        assert "gw_gamma" not in dict(chain.run.sampled)
    with pytest.raises(ps.SettingsError, match="give one of: 1"):
        ps.read_chain(tmp_path, nmodel=0)
    (tmp_path / "model_params.json").write_text(json.dumps([names[1]] * 2))
    with pytest.raises(ps.ChainError, match=r"Models 0 and 1 .* `nmodel=`"):
        ps.read_chain(tmp_path)


def test_a_hypermodel_with_no_record(mixed, samples):
    log10_rho, index, expected = mixed
    chain = ps.read_chain(toy.columns(log10_rho) | {"nmodel": index}, burn=750)
    np.testing.assert_array_equal(chain.log10_rho, expected)
    assert "as the samples show" in chain.assumptions
    alike = toy.columns(samples) | {"nmodel": index}
    with pytest.raises(ps.ChainError, match="`nmodel=`"):
        ps.read_chain(alike)
    np.testing.assert_array_equal(ps.read_chain(alike, nmodel=1, burn=750).log10_rho, expected)


def test_weights_that_count_repeats_give_the_chain_itself(samples):
    counts = np.random.default_rng(0).integers(0, 5, len(samples))
    chain = ps.read_chain(toy.columns(samples) | {"Weight": counts}, burn=0.1)
    whole = np.repeat(samples, counts, axis=0)
    np.testing.assert_array_equal(chain.log10_rho, whole[len(whole) // 10 :])
    equal = ps.read_chain(toy.columns(samples) | {"weights": np.full(3000, 1 / 3000)})
    np.testing.assert_array_equal(equal.log10_rho, samples)


@pytest.mark.parametrize(
    ("name", "written", "by_likelihood"),
    [
        ("weight", np.exp, False),
        ("logwt", lambda w: w - 900, True),
        ("log10_weight", lambda w: w / np.log(10), False),
    ],
)
def test_importance_weights_give_the_posterior(samples, name, written, by_likelihood):
    rng = np.random.default_rng(0)
    drawn, centre = toy.draw(12_000, 2), np.median(samples[:, 0])
    drawn[:, 0] = rng.uniform(centre - 0.3, centre + 0.5, len(drawn))
    ln_weights = toy.by_bin(drawn)[:, 0] - toy.by_bin(drawn)[:, 0].max()
    order = np.argsort(ln_weights) if by_likelihood else slice(None)
    chain = ps.read_chain(toy.columns(drawn[order]) | {name: written(ln_weights[order])})
    kish = np.exp(ln_weights).sum() ** 2 / np.exp(2 * ln_weights).sum()
    assert stats.ks_2samp(chain.log10_rho[:, 0], samples[:, 0]).statistic < 0.04
    np.testing.assert_allclose(chain.effective_samples[1:], kish, rtol=0.15)
    assert not chain.warnings


def test_doubtful_weights_need_the_option(samples):
    table = toy.columns(samples) | {"hd_weights": np.tile([0, 1], 1500)}
    with pytest.raises(ps.ChainError, match=r"hd_weights may hold sample weights.*`weights=`"):
        ps.read_chain(table)
    np.testing.assert_array_equal(
        ps.read_chain(table, weights="hd_weights").log10_rho, samples[1::2]
    )
    np.testing.assert_array_equal(ps.read_chain(table, weights="none").log10_rho, samples)
    with pytest.raises(ps.ChainError, match="leave 2 effective samples"):
        ps.read_chain(toy.columns(samples) | {"log_weight": -np.arange(3000.0)})
