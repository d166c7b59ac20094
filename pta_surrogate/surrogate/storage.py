"""The surrogate's file: HDF5 that holds only numbers and JSON. docs/files.md gives the layout.

The datasets are named after the fields of ``Blend`` and ``Ensemble``. Renaming a field, or
changing what one means, needs a new ``VERSION`` and a migration from the old.
"""

import dataclasses
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_type_hints

import jax
import numpy as np

from .. import __version__
from ..chains import FreeSpectrumChain, RhoPrior
from ..chains.chain import NO_CORRELATIONS
from ..chains.orf import CORRELATED, FROM_NAMES, OTHER, named_orf
from ..chains.run import Run
from ..container import Format
from ..files import PathLike
from ..signature import SURROGATE_FORMAT
from .blend import Blend
from .ensemble import Ensemble
from .record import Record
from .settings import FlowSettings

VERSION = 4
_FORMAT = Format(SURROGATE_FORMAT, VERSION, "surrogate", "pta-surrogate fit")
_CHAIN_FACTS = ("columns", "tspan", "n_pulsars", "burn", "provenance", "orf")
_SINCE_3 = ("marginals_only", "harmonics", "run_rows")
_SINCE_4 = ("marginal_draws",)
_NO_CORRELATIONS_IN_3 = (
    "A Ceffyl folder holds each bin alone, so the correlations between bins are missing. Each "
    "error allows for that, in its part 'correlations'; the posteriors' widths do not."
)


def pack(blend: Blend, ensemble: Ensemble, record: Record) -> bytes:
    chain = record.chain
    arrays = {
        "chain/log10_rho": chain.log10_rho,
        "chain/prior_low": chain.rho_prior.low,
        "chain/prior_high": chain.rho_prior.high,
        **dict(_flatten("blend", blend)),
        **dict(_flatten("ensemble", ensemble)),
    }
    facts = {name: getattr(chain, name) for name in _CHAIN_FACTS + _SINCE_3 + _SINCE_4}
    fit = {"tails": record.tails, "flow": dataclasses.asdict(record.flow), "seed": record.seed}
    fit |= {"notes": record.notes, "run": chain.run and dataclasses.asdict(chain.run)}
    about = {"written_by": __version__, "chain": facts, "linear_prior": chain.rho_prior.linear}
    return _FORMAT.pack(about | fit, arrays)


def read(path: PathLike) -> tuple[Blend, Ensemble, Record]:
    with _FORMAT.reading(path) as location:
        return unpack(location)


def unpack(source: Path | io.BytesIO) -> tuple[Blend, Ensemble, Record]:
    metadata, arrays = _FORMAT.unpack(source)
    prior = RhoPrior(
        arrays["chain/prior_low"], arrays["chain/prior_high"], metadata["linear_prior"]
    )
    facts = {**metadata["chain"], "columns": tuple(metadata["chain"]["columns"])}
    facts.setdefault("orf", named_orf(facts["columns"][0]))  # version 1 stored none
    was_guessed = facts["orf"] == CORRELATED or facts["provenance"].get("orf") == FROM_NAMES
    if was_guessed and named_orf(facts["columns"][0]) == OTHER:
        facts["orf"] = OTHER  # before version 4, a name such as gw_param_hd was taken as hd
    facts["provenance"] = {
        fact: text.replace(_NO_CORRELATIONS_IN_3, NO_CORRELATIONS)
        for fact, text in facts["provenance"].items()
    }
    facts["harmonics"] = tuple(facts.get("harmonics") or ()) or None
    facts["run_rows"] = tuple(facts.get("run_rows", ()))
    run = Run.from_json(**metadata["run"]) if metadata.get("run") else None
    chain = FreeSpectrumChain(arrays["chain/log10_rho"], rho_prior=prior, run=run, **facts)
    flow, notes = FlowSettings(**metadata["flow"]), tuple(metadata.get("notes", ()))
    record = Record(chain, metadata["tails"], flow, metadata["seed"], notes)
    return _build("blend", Blend, arrays), _build("ensemble", Ensemble, arrays), record


def _flatten(prefix: str, part: Any) -> Iterator[tuple[str, np.ndarray]]:
    if part is None:
        return
    if not dataclasses.is_dataclass(part):
        yield prefix, np.asarray(part)
        return
    for field in dataclasses.fields(part):
        yield from _flatten(f"{prefix}/{field.name}", getattr(part, field.name))


def _build(prefix: str, kind: Any, arrays: dict[str, np.ndarray]) -> Any:
    if type(None) in get_args(kind):
        held = any(name.startswith(f"{prefix}/") for name in arrays)
        return _build(prefix, get_args(kind)[0], arrays) if held else None
    if not isinstance(kind, type) or not dataclasses.is_dataclass(kind):
        return jax.device_put(arrays[prefix])
    hints = get_type_hints(kind)
    names = [field.name for field in dataclasses.fields(kind)]
    return kind(*(_build(f"{prefix}/{name}", hints[name], arrays) for name in names))
