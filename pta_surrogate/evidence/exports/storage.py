"""A comparison's file. docs/files.md gives the layout.

Each record is stored under the keys that ``stored_keys`` gives it. A new field needs a key and a
default. Changing what a key means needs a new version, and a migration from the old.
"""

import dataclasses
import io
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import jax
import numpy as np

from pta_surrogate._util.file_signature import COMPARISON_FORMAT
from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate._util.stored_record import StoredFields
from pta_surrogate._version import __version__
from pta_surrogate.errors import ModelError
from pta_surrogate.evidence.exports.stored_keys import COMPARISON, FUNCTIONS, RECORDS, SavedOrigin
from pta_surrogate.spectra import Model, Prior, priors
from pta_surrogate.surrogate import SurrogateLikelihood, storage

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison

FORMAT = Hdf5Format(COMPARISON_FORMAT, 2, "comparison", "pta-surrogate compare --save")

_NAME_OF_RECORD = {entry.kind: name for name, entry in RECORDS.items()}
_SEQUENCES: dict[str, type] = {"tuple": tuple, "list": list, "frozenset": frozenset}


def write(path: PathLike, comparison: "Comparison") -> None:
    arrays: dict[str, np.ndarray] = {}
    shared, likelihood = {}, comparison.likelihood
    if likelihood is not None:
        packed = storage.pack(likelihood.blend, likelihood.ensemble, likelihood.record)
        arrays["surrogate"] = np.frombuffer(packed, np.uint8)
        shared = {id(part): name for name, part in _shared(likelihood).items()}

    def fields(entry: StoredFields, record: object) -> dict[str, Any]:
        return {key: encoded(value) for key, value in entry.values(record).items()}

    def encoded(value: Any) -> Any:
        if id(value) in shared:
            return {"shared": shared[id(value)]}
        if isinstance(value, np.ndarray | jax.Array):
            arrays[name := f"arrays/{len(arrays)}"] = np.asarray(value)
            return {"array": name}
        if isinstance(value, Model) and (origin := value.origin):
            value = dataclasses.replace(value, origin=SavedOrigin(origin.notes, origin.noise))
        if type(value) in _NAME_OF_RECORD:
            name = _NAME_OF_RECORD[type(value)]
            return {"record": name, "fields": fields(RECORDS[name], value)}
        if isinstance(value, Prior):  # a user's own kind
            table = tuple(np.asarray(value.from_normal(jax.device_put(priors.TABLE_Z))).tolist())
            return encoded(priors.Tabulated(str(value), table))
        if isinstance(value, Mapping):
            return {"dict": [[key, encoded(item)] for key, item in value.items()]}
        if isinstance(value, frozenset):  # its own order changes from one process to the next
            return {"frozenset": sorted(value)}
        if _SEQUENCES.get(type(value).__name__):
            return {type(value).__name__: list(map(encoded, value))}
        if callable(value):
            names = (name for name, function in FUNCTIONS.items() if function is value)
            return {"function": next(names, None)}
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    facts = {"written_by": __version__, "comparison": fields(COMPARISON, comparison)}
    write_atomically(path, FORMAT.pack(facts, arrays))


def read(path: PathLike) -> dict[str, Any]:
    """Return the stored ``Comparison``'s fields, under their names in the code."""

    def decoded(value: Any) -> Any:
        match value:
            case {"shared": name}:
                return shared[name]
            case {"array": name}:
                return arrays[name]
            case {"record": kind, "fields": fields}:
                return RECORDS[kind].build({key: decoded(item) for key, item in fields.items()})
            case {"dict": pairs}:
                return {key: decoded(item) for key, item in pairs}
            case {"function": name}:
                return FUNCTIONS.get(name, _not_stored)
            case dict():
                ((kind, items),) = value.items()
                return _SEQUENCES[kind](map(decoded, items))
        return value

    with FORMAT.reading(path) as location:
        facts, arrays = FORMAT.unpack(location)
        shared = {}
        if "surrogate" in arrays:
            parts = storage.unpack(io.BytesIO(arrays["surrogate"].tobytes()))
            shared = _shared(SurrogateLikelihood(*parts))
        stored = {key: decoded(value) for key, value in facts["comparison"].items()}
        return COMPARISON.arguments(stored)


def _shared(likelihood: SurrogateLikelihood) -> dict[str, object]:
    return {"likelihood": likelihood, "record": likelihood.record, "chain": likelihood.chain}


def _not_stored(*arguments: object, **parameters: object) -> NoReturn:
    raise ModelError(
        "A saved comparison holds a model's results, but not its function. Give the model itself "
        "to score it again."
    )
