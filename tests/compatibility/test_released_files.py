"""Every file that release 0.1.0 stored still opens whole.

scripts/make_released_files.py wrote the files, and beside each one what the release read from it.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.evidence.exports import stored_keys
from tests.compatibility import contents
from tests.compatibility.released import (
    RELEASED,
    differences,
    is_as_stored,
    mean_the_same,
    recorded,
)
from tests.compatibility.tables import ENTRIES

SURROGATES = [
    f"surrogate_{kind}" for kind in ("analytic", "constant", "measured", "frozen", "ceffyl", "flow")
]
COMPARISONS = ["comparison_priors", "comparison_runs", "comparison_pulsars"]


def stored_names(record):
    """Return a record's name and fields as the release had them, whatever they are called today."""
    if isinstance(record, ps.Comparison):
        return "Comparison", stored_keys.COMPARISON.values(record)
    if isinstance(record, ENTRIES["Blend"].kind):
        # The release held the measured and the frozen tails' arrays as two optional fields.
        fields = ENTRIES["Blend"].values(record)
        _, of_tails = contents.own_names(fields.pop("tails"))
        return "Blend", fields | {"correction": None, "profiles": None} | of_tails
    for name, entry in ENTRIES.items():
        if type(record) is entry.kind:
            return name, entry.values(record)
    return contents.own_names(record)


def assert_is_whole(loaded, name):
    described = contents.describe(loaded, stored_names)
    assert differences(described, recorded(name)["contents"], is_as_stored) == []


def load(path):
    kind = ps.Comparison if path.name.startswith("comparison") else ps.SurrogateLikelihood
    return kind.load(path)


def test_the_files_hold_every_stored_class_and_every_kind_of_surrogate():
    held = contents.classes_in([recorded(name)["contents"] for name in COMPARISONS])
    assert held >= set(recorded("stored_classes")["classes"])
    assert len(recorded("stored_classes")["classes"]) == 31

    surrogates = {name: load(RELEASED / f"{name}.h5") for name in SURROGATES}
    tails = {likelihood.record.tails for likelihood in surrogates.values()}
    assert tails == {"analytic", "constant", "measured", "frozen"}
    assert surrogates["surrogate_ceffyl"].chain.marginals_only
    layers = recorded("surrogate_flow")["contents"]["blend"]["flow"]["layers"]
    assert layers["triangular"].startswith("float64 (2, 5, 5)")
    assert surrogates["surrogate_flow"].flow_weight == pytest.approx(0.7)


@pytest.mark.parametrize("name", SURROGATES + COMPARISONS)
def test_every_stored_value_is_read_and_saved_again(name, tmp_path):
    loaded = load(RELEASED / f"{name}.h5")
    assert_is_whole(loaded, name)
    loaded.save(tmp_path / f"{name}.h5")
    assert_is_whole(load(tmp_path / f"{name}.h5"), name)


