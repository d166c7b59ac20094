"""The finished pulsars of a long compression, kept in a folder so that it can resume after a kill.

Each is one ``.npz`` of plain numbers and text, named by a checksum of all that its integral depends
on. A changed model therefore finds no file, and a damaged file is ignored and made again.
"""

import contextlib
import hashlib
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util.files import PathLike, expand_path, write_atomically
from pta_surrogate._version import __version__
from pta_surrogate.timing.array import DAMAGED_FILE_ERRORS, check_archive
from pta_surrogate.timing.integral.draws import NoisePoints
from pta_surrogate.timing.integral.pulsar import PulsarIntegral
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import SampledNoise

_FILE_NAME = re.compile(r"pulsar-[0-9a-f]{64}\.npz")

_PRIOR_QUANTILES = np.linspace(0.001, 0.999, 64)
"""Each prior enters the checksum at these, since a prior's text need not say all about it."""


def checksum(model: NoiseModel, probes: NoisePoints, settings: Sequence[str | float]) -> str:
    """Return a SHA-256 checksum of one pulsar's integral.

    A user's functions cannot be compared by their text. So the model enters by what it computes,
    to the last bit, which any change of its data, bases or spectra alters.

    Args:
        model: the pulsar's noise model.
        probes: the model at a few fixed positions.
        settings: whatever else the integral depends on, such as the seed.
    """
    texts = [(parameter.name, parameter.prior) for parameter in model.parameters]
    digest = hashlib.sha256(repr((__version__, texts, tuple(settings))).encode())
    quantiles = np.repeat(_PRIOR_QUANTILES[:, None], len(model.parameters), axis=1)
    for numbers in (model.values_at(quantiles), *probes):
        digest.update(numbers.tobytes())
    return digest.hexdigest()


def write_checkpoint(folder: Path, key: str, integral: PulsarIntegral) -> None:
    """Store one pulsar's integral under its checksum."""
    content: dict[str, Any] = {
        "checksum": key,
        "best_node": integral.best_node,
        **integral.noise.numbers(""),
        **integral.noise.texts(""),
    }
    buffer = io.BytesIO()
    np.savez(buffer, **content)
    write_atomically(_path(folder, key), buffer.getvalue())


def read_checkpoint(folder: Path, key: str, bins: int) -> PulsarIntegral | None:
    """Return the integral that is stored under a checksum, or None if there is no sound one."""
    path = _path(folder, key)
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            check_archive(file.zip, path)
            if str(file["checksum"]) != key:
                return None
            noise = SampledNoise.from_file(file, "")
            best_node = int(file["best_node"])
    except DAMAGED_FILE_ERRORS:
        return None
    if noise.find_fault(bins) is not None or not 0 <= best_node < len(noise.packed):
        return None
    return PulsarIntegral(noise=noise, best_node=best_node)


def remove_checkpoints(folder: PathLike) -> None:
    """Remove a folder's checkpoints, and the folder too if it holds nothing else."""
    path = expand_path(folder)
    # What cannot be removed does no harm, and must not fail a compression that has succeeded.
    with contextlib.suppress(OSError):
        for file in path.iterdir():
            if _FILE_NAME.fullmatch(file.name):
                file.unlink()
        path.rmdir()


def _path(folder: Path, key: str) -> Path:
    return folder / f"pulsar-{key}.npz"
