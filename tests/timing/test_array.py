"""An array's likelihood against the dense oracle, and its file against damage."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import pta_surrogate as ps
from tests import dense, pulsars

DATA = Path(__file__).parents[1] / "data"
WITH_NODES = DATA / "array_v3.npz"


# enterprise adds 1e-5 to the monopole's and the dipole's diagonals, so it cannot check those.
@pytest.mark.parametrize("orf", ["curn", "hd", "monopole", "dipole"])
def test_the_likelihood_against_the_dense_oracle(array, orf):
    rng = np.random.default_rng(0)
    for bins in (1, pulsars.BINS, array.bins):
        log10_rho = rng.uniform(-8, -5.5, bins)
        red = rng.uniform((-17, 1), (-13, 5), (pulsars.COUNT, 2))
        expected = dense.ln_likelihood(array, log10_rho, red, orf)
        assert array.ln_likelihood(log10_rho, red, orf) == pytest.approx(expected, abs=1e-6)


@given(
    st.sampled_from([DATA / "array_v1.npz", WITH_NODES]),
    st.data(),
    st.integers(1, 255),
    st.booleans(),
)
def test_a_cut_or_changed_file_is_refused_or_unharmed(tmp_path_factory, stored, data, flipped, cut):
    content = stored.read_bytes()
    place = data.draw(st.integers(0, len(content) - 1))
    changed = bytearray(content)
    changed[place] ^= flipped
    path = tmp_path_factory.getbasetemp() / "array.npz"
    path.write_bytes(content[:place] if cut else changed)
    if cut:
        with pytest.raises(ps.FileError, match="cut short"):
            ps.PulsarArray.load(path)
        return
    try:
        array = ps.PulsarArray.load(path)
    except ps.FileError:
        return
    assert array.digest == ps.PulsarArray.load(stored).digest


def test_nodes_are_saved_whole_and_only_they_need_version_3(tmp_path):
    array = ps.PulsarArray.load(WITH_NODES)
    for changed, version in [(array, 3), (replace(array, noise=None), 1)]:
        changed.save(tmp_path / "array.npz")
        assert ps.PulsarArray.load(tmp_path / "array.npz").digest == changed.digest
        with np.load(tmp_path / "array.npz") as file:
            assert file["format_version"] == version


@pytest.mark.parametrize("name", ["values", "packed", "ln_weight", "error", "priors"])
def test_the_digest_covers_the_nodes(name):
    array = ps.PulsarArray.load(WITH_NODES)
    first, *others = array.noise
    changed = replace(first, **{name: getattr(first, name) * 2 if name != "priors" else ("", "")})
    assert replace(array, noise=(changed, *others)).digest != array.digest


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("noise_1_packed", None, "damaged"),
        ("noise_1_packed", lambda packed: packed[:, 1:], "do not fit its parameters and bins"),
        ("noise_1_packed", np.negative, "not positive"),
        ("noise_1_ln_weight", lambda ln_weight: ln_weight[1:], "do not fit"),
        ("noise_1_ln_weight", lambda ln_weight: ln_weight * np.nan, "NaN"),
        ("noise_1_priors", lambda priors: priors[1:], "do not fit"),
        ("noise_1_error", np.negative, "negative error"),
    ],
)
def test_a_file_with_unsound_nodes_is_refused(tmp_path, key, change, message):
    with np.load(WITH_NODES) as file:
        content = dict(file)
    original = content.pop(key)
    if change is not None:
        content[key] = change(original)
    np.savez(tmp_path / "array.npz", **content)
    with pytest.raises(ps.SurrogateError, match=message):
        ps.PulsarArray.load(tmp_path / "array.npz")


def test_an_array_with_nodes_has_no_red_noise_to_set():
    array = ps.PulsarArray.load(WITH_NODES)
    with pytest.raises(ps.PulsarError, match="integrated out"):
        array.ln_likelihood([-7.0], np.tile([-14.0, 3.0], (len(array.names), 1)))
    with pytest.raises(ps.PulsarError, match="integrated out"):
        _ = array.red_priors
