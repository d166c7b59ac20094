"""Compressing a folder of Feather pulsars, as enterprise and discovery save them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import ipc

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.columns import listed
from pta_surrogate.errors import FileError, PulsarError
from pta_surrogate.timing import unmodelled
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise_names import printable_name
from pta_surrogate.timing.white_noise import WhiteNoise, flattened, white_entries

_COLUMNS = ("toas", "toaerrs", "residuals", "backend_flags")


@dataclass(frozen=True, eq=False)
class _Pulsar:
    """What is kept of a file between its two readings; times are in seconds."""

    path: Path
    name: str
    position: np.ndarray
    noise: dict[str, Any]
    metadata: dict[str, Any]
    backends: frozenset[str]
    first: float
    last: float


def compress_folder(
    folder: Path,
    noise: Mapping[str, Any] | None,
    equad: str | None,
    bins: int,
    tspan: float | None,
    advance: Advance = no_progress,
    drop_noise: bool = False,
) -> PulsarArray:
    """Compress a folder's pulsars, holding one a core in memory.

    ``noise`` replaces the white-noise values that the files store. Any noise that either names and
    that is not modelled is refused, unless ``drop_noise``.
    """
    paths = sorted(p for p in folder.iterdir() if p.suffix == ".feather" and p.name[0] != ".")
    if not paths:
        raise FileError(
            f"{folder} holds no .feather pulsars. Save each with enterprise's to_feather, or give "
            "your PTA to ps.compress in Python. Pickles are not loaded, as they can run code."
        )
    pulsars = sorted(map(_describe, paths), key=lambda pulsar: pulsar.name)
    for name, count in Counter(pulsar.name for pulsar in pulsars).items():
        if count > 1:
            raise PulsarError(f"{folder} holds {name} {count} times. Keep one file of each pulsar.")
    not_modelled = _unmodelled_noise(pulsars, noise, bins)
    if not_modelled and not drop_noise:
        raise unmodelled.refusal(not_modelled)
    span = tspan or max(p.last for p in pulsars) - min(p.first for p in pulsars)

    def compress(pulsar: _Pulsar) -> tuple[np.ndarray, np.ndarray, WhiteNoise]:
        columns, _ = _read(pulsar.path, design=True)
        values = pulsar.noise if noise is None else noise
        white = WhiteNoise.of(pulsar.name, columns["backend_flags"], values, equad)
        angles = 2 * np.pi * np.outer(columns["toas"], np.arange(1, bins + 1) / span)
        basis = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(angles), -1)
        both = np.column_stack([basis, columns["residuals"], columns["Mmat"]])
        both = white.whiten(both, columns["toas"], columns["toaerrs"])
        data = _beyond(both[:, : 2 * bins + 1], both[:, 2 * bins + 1 :])
        return data[:, :-1].T @ data[:, :-1], data[:, :-1].T @ data[:, -1], white

    grams, projections, whites = zip(*map_on_all_cores(compress, pulsars, advance), strict=True)
    return PulsarArray(
        names=tuple(pulsar.name for pulsar in pulsars),
        positions=np.array([pulsar.position for pulsar in pulsars]),
        tspan=span,
        gram=np.array(grams),
        projection=np.array(projections),
        notes=(
            *_equad_notes(whites, equad),
            *_unused_backend_notes(pulsars, whites),
            *_replaced_term_notes(pulsars, noise),
        ),
        dropped_noise=unmodelled.process_names(not_modelled),
    )


def _unmodelled_noise(
    pulsars: Sequence[_Pulsar], noise: Mapping[str, Any] | None, bins: int
) -> list[unmodelled.UnmodelledNoise]:
    """Return what the files name and we do not model, and then what ``noise`` adds to that."""
    backends = {pulsar.name: pulsar.backends for pulsar in pulsars}
    found = []
    for pulsar in pulsars:
        found += unmodelled.in_noise_dictionary(pulsar.noise, backends, bins)
        found += unmodelled.in_metadata(pulsar.name, pulsar.metadata)
    if noise is not None:
        found += unmodelled.in_noise_dictionary(noise, backends, bins)
    return found


def _equad_notes(whites: Sequence[WhiteNoise], equad: str | None) -> list[str]:
    count = sum(white.renamed_equads for white in whites)
    if not count:
        return []
    named = "tn" if equad == "t2" else "t2"
    return [
        f"--equad {equad} overrides the names: {count} values named {named}equad are taken as "
        f"{equad}equad."
    ]


def _unused_backend_notes(pulsars: Sequence[_Pulsar], whites: Sequence[WhiteNoise]) -> list[str]:
    unused = [
        printable_name(f"{pulsar.name}_{backend}")
        for pulsar, white in zip(pulsars, whites, strict=True)
        for backend in white.unused_backends
    ]
    if not unused:
        return []
    return [f"The white-noise values of {listed(unused)} are not used: no TOA has that backend."]


def _replaced_term_notes(pulsars: Sequence[_Pulsar], noise: Mapping[str, Any] | None) -> list[str]:
    """Say where the files have an EQUAD or an ECORR, and the values that replace theirs do not."""
    if noise is None:
        return []
    notes = []
    for term in ("equad", "ecorr"):
        lacking = [
            pulsar.name
            for pulsar in pulsars
            if _has_term(pulsar.name, pulsar.noise, term)
            and not _has_term(pulsar.name, noise, term)
        ]
        if lacking:
            notes.append(
                f"The files of {listed(lacking)} have an {term.upper()}, and --noise gives them "
                "none, so they have none here."
            )
    return notes


def _has_term(pulsar: str, noise: Mapping[str, Any], term: str) -> bool:
    entries = white_entries(pulsar, noise)
    return any(entry.kind.endswith(term) and entry.value is not None for entry in entries)


def _beyond(data: np.ndarray, design: np.ndarray) -> np.ndarray:
    """What the timing model cannot fit."""
    norms = np.linalg.norm(design, axis=0)
    vectors, values, _ = np.linalg.svd(design[:, norms > 0] / norms[norms > 0], full_matrices=False)
    fitted = vectors[:, values > 1e-13 * values[0]]
    return np.asarray(data - fitted @ (fitted.T @ data))


def _describe(path: Path) -> _Pulsar:
    columns, facts = _read(path, design=False)
    noise = facts.pop("noisedict", None) or {}
    if not isinstance(noise, dict):
        raise PulsarError(f"The noisedict in {path} is not a dictionary. Save the pulsar again.")
    return _Pulsar(
        path=path,
        name=str(facts["name"]),
        position=np.array(facts["pos"], float),
        noise=flattened(noise),
        metadata=flattened(facts),
        backends=frozenset(columns["backend_flags"].tolist()),
        first=min(columns["toas"]),
        last=max(columns["toas"]),
    )


def _read(path: Path, design: bool) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    try:
        with ipc.open_file(path) as reader:
            schema = reader.schema
        facts = json.loads((schema.metadata or {}).get(b"json", b"{}"))
        fitted = [name for name in schema.names if name.startswith("Mmat_")]
        held = {*schema.names, *facts, *["Mmat"] * bool(fitted)}
        if missing := [key for key in (*_COLUMNS, "Mmat", "name", "pos") if key not in held]:
            raise PulsarError(
                f"{path} is not a Feather pulsar: it lacks {', '.join(missing)}. Keep only pulsars "
                "in that folder."
            )
        wanted = [schema.names.index(name) for name in (*_COLUMNS, *fitted * design)]
        with ipc.open_file(path, options=ipc.IpcReadOptions(included_fields=wanted)) as reader:
            table = reader.read_all()
        columns = {name: table[name].to_numpy().astype(float) for name in _COLUMNS[:-1]}
        if design:
            columns["Mmat"] = np.column_stack([table[name].to_numpy() for name in fitted])
        valid = all(np.isfinite(values).all() for values in columns.values())
        if not (valid and len(table) and (columns["toaerrs"] > 0).all()):
            raise PulsarError(
                f"{path} has no TOAs, or NaN values, or a TOA error of zero. Save the pulsar again."
            )
        return {
            **columns,
            "backend_flags": np.array(table["backend_flags"].to_pylist(), str),
        }, facts
    except PulsarError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise FileError(
            f"Cannot read {path}: {' '.join(str(error).split())}. Copy the pulsar again."
        ) from error
