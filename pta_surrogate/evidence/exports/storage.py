"""A comparison's file. docs/files.md gives the layout.

Each record is stored under its class's and its fields' names. A new field needs a default;
renaming one, or changing what it means, needs a new version and a migration from the old.
"""

import dataclasses
import io
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import jax
import numpy as np

from ... import __version__
from ...chains import FreeSpectrumChain, HypermodelRun, RhoPrior
from ...chains.hypermodel import RunModel
from ...chains.run import Run
from ...container import Format
from ...errors import ModelError
from ...files import PathLike, write_atomically
from ...signature import COMPARISON_FORMAT
from ...spectra import CATALOGUE, Model, Prior, priors
from ...spectra.component import Component
from ...spectra.joint import Group, Member
from ...surrogate import FlowSettings, SurrogateLikelihood, storage
from ...surrogate.record import Record
from ..against import FullRun
from ..goodness import Fit
from ..harmonic import HarmonicEvidence
from ..harmonic_runs import HarmonicRuns
from ..hypermodel import SurrogateRun
from ..orfs import OrfFactor
from ..pairing import Pairing
from ..provenance import Provenance
from ..results import BayesFactor, ExactEvidence, ModelResult
from ..sampler import SamplerSettings
from ..sensitivity import Sensitivity

if TYPE_CHECKING:
    from ..comparison import Comparison

FORMAT = Format(COMPARISON_FORMAT, 2, "comparison", "pta-surrogate compare --save")


@dataclasses.dataclass(frozen=True)
class SavedOrigin:
    notes: tuple[str, ...]
    noise: frozenset[str] | None


_OF_MODELS = (Model, Component, SavedOrigin, Group, Member, priors.Tabulated, priors.InverseGamma)
_OF_PRIORS = (priors.Uniform, priors.LogUniform, priors.Normal, priors.LinearExp)
_OF_CHAINS = (Record, FreeSpectrumChain, RhoPrior, Run, FlowSettings, HypermodelRun, RunModel)
_OF_RESULTS = (ModelResult, BayesFactor, ExactEvidence, Sensitivity, Fit, OrfFactor, Provenance)
_OF_RUNS = (SamplerSettings, SurrogateRun, FullRun, Pairing, HarmonicRuns, HarmonicEvidence)
_RECORDS: dict[str, type] = {
    kind.__name__: kind for kind in (*_OF_MODELS, *_OF_PRIORS, *_OF_CHAINS, *_OF_RESULTS, *_OF_RUNS)
}
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, frozenset)}
_FUNCTIONS = {part.psd.__name__: part.psd for m in CATALOGUE.values() for part in m.components}


def write(path: PathLike, comparison: "Comparison") -> None:
    arrays: dict[str, np.ndarray] = {}
    shared, likelihood = {}, comparison.likelihood
    if likelihood is not None:
        packed = storage.pack(likelihood.blend, likelihood.ensemble, likelihood.record)
        arrays["surrogate"] = np.frombuffer(packed, np.uint8)
        shared = {id(part): name for name, part in _shared(likelihood).items()}

    def fields(record: Any) -> dict[str, Any]:
        return {f.name: encoded(getattr(record, f.name)) for f in dataclasses.fields(record)}

    def encoded(value: Any) -> Any:
        if id(value) in shared:
            return {"shared": shared[id(value)]}
        if isinstance(value, np.ndarray | jax.Array):
            arrays[name := f"arrays/{len(arrays)}"] = np.asarray(value)
            return {"array": name}
        if isinstance(value, Model) and (origin := value.origin):
            value = dataclasses.replace(value, origin=SavedOrigin(origin.notes, origin.noise))
        if _RECORDS.get(type(value).__name__) is type(value):
            return {"record": type(value).__name__, "fields": fields(value)}
        if isinstance(value, Prior):  # a user's own kind
            table = tuple(np.asarray(value.from_normal(jax.device_put(priors.TABLE_Z))).tolist())
            return encoded(priors.Tabulated(str(value), table))
        if isinstance(value, Mapping):
            return {"dict": [[key, encoded(item)] for key, item in value.items()]}
        if _SEQUENCES.get(type(value).__name__):
            return {type(value).__name__: list(map(encoded, value))}
        if callable(value):
            name = getattr(value, "__name__", "")
            return {"function": name if _FUNCTIONS.get(name) is value else None}
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    facts = {"written_by": __version__, "comparison": fields(comparison)}
    write_atomically(path, FORMAT.pack(facts, arrays))


def read(path: PathLike) -> dict[str, Any]:
    """A ``Comparison``'s fields."""

    def decoded(value: Any) -> Any:
        match value:
            case {"shared": name}:
                return shared[name]
            case {"array": name}:
                return arrays[name]
            case {"record": kind, "fields": fields}:
                return _RECORDS[kind](**{name: decoded(item) for name, item in fields.items()})
            case {"dict": pairs}:
                return {key: decoded(item) for key, item in pairs}
            case {"function": name}:
                return _FUNCTIONS.get(name, _not_stored)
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
        return {name: decoded(value) for name, value in facts["comparison"].items()}


def _shared(likelihood: SurrogateLikelihood) -> dict[str, object]:
    return {"likelihood": likelihood, "record": likelihood.record, "chain": likelihood.chain}


def _not_stored(*arguments: object, **parameters: object) -> NoReturn:
    raise ModelError(
        "A saved comparison holds a model's results, but not its function. Give the model itself "
        "to score it again."
    )
