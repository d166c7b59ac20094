"""A surrogate's file gives the same surrogate back, or a clear error."""

import json
import shutil
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st

import pta_surrogate as ps

STORED = Path(__file__).parents[1] / "data"


@pytest.fixture
def copy(saved, tmp_path):
    return Path(shutil.copy(saved, tmp_path))


def test_a_loaded_surrogate_is_identical(likelihood, saved, samples):
    loaded = ps.SurrogateLikelihood.load(saved)
    assert jax.tree.all(jax.tree.map(np.array_equal, loaded, likelihood))
    np.testing.assert_array_equal(loaded(samples + 0.5), likelihood(samples + 0.5))
    np.testing.assert_array_equal(loaded.chain.log10_rho, samples)
    assert loaded.chain.to_dict() == likelihood.chain.to_dict()


@pytest.fixture(scope="module")
def loaded(saved):
    return ps.SurrogateLikelihood.load(saved)


@given(st.lists(st.floats(-12, -3) | st.floats(-1e300, 1e300), min_size=5, max_size=5))
def test_it_is_identical_at_any_spectrum(likelihood, loaded, point):
    assert loaded(point) == likelihood(point)


def test_the_file_holds_only_numbers_and_json(saved):
    kinds = {}
    with h5py.File(saved) as file:
        file.visititems(lambda name, item: kinds.update({name: getattr(item, "dtype", None)}))
        assert json.loads(file["metadata"][()])["chain"]["provenance"]["source"] == "dict in memory"
    del kinds["metadata"]
    assert {dtype.kind for dtype in kinds.values() if dtype is not None} == {"f", "i"}


@pytest.mark.parametrize(("version", "orf"), [(1, None), (2, "hd")])
def test_a_file_of_each_version_still_gives_its_values(version, orf):
    expected = json.loads((STORED / "surrogate_v1_values.json").read_text())
    likelihood = ps.SurrogateLikelihood.load(STORED / f"surrogate_v{version}.h5")
    assert likelihood.chain.orf == orf
    np.testing.assert_allclose(likelihood(expected["log10_rho"]), expected["ln_l"], rtol=1e-9)


def test_a_version_3_file_of_a_ceffyl_folder():
    expected = json.loads((STORED / "surrogate_v3_values.json").read_text())
    likelihood = ps.SurrogateLikelihood.load(STORED / "surrogate_v3.h5")
    assert likelihood.chain.marginals_only
    np.testing.assert_allclose(likelihood.frequencies * likelihood.tspan, [1, 2.5])
    np.testing.assert_allclose(likelihood(expected["log10_rho"]), expected["ln_l"], rtol=1e-9)


def test_a_version_4_file_names_the_noise_that_its_run_left_out():
    expected = json.loads((STORED / "surrogate_v3_values.json").read_text())
    likelihood = ps.SurrogateLikelihood.load(STORED / "surrogate_v4.h5")
    assert likelihood.chain.run.dropped_noise == ("dm_gp", "chrom_gp")
    assert any("dm_gp, chrom_gp" in warning for warning in likelihood.chain.warnings)
    np.testing.assert_allclose(likelihood(expected["log10_rho"]), expected["ln_l"], rtol=1e-9)


def test_a_newer_version_is_refused(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["version"] += 1
    with pytest.raises(ps.FileError, match="Upgrade"):
        ps.SurrogateLikelihood.load(copy)


def test_a_changed_value_is_noticed(copy):
    with h5py.File(copy, "r+") as file:
        file["blend/analytic/coefficients/count"][3] += 1e-3
    with pytest.raises(ps.FileError, match="damaged"):
        ps.SurrogateLikelihood.load(copy)


def test_cut_foreign_and_missing_files(copy, tmp_path):
    copy.write_bytes(copy.read_bytes()[:50000])
    h5py.File(tmp_path / "other.h5", "w").close()
    for name, message in [(copy, "cut short"), ("other.h5", "not a surrogate"), ("no", "Check")]:
        with pytest.raises(ps.FileError, match=message):
            ps.SurrogateLikelihood.load(tmp_path / name)
