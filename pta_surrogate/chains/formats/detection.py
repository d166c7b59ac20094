"""Choosing the reader for a source, by its type or its first bytes; never by its suffix."""

import csv
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import h5py
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.files import expand_path
from pta_surrogate._util.streams import is_text, seekable, start_of
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.chains.columns import OTHER_QUANTITIES
from pta_surrogate.chains.formats import (
    arviz,
    bilby,
    ceffyl_sources,
    fits,
    frames,
    la_forge_core,
    numpy_files,
    ptmcmc,
    text,
)
from pta_surrogate.chains.formats.raw import RawChain, without_names
from pta_surrogate.errors import ChainError, FileError, SurrogateError

_ACCEPTED = (
    "Give a la-forge core, a PTMCMC output folder or chain, a Ceffyl folder, bilby's JSON result, "
    "or a table in Feather, Parquet, ArviZ's netCDF, FITS, .npz or text"
)
_PICKLE = re.compile(rb"\x80[\x02-\x05]|ccopy_reg\n|\([dl]p\d+\n|[]}]q")
_DAMAGE = (
    *(OSError, ValueError, TypeError, LookupError, AttributeError, EOFError, RuntimeError),
    *(ArithmeticError, SyntaxError, TokenError),
    *(csv.Error, lzma.LZMAError, zipfile.BadZipFile, zlib.error),
)


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Turns whatever a reader raises on a damaged source into an error that names it."""
    what = source if isinstance(source, str | os.PathLike) else "the chain"
    try:
        yield
    except SurrogateError:
        raise
    except MemoryError as error:
        raise FileError(f"There is not enough memory to read {what}. Thin it first.") from error
    except _DAMAGE as error:
        raise FileError(
            f"Cannot read {what}: {' '.join(str(error).split())[:300].rstrip('.')}. "
            "Check that it is whole, readable, and holds numbers."
        ) from error


def open_source(source: object) -> RawChain:
    raw = _open(source)
    limits.check_table(raw.origin, columns=len(raw.names))
    return replace(raw, names=[name.strip() for name in raw.names])


def files_read(source: Path) -> list[Path]:
    """Every file that reading ``source`` may open."""
    path = expand_path(source)
    beside = ptmcmc.files_of(path) if path.is_dir() or ptmcmc.may_have_pars(path) else []
    return list(dict.fromkeys([path, *beside, *ceffyl_sources.files_of(path)]))


def _open(source: object) -> RawChain:
    if isinstance(source, str | os.PathLike):
        path = expand_path(source)
        return _open_file(ptmcmc.cold_chain(path) if path.is_dir() else path)
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return without_names(
            "ndarray in memory", source.shape[1], lambda columns: source[:, columns]
        )
    # Told by their attributes, to spare the seconds that importing la-forge and pandas takes.
    if hasattr(posterior := getattr(source, "posterior", source), "data_vars"):
        return arviz.from_posterior(posterior)
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items")):
        return frames.from_columns(source)
    if all(hasattr(source, name) for name in ("chain", "params", "burn", "rn_freqs")):
        return la_forge_core.from_core(source)
    raise ChainError(
        f"Cannot read a chain from a {type(source).__name__}. {_ACCEPTED}; or, in memory, "
        "a Core, a DataFrame, ArviZ's data or a dict of arrays."
    )


def _open_file(path: Path) -> RawChain:
    if not path.is_file():
        raise FileError(f"There is no file or folder {path}. Check the path.")
    start = start_of(path)
    if start.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        return _open_hdf5(path, seekable(path))
    if start.startswith((b"ARROW1", b"PAR1")):
        from pta_surrogate.chains.formats import arrow

        read = arrow.read_parquet if start.startswith(b"PAR1") else arrow.read_feather
        return read(path, seekable(path))
    if start.startswith(b"\x93NUMPY"):
        return _open_array(path, numpy_files.open_npy(path, seekable(path)))
    if start.startswith(b"PK\x03\x04"):
        return _open_arrays(path, numpy_files.open_npz(path, seekable(path)))
    if start.startswith(fits.MAGIC):
        return fits.read_fits(path, seekable(path))
    if bilby.START.match(start):
        return bilby.read_result(path)
    if _PICKLE.match(start):
        raise FileError(
            f"{path} is a pickle, which can run code, so it is not loaded. If you trust it, "
            "convert it: la_forge.core.Core(corepath=OLD).save(NEW) for a core, or "
            "pandas.read_pickle(OLD).to_feather(NEW) for a table."
        )
    if start[257:262] == b"ustar":
        raise FileError(f"{path} is a tar archive. Unpack it, and give the run's folder.")
    if is_text(start) and (table := TextTable.open(path, text.RHO)):
        is_ptmcmc = ptmcmc.is_chain_file(path, table)
        return (ptmcmc.from_text if is_ptmcmc else text.read_text)(path, table)
    raise FileError(f"{path} is {'in no known format' if start else 'empty'}. {_ACCEPTED}.")


def _open_hdf5(path: Path, source: Path | io.BytesIO) -> RawChain:
    with h5py.File(source, "r") as file:
        is_netcdf = "posterior" in file or "draw" in file
    return (arviz.read_netcdf if is_netcdf else la_forge_core.read_core_file)(path, source)


def _open_array(
    path: Path, array: numpy_files.StoredArray, names: list[str] | None = None
) -> RawChain:
    array.check_is_plain()
    if array.dtype.names and array.ndim == 1:
        return RawChain(f"NumPy file {path}", array.dtype.names, array.columns)
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise ChainError(
            f"{path} holds {array.dtype} values of shape {array.shape}. Give numbers, with a row "
            "for each sample and a column for each parameter."
        )
    if names is None and not ptmcmc.expects_names(path):
        return without_names(f"NumPy file {path}", array.shape[1], array.columns)
    return ptmcmc.from_array(path, array, names)


def _open_arrays(path: Path, arrays: dict[str, numpy_files.StoredArray]) -> RawChain:
    if any(text.RHO.search(name) or OTHER_QUANTITIES.search(name) for name in arrays):
        return frames.from_columns(arrays, f"NumPy file {path}")
    tables = [name for name, array in arrays.items() if array.ndim == 2 or array.dtype.names]
    tables = [name for name in tables if name in ("chain", "chain_1", "samples")] or tables
    if len(tables) != 1:
        for array in arrays.values():
            array.check_is_plain()
        raise ChainError(
            f"{path} holds {', '.join(list(arrays)[:6])}, and none of them is plainly the chain. "
            "Save that one under the name chain."
        )
    listed = next((arrays[key] for key in ("params", "pars", "names") if key in arrays), None)
    names = None if listed is None else listed.__array__().astype(str).ravel().tolist()
    return _open_array(path, arrays[tables[0]], names)
