"""enterprise, PTMCMC, discovery and numpyro. Only this package imports them, and only on use."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate._util.files import PathLike
from pta_surrogate.bridges.arrays import compress, full_likelihood, sample_free_spectrum
from pta_surrogate.bridges.conventions import give_notice
from pta_surrogate.bridges.discovery import to_discovery
from pta_surrogate.bridges.extras import from_ptarcade, require_enterprise
from pta_surrogate.bridges.stand_ins import stand_in_pulsars
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.spectra import Model, as_model

if TYPE_CHECKING:
    from pta_surrogate.surrogate import SurrogateLikelihood

__all__ = [
    "compress",
    "from_enterprise",
    "full_likelihood",
    "give_notice",
    "read_model",
    "require_enterprise",
    "sample_free_spectrum",
    "stand_in_pulsars",
    "to_discovery",
    "to_enterprise",
]


def to_enterprise(likelihood: "SurrogateLikelihood", model: object, name: str | None) -> Any:
    require_enterprise("to_enterprise")
    from pta_surrogate.bridges.enterprise.bridge import bridge

    return bridge(likelihood, model, name)


def read_model(source: PathLike) -> Model:
    """The model in a ``.py`` file, ours or PTArcade's, which runs; or in a table."""
    return as_model(Path(source), from_ptarcade)


def from_enterprise(model: object, chain: FreeSpectrumChain) -> object:
    """An enterprise signal or PTA, or a PTArcade file, as one of our models; else as it is."""
    model = from_ptarcade(model)
    if sys.modules.get("enterprise.signals.signal_base") is None:
        return model
    from pta_surrogate.bridges.enterprise.models import to_model

    return to_model(model, chain)
