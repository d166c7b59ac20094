"""tests/data holds a file of every version of every format, and each of them opens."""

import json

import h5py
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.file_signature import SURROGATE_FORMAT
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate.timing import array
from pta_surrogate.validation.study import store
from tests.compatibility.released import DATA, differences, mean_the_same


def version_of(path):
    with h5py.File(path) as file:
        return int(file.attrs["version"])


@pytest.mark.parametrize(
    ("noun", "kind"), [("surrogate", ps.SurrogateLikelihood), ("comparison", ps.Comparison)]
)
def test_there_is_an_hdf5_file_of_each_version(noun, kind, tmp_path):
    kind.load(DATA / f"{noun}_v1.h5").save(tmp_path / "current.h5")
    for version in range(1, version_of(tmp_path / "current.h5") + 1):
        path = DATA / f"{noun}_v{version}.h5"
        assert version_of(path) == version
        assert isinstance(kind.load(path), kind)


@pytest.mark.parametrize("version", range(1, array.VERSION + 1))
def test_there_is_an_array_of_each_version(version):
    path = DATA / f"array_v{version}.npz"
    with np.load(path) as file:
        assert file["format_version"] == version
        np.testing.assert_array_equal(ps.PulsarArray.load(path).gram, file["gram"])


@pytest.mark.parametrize("version", range(1, store.VERSION + 1))
def test_there_is_a_study_of_each_version(version):
    assert ps.SimulationStudy.load(DATA / f"study_v{version}").design["format_version"] == version


def test_a_version_3_array_gives_the_likelihood_that_it_was_written_with():
    stored = ps.PulsarArray.load(DATA / "array_v3.npz")
    written = json.loads((DATA / "array_v3.json").read_text())
    assert stored.digest == written["digest"]
    assert [list(noise.parameters) for noise in stored.noise] == written["parameters"]
    marginal = ps.timing.marginal_likelihood(stored, bins=stored.bins)
    np.testing.assert_allclose(marginal(written["log10_rho"]), written["ln_l"], atol=1e-8)


def test_a_version_2_comparison_holds_the_fields_that_it_added():
    comparison = ps.Comparison.load(DATA / "comparison_v2.h5")
    chain = comparison.surrogate.chain
    assert chain.marginal_draws
    assert chain.run.dropped_noise == ("dm_gp", "chrom_gp")
    assert list(comparison.against.run.order_doubts) == [1]
    for result in comparison.models.values():
        assert "dm_gp, chrom_gp" in result.faults[0]

    written = json.loads((DATA / "comparison_v2.json").read_text())
    assert differences(comparison.to_dict(), written, mean_the_same) == []
    factor = comparison.bayes_factor("powerlaw", "powerlaw(gamma=13/3)", "full-hypermodel")
    assert not factor.trusted
    assert "wrong order" in " ".join(factor.warnings)


def test_a_version_3_comparison_holds_the_setup_of_a_users_own_likelihood():
    comparison = ps.Comparison.load(DATA / "comparison_v3.h5")
    written = json.loads((DATA / "comparison_v3.json").read_text())
    assert differences(comparison.to_dict(), written, mean_the_same) == []
    assert (comparison.surrogate, comparison.setup.bins, comparison.setup.orf) == (None, 5, "hd")


def test_a_version_1_surrogate_takes_its_orf_from_its_columns(tmp_path):
    version_1 = Hdf5Format(SURROGATE_FORMAT, 1, "surrogate", "pta-surrogate fit")
    metadata, arrays = version_1.unpack(DATA / "surrogate_v1.h5")
    assert "orf" not in metadata["chain"]
    bins = len(metadata["chain"]["columns"])
    metadata["chain"]["columns"] = [f"gw_hd_log10_rho_{i}" for i in range(bins)]
    (tmp_path / "hd.h5").write_bytes(version_1.pack(metadata, arrays))
    assert ps.SurrogateLikelihood.load(tmp_path / "hd.h5").chain.orf == "hd"
