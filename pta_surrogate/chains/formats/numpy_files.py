"""Reading a chain that NumPy saved: one table in an ``.npy``, or named arrays in an ``.npz``."""

from pathlib import Path

import numpy as np

from pta_surrogate.chains.columns import OTHER_QUANTITIES
from pta_surrogate.chains.formats import frames, ptmcmc, ptmcmc_files
from pta_surrogate.chains.formats.raw import LOG10_RHO_NAME, RawChain, SourceFile
from pta_surrogate.chains.formats.stored_arrays import StoredArray, find_npy_array, find_npz_arrays
from pta_surrogate.errors import ChainError

_CHAIN_KEYS = ("chain", "chain_1", "samples")
_NAMES_KEYS = ("params", "pars", "names")
_MAX_KEYS_LISTED = 6


def is_npy(file: SourceFile) -> bool:
    """Return whether a file holds one NumPy array."""
    return file.start.startswith(b"\x93NUMPY")


def is_npz(file: SourceFile) -> bool:
    """Return whether a file is a zip archive, as an ``.npz`` is."""
    return file.start.startswith(b"PK\x03\x04")


def open_npy(file: SourceFile) -> RawChain:
    """Open a table of numbers, or a structured array with a field for each parameter."""
    return _open_table(file.path, find_npy_array(file.path, file.content), names=None)


def open_npz(file: SourceFile) -> RawChain:
    """Open an archive with an array for each parameter, or with one table and perhaps its names."""
    arrays = find_npz_arrays(file.path, file.content)
    if any(LOG10_RHO_NAME.search(key) or OTHER_QUANTITIES.search(key) for key in arrays):
        return frames.from_columns(arrays, f"NumPy file {file.path}")

    tables = [key for key, array in arrays.items() if array.ndim == 2 or array.dtype.names]
    candidates = [key for key in tables if key in _CHAIN_KEYS] or tables
    if len(candidates) != 1:
        for array in arrays.values():
            array.check_not_pickled()
        raise ChainError(
            f"{file.path} holds {', '.join(list(arrays)[:_MAX_KEYS_LISTED])}, and none of them is "
            "plainly the chain. Save that one under the name chain."
        )
    return _open_table(file.path, arrays[candidates[0]], _read_names(arrays))


def _read_names(arrays: dict[str, StoredArray]) -> list[str] | None:
    for key in _NAMES_KEYS:
        if key in arrays:
            return list(np.asarray(arrays[key]).astype(str).ravel().tolist())
    return None


def _open_table(path: Path, array: StoredArray, names: list[str] | None) -> RawChain:
    array.check_not_pickled()
    origin = f"NumPy file {path}"
    if array.dtype.names and array.ndim == 1:
        return RawChain(origin, array.dtype.names, array.read_columns)
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise ChainError(
            f"{path} holds {array.dtype} values of shape {array.shape}. Give numbers, with a row "
            "for each sample and a column for each parameter."
        )
    if (
        names is not None
        or ptmcmc_files.is_named_as_chain(path)
        or ptmcmc_files.find_names_file(path)
    ):
        return ptmcmc.from_array(path, array, names)
    return RawChain.without_names(origin, array.shape[1], array.read_columns)
