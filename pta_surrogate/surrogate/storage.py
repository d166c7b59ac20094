"""The surrogate's file: HDF5 that holds only numbers and JSON. docs/files.md gives the layout.

The datasets and the JSON have the keys that ``stored_keys`` gives them. Changing what a key means
needs a new ``VERSION``, and a migration from the old.
"""

import io
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util.file_signature import SURROGATE_FORMAT
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate._version import __version__
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.noise_moments import as_moments
from pta_surrogate.chains.provenance import Inference, reword_stored_text
from pta_surrogate.chains.red_noise import as_limits
from pta_surrogate.chains.run import Run
from pta_surrogate.chains.steps.metadata import orf_from_name
from pta_surrogate.errors import FileError
from pta_surrogate.orfs import CORRELATED_ORF, OTHER_ORF
from pta_surrogate.surrogate.analytic.absorption import Absorbers
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.calibration import Calibration, ChainTraits
from pta_surrogate.surrogate.ensemble import FORM_ERROR_SIZES, Ensemble
from pta_surrogate.surrogate.fitting import SurrogateParts
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.stored_keys import (
    ABSORBERS,
    BLEND,
    CHAIN,
    ENSEMBLE,
    FIT,
    FLOW_SETTINGS,
    RHO_PRIOR,
    RUN,
)
from pta_surrogate.surrogate.tails.base import tails_names, tails_of

VERSION = 5
"""Version 5 added the calibration, the absorbers, and measured tails under any ORF."""
_FORMAT = Hdf5Format(SURROGATE_FORMAT, VERSION, "surrogate", "pta-surrogate fit")
_CHAIN_KEYS_IN_JSON = (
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
    "red_noise_limits",
    "noise_moments",
)


def pack(blend: Blend, ensemble: Ensemble, record: FitRecord) -> bytes:
    """Return the bytes of a surrogate's file."""
    fit = FIT.values(record)
    chain = CHAIN.values(fit["chain"])
    prior = RHO_PRIOR.values(chain["rho_prior"])
    arrays = {
        "chain/log10_rho": chain["log10_rho"],
        "chain/prior_low": prior["low"],
        "chain/prior_high": prior["high"],
        **BLEND.to_arrays(blend, "blend"),
        **tails_of(blend).to_arrays(),
        **ENSEMBLE.to_arrays(ensemble, "ensemble"),
    }
    metadata = {
        "written_by": __version__,
        "chain": {key: chain[key] for key in _CHAIN_KEYS_IN_JSON},
        "linear_prior": prior["linear"],
        "tails": fit["tails"],
        "flow": FLOW_SETTINGS.values(fit["flow"]),
        "seed": fit["seed"],
        "notes": fit["notes"],
        "calibration": fit["calibration"].to_dict(),
        "run": None if chain["run"] is None else RUN.values(chain["run"]),
    }
    return _FORMAT.pack(metadata, arrays)


def read(path: PathLike) -> SurrogateParts:
    """Read a surrogate's file of any version. A damaged one raises a ``FileError``."""
    with _FORMAT.reading(path) as location:
        return unpack(location)


def unpack(source: Path | io.BytesIO) -> SurrogateParts:
    """Read a surrogate from a file, or from the bytes that a comparison's file holds."""
    metadata, arrays = _FORMAT.unpack(source)
    if metadata["tails"] not in tails_names():
        raise FileError(
            f"This surrogate has {metadata['tails']!r} tails, and no such kind is registered. "
            "Import the module that defines them first, or upgrade pta-surrogate."
        )
    calibration = Calibration.first()
    if "calibration" in metadata:
        calibration = Calibration.from_dict(metadata["calibration"])
    record: FitRecord = FIT.build(
        {
            "chain": _restore_chain(metadata, arrays),
            "tails": metadata["tails"],
            "flow": FLOW_SETTINGS.build(metadata["flow"]),
            "seed": metadata["seed"],
            "notes": tuple(metadata.get("notes", ())),
            "calibration": calibration,
        }
    )
    if "calibration" not in metadata:
        arrays |= _arrays_added_in_version_5(record)
    blend: Blend = BLEND.from_arrays(arrays, "blend")
    return SurrogateParts(
        blend=blend.with_tails(record.tails_kind.from_arrays(arrays)),
        ensemble=ENSEMBLE.from_arrays(arrays, "ensemble"),
        record=record,
    )


def _arrays_added_in_version_5(record: FitRecord) -> dict[str, np.ndarray]:
    """Return the values of those arrays with which an earlier file gives its own numbers."""
    calibration = record.calibration
    sizes = calibration.error_sizes(
        ChainTraits.of(record.chain), calibration.without_red_noise.error
    )
    absorbers = Absorbers.with_fixed_scale(record.chain.bins)
    return {
        **ABSORBERS.to_arrays(absorbers, "blend/analytic/absorbers"),
        "ensemble/other_error_sizes": np.array(sizes[FORM_ERROR_SIZES:]),
    }


def _restore_chain(metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> FreeSpectrumChain:
    """Return the stored chain. Keys that an early version lacks get their defaults."""
    stored = metadata["chain"]
    prior = {
        "low": arrays["chain/prior_low"],
        "high": arrays["chain/prior_high"],
        "linear": metadata["linear_prior"],
    }
    provenance = {fact: reword_stored_text(text) for fact, text in stored["provenance"].items()}
    values = {
        **stored,
        "log10_rho": arrays["chain/log10_rho"],
        "columns": tuple(stored["columns"]),
        "rho_prior": RHO_PRIOR.build(prior),
        "provenance": provenance,
        "orf": _restore_orf(stored),
        "harmonics": tuple(stored.get("harmonics") or ()) or None,
        "run_rows": tuple(stored.get("run_rows", ())),
        "red_noise_limits": as_limits(stored.get("red_noise_limits", ())),
        "noise_moments": as_moments(stored.get("noise_moments", ())),
    }
    if metadata.get("run"):
        values["run"] = Run.from_json(**RUN.arguments(metadata["run"]))
    chain: FreeSpectrumChain = CHAIN.build(values)
    return chain


def _restore_orf(stored: dict[str, Any]) -> str | None:
    """Return a stored chain's ORF, with the guesses of earlier versions put right."""
    from_name = orf_from_name(stored["columns"][0])
    orf: str | None = stored.get("orf", from_name)  # version 1 stored none
    is_from_name = stored["provenance"].get("orf") == Inference.ORF_FROM_COLUMN_NAMES
    if from_name == OTHER_ORF and (is_from_name or orf == CORRELATED_ORF):
        return OTHER_ORF  # before version 4, a name such as gw_param_hd was taken as hd
    return orf
