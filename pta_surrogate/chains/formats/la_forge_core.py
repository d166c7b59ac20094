"""la-forge cores, in a file or in memory.

A file is read with h5py, because la-forge's own loader replaces the stored burn-in with 25% and
unpickles any file that is not HDF5.
"""

import io
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike
from pta_surrogate.chains.formats.json_files import by_model, read_by_model
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.chains.formats.ptmcmc import WEIGHTS_FILE
from pta_surrogate.chains.formats.raw import PTMCMC_COLUMNS, RawChain
from pta_surrogate.errors import ChainError


def read_core_file(path: Path, source: Path | io.BytesIO) -> RawChain:
    with h5py.File(source, "r") as file:
        if "chain" not in file or "params" not in file:
            raise ChainError(
                f"{path} is an HDF5 file, but not a la-forge core: it has no chain and params. "
                "Give the core that Core.save wrote. (A surrogate opens with compare, or with "
                "SurrogateLikelihood.load.)"
            )
        for key in ("params", "priors", "rn_freqs"):
            limits.check_table(path, columns=file[key].size if key in file else 0)
        names = list(file["params"].asstr()[()])
        _check_width(str(path), names, file["chain"].shape)
        priors = np.ravel(file["priors"].asstr()[()]) if "priors" in file else ()
        frequencies = np.ravel(file["rn_freqs"][()]) if "rn_freqs" in file else None
        burn, reason = 0.25, "the core stores none, so la-forge's default of 25%"
        if "metadata/burn" in file:
            burn, reason = float(file["metadata/burn"][()]), "stored in the core"
        info = file["metadata/runtime_info"].asstr()[()] if "metadata/runtime_info" in file else ""
        models = {int(i): list(v.asstr()[()]) for i, v in file.get("param_dict", {}).items()}

    def read(columns: list[int]) -> np.ndarray:
        ordered, order = np.unique(columns, return_inverse=True)  # h5py needs rising indices
        with h5py.File(source, "r") as file:
            limits.check_table(path, len(file["chain"]), read=len(columns))
            return np.asarray(file["chain"][:, ordered])[:, order]

    return RawChain(
        origin=f"la-forge core {path}",
        names=names,
        read=read,
        burn=burn,
        burn_reason=reason,
        priors="\n".join(priors),
        frequencies=frequencies,
        runtime_info=str(info),
        models=models,
        is_core=True,
        read_ln_weights=partial(_stored_ln_weights, path, source),
    )


def from_core(core: Any) -> RawChain:
    """From a ``la_forge.core.Core``."""
    names, chain = [str(name) for name in core.params], np.asarray(core.chain)
    _check_width("The Core", names, chain.shape)
    return RawChain(
        origin="la-forge Core in memory",
        names=names,
        read=lambda columns: chain[:, columns],
        burn=core.burn,
        burn_reason="the Core's burn attribute",
        priors="" if core.priors is None else "\n".join(map(str, np.ravel(core.priors))),
        frequencies=None if core.rn_freqs is None else np.ravel(core.rn_freqs),
        runtime_info=str(getattr(core, "runtime_info", None) or ""),
        models={int(i): held for i, held in (getattr(core, "param_dict", None) or {}).items()},
        is_core=True,
        read_ln_weights=partial(_live_ln_weights, core),
    )


def write_core(  # OLD NAME
    path: PathLike,
    chain: np.ndarray,
    params: list[str],
    priors: list[str],
    frequencies: np.ndarray | None,
    label: str,
    runtime_info: str,
) -> None:
    core = build_core(
        chain,
        params,
        label=label,
        priors=priors,
        frequencies=frequencies,
        runtime_info=runtime_info,
    )
    save_core(core, path)


def _stored_ln_weights(path: Path, source: Path | io.BytesIO) -> dict[int, Any]:
    """Read a hypermodel's weights, which la-forge's versions after 1.1.0 store in the core."""
    with h5py.File(source, "r") as file:
        stored = file.get("log_weights")
        if stored is None or not len(stored):
            return {}
        limits.check_table(path, columns=len(stored))
        weights = by_model(stored, f"log_weights in {path}")
        return {index: weight[()] for index, weight in weights.items()}


def _live_ln_weights(core: Any) -> dict[int, Any]:
    """Find the weights of a ``HyperModelCore`` in memory.

    la-forge 1.1.0 does not load them, so they are then looked for where the core came from.
    """
    weights = getattr(core, "log_weights", None)
    if weights is not None and len(weights):
        return by_model(weights, "The Core's log_weights")
    if getattr(core, "corepath", None):
        path = Path(core.corepath)
        return _stored_ln_weights(path, path) if h5py.is_hdf5(path) else {}
    if getattr(core, "chaindir", None):
        return read_by_model(Path(core.chaindir, WEIGHTS_FILE))
    return {}


def _check_width(what: str, names: list[str], shape: tuple[int, ...]) -> None:
    # la-forge names any surplus columns as PTMCMC's four, whatever their number.
    if len(shape) != 2 or shape[1] not in (len(names), len(names) + len(PTMCMC_COLUMNS)):
        raise ChainError(
            f"{what} has {len(names)} parameter names for a chain of shape {shape}. "
            "Build the core again from a chain and the names of the same run."
        )
