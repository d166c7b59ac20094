"""The surrogate's file: HDF5 that holds only numbers and JSON. docs/files.md gives the layout.

The datasets and the JSON have the keys that ``stored_keys`` gives them. Changing what a key means
needs a new ``VERSION``, and a migration from the old.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pta_surrogate._util.file_signature import SURROGATE_FORMAT
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate._version import __version__
from pta_surrogate.chains.chain import NO_CORRELATIONS
from pta_surrogate.chains.orf import FROM_NAMES, named_orf
from pta_surrogate.chains.run import Run
from pta_surrogate.orfs import CORRELATED_ORF, OTHER_ORF
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.stored_keys import (
    BLEND,
    CHAIN,
    ENSEMBLE,
    FIT,
    FLOW_SETTINGS,
    RHO_PRIOR,
    RUN,
    StoredGroup,
)

VERSION = 4
_FORMAT = Hdf5Format(SURROGATE_FORMAT, VERSION, "surrogate", "pta-surrogate fit")
_CHAIN_FACTS = (
    "columns",
    "tspan",
    "n_pulsars",
    "burn",
    "provenance",
    "orf",
    "marginals_only",
    "harmonics",
    "run_rows",
    "marginal_draws",
)
_NO_CORRELATIONS_IN_3 = (
    "A Ceffyl folder holds each bin alone, so the correlations between bins are missing. Each "
    "error allows for that, in its part 'correlations'; the posteriors' widths do not."
)


def pack(blend: Blend, ensemble: Ensemble, record: FitRecord) -> bytes:
    fit = FIT.values(record)
    chain = CHAIN.values(fit["chain"])
    prior = RHO_PRIOR.values(chain["rho_prior"])
    arrays = {
        "chain/log10_rho": chain["log10_rho"],
        "chain/prior_low": prior["low"],
        "chain/prior_high": prior["high"],
        **dict(_flatten("blend", BLEND, blend)),
        **dict(_flatten("ensemble", ENSEMBLE, ensemble)),
    }
    metadata = {
        "written_by": __version__,
        "chain": {key: chain[key] for key in _CHAIN_FACTS},
        "linear_prior": prior["linear"],
        "tails": fit["tails"],
        "flow": FLOW_SETTINGS.values(fit["flow"]),
        "seed": fit["seed"],
        "notes": fit["notes"],
        "run": None if chain["run"] is None else RUN.values(chain["run"]),
    }
    return _FORMAT.pack(metadata, arrays)


def read(path: PathLike) -> tuple[Blend, Ensemble, FitRecord]:
    with _FORMAT.reading(path) as location:
        return unpack(location)


def unpack(source: Path | io.BytesIO) -> tuple[Blend, Ensemble, FitRecord]:
    metadata, arrays = _FORMAT.unpack(source)
    prior = {
        "low": arrays["chain/prior_low"],
        "high": arrays["chain/prior_high"],
        "linear": metadata["linear_prior"],
    }
    facts = {**metadata["chain"], "columns": tuple(metadata["chain"]["columns"])}
    facts.setdefault("orf", named_orf(facts["columns"][0]))  # version 1 stored none
    was_guessed = facts["orf"] == CORRELATED_ORF or facts["provenance"].get("orf") == FROM_NAMES
    if was_guessed and named_orf(facts["columns"][0]) == OTHER_ORF:
        facts["orf"] = OTHER_ORF  # before version 4, a name such as gw_param_hd was taken as hd
    facts["provenance"] = {
        fact: text.replace(_NO_CORRELATIONS_IN_3, NO_CORRELATIONS)
        for fact, text in facts["provenance"].items()
    }
    facts["harmonics"] = tuple(facts.get("harmonics") or ()) or None
    facts["run_rows"] = tuple(facts.get("run_rows", ()))
    facts["log10_rho"] = arrays["chain/log10_rho"]
    facts["rho_prior"] = RHO_PRIOR.build(prior)
    if metadata.get("run"):
        facts["run"] = Run.from_json(**RUN.arguments(metadata["run"]))
    fit = {
        "chain": CHAIN.build(facts),
        "tails": metadata["tails"],
        "flow": FLOW_SETTINGS.build(metadata["flow"]),
        "seed": metadata["seed"],
        "notes": tuple(metadata.get("notes", ())),
    }
    return _build("blend", BLEND, arrays), _build("ensemble", ENSEMBLE, arrays), FIT.build(fit)


def _flatten(path: str, group: StoredGroup, record: object) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each array of a record, with its path in the file."""
    for key, value in group.values(record).items():
        if key not in group.groups:
            yield f"{path}/{key}", np.asarray(value)
        elif value is not None:
            yield from _flatten(f"{path}/{key}", group.groups[key], value)


def _build(path: str, group: StoredGroup, arrays: dict[str, np.ndarray]) -> Any:
    """Return the record whose arrays lie under this path."""
    stored = {}
    for key in group.keys:
        inner = f"{path}/{key}"
        if key not in group.groups:
            stored[key] = jax.device_put(arrays[inner])
        elif key in group.optional and not any(name.startswith(f"{inner}/") for name in arrays):
            stored[key] = None
        else:
            stored[key] = _build(inner, group.groups[key], arrays)
    return group.build(stored)
