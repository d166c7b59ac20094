"""Every result from pulsars whose noise was dropped says so, and none is trusted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.timing import marginal_likelihood
from pta_surrogate.validation.study import store
from pta_surrogate.validation.study.design import DEFAULT_MODELS, design_study
from tests import pulsars

STORED = Path(__file__).parents[1] / "data"
NAMES = ("chrom_gp", "dm_gp")
SAID = "left out (chrom_gp, dm_gp)"
FIXED = ["powerlaw(log10_A=-13.9,gamma=4)", "powerlaw(log10_A=-13,gamma=0.5)"]
VERSION_1_NOTE = (
    "The noise values name terms that the array does not hold, or backends that it lacks: {}. If "
    "the run had them fixed, give its PTA to ps.compress."
)


@pytest.fixture(scope="module")
def dropped(array):
    return replace(array, dropped_noise=NAMES)


@pytest.fixture(scope="module")
def verified(unmeasured, dropped):
    return ps.compare(unmeasured, FIXED, pulsars=dropped, verify=True)


def assert_nothing_is_trusted(comparison):
    assert comparison.bayes_factors
    for factor in comparison.bayes_factors:
        assert not factor.trusted
        assert SAID in " ".join(factor.warnings)
    assert not any(entry.probability_trusted for entry in comparison.ranking)
    assert SAID in comparison.answer
    assert "quote these" not in repr(comparison)


@pytest.mark.parametrize("file", ["array_v1_dropped.npz", "array_v2.npz"])
def test_an_array_file_of_each_version_names_its_dropped_noise(array, file, tmp_path):
    with pytest.warns(ps.Notice, match="left out"):
        loaded = ps.compress(STORED / file)
    assert loaded.dropped_noise == NAMES
    np.testing.assert_allclose(loaded.projection, array.projection[:, :4], rtol=1e-6)
    loaded.save(tmp_path / "again.npz")
    assert ps.PulsarArray.load(tmp_path / "again.npz").dropped_noise == NAMES
    with np.load(tmp_path / "again.npz") as saved:
        assert saved["format_version"] == 2


@pytest.mark.parametrize(
    ("entries", "count"),
    [("old_efac, old_log10_ecorr", 0), ("gamma, log10_A", 0), ("a_efac, b_efac, ...", 1)],
)
def test_a_version_1_note_of_harmless_entries_drops_nothing(array, tmp_path, entries, count):
    replace(array, notes=(VERSION_1_NOTE.format(entries),)).save(tmp_path / "array.npz")
    assert len(ps.PulsarArray.load(tmp_path / "array.npz").dropped_noise) == count


def test_a_sampled_run_and_its_core_say_so(dropped, tmp_path):
    run = ps.sample_free_spectrum(dropped, bins=pulsars.BINS, samples=400, chains=2)
    assert SAID in " ".join(repr(run).split())
    assert SAID in run.warnings[0]
    run.save(tmp_path / "run.core")
    assert ps.read_chain(tmp_path / "run.core").run.dropped_noise == NAMES


def test_exact_values_are_not_trusted(verified, tmp_path):
    assert [factor.method for factor in verified.bayes_factors] == ["nested", "exact"]
    assert_nothing_is_trusted(verified)
    assert not verified.bayes_factor(*FIXED, method="exact").trusted
    assert SAID in verified.to_dict()["models"][FIXED[0]]["faults"][0]
    assert verified.to_csv().count(SAID) == 2
    assert ",True," not in verified.to_csv()
    assert SAID.replace("_", r"\_") in verified.to_latex()
    verified.save(tmp_path / "comparison.h5")
    assert_nothing_is_trusted(ps.Comparison.load(tmp_path / "comparison.h5"))


def test_the_same_data_with_no_dropped_noise_are_trusted(verified, unmeasured, array, tmp_path):
    sound = ps.compare(unmeasured, FIXED, pulsars=array, verify=True)
    assert sound.bayes_factors[-1].trusted
    assert sound.bayes_factors[-1].log10_bf == verified.bayes_factors[-1].log10_bf
    assert "quote these" in repr(sound)

    notes = ps.PulsarArray.load(STORED / "array_v1_dropped.npz").notes
    replace(sound, notes=notes).save(tmp_path / "early.h5")
    assert_nothing_is_trusted(ps.Comparison.load(tmp_path / "early.h5"))


def test_a_surrogate_measured_on_them_says_so_from_its_file(unmeasured, dropped, tmp_path):
    unmeasured.measure_tails(dropped).save(tmp_path / "surrogate.h5")
    loaded = ps.SurrogateLikelihood.load(tmp_path / "surrogate.h5")
    assert "noise left out: chrom_gp, dm_gp" in repr(loaded)
    assert_nothing_is_trusted(ps.compare(loaded, FIXED))
    alone = " ".join(repr(ps.compare(loaded, FIXED[0])).split())
    assert f"Warning: The pulsars have noise that was {SAID}" in alone


def test_tails_that_were_measured_on_a_version_1_array_are_not_trusted(measured):
    notes = (*measured.record.notes, *ps.PulsarArray.load(STORED / "array_v1_dropped.npz").notes)
    early = replace(measured, record=replace(measured.record, notes=notes))
    assert_nothing_is_trusted(ps.compare(early, FIXED))


def test_measured_tails_do_not_clear_a_chain_that_dropped_noise(measured):
    chain = replace(measured.chain, run=replace(measured.chain.run, dropped_noise=NAMES))
    surrogate = replace(measured, record=replace(measured.record, chain=chain))
    assert_nothing_is_trusted(ps.compare(surrogate, FIXED))


def test_a_factor_between_orfs_is_not_trusted(unmeasured, dropped):
    factor = ps.orf_bayes_factor(dropped, unmeasured.chain)
    assert factor.converged
    assert not factor.to_dict()["trusted"]
    assert SAID in str(factor)


def test_a_comparison_on_their_exact_marginal_is_not_trusted(dropped):
    assert_nothing_is_trusted(ps.compare(marginal_likelihood(dropped, bins=pulsars.BINS), FIXED))


def test_a_study_says_so(dropped, tmp_path):
    design = design_study(
        pulsars=dropped, models=DEFAULT_MODELS, injected=None, bins=5, samples=500, seed=0
    )
    store.write_design(tmp_path, design.to_dict())
    for folder in (tmp_path, STORED / "study_v2"):
        study = ps.SimulationStudy.load(folder)
        assert study.design["format_version"] == 2
        assert study.to_dict()["dropped_noise"] == list(NAMES)
        assert SAID in study.answer
