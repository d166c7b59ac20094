"""What a run records beside its samples is kept."""

import json
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import Table
from enterprise.signals import parameter
from enterprise_extensions import models, sampler
from la_forge.core import Core, HyperModelCore
from pyarrow import feather

import pta_surrogate as ps
from pta_surrogate.bridges import stand_in_pulsars
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.chains.model_run import read_model_run
from tests import toy
from tests.chains.runs import INPUTS, MEDIANS, NAMES, with_statistics, write_run


def test_noise_that_a_run_left_out_gives_a_warning(table, tmp_path):
    whole = write_run(tmp_path / "whole", table[:1500])
    lacking = write_run(tmp_path / "lacking", table[1500:])
    (lacking / "runtime_info.txt").write_text("Gibbs sampling\nNoise left out: dm_gp, chrom_gp\n")
    assert ps.read_chain(whole).warnings == ()
    for source in (lacking, [whole, lacking]):
        chain = ps.read_chain(source)
        assert chain.run.dropped_noise == ("dm_gp", "chrom_gp")
        (warning,) = chain.warnings
        assert "dm_gp, chrom_gp" in warning


def test_a_cores_weights_are_taken_out_of_its_odds():
    path = INPUTS / "weighted_hypermodel.core"
    for source in (path, HyperModelCore(corepath=str(path))):
        run = ps.read_hypermodel(source)
        assert run.weights_known
        assert ps.hypermodel_odds(run).log10_bf == pytest.approx(-2.17, abs=0.01)
    with pytest.raises(ps.SettingsError, match="contradicts"):
        ps.read_hypermodel(path, ln_weights=[0, 0])


@pytest.fixture
def hypermodel_folder(tmp_path):
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.normal(-14, 1, 800), rng.uniform(-0.5, 1.5, 800)])
    folder = write_run(tmp_path / "run", table, names=["gw_log10_A", "nmodel"], priors=["x"])
    (folder / "model_params.json").write_text(json.dumps({0: ["gw_log10_A"], 1: ["gw_log10_A"]}))
    return folder


@pytest.mark.parametrize("weights", [{"1": 5.0, "0": 0}, [0, 5]])
def test_weights_in_a_folder_or_on_a_live_core(hypermodel_folder, weights):
    core = HyperModelCore(chaindir=str(hypermodel_folder))
    assert not ps.read_hypermodel(core).weights_known
    (hypermodel_folder / "model_log_weights.json").write_text(json.dumps(weights))
    assert ps.read_hypermodel(hypermodel_folder).ln_weights.tolist() == [0, 5]
    assert ps.read_hypermodel(core).ln_weights.tolist() == [0, 5]
    core.log_weights = {"0": 1.0, "1": 2.0}  # as la-forge's later versions set it
    assert ps.read_hypermodel(core).ln_weights.tolist() == [1, 2]


@pytest.mark.parametrize("name", ["model_log_weights.json", "model_params.json"])
def test_a_json_error_gives_its_line(hypermodel_folder, name):
    (hypermodel_folder / name).write_text('{\n"0": 0,\n"1" 5\n}')
    with pytest.raises(ps.ChainError, match=rf"{name} is not JSON.*line 3"):
        ps.read_hypermodel(hypermodel_folder)


def as_discovery_reads(folder):
    """The frame that discovery makes of a PTMCMC folder: 32-bit, with stripped, nested lines."""
    names = [*(folder / "pars.txt").read_text().split(), "logp", "logl", "accept", "pt"]
    frame = pd.DataFrame(np.loadtxt(folder / "chain_1.txt", dtype=np.float32), columns=names)
    for record in ("priors", "runtime_info"):
        file = folder / f"{record}.txt"
        lines = file.read_text().splitlines() if file.exists() else []
        frame.attrs[record] = ([line.strip() for line in lines],)
    return frame


def forms_of(frame, folder):
    table = pa.Table.from_pandas(frame)
    table = table.replace_schema_metadata({"json": json.dumps(frame.attrs)})
    feather.write_feather(table, folder / "chain.feather")
    frame.to_parquet(folder / "chain.parquet")
    return frame, folder / "chain.feather", folder / "chain.parquet"


