"""Storing a record of arrays as an HDF5 group, with one dataset for each field."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from pta_surrogate._util.stored_record import StoredRecord


@dataclasses.dataclass(frozen=True)
class StoredGroup(StoredRecord):
    """The keys of a record of arrays. A dataset's path in the file is made of them.

    Attributes:
        groups: the keys that hold another group, and not a dataset.
        delegated: the keys whose values store themselves, and have no dataset here.
    """

    groups: Mapping[str, "StoredGroup"] = dataclasses.field(default_factory=dict)
    delegated: tuple[str, ...] = ()

    def to_arrays(self, record: Any, path: str) -> dict[str, np.ndarray]:
        """Return each array of a record that is stored at ``path``, under its own full path."""
        arrays = {}
        for key, value in self.values(record).items():
            if key in self.groups:
                arrays.update(self.groups[key].to_arrays(value, f"{path}/{key}"))
            elif key not in self.delegated:
                arrays[f"{path}/{key}"] = np.asarray(value)
        return arrays

    def from_arrays(self, arrays: Mapping[str, np.ndarray], path: str) -> Any:
        """Return the record whose arrays lie under ``path``. Delegated fields get their default."""
        stored = {}
        for key in self.keys:
            if key in self.groups:
                stored[key] = self.groups[key].from_arrays(arrays, f"{path}/{key}")
            elif key not in self.delegated:
                stored[key] = jax.device_put(arrays[f"{path}/{key}"])
        return self.build(stored)
