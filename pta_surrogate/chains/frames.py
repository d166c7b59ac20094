"""Named columns: discovery's Feather file, a DataFrame, or a dict of arrays."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import ipc

from ..errors import ChainError
from .raw import RawChain


def read_feather(path: Path) -> RawChain:
    with ipc.open_file(path) as reader:
        schema = reader.schema
    # discovery keeps the DataFrame's attrs under this key.
    attrs = json.loads((schema.metadata or {}).get(b"json", b"{}"))

    def read(columns: list[int]) -> np.ndarray:
        with ipc.open_file(path, options=ipc.IpcReadOptions(included_fields=columns)) as reader:
            table = reader.read_all()
        return np.column_stack([table[schema.names[i]].to_numpy() for i in columns])

    reason = "discovery saves no warm-up"
    return RawChain(f"Feather file {path}", schema.names, read, 0, reason, _priors(attrs))


def from_columns(table: Any) -> RawChain:
    """From a DataFrame or a mapping. An entry of shape (rows, bins) stands for ``name[0]``, ..."""
    columns: list[tuple[str, np.ndarray]] = []
    for key, values in table.items():
        array = np.asarray(values)
        if array.ndim == 2 and array.shape[1] > 1 and str(key).endswith(("rho", ")")):
            columns += [(f"{key}[{i}]", column) for i, column in enumerate(array.T)]
        else:
            columns.append((str(key), array))

    def read(wanted: list[int]) -> np.ndarray:
        shapes = {columns[i][1].shape for i in wanted}
        if len(shapes) > 1 or len(next(iter(shapes))) != 1:
            raise ChainError(
                f"The free spectrum's columns have the shapes {sorted(shapes)}. "
                "Give each as a flat array, all of one length."
            )
        return np.column_stack([columns[i][1] for i in wanted])

    origin, names = f"{type(table).__name__} in memory", [name for name, _ in columns]
    priors = _priors(getattr(table, "attrs", {}))
    return RawChain(origin, names, read, 0, "a table is taken as it is", priors)


def _priors(attrs: object) -> str:
    entries = attrs.get("priors") if isinstance(attrs, Mapping) else None
    if isinstance(entries, list | tuple):
        return "\n".join(map(str, entries))
    return entries if isinstance(entries, str) else ""
