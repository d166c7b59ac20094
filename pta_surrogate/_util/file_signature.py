"""Telling a surrogate file from a chain, without importing JAX."""

from pathlib import Path

import h5py

from pta_surrogate._util.files import expand_path

# The ``format`` attribute of each kind of our HDF5 files.
SURROGATE_FORMAT = b"pta-surrogate likelihood"
COMPARISON_FORMAT = b"pta-surrogate comparison"


def is_surrogate_file(path: Path) -> bool:
    """Return whether a path is an HDF5 file that is marked as a surrogate."""
    try:
        with h5py.File(expand_path(path), "r") as file:
            return bool(file.attrs.get("format") == SURROGATE_FORMAT)
    except (OSError, RuntimeError, KeyError, ValueError):
        return False