def test_a_ptmcmc_run_keeps_its_record_through_discovery(tmp_path):
    pta = models.model_2a(
        stand_in_pulsars(toy.TSPAN, 2), psd="spectrum", n_gwbfreqs=toy.BINS, upper_limit=True
    )
    sampler.save_runtime_info(pta, str(tmp_path))
    rows = np.zeros((400, len(pta.param_names)))
    first = pta.param_names.index("gw_log10_rho_0")
    rows[:, first : first + toy.BINS] = toy.draw(400, prior=(-9, -4), linear=True)
    np.savetxt(tmp_path / "chain_1.txt", with_statistics(rows))
    direct = ps.read_chain(tmp_path)
    for source in forms_of(as_discovery_reads(tmp_path), tmp_path):
        chain = ps.read_chain(source)
        assert (chain.samples, chain.orf, chain.n_pulsars) == (300, "curn", 2)
        assert chain.rho_prior.linear
        assert chain.rho_prior.is_like(direct.rho_prior)
        assert chain.run == direct.run


def test_bounds_over_several_lines_survive_discovery(table, tmp_path):
    lows = -10 - np.arange(toy.BINS) / 7
    with np.printoptions(linewidth=30):
        prior = repr(parameter.Uniform(lows, -4, size=toy.BINS)("gw_log10_rho"))
    assert "\n" in prior
    frame = as_discovery_reads(write_run(tmp_path, table, priors=[prior]))
    np.testing.assert_allclose(ps.read_chain(frame).rho_prior.low, lows)


def test_discoverys_columns_in_the_hypermodel_reader(hypermodel_folder):
    run = ps.read_hypermodel(as_discovery_reads(hypermodel_folder))
    assert run.burn == 200
    np.testing.assert_array_equal(run.index, ps.read_hypermodel(hypermodel_folder).index)


@pytest.mark.parametrize(("ln_l_offset", "is_sound"), [(4.7e6, True), (4.7e7, False)])
def test_discoverys_columns_in_the_harmonic_reader(tmp_path, ln_l_offset, is_sound):
    gamma = np.random.default_rng(0).normal(4, 0.3, 800)
    ln_l = ln_l_offset - (gamma - 4) ** 2 / 0.18
    write_run(tmp_path, gamma[:, None], ["gw_gamma"], ["gw_gamma:Uniform(pmin=0, pmax=6)"])
    rates = np.ones((800, 2))
    np.savetxt(tmp_path / "chain_1.txt", np.column_stack([gamma, ln_l - np.log(6), ln_l, rates]))
    run = read_model_run(as_discovery_reads(tmp_path), None)
    assert (run.names, run.burn) == (("gw_gamma",), 200)
    assert (run.faults == ()) == is_sound


@pytest.mark.parametrize("pattern", ["red_noise_{}[{}]", "red_noise_{}(7)[{}]"])
def test_discoverys_vector_red_noise_counts_the_pulsars(samples, pattern):
    names = [pattern.format(kind, i) for kind in ("gamma", "log10_A") for i in range(7)]
    chain = ps.read_chain(toy.columns(samples) | dict.fromkeys(names, samples[:, 0]))
    assert chain.n_pulsars == 7
    assert [name for name, _ in chain.run.sampled] == names
    vectors = {"log10_rho": samples, "red_noise_gamma": np.ones((len(samples), 7))}
    assert ps.read_chain(vectors).n_pulsars == 7


def test_a_hypermodel_of_one_model():
    chain = ps.read_chain(INPUTS / "one_model_hypermodel/chain_run.npy")
    assert chain.samples == 450
    np.testing.assert_allclose(np.median(chain.log10_rho, axis=0), MEDIANS, atol=0.02)


def test_a_hypermodel_stuck_where_rho_follows_its_prior_is_refused():
    rho = np.random.default_rng(0).uniform(-10, -4, (600, 4))
    with pytest.raises(ps.ChainError, match="`nmodel=`"):
        ps.read_chain(toy.columns(rho) | {"nmodel": np.zeros(600)})


