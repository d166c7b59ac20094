"""``chain.fits``, as la-forge reads it: a table in the first extension, with named columns."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.columns import usual_case
from pta_surrogate.chains.formats.ptmcmc import with_side_files
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.errors import ChainError, FileError

MAGIC = b"SIMPLE  ="


def read_fits(path: Path, source: Path | io.BytesIO) -> RawChain:
    """Open a FITS table. The files beside it describe the run, as for any PTMCMC chain."""

    def read(columns: list[int]) -> np.ndarray:
        with _table(path, source) as table:
            limits.check_table(path, table.header["NAXIS2"], read=len(columns))
            values = [np.array(table.data.field(column), float) for column in columns]
        if any(column.ndim != 1 for column in values):
            raise ChainError(f"{path} has a column of arrays. Give each bin a column of its own.")
        return np.column_stack(values)

    with _table(path, source) as table:
        names = [usual_case(name) for name in table.columns.names]
    return with_side_files(path, RawChain(f"FITS chain {path}", names, read))


@contextmanager
def _table(path: Path, source: Path | io.BytesIO) -> Iterator[Any]:
    try:
        fits = importlib.import_module("astropy.io.fits")
    except ImportError as error:
        raise FileError(
            f"{path} is a FITS file, and reading one needs astropy. Install it with: "
            "pip install astropy."
        ) from error

    # astropy closes the stream that it is given.
    opened = source if isinstance(source, Path) else io.BytesIO(source.getvalue())
    with fits.open(opened) as extensions:
        tables = [part for part in extensions if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise ChainError(
                f"The FITS file {path} holds no table. Give one with a column for each parameter."
            )
        yield tables[0]
