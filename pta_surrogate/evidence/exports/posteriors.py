"""A model's posterior draws, for la-forge and for ArviZ."""

import io
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate._version import __version__
from pta_surrogate.chains.formats.la_forge_core import write_core
from pta_surrogate.errors import ModelError, printable

if TYPE_CHECKING:
    from pta_surrogate.evidence.results import ModelResult


def write_core_of(path: PathLike, result: "ModelResult") -> None:
    samples, priors = _samples(result), result.model.priors
    about = "".join(f"{key}: {value}\n" for key, value in _facts(result).items())
    write_core(
        path,
        np.column_stack(list(samples.values())),
        list(samples),
        [f"{name}:{prior}" for name, prior in priors.items()],
        result.surrogate.chain.frequencies if result.surrogate else None,
        label=result.name,
        runtime_info=about,
    )


def write_netcdf_of(path: PathLike, result: "ModelResult") -> None:
    import h5netcdf

    samples, buffer = _samples(result), io.BytesIO()
    sizes = {"chain": 1, "draw": len(next(iter(samples.values())))}
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes
        for name, size in sizes.items():
            group.create_variable(name, (name,), data=np.arange(size))
        for name, column in samples.items():
            # A slash would start a group, and a dimension's name is taken.
            safe = printable(name).replace("/", "_") + "_" * (name in sizes)
            group.create_variable(safe, tuple(sizes), data=column[None])
        group.attrs.update(_facts(result))
    write_atomically(path, buffer.getvalue())


def _samples(result: "ModelResult") -> dict[str, np.ndarray]:
    if not result.samples:
        raise ModelError(f"{result.name} has no free parameter, so it has no posterior to write.")
    return result.samples


def _facts(result: "ModelResult") -> dict[str, str | float]:
    return {
        "model": printable(result.name),
        "ln_z": result.ln_z,
        "ln_z_error": result.ln_z_error,
        "inference_library": "pta-surrogate",
        "inference_library_version": __version__,
    }
