"""A comparison's file. docs/files.md gives the layout.

Each record is stored under the keys that ``stored_keys`` gives it. A new field needs a key and a
default. Changing what a key means needs a new version, and a migration from the old.
"""

import io
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

import jax
import numpy as np

from pta_surrogate._util.file_signature import COMPARISON_FORMAT
from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate._util.stored_record import StoredFields
from pta_surrogate._version import __version__
from pta_surrogate.errors import FileError, ModelError
from pta_surrogate.evidence.comparison_results import ComparisonResults
from pta_surrogate.evidence.exports.stored_keys import (
    COMPARISON,
    FUNCTIONS,
    SavedOrigin,
    stored_records,
)
from pta_surrogate.evidence.results import faults_of
from pta_surrogate.spectra import Model, Prior
from pta_surrogate.spectra.priors import TABLE_Z, Tabulated
from pta_surrogate.surrogate import SurrogateLikelihood, storage as surrogate_storage
from pta_surrogate.surrogate.calibration import Calibration
from pta_surrogate.timing.noise.dropped import dropped_noise_faults, dropped_noise_in

FORMAT = Hdf5Format(COMPARISON_FORMAT, 4, "comparison", "pta-surrogate compare --save")

_SEQUENCES: dict[str, type] = {"tuple": tuple, "list": list, "frozenset": frozenset}
_FROM_USERS_RUNS = ("full-hypermodel", "harmonic")  # version 1's methods that need no pulsars
_Results = TypeVar("_Results", bound=ComparisonResults)


def write_comparison(path: PathLike, comparison: ComparisonResults) -> None:
    """Write a comparison, with its surrogate if it has one."""
    encoder = _Encoder(comparison.likelihood)
    metadata = {"written_by": __version__, "comparison": encoder.fields(COMPARISON, comparison)}
    write_atomically(path, FORMAT.pack(metadata, encoder.arrays))


def read_comparison(path: PathLike, kind: type[_Results]) -> _Results:
    """Read a comparison of any version, as an instance of ``kind``."""
    with FORMAT.reading(path) as location:
        metadata, arrays = FORMAT.unpack(location)
        decoder = _Decoder(path, arrays)
        stored = {key: decoder.decode(value) for key, value in metadata["comparison"].items()}
        comparison = kind(**COMPARISON.arguments(stored))
    return _distrust_dropped_noise(comparison)


def _shared_parts(likelihood: SurrogateLikelihood) -> dict[str, Any]:
    """Return what a surrogate's own file holds, so that the comparison's need not repeat it."""
    return {"likelihood": likelihood, "record": likelihood.record, "chain": likelihood.chain}


class _Encoder:
    """Turns a comparison's values into JSON, and collects its arrays in ``arrays``."""

    def __init__(self, likelihood: SurrogateLikelihood | None) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._records = stored_records()
        self._record_names = {entry.kind: name for name, entry in self._records.items()}
        self._shared_names: dict[int, str] = {}
        if likelihood is not None:
            file = surrogate_storage.pack(likelihood.blend, likelihood.ensemble, likelihood.record)
            self.arrays["surrogate"] = np.frombuffer(file, np.uint8)
            for name, part in _shared_parts(likelihood).items():
                self._shared_names[id(part)] = name

    def fields(self, entry: StoredFields, record: Any) -> dict[str, Any]:
        """Return a record's encoded values under their stored keys."""
        return {key: self.encode(value) for key, value in entry.values(record).items()}

    def encode(self, value: Any) -> Any:
        """Return a value as JSON. All but numbers, text and None become a tagged object."""
        if id(value) in self._shared_names:
            return {"shared": self._shared_names[id(value)]}
        if isinstance(value, np.ndarray | jax.Array):
            array_name = f"arrays/{len(self.arrays)}"
            self.arrays[array_name] = np.asarray(value)
            return {"array": array_name}
        if isinstance(value, Calibration):
            return {"calibration": value.to_dict()}
        if isinstance(value, Model) and value.origin:
            value = replace(value, origin=SavedOrigin(value.origin.notes, value.origin.noise))
        if type(value) in self._record_names:
            name = self._record_names[type(value)]
            return {"record": name, "fields": self.fields(self._records[name], value)}
        if isinstance(value, Prior):  # a user's own kind is stored as a table of its quantiles
            quantiles = np.asarray(value.from_normal(jax.device_put(TABLE_Z)))
            return self.encode(Tabulated(str(value), tuple(quantiles.tolist())))
        if isinstance(value, Mapping):
            return {"dict": [[key, self.encode(item)] for key, item in value.items()]}
        if isinstance(value, frozenset):  # its own order changes from one process to the next
            return {"frozenset": sorted(value)}
        if type(value) in (tuple, list):
            return {type(value).__name__: [self.encode(item) for item in value]}
        if callable(value):
            names = (name for name, function in FUNCTIONS.items() if function is value)
            return {"function": next(names, None)}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if value is None or isinstance(value, str | int | float | np.generic):
            return value
        raise FileError(
            f"The comparison holds a {type(value).__name__}, which has no stored keys, so it "
            "cannot be saved. List that dataclass in its evidence method's stored_records."
        )


