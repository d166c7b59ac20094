"""Ceffyl folders as they are downloaded and named."""

import shutil

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.evidence.inputs import validate_inputs
from pta_surrogate.evidence.options import CompareOptions
from tests.chains.runs import INPUTS, MEDIANS


def copy_to(path):
    return shutil.copytree(INPUTS / "4f_fs{hd}_ceffyl", path)


def test_one_pulsars_folder_is_refused(tmp_path):
    with pytest.raises(ps.ChainError, match="single pulsar"):
        ps.read_chain(INPUTS / "one_pulsar_folder")
    for name in ("log10rholabels.txt", "pulsar_list.txt"):
        folder = copy_to(tmp_path / name)
        shutil.copy(INPUTS / "one_pulsar_folder" / name, folder)
        with pytest.raises(ps.ChainError, match=r"single pulsar.*J1909-3744"):
            ps.read_chain(folder)


def test_a_zipped_folder():
    chain = ps.read_chain(INPUTS / "ceffyl_folder.zip")
    assert chain.marginals_only
    np.testing.assert_allclose(np.median(chain.log10_rho, axis=0), MEDIANS, atol=0.01)


def test_a_parent_of_several_folders_lists_them(tmp_path):
    parent = tmp_path / "download"
    copy_to(parent / "data/30f_fs{hd}_ceffyl")
    assert ps.read_chain(parent).orf == "hd"
    assert ps.read_chain(shutil.make_archive(tmp_path / "one", "zip", parent)).orf == "hd"
    copy_to(parent / "data/30f_fs{cp}_ceffyl")
    for source in (parent, shutil.make_archive(tmp_path / "two", "zip", parent)):
        with pytest.raises(ps.ChainError, match=r"\{cp\}_ceffyl, data/30f_fs\{hd\}_ceffyl"):
            ps.read_chain(source)


@pytest.mark.parametrize(
    ("name", "orf"),
    [
        ("4f_fs{hd}_ceffyl", "hd"),
        ("ng15_30f_fs{cp}_ceffyl", "curn"),
        ("30f_fs%7Bmp%7D_ceffyl", "monopole"),
        ("30f_fs{hd+mp+dp+cp}_ceffyl_hd-only", "hd"),
        ("run{2}", None),
    ],
)
def test_the_orf_from_a_folders_name(tmp_path, name, orf):
    chain = ps.read_chain(copy_to(tmp_path / name))
    assert chain.orf == orf
    assert ("other common processes" in chain.assumptions) == ("+" in name)


def test_a_name_that_leaves_the_orf_in_doubt(tmp_path):
    folder = copy_to(tmp_path / "30f_fs{hd+mp}_ceffyl")
    with pytest.raises(ps.ChainError, match=r"several processes.*`orf=`"):
        ps.read_chain(folder)
    labels = folder / "log10rholabels.txt"
    labels.write_text("".join(f"gw_monopole_log10_rho_{i}\n" for i in range(4)))
    assert ps.read_chain(folder).orf == "monopole"
    labels.write_text("".join(f"gw_crn_log10_rho_{i}\n" for i in range(4)))
    with pytest.raises(ps.ChainError, match=r"labels.*`orf=`"):
        ps.read_chain(folder)
    assert ps.read_chain(folder, orf="hd").orf == "hd"


def test_the_advice_on_a_folders_orf_can_be_followed():
    source = INPUTS / "ceffyl_folder.zip"
    with pytest.raises(ps.ModelError, match='`orf="hd"`') as refusal:
        ps.compare(ps.read_chain(source), ["powerlaw@hd"])
    assert "`pulsars=" not in str(refusal.value)
    inputs = validate_inputs(ps.read_chain(source, orf="hd"), ["powerlaw@hd"], CompareOptions())
    assert len(inputs.problem.models) == 1