@pytest.mark.parametrize("name", SURROGATES + COMPARISONS)
def test_ln_l_is_the_same_inside_and_outside_the_chain(name):
    loaded = load(RELEASED / f"{name}.h5")
    likelihood = loaded.likelihood if name in COMPARISONS else loaded
    expected = recorded(name)
    ln_l = likelihood(np.array(expected["log10_rho"]))
    np.testing.assert_allclose(ln_l, expected["ln_l"], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", SURROGATES)
def test_a_surrogate_describes_itself(name):
    likelihood = load(RELEASED / f"{name}.h5")
    expected = recorded(name)
    assert differences(likelihood.chain.to_dict(), expected["json"], mean_the_same) == []
    assert f"{expected['contents']['record']['tails']} tails" in repr(likelihood)


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_comparison_gives_the_same_json_and_tables(name):
    comparison = load(RELEASED / f"{name}.h5")
    expected = recorded(name)
    assert differences(comparison.to_dict(), expected["json"], mean_the_same) == []
    assert differences(rows_of(comparison.to_csv()), rows_of(expected["csv"]), mean_the_same) == []
    for model in comparison.models:
        assert model in str(comparison)
        assert model in comparison._repr_html_()
    assert comparison.to_latex().count(r"\\") > len(comparison.models)


def rows_of(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return [{column: number_or_text(cell) for column, cell in row.items()} for row in rows]


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize("name", COMPARISONS)
def test_each_bayes_factor_is_worked_out_again_from_the_stored_runs(name):
    comparison = load(RELEASED / f"{name}.h5")
    for old in recorded(name)["json"]["bayes_factors"]:
        factor = comparison.bayes_factor(old["numerator"], old["denominator"], old["method"])
        assert factor.log10_bf == pytest.approx(old["log10_bf"], rel=1e-6)
        assert factor.error == pytest.approx(old["error"], rel=1e-6)
        assert factor.trusted == old["trusted"]


def test_a_built_in_spectrum_is_found_again():
    model = load(RELEASED / "comparison_runs.h5").models["powerlaw"].model
    year = 365.25 * 86400
    psd = model.psd([1 / year], {"log10_A": -15.0, "gamma": 3.0})
    np.testing.assert_allclose(psd, 1e-30 * year**3 / (12 * np.pi**2), rtol=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("name", COMPARISONS)
def test_a_comparison_exports_its_folder(name, tmp_path):
    ps.export(load(RELEASED / f"{name}.h5"), tmp_path / "paper")
    written = json.loads((tmp_path / "paper/comparison.json").read_text())
    assert differences(written, recorded(name)["json"], mean_the_same) == []
    assert_is_whole(ps.Comparison.load(tmp_path / "paper/comparison.h5"), name)
    for file in ("report.html", "table.tex", "table.csv", "figures/spectrum_h2omega.pdf"):
        assert (tmp_path / "paper" / file).stat().st_size > 100


@pytest.mark.long
@pytest.mark.parametrize("name", SURROGATES)
def test_a_surrogate_scores_models_and_exports_its_marginals(name, tmp_path):
    likelihood = load(RELEASED / f"{name}.h5")
    expected = recorded(name)
    spectrum = {f"log10_rho_{i}": value for i, value in enumerate(expected["log10_rho"][0])}
    model = ps.CATALOGUE["free_spectrum"].in_bins(likelihood.bins)(**spectrum)
    (result,) = ps.compare(likelihood, [model]).models.values()
    assert result.ln_z == pytest.approx(expected["ln_l"][0], abs=1e-6)

    likelihood.to_ceffyl(tmp_path / "ceffyl")
    np.testing.assert_array_equal(np.load(tmp_path / "ceffyl/freqs.npy"), likelihood.frequencies)


def test_an_array_keeps_its_red_noise_priors(tmp_path):
    expected = recorded("array")
    array = ps.PulsarArray.load(RELEASED / "array.npz")
    array.save(tmp_path / "again.npz")
    for loaded in (array, ps.PulsarArray.load(tmp_path / "again.npz")):
        assert_is_whole(loaded, "array")
        assert loaded.digest == expected["digest"]
    assert array.red.linear.all()
    for orf, ln_l in expected["ln_l"].items():
        assert array.ln_likelihood(**expected["point"], orf=orf) == pytest.approx(ln_l, rel=1e-9)


def test_a_study_gives_the_same_summary():
    study = ps.SimulationStudy.load(RELEASED / "study")
    assert differences(study.to_dict(), recorded("study/summary"), mean_the_same) == []
    assert all(name in str(study) for name in study.names)


@pytest.mark.long
def test_a_study_is_resumed_with_no_realisation_run_again(command):
    shutil.copytree(RELEASED / "study", "study")
    shutil.copy(RELEASED / "study_array.npz", "array.npz")
    options = "--bins 5 --samples 1000 --realisations 1 -q"
    status, _, errors = command(f"study --pulsars array.npz {options} -o study")
    assert status == 0, errors
    rows = Path("study/realisations.csv").read_text()
    assert rows == (RELEASED / "study/realisations.csv").read_text()
    for name in ("study", "summary"):
        written = json.loads(Path(f"study/{name}.json").read_text())
        assert differences(written, recorded(f"study/{name}"), mean_the_same) == []
