"""la-forge reads and writes for us, behind a guard, and whatever it reads, we do."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from la_forge.core import Core, HyperModelCore

import pta_surrogate as ps
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from tests import toy
from tests.chains.runs import INPUTS, NAMES, PRIORS, lines_of, with_statistics, write_run

ROWS = 400
MODELS = {0: ["gw_log10_A"], 1: ["gw_gamma", "gw_log10_A"]}


@pytest.fixture
def loads(monkeypatch):
    """A list that gains an entry whenever the real la-forge has loaded a file or a folder."""
    loaded = []
    initialise = Core.__init__

    def initialise_and_note(self, *arguments, **keywords):
        initialise(self, *arguments, **keywords)
        if self.corepath or self.chaindir:
            loaded.append(type(self))

    monkeypatch.setattr(Core, "__init__", initialise_and_note)
    return loaded


@pytest.fixture
def core_file(table, tmp_path):
    core = Core(chain=table[:ROWS], params=list(NAMES), burn=30, label="toy")
    core.set_rn_freqs(freqs=toy.FREQUENCIES)
    core.priors = np.array(PRIORS)
    core.runtime_info = "Number of pulsars: 12\n"
    core.save(str(tmp_path / "run.core"))
    return tmp_path / "run.core"


def assert_is_the_toy_core(source, samples):
    chain = ps.read_chain(source)
    np.testing.assert_array_equal(chain.log10_rho, samples[30:ROWS])
    assert chain.tspan == pytest.approx(toy.TSPAN)
    assert (chain.rho_prior.bounds, chain.n_pulsars) == ([-10, -4], 12)


def test_la_forge_opens_a_core_in_silence(core_file, samples, loads, capfd):
    with warnings.catch_warnings(action="error"):
        assert_is_the_toy_core(core_file, samples)
    assert loads == [Core]
    assert capfd.readouterr() == ("", "")


def give_greek_label(hdf5):
    del hdf5["metadata/label"]
    hdf5["metadata/label"] = "γ = 13/3"


def add_words_as_jumps(hdf5):
    hdf5["jumps/DEJump"] = "none"


def add_metadata_named_chain(hdf5):
    hdf5["metadata/chain"] = "the first"


def add_huge_hot_chain(hdf5):
    hdf5.create_dataset("hot_chains/2.0", shape=(10**7, 10**4), dtype=float, chunks=(100, 100))


@pytest.mark.parametrize(
    "change", [give_greek_label, add_words_as_jumps, add_metadata_named_chain, add_huge_hot_chain]
)
def test_a_core_that_la_forge_cannot_open_is_still_read(core_file, samples, loads, change):
    with h5py.File(core_file, "a") as hdf5:
        change(hdf5)
    assert_is_the_toy_core(core_file, samples)
    assert loads == []


def test_a_core_over_the_limit_is_refused_before_it_is_loaded(core_file, loads):
    with h5py.File(core_file, "a") as hdf5:
        del hdf5["chain"]
        hdf5.create_dataset("chain", shape=(10**7 + 1, len(NAMES)), dtype=float, chunks=True)
    with pytest.raises(ps.FileError, match="rows, the limit"):
        ps.read_chain(core_file)
    assert loads == []


def test_a_cores_names_must_match_its_columns(core_file):
    with h5py.File(core_file, "a") as hdf5:
        del hdf5["params"]
        hdf5["params"] = NAMES[1:]
    assert Core(corepath=str(core_file)).params[0] == "gw_log10_rho_0"  # over the noise's column
    with pytest.raises(ps.ChainError, match=r"5 parameter names .* \(400, 6\)"):
        ps.read_chain(core_file)


@pytest.mark.parametrize("start", [b"", b"\x89HDF\r\n\x1a\n"])
@pytest.mark.parametrize("protocol", [0, 1, 5])
def test_no_pickle_reaches_la_forge(tmp_path, start, protocol):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "old.core").write_bytes(start + pickle.dumps(Trap(), protocol))
    with pytest.raises(ps.FileError):
        ps.read_chain(tmp_path / "old.core")
    assert not (tmp_path / "ran").exists()


def test_a_built_core_is_a_copy_and_survives_saving(table, samples, tmp_path):
    core = build_core(
        table[30:ROWS],
        NAMES,
        label="toy",
        priors=PRIORS,
        frequencies=toy.FREQUENCIES,
        runtime_info="Number of pulsars: 12",
    )
    assert not np.shares_memory(core.chain, table)
    np.testing.assert_array_equal(core.get_param(NAMES[1:]), samples[30:ROWS])
    save_core(core, tmp_path / "saved.core")
    assert_is_the_toy_core(core, samples)
    assert_is_the_toy_core(tmp_path / "saved.core", samples)


def rename_chain_for_tempering(folder, table):
    (folder / "chain_1.txt").rename(folder / "chain_1.0.txt")


def rename_to_params_txt(folder, table):
    (folder / "pars.txt").rename(folder / "params.txt")


def save_names_as_bytes(folder, table):
    (folder / "pars.txt").unlink()
    np.save(folder / "pars.npy", np.array(NAMES, "S"))


def save_as_fits(folder, table):
    (folder / "chain_1.txt").unlink()
    Table(table, names=NAMES).write(folder / "chain.fits")


def save_as_fits_beside_a_stale_chain(folder, table):
    (folder / "chain_1.txt").write_text("".join(lines_of(table[:, 1:])))
    Table(table, names=NAMES).write(folder / "chain.fits")


def put_a_comma_in_a_name(folder, table):
    (folder / "pars.txt").write_text("\n".join(["J0030+0451_jump(1,2)", *NAMES[1:]]))


def put_remarks_after_the_names(folder, table):
    (folder / "pars.txt").write_text("".join(f"{name}  # sampled\n" for name in NAMES))


def put_remarks_after_the_rows(folder, table):
    (folder / "chain_1.txt").write_text("".join(lines_of(table)).replace("\n", " # node 3\n"))


def change_from_tabs_to_spaces(folder, table):
    lines = lines_of(table)
    later = "".join(lines[300:]).replace("\t", " ")
    (folder / "chain_1.txt").write_text("".join(lines[:300]) + later)


def put_a_long_log_above_the_rows(folder, table):
    (folder / "chain_1.txt").write_text("# waiting\n" * 10_001 + "".join(lines_of(table)))


@pytest.mark.parametrize(
    ("change", "needs_la_forge"),
    [
        (rename_chain_for_tempering, False),
        (rename_to_params_txt, False),
        (save_names_as_bytes, False),
        (save_as_fits, True),
        (save_as_fits_beside_a_stale_chain, True),
        (put_a_comma_in_a_name, True),
        (put_remarks_after_the_names, True),
        (put_remarks_after_the_rows, True),
        (change_from_tabs_to_spaces, True),
        (put_a_long_log_above_the_rows, True),
    ],
)
def test_a_folder_is_read_as_la_forge_reads_it(table, tmp_path, loads, change, needs_la_forge):
    folder = write_run(tmp_path, table[:ROWS])
    change(folder, table[:ROWS])
    chain = ps.read_chain(folder)
    assert bool(loads) == needs_la_forge
    theirs = Core(chaindir=str(folder))
    np.testing.assert_array_equal(chain.log10_rho, theirs.chain[theirs.burn :, 1 : len(NAMES)])
    assert (chain.columns, chain.burn) == (tuple(NAMES[1:]), ROWS // 4)
    assert chain.provenance["rho_prior"] == "from the run's recorded priors"


def test_files_that_we_do_not_need_cannot_stop_la_forge(table, samples, tmp_path):
    folder = write_run(tmp_path, table[:ROWS])
    put_a_comma_in_a_name(folder, table)
    np.save(folder / "cov.npy", np.array([{}]))
    (folder / "jumps.txt").write_text("killed")
    np.testing.assert_array_equal(ps.read_chain(folder, burn=0).log10_rho, samples[:ROWS])


def test_fits_tables_that_la_forge_cannot_take(table, samples, tmp_path):
    plain = Table(table[:ROWS], names=NAMES)
    with_words = plain.copy()
    with_words["note"] = "fine"
    with_words.write(tmp_path / "words.fits")
    extensions = [fits.PrimaryHDU(), fits.ImageHDU(np.eye(2)), fits.table_to_hdu(plain)]
    fits.HDUList(extensions).writeto(tmp_path / "second.fits")
    plain.write(tmp_path / "plain.fits")
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "plain.fits").read_bytes()))
    for name in ("words.fits", "second.fits", "packed"):
        chain = ps.read_chain(tmp_path / name, burn=0)
        np.testing.assert_array_equal(chain.log10_rho, samples[:ROWS])
    fits.HDUList(extensions[:2]).writeto(tmp_path / "image.fits")
    with pytest.raises(ps.ChainError, match="holds no table"):
        ps.read_chain(tmp_path / "image.fits")


@pytest.fixture
def hypermodel_rows():
    rng = np.random.default_rng(0)
    rows = with_statistics(rng.uniform([0, -15, -0.5], [7, -14, 1.5], (800, 3)))
    rows[:, -3] = rng.normal(size=800)
    return rows


@pytest.fixture
def hypermodel_folder(hypermodel_rows, tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    np.savetxt(folder / "chain_1.txt", hypermodel_rows)
    (folder / "pars.txt").write_text("gw_gamma\ngw_log10_A\nnmodel\n")
    (folder / "model_params.json").write_text(json.dumps(MODELS))
    (folder / "model_log_weights.json").write_text("[0, 2]")
    return folder


def test_a_hypermodel_run_as_a_live_core(hypermodel_folder, hypermodel_rows, tmp_path, loads):
    run = ps.read_hypermodel(hypermodel_folder, burn=0.5)
    with (hypermodel_folder / "chain_1.txt").open("a") as file:  # the run goes on
        np.savetxt(file, hypermodel_rows[1:50] + 0.001)
    core = run.to_core(tmp_path / "saved.core")
    kept = hypermodel_rows[400:]
    assert isinstance(core, HyperModelCore)
    np.testing.assert_array_equal(core("gw_gamma"), kept[:, 0])
    for index, names in MODELS.items():
        model = core.model_core(index)
        assert model.params == [*names, "lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
        np.testing.assert_array_equal(model("gw_log10_A"), kept[np.rint(kept[:, 2]) == index, 1])

    for source in (core, pickle.loads(pickle.dumps(core)), tmp_path / "saved.core"):
        again = ps.read_hypermodel(source)
        assert again.ln_weights.tolist() == [0, 2]
        assert ps.hypermodel_odds(again).log10_bf == ps.hypermodel_odds(run).log10_bf
        np.testing.assert_array_equal(again.to_core().chain, kept)
    assert set(loads) == {HyperModelCore}
    assert (
        HyperModelCore(corepath=str(tmp_path / "saved.core")).model_core(1).params[:2] == MODELS[1]
    )


def test_a_hypermodel_run_whose_folder_has_changed_or_gone(hypermodel_folder, hypermodel_rows):
    run = ps.read_hypermodel(hypermodel_folder)
    in_memory = run.with_columns_in_memory()
    np.savetxt(hypermodel_folder / "chain_1.txt", hypermodel_rows[::-1])
    with pytest.warns(ps.Notice, match="only the column nmodel.*have changed"):
        assert run.to_core().params == ["nmodel"]
    shutil.rmtree(hypermodel_folder)
    with pytest.warns(ps.Notice, match="only the column nmodel.*no longer there"):
        core = run.to_core()
    visits = np.count_nonzero(hypermodel_rows[200:, 2] > 0.5)
    assert len(core.model_core(1)("nmodel")) == visits
    np.testing.assert_array_equal(in_memory.to_core().chain, hypermodel_rows[200:])


def test_a_hypermodel_table_that_does_not_record_its_models(hypermodel_rows):
    gamma, _, nmodel, _, lnlike, _, _ = hypermodel_rows.T
    run = ps.read_hypermodel({"gw_gamma": gamma, "nmodel": nmodel, "lnlike": lnlike})
    core = run.to_core()
    assert core.log_weights is None
    assert core.model_core(0).params == ["gw_gamma", "lnlike"]
    with pytest.raises(ps.SettingsError, match="no model 2"):
        core.model_core(2)


def test_a_live_hypermodel_core_gives_its_free_spectrum(samples):
    nmodel = np.arange(len(samples)) % 2
    core = HyperModelCore(
        chain=np.column_stack([samples, nmodel]),
        params=[*NAMES[1:], "nmodel"],
        param_dict={0: [], 1: NAMES[1:]},
        burn=100,
    )
    np.testing.assert_array_equal(ps.read_chain(core).log10_rho, samples[101::2])


IMPORTS = """
import logging, sys, warnings
import pta_surrogate as ps

