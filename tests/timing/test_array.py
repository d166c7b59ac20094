"""An array's likelihood against the dense oracle, and its file against damage."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import pta_surrogate as ps
from tests import dense, pulsars

STORED = Path(__file__).parents[1] / "data/array_v1.npz"
CONTENT = STORED.read_bytes()


# enterprise adds 1e-5 to the monopole's and the dipole's diagonals, so it cannot check those.
@pytest.mark.parametrize("orf", ["curn", "hd", "monopole", "dipole"])
def test_the_likelihood_against_the_dense_oracle(array, orf):
    rng = np.random.default_rng(0)
    for bins in (1, pulsars.BINS, array.bins):
        log10_rho = rng.uniform(-8, -5.5, bins)
        red = rng.uniform((-17, 1), (-13, 5), (pulsars.COUNT, 2))
        expected = dense.ln_likelihood(array, log10_rho, red, orf)
        assert array.ln_likelihood(log10_rho, red, orf) == pytest.approx(expected, abs=1e-6)


@given(st.integers(0, len(CONTENT) - 1), st.integers(1, 255), st.booleans())
def test_a_cut_or_changed_file_is_refused_or_unharmed(tmp_path_factory, place, flipped, cut):
    changed = bytearray(CONTENT)
    changed[place] ^= flipped
    path = tmp_path_factory.getbasetemp() / "array.npz"
    path.write_bytes(CONTENT[:place] if cut else changed)
    if cut:
        with pytest.raises(ps.FileError, match="cut short"):
            ps.PulsarArray.load(path)
        return
    try:
        array = ps.PulsarArray.load(path)
    except ps.FileError:
        return
    assert array.digest == ps.PulsarArray.load(STORED).digest
