"""Reading a chain in Feather, as discovery writes it, or in Parquet.

pyarrow is imported inside the functions, so that reading another format does not wait for it.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.discovery import add_attrs, apply_ptmcmc_conventions
from pta_surrogate.chains.formats.raw import RawChain, SourceFile

if TYPE_CHECKING:
    import pyarrow as pa

_ATTRS_KEYS = (b"json", b"PANDAS_ATTRS")  # where discovery and pandas keep a DataFrame's attrs


def is_feather(file: SourceFile) -> bool:
    """Return whether a file is Feather, which is Arrow's own format."""
    return file.start.startswith(b"ARROW1")


def is_parquet(file: SourceFile) -> bool:
    """Return whether a file is Parquet."""
    return file.start.startswith(b"PAR1")


def open_feather(file: SourceFile) -> RawChain:
    """Open a Feather file. Only the columns that are asked for are loaded."""
    from pyarrow import ipc

    def read(columns: list[int]) -> np.ndarray:
        fields = sorted(set(columns))
        options = ipc.IpcReadOptions(included_fields=fields)
        with ipc.open_file(_open_stream(file), options=options) as reader:
            limits.check_table(file.path, _count_feather_rows(file), read=len(columns))
            table = reader.read_all()
        return _stack_as_floats([table.column(fields.index(column)) for column in columns])

    with ipc.open_file(_open_stream(file)) as reader:
        schema = reader.schema
    raw = RawChain(
        origin=f"Feather file {file.path}",
        names=schema.names,
        read=read,
        burn_reason="discovery saves no warm-up",
    )
    return _add_metadata(raw, schema)


def open_parquet(file: SourceFile) -> RawChain:
    """Open a Parquet file. Only the columns that are asked for are loaded."""
    from pyarrow import parquet

    schema = parquet.read_schema(_open_stream(file))

    def read(columns: list[int]) -> np.ndarray:
        names = [schema.names[column] for column in columns]
        with parquet.ParquetFile(_open_stream(file)) as reader:
            limits.check_table(file.path, reader.metadata.num_rows, read=len(columns))
            table = reader.read(list(dict.fromkeys(names)))
        return _stack_as_floats([table[name] for name in names])

    return _add_metadata(RawChain(f"Parquet file {file.path}", schema.names, read), schema)


def _open_stream(file: SourceFile) -> "pa.NativeFile":
    import pyarrow as pa

    if isinstance(file.content, Path):
        return pa.OSFile(str(file.content))
    return pa.BufferReader(file.content.getvalue())


def _count_feather_rows(file: SourceFile) -> int:
    """Count the rows from the headers of the file's batches, without decompressing any."""
    from pyarrow import dataset

    return int(dataset.IpcFileFormat().make_fragment(_open_stream(file)).count_rows())


def _stack_as_floats(columns: list["pa.ChunkedArray"]) -> np.ndarray:
    return np.column_stack([column.cast("float64").to_numpy() for column in columns])


def _add_metadata(raw: RawChain, schema: "pa.Schema") -> RawChain:
    """Add what the saved DataFrame's ``attrs`` record of the run."""
    metadata = schema.metadata or {}
    records = [json.loads(metadata[key]) for key in _ATTRS_KEYS if key in metadata]
    records.append((schema.pandas_metadata or {}).get("attributes"))
    for attrs in records:
        raw = add_attrs(raw, attrs)
    return apply_ptmcmc_conventions(raw)