@pytest.mark.parametrize("form", ["params.txt", "pars.npy", "chain.fits"])
def test_every_folder_that_la_forge_opens(table, tmp_path, form):
    folder = write_run(tmp_path, table[:400])
    shutil.move(folder / "pars.txt", folder / "params.txt")
    if form != "params.txt":
        (folder / "params.txt").unlink()
    if form == "pars.npy":
        np.save(folder / form, NAMES)
    if form == "chain.fits":
        Table(table[:400], names=NAMES).write(folder / form)
        (folder / "chain_1.txt").unlink()
    chain = ps.read_chain(folder)
    np.testing.assert_allclose(chain.log10_rho, Core(str(folder)).get_param(NAMES[1:]))
    assert chain.provenance["rho_prior"] == "from the run's recorded priors"


def test_pickled_names_are_not_loaded(table, tmp_path):
    (write_run(tmp_path, table[:400]) / "pars.txt").unlink()
    np.save(tmp_path / "pars.npy", np.array(NAMES, object))
    with pytest.raises(ps.FileError, match="pickled"):
        ps.read_chain(tmp_path)


def test_bilbys_result():
    chain = ps.read_chain(INPUTS / "bilby_result.json")
    assert chain.samples == 600
    np.testing.assert_allclose(np.median(chain.log10_rho, axis=0), MEDIANS, atol=0.02)


def test_a_damaged_bin_of_a_json_result_is_not_passed_over(tmp_path):
    result = json.loads((INPUTS / "bilby_result.json").read_text())
    result["posterior"]["content"]["gw_log10_rho_3"][7] = "n/a"
    (tmp_path / "result.json").write_text(json.dumps(result))
    with pytest.raises(ps.ChainError, match=r"gw_log10_rho_3.*n/a"):
        ps.read_chain(tmp_path / "result.json")
    (tmp_path / "result.json").write_text("// my run\n" + json.dumps(result))
    with pytest.raises(ps.ChainError, match="line 1"):
        ps.read_chain(tmp_path / "result.json")


@pytest.mark.parametrize(
    "prior",
    [
        {"__prior__": True, "__name__": "Uniform", "kwargs": {"minimum": -10, "maximum": -4.5}},
        "Uniform(minimum=-10, maximum=-4.5, name=None, latex_label=None, unit=None)",
    ],
)
def test_a_nested_samplers_result_has_its_priors_and_no_drift(samples, tmp_path, prior):
    ln_l = toy.ln_likelihood(samples)
    columns = toy.columns(samples[np.argsort(ln_l)]) | {"log_likelihood": np.sort(ln_l)}
    result = {
        "priors": dict.fromkeys(toy.columns(samples), prior) | {"__prior_dict__": True},
        "posterior": {"__dataframe__": True, "content": {k: list(v) for k, v in columns.items()}},
    }
    (tmp_path / "result.json").write_text(json.dumps(result, indent=2))
    chain = ps.read_chain(tmp_path / "result.json")
    assert chain.rho_prior.bounds == [-10, -4.5]
    assert chain.warnings == ()
    assert chain.effective_samples.min() > 2000
    (tmp_path / "result.json").write_text('{\n"label": "run",\n"posterior": {')
    with pytest.raises(ps.ChainError, match="line 3"):
        ps.read_chain(tmp_path / "result.json")


@pytest.mark.parametrize(
    ("params", "expected"),
    [(["γ", "log10_Ω"], ["gamma", "log10_Omega"]), (["γ", "gamma"], [r"\u03b3", "gamma"])],
)
def test_la_forge_opens_a_core_with_any_names(samples, tmp_path, params, expected):
    priors = [f"{name}:Uniform(pmin=0, pmax=7)" for name in params]
    label = "13/3 ± é\0\x1b"
    built = build_core(
        samples[:, :2], params, label=label, priors=priors, runtime_info=f"γ\n{label}\n"
    )
    save_core(built, tmp_path / "a.core")
    core = Core(corepath=str(tmp_path / "a.core"))
    assert core.params == expected
    assert [prior.partition(":")[0] for prior in core.priors] == expected
    assert core.runtime_info.splitlines() == [expected[0], r"13/3 \xb1 \xe9\x00\x1b"]
