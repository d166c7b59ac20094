"""Compressing a folder of Feather pulsars, as enterprise and discovery save them.

Each file is read twice. The first reading skips the design matrix, which is most of the file, and
finds T and any noise that cannot be modelled. The second compresses one pulsar at a time on each
core, so that the whole array is never in memory.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import ipc

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import FileError, PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise import unmodelled
from pta_surrogate.timing.noise.names import NoiseDictionary, flatten_names, printable_name
from pta_surrogate.timing.noise.white import WhiteNoise, white_entries

_TOA_COLUMNS = ("toas", "toaerrs", "residuals", "backend_flags")

_MIN_SINGULAR_VALUE = 1e-13
"""A direction of the timing model that is weaker than this, against the strongest, is rounding."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _FileContent:
    """What one reading of a Feather file gives.

    Attributes:
        toas, toa_errors, residuals: (TOAs,) in seconds.
        backends: (TOAs,) each one's backend.
        design: (TOAs, parameters) the timing model's design matrix; no columns if it was skipped.
        metadata: the JSON that is stored beside the columns.
    """

    toas: np.ndarray
    toa_errors: np.ndarray
    residuals: np.ndarray
    backends: np.ndarray
    design: np.ndarray
    metadata: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class _PulsarSummary:
    """What is kept of a file between its two readings. Times are in seconds."""

    path: Path
    name: str
    position: np.ndarray
    noise: NoiseDictionary
    metadata: dict[str, Any]
    backends: frozenset[str]
    first_toa: float
    last_toa: float


@dataclass(frozen=True, eq=False, kw_only=True)
class _CompressedPulsar:
    """One pulsar's FᵀK⁻¹F and FᵀK⁻¹r, and the white noise that went into K."""

    name: str
    gram: np.ndarray
    projection: np.ndarray
    white_noise: WhiteNoise


def compress_folder(
    folder: Path,
    noise: NoiseDictionary | None,
    equad: str | None,
    bins: int,
    tspan: float | None,
    advance: Advance = no_progress,
    drop_noise: bool = False,
) -> PulsarArray:
    """Compress every Feather pulsar in a folder.

    Args:
        folder: holds one ``.feather`` file for each pulsar.
        noise: white-noise values that replace those that the files store.
        equad: ``t2`` or ``tn``, to override the convention in every EQUAD's name.
        bins: the number of frequency bins.
        tspan: T in seconds; by default, from the array's first TOA to its last.
        advance: is told the fraction of the pulsars that are done.
        drop_noise: leave out any noise that the files or ``noise`` name and that is not modelled.
            Otherwise such noise is refused.
    """
    pulsars = _summarise_folder(folder)
    not_modelled = _find_unmodelled_noise(pulsars, noise, bins)
    if not_modelled and not drop_noise:
        raise unmodelled.refusal(not_modelled)
    if not tspan:
        first_toa = min(pulsar.first_toa for pulsar in pulsars)
        tspan = max(pulsar.last_toa for pulsar in pulsars) - first_toa

    frequencies = np.arange(1, bins + 1) / tspan
    compress = partial(_compress_pulsar, noise=noise, equad=equad, frequencies=frequencies)
    compressed: list[_CompressedPulsar] = map_on_all_cores(compress, pulsars, advance)
    return PulsarArray(
        names=tuple(pulsar.name for pulsar in pulsars),
        positions=np.array([pulsar.position for pulsar in pulsars]),
        tspan=tspan,
        gram=np.array([pulsar.gram for pulsar in compressed]),
        projection=np.array([pulsar.projection for pulsar in compressed]),
        notes=(
            *_equad_notes(compressed, equad),
            *_unused_backend_notes(compressed),
            *_replaced_term_notes(pulsars, noise),
        ),
        dropped_noise=unmodelled.process_names(not_modelled),
    )


def _summarise_folder(folder: Path) -> list[_PulsarSummary]:
    """Read every file for the first time, and return the pulsars in the order of their names."""
    paths = sorted(
        path
        for path in folder.iterdir()
        if path.suffix == ".feather" and not path.name.startswith(".")
    )
    if not paths:
        raise FileError(
            f"{folder} holds no .feather pulsars. Save each with enterprise's to_feather, or give "
            "your PTA to ps.compress in Python. Pickles are not loaded, as they can run code."
        )
    pulsars = sorted(map(_summarise_file, paths), key=lambda pulsar: pulsar.name)
    for name, count in Counter(pulsar.name for pulsar in pulsars).items():
        if count > 1:
            raise PulsarError(f"{folder} holds {name} {count} times. Keep one file of each pulsar.")
    return pulsars


def _summarise_file(path: Path) -> _PulsarSummary:
    content = _read_file(path, with_design=False)
    metadata = dict(content.metadata)
    noise = metadata.pop("noisedict", None) or {}
    if not isinstance(noise, dict):
        raise PulsarError(f"The noisedict in {path} is not a dictionary. Save the pulsar again.")
    return _PulsarSummary(
        path=path,
        name=str(metadata["name"]),
        position=np.array(metadata["pos"], float),
        noise=flatten_names(noise),
        metadata=flatten_names(metadata),
        backends=frozenset(content.backends.tolist()),
        first_toa=content.toas.min(),
        last_toa=content.toas.max(),
    )


