"""Chains that were clipped, cut, drawn again, converted or relabelled by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import INPUTS

pytestmark = pytest.mark.filterwarnings("ignore::pta_surrogate.Notice")


def log10_psd(log10_rho):
    return 2 * log10_rho + np.log10(toy.TSPAN)


@pytest.mark.parametrize("share", [0.02, 0.5])
@pytest.mark.parametrize("side", [np.minimum, np.maximum])
def test_samples_clipped_to_a_bound(samples, side, share):
    clipped = samples.copy()
    bound = np.quantile(samples[:, 0], 1 - share if side is np.minimum else share)
    clipped[:, 0] = side(samples[:, 0], bound)
    warnings = ps.read_chain(toy.columns(clipped)).warnings
    assert any("bin 1, as when they were clipped" in warning for warning in warnings)


def test_a_stay_at_the_top_and_copies_of_a_row_are_no_clipping(samples):
    top = samples[:, 0].argmax()
    stuck = samples.copy()
    stuck[100:130, 0] = samples[top, 0]
    resampled = samples.copy()
    resampled[::50] = samples[top]
    for table in (stuck, resampled):
        assert not any("clipped" in w for w in ps.read_chain(toy.columns(table)).warnings)


def test_a_short_real_chain_cut_at_a_round_number(data):
    whole = ps.read_chain(data / "cases/ng15/chain.core").log10_rho
    kept = whole[whole[:, 0] < -6.3]
    (warning,) = ps.read_chain(toy.columns(kept[:: len(kept) // 300])).warnings
    assert "cuts the chain off in bin 1:" in warning


def test_a_short_table_of_continuous_draws_from_marginals():
    noise = np.random.default_rng(0).normal(0, 0.1, (1200, 15))
    joint = -7 + noise[:, 1:] - 0.1 * noise[:, :-1]
    shuffled = np.random.default_rng(1).permuted(joint, axis=0)
    assert not ps.read_chain(toy.columns(joint)).marginals_only
    on_the_floor = np.random.default_rng(2).uniform(-10, -6.5, len(shuffled))
    shuffled[:, -1] = np.minimum(shuffled[:, -1], on_the_floor)
    assert ps.read_chain(toy.columns(shuffled)).marginals_only


def test_psd_under_the_name_of_rho(data):
    chain = ps.read_chain(data / "cases/ng15/chain.core")
    table = toy.columns(2 * chain.log10_rho[:2000] + np.log10(chain.tspan))
    assert '`quantity="log10_psd"`' in ps.read_chain(table).warnings[0]
    assert ps.read_chain(table, quantity="log10_psd", tspan=chain.tspan).warnings == ()


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("labels", [None, range(1, 6), toy.FREQUENCIES, 1e9 * toy.FREQUENCIES])
def test_a_header_of_numbers_is_no_sample(samples, tmp_path, labels, index):
    pd.DataFrame(log10_psd(samples), columns=labels).to_csv(tmp_path / "psd.csv", index=index)
    chain = ps.read_chain(tmp_path / "psd.csv", quantity="log10_psd", tspan=toy.TSPAN)
    np.testing.assert_allclose(chain.log10_rho, samples)


def test_frequencies_in_the_names_must_be_the_bins(samples):
    labels = [f"{1e9 * f:.0f} nHz" for f in toy.FREQUENCIES]
    table = pd.DataFrame(log10_psd(samples), columns=labels)
    assert ps.read_chain(table, quantity="log10_psd", tspan=toy.TSPAN).bins == toy.BINS
    with pytest.raises(ps.ChainError, match="Correct `tspan=`"):
        ps.read_chain(table, quantity="log10_psd", tspan=toy.TSPAN / 1.5)
    for wrong in (table.iloc[:, ::-1], table.iloc[:, 1:]):
        with pytest.raises(ps.ChainError, match="not at 1/T, 2/T"):
            ps.read_chain(wrong, quantity="log10_psd", tspan=toy.TSPAN)


def test_frequencies_saved_beside_the_samples_give_the_time_span(samples, tmp_path):
    np.savez(tmp_path / "run.npz", freqs=toy.FREQUENCIES, log10_rho=samples)
    assert ps.read_chain(tmp_path / "run.npz").tspan == pytest.approx(toy.TSPAN)
    with pytest.raises(ps.ChainError, match="the file's frequencies give"):
        ps.read_chain(tmp_path / "run.npz", tspan=toy.TSPAN / 1.5)


@pytest.mark.parametrize(("name", "is_said"), [("Omega_gw_{}", True), ("h2omega_{}", False)])
def test_omega_taken_with_its_factor_of_h_is_announced(name, is_said):
    table = toy.columns(10 ** np.loadtxt(INPUTS / "log10_h2omega.csv"), name)
    chain = ps.read_chain(table, quantity="h2omega", tspan="16yr")
    assert ("lack that factor" in chain.assumptions) == is_said


@pytest.mark.parametrize(
    ("name", "listed", "is_refused"),
    [
        ("J1713+0747", None, True),
        ("densities", "PSR_J1713+0747", True),
        ("densities", "b'J1713+0747'", True),
        ("without_J1713+0747", None, False),
        ("J1713+0747", "freespec", False),
    ],
)
def test_one_pulsar_s_folder_with_no_labels(tmp_path, name, listed, is_refused):
    folder = shutil.copytree(INPUTS / "4f_fs{hd}_ceffyl", tmp_path / name)
    if listed:
        (folder / "pulsar_list.txt").write_text(listed)
    if is_refused:
        with pytest.raises(ps.ChainError, match="single pulsar"):
            ps.read_chain(folder)
    else:
        assert ps.read_chain(folder).bins == 4
