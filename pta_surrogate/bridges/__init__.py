"""enterprise, PTMCMC, discovery and numpyro. Only this package imports them, and only on use."""

import contextlib
import io
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .. import float64  # noqa: F401
from ..chains import FreeSpectrumChain
from ..errors import SettingsError
from .arrays import compress, full_likelihood, sample_free_spectrum
from .conventions import give_notice
from .discovery import to_discovery
from .stand_ins import stand_in_pulsars

if TYPE_CHECKING:
    from ..surrogate import SurrogateLikelihood

__all__ = [
    "compress",
    "from_enterprise",
    "full_likelihood",
    "give_notice",
    "require_enterprise",
    "sample_free_spectrum",
    "stand_in_pulsars",
    "to_discovery",
    "to_enterprise",
]


def require_enterprise(purpose: str, module: str = "enterprise.signals.signal_base") -> None:
    """Import part of the ``enterprise`` extra, or say how to get it."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # PTMCMC prints on import
            import_module(module)
    except ImportError as error:
        raise SettingsError(
            f"{purpose} needs the enterprise extra ({error}). Install SuiteSparse (Debian: apt-get "
            "install libsuitesparse-dev), then in a clone of pta-surrogate: "
            "pip install '.[enterprise]'."
        ) from error


def to_enterprise(likelihood: "SurrogateLikelihood", model: object, name: str | None) -> Any:
    require_enterprise("to_enterprise")
    from .enterprise.bridge import bridge

    return bridge(likelihood, model, name)


def from_enterprise(model: object, chain: FreeSpectrumChain) -> object:
    """An enterprise signal or PTA as one of our models; anything else as it is."""
    if sys.modules.get("enterprise.signals.signal_base") is None:
        return model
    from .enterprise.models import to_model

    return to_model(model, chain)
