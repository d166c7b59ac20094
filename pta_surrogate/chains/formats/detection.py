"""Choosing the reader for a source, by its type or its first bytes, and never by its suffix.

To add a file format, write a module with two functions of a ``SourceFile``: one that recognises
the format, and one that returns a ``RawChain``. Then list the pair in ``FILE_FORMATS``.
"""

import csv
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.files import expand_path
from pta_surrogate._util.streams import is_text
from pta_surrogate.chains.formats import (
    arrow,
    arviz,
    bilby,
    ceffyl,
    fits,
    frames,
    numpy_files,
    ptmcmc_files,
    text,
)
from pta_surrogate.chains.formats.la_forge import cores
from pta_surrogate.chains.formats.raw import ChainSource, RawChain, SourceFile
from pta_surrogate.errors import ChainError, FileError, SurrogateError


class FileFormat(NamedTuple):
    """A format of chain files: how to recognise one, and how to open it."""

    matches: Callable[[SourceFile], bool]
    open: Callable[[SourceFile], RawChain]


FILE_FORMATS = (
    FileFormat(arviz.is_netcdf, arviz.open_netcdf),
    FileFormat(cores.may_be_core, cores.open_core_file),
    FileFormat(arrow.is_feather, arrow.open_feather),
    FileFormat(arrow.is_parquet, arrow.open_parquet),
    FileFormat(numpy_files.is_npy, numpy_files.open_npy),
    FileFormat(numpy_files.is_npz, numpy_files.open_npz),
    FileFormat(fits.is_fits, fits.open_fits),
    FileFormat(bilby.is_json_object, bilby.open_result),
)
"""The first that matches is used. Text tables have no signature, and are tried after all these."""

_ACCEPTED_FILES = (
    "Give a la-forge core, a PTMCMC output folder or chain, a Ceffyl folder, bilby's JSON result, "
    "or a table in Feather, Parquet, ArviZ's netCDF, FITS, .npz or text"
)
_PICKLE_START = re.compile(rb"\x80[\x02-\x05]|ccopy_reg\n|\([dl]p\d+\n|[]}]q")
_TAR_SIGNATURE = b"ustar"
_TAR_SIGNATURE_OFFSET = 257
_MAX_REASON_SHOWN = 300  # characters of another library's message
_ERRORS_OF_DAMAGED_FILES = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
    csv.Error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def reading(source: ChainSource) -> Iterator[None]:
    """Turn whatever a library raises on a damaged source into a ``FileError`` that names it."""
    name = source if isinstance(source, str | os.PathLike) else "the chain"
    try:
        yield
    except SurrogateError:
        raise
    except MemoryError as error:
        raise FileError(f"There is not enough memory to read {name}. Thin it first.") from error
    except _ERRORS_OF_DAMAGED_FILES as error:
        reason = " ".join(str(error).split())[:_MAX_REASON_SHOWN].rstrip(".")
        raise FileError(
            f"Cannot read {name}: {reason}. Check that it is whole, readable, and holds numbers."
        ) from error


def open_source(source: ChainSource) -> RawChain:
    """Open a file, a run's folder or an object in memory. Call it inside ``reading(source)``."""
    if isinstance(source, str | os.PathLike):
        path = expand_path(source)
        raw = _open_folder(path) if path.is_dir() else _open_file(path)
    else:
        raw = _open_object(source)
    limits.check_table(raw.origin, columns=len(raw.names))
    return replace(raw, names=[name.strip() for name in raw.names])


def files_read(source: Path) -> list[Path]:
    """List every file that reading ``source`` may open."""
    path = expand_path(source)
    files = [path]
    if path.is_dir() or ptmcmc_files.may_have_side_files(path):
        files += ptmcmc_files.files_of_run(path)
    files += ceffyl.files_of_folders(path)
    return list(dict.fromkeys(files))


def _open_object(source: Any) -> RawChain:
    """Open an object in memory. Its attributes tell its kind, so that no library is imported."""
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return RawChain.without_names(
            origin="ndarray in memory",
            width=source.shape[1],
            read=lambda columns: source[:, columns],
        )
    posterior = getattr(source, "posterior", source)
    if hasattr(posterior, "data_vars"):
        return arviz.from_posterior(posterior)
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items")):
        return frames.from_columns(source)
    if all(hasattr(source, name) for name in ("chain", "params", "burn", "rn_freqs")):
        return cores.from_live_core(source)
    raise ChainError(
        f"Cannot read a chain from a {type(source).__name__}. {_ACCEPTED_FILES}; or, in memory, "
        "a Core, a DataFrame, ArviZ's data or a dict of arrays."
    )


def _open_folder(folder: Path) -> RawChain:
    chain_file = ptmcmc_files.find_cold_chain(folder)
    try:
        return _open_file(chain_file)
    except SurrogateError:
        # la-forge would read this file, without looking at the other.
        fits_file = folder / ptmcmc_files.FITS_FILE
        if chain_file == fits_file or not fits_file.is_file():
            raise
        return _open_file(fits_file)


def _open_file(path: Path) -> RawChain:
    if not path.is_file():
        raise FileError(f"There is no file or folder {path}. Check the path.")
    file = SourceFile(path)
    for file_format in FILE_FORMATS:
        if file_format.matches(file):
            return file_format.open(file)

    _refuse_pickle_or_archive(file)
    raw = text.open_text(path) if is_text(file.start) else None
    if raw is None:
        fault = "in no known format" if file.start else "empty"
        raise FileError(f"{path} is {fault}. {_ACCEPTED_FILES}.")
    return raw


def _refuse_pickle_or_archive(file: SourceFile) -> None:
    if _PICKLE_START.match(file.start):
        raise FileError(
            f"{file.path} is a pickle, which can run code, so it is not loaded. If you trust it, "
            "convert it: la_forge.core.Core(corepath=OLD).save(NEW) for a core, or "
            "pandas.read_pickle(OLD).to_feather(NEW) for a table."
        )
    if file.start.startswith(_TAR_SIGNATURE, _TAR_SIGNATURE_OFFSET):
        raise FileError(f"{file.path} is a tar archive. Unpack it, and give the run's folder.")
