"""The surrogate's file: HDF5 that holds only numbers and JSON. docs/files.md gives the layout.

The datasets are named after the fields of ``Blend`` and ``Ensemble``. Renaming a field, or
changing what one means, needs a new ``VERSION`` and a migration from the old.
"""

import dataclasses
import hashlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_type_hints

import h5py
import jax
import numpy as np

from .. import __version__
from ..chains import FreeSpectrumChain, RhoPrior
from ..chains.orf import named_orf
from ..chains.run import Run
from ..errors import FileError, SurrogateError
from ..files import PathLike, expand, write_atomically
from ..signature import SURROGATE_FORMAT
from .blend import Blend
from .ensemble import Ensemble
from .record import Record
from .settings import FlowSettings

VERSION = 2
_CHAIN_FACTS = ("columns", "tspan", "n_pulsars", "burn", "provenance", "orf")


def write(path: PathLike, blend: Blend, ensemble: Ensemble, record: Record) -> None:
    chain = record.chain
    arrays = {
        "chain/log10_rho": chain.log10_rho,
        "chain/prior_low": chain.rho_prior.low,
        "chain/prior_high": chain.rho_prior.high,
        **dict(_flatten("blend", blend)),
        **dict(_flatten("ensemble", ensemble)),
    }
    facts = {name: getattr(chain, name) for name in _CHAIN_FACTS}
    fit = {"tails": record.tails, "flow": dataclasses.asdict(record.flow), "seed": record.seed}
    fit |= {"notes": record.notes, "run": chain.run and dataclasses.asdict(chain.run)}
    metadata = json.dumps(
        {"written_by": __version__, "chain": facts, "linear_prior": chain.rho_prior.linear, **fit},
        default=lambda value: value.item() if isinstance(value, np.generic) else dict(value),
    )
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        # Fixed-length strings: a damaged heap of variable-length ones can hang the HDF5 library.
        file.attrs.update(format=np.bytes_(SURROGATE_FORMAT), version=VERSION)
        file.attrs["sha256"] = np.bytes_(_digest(metadata, arrays))
        file["metadata"] = np.bytes_(metadata)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip" if array.size > 500 else None)
    write_atomically(path, buffer.getvalue())


def read(path: PathLike) -> tuple[Blend, Ensemble, Record]:
    location = expand(path)
    if not location.is_file():
        raise FileError(f"There is no surrogate file {path}. Check the path.")
    try:
        metadata, arrays = _contents(location)
        prior = RhoPrior(
            arrays["chain/prior_low"], arrays["chain/prior_high"], metadata["linear_prior"]
        )
        facts = {**metadata["chain"], "columns": tuple(metadata["chain"]["columns"])}
        facts.setdefault("orf", named_orf(facts["columns"][0]))  # version 1 stored none
        run = Run.from_json(**metadata["run"]) if metadata.get("run") else None
        chain = FreeSpectrumChain(arrays["chain/log10_rho"], rho_prior=prior, run=run, **facts)
        flow, notes = FlowSettings(**metadata["flow"]), tuple(metadata.get("notes", ()))
        record = Record(chain, metadata["tails"], flow, metadata["seed"], notes)
        return _build("blend", Blend, arrays), _build("ensemble", Ensemble, arrays), record
    except SurrogateError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise FileError(
            f"{path} is damaged, cut short, or not a surrogate file. Copy it again, "
            "or fit the chain again."
        ) from error


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays: dict[str, np.ndarray] = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and name != "metadata":
            arrays[name] = np.asarray(item[()])

    with h5py.File(path, "r") as file:
        if file.attrs.get("format") != SURROGATE_FORMAT:
            raise FileError(f"{path} is not a surrogate file. Make one with: pta-surrogate fit.")
        if (version := int(file.attrs["version"])) > VERSION:
            raise FileError(
                f"{path} has format version {version}, and this release reads up to {VERSION}. "
                "Upgrade pta-surrogate."
            )
        file.visititems(collect)
        metadata = file["metadata"][()].decode()
        if file.attrs["sha256"].decode() != _digest(metadata, arrays):
            raise ValueError("the checksum does not match")
    return json.loads(metadata), arrays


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


def _digest(metadata: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(metadata.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
