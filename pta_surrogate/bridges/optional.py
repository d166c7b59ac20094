"""What can be said about enterprise without importing it, since it is an optional extra."""

import contextlib
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, Protocol, TypeGuard

from pta_surrogate.errors import SettingsError

_SIGNAL_BASE = "enterprise.signals.signal_base"


class EnterprisePTA(Protocol):
    """An enterprise ``PTA``, such as enterprise_extensions' ``model_2a`` returns."""

    @property
    def params(self) -> Sequence[Any]:
        """The sampled parameters."""

    @property
    def pulsarmodels(self) -> Sequence[Any]:
        """Each pulsar's ``SignalCollection``."""

    def get_lnlikelihood(self, params: Any) -> float:
        """Return ln L, for a vector or a dict of parameters."""


class PulsarModel(Protocol):
    """An enterprise signal, or a sum of signals, that has been applied to one pulsar."""

    psrname: str


EnterpriseModel = EnterprisePTA | PulsarModel | type
"""A model from enterprise. A signal, or a sum of signals, is a class until it is given a pulsar."""


def is_enterprise_imported() -> bool:
    """Return whether anything has imported enterprise. If not, no object can be one of its own."""
    return sys.modules.get(_SIGNAL_BASE) is not None


def is_pta(candidate: object) -> TypeGuard[EnterprisePTA]:
    """Return whether an object is an enterprise ``PTA``."""
    return isinstance(candidate, getattr(sys.modules.get(_SIGNAL_BASE), "PTA", ()))


def require_enterprise(purpose: str, module: str = _SIGNAL_BASE) -> None:
    """Import a module of the ``enterprise`` extra, or raise an error that says how to get it.

    Args:
        purpose: what needs the module. It is the subject of the error's first sentence.
        module: the module's full name.
    """
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # PTMCMC prints on import
            import_module(module)
    except ImportError as error:
        raise SettingsError(
            f"{purpose} needs the enterprise extra ({error}). Install SuiteSparse (Debian: apt-get "
            "install libsuitesparse-dev), then in a clone of pta-surrogate: "
            "pip install '.[enterprise]'."
        ) from error
    except RuntimeError as error:  # PTMCMC allows for no mpi4py, but not for one with no MPI
        if "MPI" not in str(error):
            raise
        raise SettingsError(
            f"{purpose} needs PTMCMC, which fails because mpi4py finds no MPI library. "
            "Run pip install mpich, or pip uninstall mpi4py."
        ) from error
