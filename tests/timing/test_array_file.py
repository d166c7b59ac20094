from pathlib import Path

import pytest
from hypothesis import given, strategies as st

import pta_surrogate as ps

STORED = Path(__file__).parents[1] / "data/array_v1.npz"
CONTENT = STORED.read_bytes()


@given(st.integers(0, len(CONTENT) - 1), st.integers(1, 255), st.booleans())
def test_a_cut_or_changed_file_is_refused_or_unharmed(tmp_path_factory, place, flipped, cut):
    changed = bytearray(CONTENT)
    changed[place] ^= flipped
    (path := tmp_path_factory.getbasetemp() / "array.npz").write_bytes(
        CONTENT[:place] if cut else changed
    )
    if cut:
        with pytest.raises(ps.FileError, match="cut short"):
            ps.PulsarArray.load(path)
        return
    try:
        array = ps.PulsarArray.load(path)
    except ps.FileError:
        return
    assert array.digest == ps.PulsarArray.load(STORED).digest
