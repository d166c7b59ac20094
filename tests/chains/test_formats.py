"""Each kind of source gives the same chain, and a faulty one gives a plain error."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from la_forge.core import Core
from pyarrow import feather

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import NAMES, PRIORS, write_run


@pytest.fixture
def folder(tmp_path, table):
    return write_run(tmp_path, table)


@pytest.fixture
def core(table):
    core = Core(chain=table, params=list(NAMES), burn=100, label="toy")
    core.set_rn_freqs(freqs=toy.FREQUENCIES)
    core.priors = np.array(PRIORS)
    return core


def test_a_core_is_the_same_in_memory_and_in_a_file(core, samples, tmp_path):
    core.save(str(tmp_path / "run.core"))
    for source in (core, tmp_path / "run.core", str(tmp_path / "run.core")):
        chain = ps.read_chain(source)
        np.testing.assert_array_equal(chain.log10_rho, samples[100:])
        assert chain.tspan == pytest.approx(toy.TSPAN)
        assert chain.rho_prior.bounds == [-10, -4]
        assert "rn_freqs" in chain.provenance["tspan"]
    # Without our guard, la-forge forgets the stored burn-in.
    assert Core(corepath=str(tmp_path / "run.core")).burn == 750


def test_a_ptmcmc_folder_is_read_as_la_forge_reads_it(folder):
    chain = ps.read_chain(folder)
    theirs = Core(chaindir=str(folder))
    np.testing.assert_array_equal(chain.log10_rho, theirs.get_param(NAMES[1:]))
    assert (chain.tspan, chain.rho_prior.bounds, chain.n_pulsars) == (None, [-10, -4], 1)
    theirs.save(str(folder / "run.core"))
    np.testing.assert_array_equal(ps.read_chain(folder / "run.core").log10_rho, chain.log10_rho)


def test_a_live_tempered_run_with_the_trailing_names_listed(folder, samples):
    text = (folder / "chain_1.txt").read_text()
    (folder / "chain_1.txt").unlink()
    (folder / "chain_1.0.txt").write_text(text + "1.5\t-6.1\t-7.")
    (folder / "chain_1.7.txt").touch()
    trailing = ["lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
    (folder / "pars.txt").write_text("\n".join(NAMES + trailing))
    for source in (folder, folder / "chain_1.0.txt"):
        np.testing.assert_array_equal(ps.read_chain(source, burn=0).log10_rho, samples)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_saved_again_on_windows(folder, encoding):
    expected = ps.read_chain(folder)
    for path in folder.iterdir():
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert ps.read_chain(folder) == expected


def test_names_that_do_not_match_the_columns(folder, table):
    (folder / "pars.txt").write_text("\n".join(NAMES[1:]))
    with pytest.raises(ps.ChainError, match=r"10 columns, but pars\.txt names 5"):
        ps.read_chain(folder)
    with pytest.raises(ps.ChainError, match="9 parameter names"):
        ps.read_chain(Core(chain=table, params=NAMES[1:]))


def test_feather_dataframe_and_dicts(samples, tmp_path):
    frame = pd.DataFrame(toy.columns(samples, "crn_log10_rho[{}]")).iloc[:, ::-1]
    frame.to_feather(tmp_path / "run.feather")
    vector = {"crn_log10_rho": samples, "other": np.zeros(3)}
    for source in (tmp_path / "run.feather", frame, toy.columns(samples), vector):
        np.testing.assert_array_equal(ps.read_chain(source).log10_rho, samples)


def test_priors_in_a_feather_file_as_discovery_stores_them(samples, tmp_path):
    attrs = json.dumps({"priors": ["gw_log10_rho:Uniform(pmin=-11, pmax=-3)[5]"]})
    feather.write_feather(pa.table(toy.columns(samples), metadata={"json": attrs}), tmp_path / "f")
    assert ps.read_chain(tmp_path / "f").rho_prior.bounds == [-11, -3]


def test_a_pickle_is_refused_without_being_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "old.core").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ps.FileError, match="pickle"):
        ps.read_chain(tmp_path / "old.core")
    assert not (tmp_path / "ran").exists()


def test_missing_cut_and_foreign_files(core, samples, tmp_path):
    core.save(str(tmp_path / "cut.core"))
    pd.DataFrame(toy.columns(samples)).to_feather(tmp_path / "cut.feather")
    for name in ("cut.core", "cut.feather"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:20000])
    (tmp_path / "notes").write_text("hello")
    (tmp_path / "empty").touch()
    expected = {"cut.core": "whole", "cut.feather": "whole", "notes": "no known", "empty": "empty"}
    for name, message in {**expected, "absent": "no file", ".": "chain_1.txt"}.items():
        with pytest.raises(ps.SurrogateError, match=message):
            ps.read_chain(tmp_path / name)
    with pytest.raises(ps.ChainError, match="ndarray"):
        ps.read_chain(samples)


def test_the_cores_frequencies_are_checked(core):
    assert ps.read_chain(core, tspan="15.01 yr").tspan == pytest.approx(15.01 * toy.YEAR)
    with pytest.raises(ps.ChainError, match=r"15\.000 yr"):
        ps.read_chain(core, tspan="12.5 yr")
    core.set_rn_freqs(Tspan=toy.TSPAN, nfreqs=5, log=True)
    with pytest.raises(ps.ChainError, match="not 1/T, 2/T"):
        ps.read_chain(core)


def test_files_that_the_real_tools_wrote(data):
    core = ps.read_chain(data / "cases/ng15/chain.core")
    ptmcmc = ps.read_chain(data / "chains/ptmcmc")
    discovery = ps.read_chain(data / "chains/discovery.feather")
    assert core.tspan == pytest.approx(505858001.0675812)
    assert (ptmcmc.tspan, discovery.tspan) == (None, None)
    assert [c.samples for c in (core, ptmcmc, discovery)] == [20000, 4801, 1024]
    assert [c.rho_prior.bounds for c in (core, ptmcmc, discovery)] == [[-10, -4]] * 2 + [[-9, -4]]
    for chain in (core, ptmcmc, discovery):
        assert (chain.bins, chain.n_pulsars) == (14, 60)
        assert np.median(chain.log10_rho[:, 1]) == pytest.approx(-6.74, abs=0.03)
