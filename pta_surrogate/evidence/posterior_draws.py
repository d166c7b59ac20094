"""A model's posterior draws, as a la-forge core or as a file for ArviZ."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate._version import __version__
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.errors import ModelError, printable
from pta_surrogate.spectra import Prior

if TYPE_CHECKING:
    from la_forge.core import Core


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorDraws:
    """The draws from one model's posterior, with the facts that are exported beside them.

    Attributes:
        name: the model's name.
        samples: each parameter's equally weighted draws, of shape (draws,).
        priors: each parameter's prior.
        ln_z: ln of the model's evidence.
        ln_z_error: the standard error of ``ln_z``.
        frequencies: (bins,) the likelihood's frequencies in Hz, if they are known.
    """

    name: str
    samples: Mapping[str, np.ndarray]
    priors: Mapping[str, Prior]
    ln_z: float
    ln_z_error: float
    frequencies: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not self.samples:
            raise ModelError(f"{self.name} has no free parameter, so it has no posterior to write.")

    def to_core(self, path: PathLike | None = None) -> "Core":
        """Return the draws as a live la-forge ``Core``, and save it too if a path is given."""
        core = build_core(
            samples=np.column_stack(list(self.samples.values())),
            names=list(self.samples),
            label=self.name,
            priors=[f"{name}:{prior}" for name, prior in self.priors.items()],
            frequencies=self.frequencies,
            runtime_info="".join(f"{key}: {value}\n" for key, value in self._metadata().items()),
        )
        if path is not None:
            save_core(core, path)
        return core

    def write_netcdf(self, path: PathLike) -> None:
        """Write the draws as one chain in a netCDF file, which ``arviz.from_netcdf`` opens."""
        import h5netcdf

        first_column = next(iter(self.samples.values()))
        sizes = {"chain": 1, "draw": len(first_column)}
        buffer = io.BytesIO()
        with h5netcdf.File(buffer, "w") as file:
            group = file.create_group("posterior")
            group.dimensions = sizes
            for dimension, size in sizes.items():
                group.create_variable(dimension, (dimension,), data=np.arange(size))
            for name, column in self.samples.items():
                variable = printable(name).replace("/", "_")  # a slash would start a group
                if name in sizes:  # a dimension has that name already
                    variable += "_"
                group.create_variable(variable, tuple(sizes), data=column[None])
            group.attrs.update(self._metadata())
        write_atomically(path, buffer.getvalue())

    def _metadata(self) -> dict[str, str | float]:
        return {
            "model": printable(self.name),
            "ln_z": self.ln_z,
            "ln_z_error": self.ln_z_error,
            "inference_library": "pta-surrogate",
            "inference_library_version": __version__,
        }