class _Decoder:
    """Turns the JSON of ``_Encoder`` back into values. It builds only the listed records."""

    def __init__(self, path: PathLike, arrays: dict[str, np.ndarray]) -> None:
        self._path = path
        self._arrays = arrays
        self._records = stored_records()
        self._shared: dict[str, Any] = {}
        if "surrogate" in arrays:
            parts = surrogate_storage.unpack(io.BytesIO(arrays["surrogate"].tobytes()))
            self._shared = _shared_parts(SurrogateLikelihood(*parts))

    def decode(self, value: Any) -> Any:
        """Return the value that this JSON stands for."""
        match value:
            case {"shared": name}:
                return self._shared[name]
            case {"array": name}:
                return self._arrays[name]
            case {"record": name, "fields": fields}:
                return self._build_record(name, fields)
            case {"calibration": stored}:
                return Calibration.from_dict(stored)
            case {"dict": pairs}:
                return {key: self.decode(item) for key, item in pairs}
            case {"function": name}:
                return FUNCTIONS.get(name, _function_not_stored)
            case dict():
                ((kind, items),) = value.items()
                return _SEQUENCES[kind](self.decode(item) for item in items)
        return value

    def _build_record(self, name: str, fields: dict[str, Any]) -> Any:
        if name not in self._records:
            raise FileError(
                f"{self._path} holds a {name}, the result of an evidence method that is not "
                "registered here. Import the module that defines that method, or upgrade "
                "pta-surrogate, and load the file again."
            )
        return self._records[name].build({key: self.decode(item) for key, item in fields.items()})


def _function_not_stored(*arguments: Any, **parameters: Any) -> NoReturn:
    raise ModelError(
        "A saved comparison holds a model's results, but not its function. Give the model itself "
        "to score it again."
    )


def _distrust_dropped_noise(comparison: _Results) -> _Results:
    """Mark the results of a version 1 file, which records dropped noise only in its notes."""
    faults = dropped_noise_faults(dropped_noise_in(comparison.notes))
    if not faults or faults_of(comparison.models.values()):
        return comparison
    models = {name: replace(result, faults=faults) for name, result in comparison.models.items()}

    bayes_factors = []
    for factor in comparison.bayes_factors:
        if factor.method in _FROM_USERS_RUNS:
            bayes_factors.append(factor)
        else:
            warnings = (*faults, *factor.warnings)
            bayes_factors.append(replace(factor, trusted=False, warnings=warnings))
    orf_factors = tuple(
        factor if factor.effective_samples is None else replace(factor, faults=faults)
        for factor in comparison.orf_factors
    )
    return replace(comparison, models=models, bayes_factors=bayes_factors, orf_factors=orf_factors)