def _find_unmodelled_noise(
    pulsars: Sequence[_PulsarSummary], noise: NoiseDictionary | None, bins: int
) -> list[unmodelled.UnmodelledNoise]:
    """Return the unmodelled noise that the files name, and then what ``noise`` adds to that."""
    backends = {pulsar.name: pulsar.backends for pulsar in pulsars}
    found = []
    for pulsar in pulsars:
        found += unmodelled.find_in_noise_dictionary(pulsar.noise, backends, bins)
        found += unmodelled.find_in_metadata(pulsar.name, pulsar.metadata)
    if noise is not None:
        found += unmodelled.find_in_noise_dictionary(noise, backends, bins)
    return found


def _compress_pulsar(
    pulsar: _PulsarSummary,
    noise: NoiseDictionary | None,
    equad: str | None,
    frequencies: np.ndarray,
) -> _CompressedPulsar:
    """Whiten the basis and the residuals, and remove from both what the timing model can fit."""
    content = _read_file(pulsar.path, with_design=True)
    white_noise = WhiteNoise.from_dictionary(
        pulsar.noise if noise is None else noise,
        pulsar=pulsar.name,
        backends=content.backends,
        equad=equad,
    )
    basis = fourier_basis(content.toas, frequencies)
    columns = np.column_stack([basis, content.residuals, content.design])
    columns = white_noise.whiten(columns, content.toas, content.toa_errors)
    basis_and_residuals, design = np.hsplit(columns, [basis.shape[1] + 1])
    post_fit = _project_out(basis_and_residuals, design)
    post_fit_basis = post_fit[:, :-1]
    return _CompressedPulsar(
        name=pulsar.name,
        gram=post_fit_basis.T @ post_fit_basis,
        projection=post_fit_basis.T @ post_fit[:, -1],
        white_noise=white_noise,
    )


def _project_out(columns: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return what is left of each column after a least-squares fit of the design matrix."""
    norms = np.linalg.norm(design, axis=0)
    unit_design = design[:, norms > 0] / norms[norms > 0]
    vectors, singular_values, _ = np.linalg.svd(unit_design, full_matrices=False)
    fitted = vectors[:, singular_values > _MIN_SINGULAR_VALUE * singular_values[0]]
    return np.asarray(columns - fitted @ (fitted.T @ columns))


def _equad_notes(pulsars: Sequence[_CompressedPulsar], equad: str | None) -> list[str]:
    """Say how many EQUAD values were taken in another convention than their names give."""
    count = sum(pulsar.white_noise.renamed_equads for pulsar in pulsars)
    if not count:
        return []
    named = "tn" if equad == "t2" else "t2"
    return [
        f'`equad="{equad}"` overrides the names: {count} values named {named}equad are taken as '
        f"{equad}equad."
    ]


def _unused_backend_notes(pulsars: Sequence[_CompressedPulsar]) -> list[str]:
    unused = [
        printable_name(f"{pulsar.name}_{backend}")
        for pulsar in pulsars
        for backend in pulsar.white_noise.unused_backends
    ]
    if not unused:
        return []
    return [
        f"The white-noise values of {list_names(unused)} are not used: no TOA has that backend."
    ]


def _replaced_term_notes(
    pulsars: Sequence[_PulsarSummary], noise: NoiseDictionary | None
) -> list[str]:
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
                f"The files of {list_names(lacking)} have an {term.upper()}, and `noise=` gives "
                "them none, so they have none here."
            )
    return notes


def _has_term(pulsar: str, noise: NoiseDictionary, term: str) -> bool:
    entries = white_entries(pulsar, noise)
    return any(entry.kind.endswith(term) and entry.value is not None for entry in entries)


def _read_file(path: Path, with_design: bool) -> _FileContent:
    """Read one Feather pulsar, or raise if it cannot be read or holds numbers that cannot be."""
    try:
        content = _read_columns(path, with_design)
        numbers = (content.toas, content.toa_errors, content.residuals, content.design)
        are_finite = all(np.isfinite(values).all() for values in numbers)
    except PulsarError:
        raise
    except (OSError, ValueError, TypeError) as error:
        reason = " ".join(str(error).split())
        raise FileError(f"Cannot read {path}: {reason}. Copy the pulsar again.") from error
    if not (are_finite and len(content.toas) and (content.toa_errors > 0).all()):
        raise PulsarError(
            f"{path} has no TOAs, or NaN values, or a TOA error of zero. Save the pulsar again."
        )
    return content


def _read_columns(path: Path, with_design: bool) -> _FileContent:
    with ipc.open_file(path) as reader:
        schema = reader.schema
    metadata = json.loads((schema.metadata or {}).get(b"json", b"{}"))
    design_columns = [name for name in schema.names if name.startswith("Mmat_")]
    present = {*schema.names, *metadata}
    if design_columns:
        present.add("Mmat")
    missing = [key for key in (*_TOA_COLUMNS, "Mmat", "name", "pos") if key not in present]
    if missing:
        raise PulsarError(
            f"{path} is not a Feather pulsar: it lacks {', '.join(missing)}. Keep only pulsars in "
            "that folder."
        )

    wanted = [*_TOA_COLUMNS, *design_columns] if with_design else _TOA_COLUMNS
    options = ipc.IpcReadOptions(included_fields=[schema.names.index(name) for name in wanted])
    with ipc.open_file(path, options=options) as reader:
        table = reader.read_all()
    design = np.empty((len(table), 0))
    if with_design:
        design = np.column_stack([table[name].to_numpy() for name in design_columns])
    return _FileContent(
        toas=table["toas"].to_numpy().astype(float),
        toa_errors=table["toaerrs"].to_numpy().astype(float),
        residuals=table["residuals"].to_numpy().astype(float),
        backends=np.array(table["backend_flags"].to_pylist(), str),
        design=design,
        metadata=metadata,
    )
