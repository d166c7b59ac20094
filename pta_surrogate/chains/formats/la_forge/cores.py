"""Reading la-forge cores, from a file or in memory.

la-forge opens a core's file, behind a guard. Left to itself it would unpickle any file that is not
HDF5, load arrays of any size, replace the stored burn-in with 25%, and accept names that do not
match the columns. So h5py first looks at the file's header.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.la_forge.folders import fits_in_memory
from pta_surrogate.chains.formats.la_forge.library import import_core_module, silence_output
from pta_surrogate.chains.formats.model_records import (
    WEIGHTS_FILE,
    index_by_model,
    read_model_entries,
)
from pta_surrogate.chains.formats.raw import (
    PTMCMC_BURN,
    PTMCMC_COLUMNS,
    CoreLike,
    RawChain,
    SourceFile,
)
from pta_surrogate.errors import ChainError

_METADATA_KEYS = frozenset({"label", "burn", "chaindir", "chainpath", "runtime_info"})
"""The entries that ``Core.save`` writes in the group ``metadata``."""
_FLOAT_BYTES = 8
_MAX_BYTES_LOADED_WHOLE = 2**28
"""Of a larger core only the needed columns are read, in half the time and far less memory."""


@dataclass(frozen=True)
class _CoreHeader:
    """What the guard reads from a core's file.

    Attributes:
        names: the stored names. la-forge may add to them or reorder them.
        burn: the stored burn-in, or None if there is none.
        is_hypermodel: whether a ``HyperModelCore`` wrote the file.
        is_safe_to_load: whether la-forge may be given the file.
    """

    names: list[str]
    burn: float | None
    is_hypermodel: bool
    is_safe_to_load: bool


def may_be_core(file: SourceFile) -> bool:
    """Return whether a file is HDF5. Opening it tells whether it is really a core."""
    return file.is_hdf5


def open_core_file(file: SourceFile) -> RawChain:
    """Open a file that ``Core.save`` or ``HyperModelCore.save`` wrote."""
    header = _read_header(file)
    raw = _open_with_la_forge(file, header) or _open_with_h5py(file, header)
    if header.burn is None:
        burn = PTMCMC_BURN
        burn_reason = "the core stores none, so la-forge's default of 25%"
    else:
        burn = header.burn
        burn_reason = "stored in the core"
    return replace(
        raw,
        burn=burn,
        burn_reason=burn_reason,
        read_ln_weights=partial(_read_stored_ln_weights, file),
    )


def from_live_core(core: CoreLike) -> RawChain:
    """Describe a ``Core`` or a ``HyperModelCore`` in memory."""
    names = [str(name) for name in core.params]
    _check_width("The Core", names, np.shape(core.chain))
    return replace(
        _describe_core(core, "la-forge Core in memory", names),
        burn=core.burn,
        burn_reason="the Core's burn attribute",
        read_ln_weights=partial(_find_live_ln_weights, core),
    )


def _read_header(file: SourceFile) -> _CoreHeader:
    """Check that a file is a core whose names match its columns, without loading the chain."""
    with h5py.File(file.content, "r") as hdf5:
        if "chain" not in hdf5 or "params" not in hdf5:
            raise ChainError(
                f"{file.path} is an HDF5 file, but not a la-forge core: it has no chain and "
                "params. Give the core that Core.save wrote. (A surrogate opens with compare, or "
                "with SurrogateLikelihood.load.)"
            )
        for key in ("params", "priors", "rn_freqs"):
            if key in hdf5:
                limits.check_table(file.path, columns=hdf5[key].size)
        names = list(hdf5["params"].asstr()[()])
        _check_width(str(file.path), names, hdf5["chain"].shape)
        return _CoreHeader(
            names=names,
            burn=float(hdf5["metadata/burn"][()]) if "metadata/burn" in hdf5 else None,
            is_hypermodel="param_dict" in hdf5,
            is_safe_to_load=_is_safe_to_load(hdf5),
        )


def _is_safe_to_load(hdf5: h5py.File) -> bool:
    """Return whether la-forge may load a core, which it does whole, hot chains and all."""
    try:
        # la-forge sets an attribute for each entry, so one named chain would replace the chain.
        has_usual_metadata = set(hdf5["metadata"]) <= _METADATA_KEYS
        total_bytes = sum(
            dataset.size * max(dataset.dtype.itemsize, _FLOAT_BYTES) for dataset in _datasets(hdf5)
        )
    except (KeyError, OSError, RuntimeError, TypeError, ValueError):  # a part is missing or damaged
        return False
    return (
        has_usual_metadata
        and fits_in_memory(*hdf5["chain"].shape)
        and total_bytes <= _MAX_BYTES_LOADED_WHOLE
    )


def _datasets(hdf5: h5py.File) -> Iterator[h5py.Dataset]:
    """Yield the arrays that la-forge may load: those at the top, and those one group down."""
    for entry in hdf5.values():
        members = entry.values() if isinstance(entry, h5py.Group) else [entry]
        yield from (member for member in members if isinstance(member, h5py.Dataset))


def _open_with_la_forge(file: SourceFile, header: _CoreHeader) -> RawChain | None:
    """Have la-forge load a core; return None if it must not, or cannot."""
    # This is la-forge's own test of the path. Where it fails, la-forge unpickles the file.
    if not (header.is_safe_to_load and h5py.is_hdf5(file.path)):
        return None
    module = import_core_module()
    core_class = module.HyperModelCore if header.is_hypermodel else module.Core
    try:
        with silence_output():
            core = core_class(corepath=str(file.path))
    except Exception:  # h5py then reads the parts that we need, or fails with the real cause
        return None
    raw = _describe_core(core, f"la-forge core {file.path}", header.names)
    unread = [raw.read]

    def read(columns: list[int]) -> np.ndarray:
        """Let go of la-forge's copy after one read, or a pool of cores would hold them all."""
        return unread.pop()(columns) if unread else _read_columns(file, columns)

    return replace(raw, read=read)


