"""Telling a surrogate file from a chain, without importing JAX."""

from pathlib import Path

import h5py

SURROGATE_FORMAT = b"pta-surrogate likelihood"
"""The ``format`` attribute of a surrogate file."""


def is_surrogate_file(path: Path) -> bool:
    try:
        with h5py.File(path.expanduser(), "r") as file:
            return bool(file.attrs.get("format") == SURROGATE_FORMAT)
    except (OSError, RuntimeError, KeyError, ValueError):
        return False
