"""The tables of keys are complete, and they alone decide what a file's keys are."""

import dataclasses
import json

import h5py
import pytest

import pta_surrogate as ps
from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.evidence.exports.stored_keys import COMPARISON, FUNCTIONS, stored_records
from pta_surrogate.surrogate.stored_group import StoredGroup
from pta_surrogate.surrogate.stored_keys import CHAIN, FIT, RHO_PRIOR
from tests.compatibility.released import RELEASED, differences, is_as_stored, recorded
from tests.compatibility.tables import ENTRIES


def assert_lists_each_field(entry, kind):
    listed = [entry.field_of(key) for key in entry.keys]
    assert sorted(listed) == sorted(field.name for field in dataclasses.fields(kind))


@pytest.mark.parametrize("name", ENTRIES)
def test_every_field_of_a_stored_record_has_one_key(name):
    entry = ENTRIES[name]
    assert_lists_each_field(entry, entry.kind)
    if isinstance(entry, StoredGroup):
        for group in entry.groups.values():
            assert_lists_each_field(group, group.kind)


def test_every_field_of_a_comparison_has_one_key():
    assert_lists_each_field(COMPARISON, ps.Comparison)


def test_every_released_class_and_every_built_in_spectrum_has_a_key():
    assert set(stored_records()) >= set(recorded("stored_classes")["classes"])
    built_in = {part.psd for model in ps.CATALOGUE.values() for part in model.components}
    assert built_in == set(FUNCTIONS.values())


def with_sets_sorted(entry):
    return {"frozenset": sorted(entry["frozenset"])} if "frozenset" in entry else entry


def layout_of(path):
    """Return a file's JSON, and the names of all that it holds."""
    names = []
    with h5py.File(path) as file:
        file.visit(names.append)
        return json.loads(file["metadata"][()], object_hook=with_sets_sorted), names


def test_a_surrogate_file_has_a_place_for_each_key_of_its_chain_and_fit(tmp_path):
    ps.SurrogateLikelihood.load(RELEASED / "surrogate_analytic.h5").save(tmp_path / "again.h5")
    metadata, _ = layout_of(tmp_path / "again.h5")
    assert set(CHAIN.keys) == {*metadata["chain"], "log10_rho", "rho_prior", "run"}
    assert set(FIT.keys) <= set(metadata)
    assert RHO_PRIOR.keys == ("low", "high", "linear")  # each is written by name


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.h5")), ids=lambda path: path.stem)
def test_a_file_is_written_under_the_keys_that_the_release_used(path, tmp_path):
    kind = ps.Comparison if path.name.startswith("comparison") else ps.SurrogateLikelihood
    kind.load(path).save(tmp_path / "again.h5")
    old_metadata, old_names = layout_of(path)
    new_metadata, new_names = layout_of(tmp_path / "again.h5")

    def agree(new, old, place):
        return place == "/written_by" or is_as_stored(new, old, place)

    assert set(new_names) >= set(old_names)
    assert differences(new_metadata, old_metadata, agree) == []


@dataclasses.dataclass
class GoodnessOfFit:
    chi_squared: float
    dof: int


def test_a_renamed_field_keeps_its_key():
    entry = StoredRecord(GoodnessOfFit, keys=("chi2", "dof"), renamed={"chi2": "chi_squared"})
    assert entry.values(GoodnessOfFit(chi_squared=2.5, dof=3)) == {"chi2": 2.5, "dof": 3}
    assert entry.build({"dof": 3, "chi2": 2.5}) == GoodnessOfFit(chi_squared=2.5, dof=3)


def test_a_field_with_no_key_is_not_left_out_in_silence():
    entry = StoredRecord(GoodnessOfFit, keys=("dof",))
    with pytest.raises(TypeError, match="chi_squared of GoodnessOfFit has no stored key"):
        entry.values(GoodnessOfFit(chi_squared=2.5, dof=3))