folder, feather, core = sys.argv[1:]
ps.read_chain(folder)
ps.read_chain(feather)
assert not {"la_forge", "astropy"} & set(sys.modules)

before = warnings.showwarning, logging.root.level, logging.root.handlers[:]
ps.read_chain(core)
assert "la_forge.core" in sys.modules
assert not {"matplotlib.pyplot", "enterprise"} & set(sys.modules)
assert (warnings.showwarning, logging.root.level, logging.root.handlers) == before
"""


def test_la_forge_is_imported_only_for_a_core_and_changes_nothing(core_file, table, tmp_path):
    folder = write_run(tmp_path / "run", table[:ROWS])
    Table(table[:ROWS], names=NAMES).to_pandas().to_feather(tmp_path / "run.feather")
    command = [sys.executable, "-c", IMPORTS, folder, tmp_path / "run.feather", core_file]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.long
def test_la_forges_own_helpers_still_work_after_our_import():
    script = f"""
import pta_surrogate as ps
ps.read_hypermodel({str(INPUTS / "weighted_hypermodel.core")!r})
from la_forge import utils
assert "fyr" in dir(utils) and utils.fyr > 0
import la_forge.diagnostics, la_forge.utils
assert la_forge.utils.figsize is utils.figsize
"""
    subprocess.run([sys.executable, "-c", script], check=True)