def _open_with_h5py(file: SourceFile, header: _CoreHeader) -> RawChain:
    """Read a core that la-forge cannot open, and only the columns that are asked for.

    la-forge 1.1.0 fails on a core that is compressed, has no metadata, holds text that is not
    ASCII (a label such as "γ = 13/3"), or is damaged in a part that we do not need. And it cannot
    read a few columns of a core that is too large to hold whole.
    """
    with h5py.File(file.content, "r") as hdf5:

        def read_text(key: str) -> str:
            return _join_lines(hdf5[key].asstr()[()]) if key in hdf5 else ""

        models = hdf5.get("param_dict", {})
        return RawChain(
            origin=f"la-forge core {file.path}",
            names=header.names,
            read=partial(_read_columns, file),
            priors=read_text("priors"),
            frequencies=np.ravel(hdf5["rn_freqs"][()]) if "rn_freqs" in hdf5 else None,
            runtime_info=read_text("metadata/runtime_info"),
            models={
                int(index): list(names.asstr()[()]) if names.size else []
                for index, names in models.items()
            },
            is_core=True,
        )


def _read_columns(file: SourceFile, columns: list[int]) -> np.ndarray:
    rising_columns, order = np.unique(columns, return_inverse=True)  # as h5py needs them
    with h5py.File(file.content, "r") as hdf5:
        limits.check_table(file.path, len(hdf5["chain"]), read=len(columns))
        return np.asarray(hdf5["chain"][:, rising_columns])[:, order]


def _describe_core(core: CoreLike, origin: str, names: list[str]) -> RawChain:
    """Describe a core's samples and records, but for its burn-in and weights."""
    chain = np.asarray(core.chain)
    models: Mapping[int | str, Sequence[str]] = getattr(core, "param_dict", None) or {}
    return RawChain(
        origin=origin,
        names=names,
        read=lambda columns: chain[:, columns],
        priors=_join_lines(core.priors),
        frequencies=None if core.rn_freqs is None else np.ravel(core.rn_freqs),
        runtime_info=_join_lines(getattr(core, "runtime_info", None)),
        models={int(index): [str(name) for name in held] for index, held in models.items()},
        is_core=True,
    )


def _join_lines(text: str | Sequence[str] | np.ndarray | None) -> str:
    if text is None:
        return ""
    if isinstance(text, str):
        return str(text)
    return "\n".join(str(line) for line in np.ravel(text))


def _read_stored_ln_weights(file: SourceFile) -> dict[int, Any]:
    """Read a hypermodel's weights, which la-forge stores in the core in versions after 1.1.0."""
    with h5py.File(file.content, "r") as hdf5:
        stored = hdf5.get("log_weights")
        if stored is None or not len(stored):
            return {}
        limits.check_table(file.path, columns=len(stored))
        weights = index_by_model(stored, f"log_weights in {file.path}")
        return {index: weight[()] for index, weight in weights.items()}


def _find_live_ln_weights(core: CoreLike) -> dict[int, Any]:
    """Find the weights of a ``HyperModelCore`` in memory.

    la-forge 1.1.0 does not load them, so they are then looked for where the core came from.
    """
    weights = getattr(core, "log_weights", None)
    if weights is not None and len(weights):
        return index_by_model(weights, "The Core's log_weights")
    core_path = getattr(core, "corepath", None)
    if core_path:
        is_hdf5 = h5py.is_hdf5(core_path)
        return _read_stored_ln_weights(SourceFile(Path(core_path))) if is_hdf5 else {}
    folder = getattr(core, "chaindir", None)
    return read_model_entries(Path(folder, WEIGHTS_FILE)) if folder else {}


def _check_width(subject: str, names: list[str], shape: tuple[int, ...]) -> None:
    # la-forge names any surplus columns as PTMCMC's four, whatever their number.
    if len(shape) != 2 or shape[1] not in (len(names), len(names) + len(PTMCMC_COLUMNS)):
        raise ChainError(
            f"{subject} has {len(names)} parameter names for a chain of shape {shape}. "
            "Build the core again from a chain and the names of the same run."
        )
