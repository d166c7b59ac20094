"""Model files that are easily scored wrongly, on real data. The values are in log10."""

from pathlib import Path

import numpy as np
import pytest
from evidence_cases import CASES

import pta_surrogate as ps

MODELS = Path(__file__).parent / "data/inputs/models"
QUIET_AND_LOUD = ["powerlaw(log10_A=-14, gamma=3)", "powerlaw(log10_A=-14, gamma=4.33)"]

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def on_the_folder(data):
    return ps.SurrogateLikelihood.fit(ps.read_chain(data / "ceffyl/ng15_hd", bins=14))


@pytest.fixture(scope="module")
def on_the_chain(data):
    return ps.SurrogateLikelihood.fit(ps.read_chain(data / "cases/ng15/chain.core"))


@pytest.mark.parametrize(
    ("name", "in_ceffyl"),
    [
        ("catches_errors.py", 3.0),
        ("prior_in_a_dict.py", 3.0),
        ("first_row.py", 2.1),
        ("first_row_twin.py", 2.1),
    ],
)
def test_a_ptarcade_file_has_ceffyls_bayes_factor(on_the_folder, models_utils, name, in_ceffyl):
    (factor,) = ps.compare(on_the_folder, ["smbhb", MODELS / name]).bayes_factors
    assert factor.log10_bf == pytest.approx(in_ceffyl, abs=0.1)


def test_two_files_whose_helpers_share_a_name(on_the_chain):
    files = [MODELS / "namesakes" / name / "model.py" for name in "ab"]
    (of_files,) = ps.compare(on_the_chain, files).bayes_factors
    (of_texts,) = ps.compare(on_the_chain, QUIET_AND_LOUD).bayes_factors
    assert of_files.log10_bf == pytest.approx(of_texts.log10_bf, abs=1e-6)
    assert of_files.log10_bf < -20
    assert not of_files.trusted


@pytest.mark.xfail(strict=True, reason="the tails give -40.5 ± 4.0, and the pulsars -26.4")
def test_a_spectrum_far_above_the_chain_is_within_three_errors(on_the_chain, data):
    exact = ps.marginal_likelihood(ps.compress(data / "ng15/fourier_array.npz"))
    (truth,) = ps.compare(exact, QUIET_AND_LOUD).bayes_factors
    (found,) = ps.compare(on_the_chain, QUIET_AND_LOUD).bayes_factors
    assert abs(found.log10_bf - truth.log10_bf) < 3 * found.error


def test_two_modes_of_unequal_size(on_the_chain):
    (case,) = [c for c in CASES if c.window == (0.0, 0.02)]
    exact = case.ln_z(on_the_chain.frequencies, on_the_chain)
    runs = [ps.compare(on_the_chain, MODELS / "two_modes.py", seed=seed) for seed in range(4)]
    results = [result for run in runs for result in run.models.values()]
    misses = [(result.ln_z - exact) / result.ln_z_error for result in results]
    assert max(result.ln_z_error for result in results) <= 0.02
    assert np.abs(misses).max() < 3
