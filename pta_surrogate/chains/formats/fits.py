"""Reading a chain in FITS: a table with a named column for each parameter, as ``chain.fits``."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.columns import usual_case
from pta_surrogate.chains.formats.la_forge.folders import fits_in_memory, load_fits_chain
from pta_surrogate.chains.formats.la_forge.library import import_core_module
from pta_surrogate.chains.formats.ptmcmc import add_side_files
from pta_surrogate.chains.formats.raw import RawChain, SourceFile
from pta_surrogate.errors import ChainError

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU  # type: ignore[import-untyped]


def is_fits(file: SourceFile) -> bool:
    """Return whether a file is FITS."""
    return file.start.startswith(b"SIMPLE  =")


def open_fits(file: SourceFile) -> RawChain:
    """Open a FITS table. The files beside it describe the run, as for any PTMCMC chain."""
    with _open_first_table(file) as (extension, table):
        names = [usual_case(name) for name in table.columns.names]
        suits_la_forge = extension == 1 and _is_small_table_of_numbers(table)

    def read(columns: list[int]) -> np.ndarray:
        loaded = load_fits_chain(file.content) if suits_la_forge else None
        return _read_with_astropy(file, columns) if loaded is None else loaded.samples[:, columns]

    return add_side_files(file.path, RawChain(f"FITS chain {file.path}", names, read))


def _is_small_table_of_numbers(table: "BinTableHDU") -> bool:
    """Return whether each cell is one number, and the whole table is within the limits."""
    dtype = table.columns.dtype
    is_numeric = all(dtype[name].kind in "fiu" for name in dtype.names)
    has_heap = table.header.get("PCOUNT", 0) > 0  # where arrays of varying length are kept
    return is_numeric and not has_heap and fits_in_memory(table.header["NAXIS2"], len(dtype.names))


def _read_with_astropy(file: SourceFile, columns: list[int]) -> np.ndarray:
    """Read some columns of a table that la-forge cannot take.

    la-forge looks only in the first extension, and loads all the columns into one array. That
    fails if any holds words or arrays, or if the table is too large.
    """
    with _open_first_table(file) as (_, table):
        limits.check_table(file.path, table.header["NAXIS2"], read=len(columns))
        arrays = [np.array(table.data.field(column), float) for column in columns]
    if any(array.ndim != 1 for array in arrays):
        raise ChainError(f"{file.path} has a column of arrays. Give each bin a column of its own.")
    return np.column_stack(arrays)


@contextmanager
def _open_first_table(file: SourceFile) -> Iterator[tuple[int, "BinTableHDU"]]:
    """Yield the number of the first extension that is a table, and that table, not yet loaded."""
    import_core_module()  # it imports astropy too, and keeps it from taking over the warnings
    from astropy.io import fits  # type: ignore[import-untyped]

    content = file.content
    if not isinstance(content, Path):
        content = io.BytesIO(content.getvalue())  # astropy closes the stream that it is given
    with fits.open(content) as extensions:
        for number, extension in enumerate(extensions):
            if isinstance(extension, fits.BinTableHDU | fits.TableHDU):
                yield number, extension
                return
    raise ChainError(
        f"The FITS file {file.path} holds no table. Give one with a column for each parameter."
    )
