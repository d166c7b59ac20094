"""Feather, as discovery writes it, and Parquet."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import ipc

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.discovery import as_ptmcmc_run, with_attrs
from pta_surrogate.chains.formats.raw import RawChain

_ATTRS = (b"json", b"PANDAS_ATTRS")  # where discovery and pandas keep a DataFrame's attrs


def read_feather(path: Path, source: Path | io.BytesIO) -> RawChain:
    def read(columns: list[int]) -> np.ndarray:
        fields = sorted(set(columns))
        options = ipc.IpcReadOptions(included_fields=fields)
        with ipc.open_file(_opened(source), options=options) as reader:
            limits.check_table(path, _feather_rows(source), read=len(columns))
            table = reader.read_all()
        return _stacked([table.column(fields.index(i)) for i in columns])

    with ipc.open_file(_opened(source)) as reader:
        schema = reader.schema
    reason = "discovery saves no warm-up"
    raw = RawChain(f"Feather file {path}", schema.names, read, burn_reason=reason)
    return _with_record(raw, schema)


def read_parquet(path: Path, source: Path | io.BytesIO) -> RawChain:
    from pyarrow import parquet

    def read(columns: list[int]) -> np.ndarray:
        with parquet.ParquetFile(_opened(source)) as file:
            limits.check_table(path, file.metadata.num_rows, read=len(columns))
            table = file.read([*dict.fromkeys(schema.names[i] for i in columns)])
        return _stacked([table[schema.names[i]] for i in columns])

    schema = parquet.read_schema(_opened(source))
    return _with_record(RawChain(f"Parquet file {path}", schema.names, read), schema)


def _opened(source: Path | io.BytesIO) -> Any:
    return (
        pa.OSFile(str(source)) if isinstance(source, Path) else pa.BufferReader(source.getvalue())
    )


def _feather_rows(source: Path | io.BytesIO) -> int:
    """From its batches' headers, with nothing unpacked."""
    from pyarrow import dataset

    return int(dataset.IpcFileFormat().make_fragment(_opened(source)).count_rows())


def _stacked(columns: list[Any]) -> np.ndarray:
    return np.column_stack([column.cast(pa.float64()).to_numpy() for column in columns])


def _with_record(raw: RawChain, schema: Any) -> RawChain:
    """Add what the saved DataFrame's ``attrs`` record of the run."""
    metadata = schema.metadata or {}
    attrs = [json.loads(metadata[key]) for key in _ATTRS if key in metadata]
    attrs.append((schema.pandas_metadata or {}).get("attributes"))
    for record in attrs:
        raw = with_attrs(raw, record)
    return as_ptmcmc_run(raw)
