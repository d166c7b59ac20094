"""Reading Feather pulsars, as enterprise and discovery save them.

Each file is read twice. The first reading skips the design matrix, which is most of the file, and
gives a summary of the whole folder. The second reads one pulsar whole.
"""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import ipc

from pta_surrogate.errors import FileError, PulsarError
from pta_surrogate.timing.noise.names import NoiseDictionary, flatten_names

_TOA_COLUMNS = ("toas", "toaerrs", "residuals", "backend_flags")
_RADIO_FREQUENCY_COLUMN = "freqs"


@dataclass(frozen=True, eq=False, kw_only=True)
class FileContent:
    """What one reading of a Feather file gives.

    Attributes:
        toas, toa_errors, residuals: (TOAs,) in seconds.
        backends: (TOAs,) each one's backend.
        design: (TOAs, parameters) the timing model's design matrix; no columns if it was skipped.
        radio_frequencies: (TOAs,) in MHz; None if they were skipped, or the file has none.
        metadata: the JSON that is stored beside the columns.
    """

    toas: np.ndarray
    toa_errors: np.ndarray
    residuals: np.ndarray
    backends: np.ndarray
    design: np.ndarray
    radio_frequencies: np.ndarray | None
    metadata: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class PulsarSummary:
    """What is kept of a file between its two readings. Times are in seconds."""

    path: Path
    name: str
    position: np.ndarray
    noise: NoiseDictionary
    metadata: dict[str, Any]
    backends: frozenset[str]
    first_toa: float
    last_toa: float


def summarise_folder(folder: Path) -> list[PulsarSummary]:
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


def _summarise_file(path: Path) -> PulsarSummary:
    content = read_file(path, with_design=False)
    metadata = dict(content.metadata)
    noise = metadata.pop("noisedict", None) or {}
    if not isinstance(noise, dict):
        raise PulsarError(f"The noisedict in {path} is not a dictionary. Save the pulsar again.")
    return PulsarSummary(
        path=path,
        name=str(metadata["name"]),
        position=np.array(metadata["pos"], float),
        noise=flatten_names(noise),
        metadata=flatten_names(metadata),
        backends=frozenset(content.backends.tolist()),
        first_toa=content.toas.min(),
        last_toa=content.toas.max(),
    )


def read_file(path: Path, with_design: bool) -> FileContent:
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


def _read_columns(path: Path, with_design: bool) -> FileContent:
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

    wanted = [*_TOA_COLUMNS, *design_columns] if with_design else [*_TOA_COLUMNS]
    if with_design and _RADIO_FREQUENCY_COLUMN in schema.names:
        wanted.append(_RADIO_FREQUENCY_COLUMN)
    options = ipc.IpcReadOptions(included_fields=[schema.names.index(name) for name in wanted])
    with ipc.open_file(path, options=options) as reader:
        table = reader.read_all()
    design = np.empty((len(table), 0))
    if with_design:
        design = np.column_stack([table[name].to_numpy() for name in design_columns])
    radio_frequencies = None
    if _RADIO_FREQUENCY_COLUMN in wanted:
        radio_frequencies = table[_RADIO_FREQUENCY_COLUMN].to_numpy().astype(float)
    return FileContent(
        toas=table["toas"].to_numpy().astype(float),
        toa_errors=table["toaerrs"].to_numpy().astype(float),
        residuals=table["residuals"].to_numpy().astype(float),
        backends=np.array(table["backend_flags"].to_pylist(), str),
        design=design,
        radio_frequencies=radio_frequencies,
        metadata=metadata,
    )
