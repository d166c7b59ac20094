"""What needs the ``enterprise`` extra, which is imported only on use."""

import contextlib
import io
from importlib import import_module

from pta_surrogate.errors import SettingsError
from pta_surrogate.spectra.model_file import PtarcadeFile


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
    except RuntimeError as error:  # PTMCMC allows for no mpi4py, but not for one with no MPI
        if "MPI" not in str(error):
            raise
        raise SettingsError(
            f"{purpose} needs PTMCMC, which fails because mpi4py finds no MPI library. "
            "Run pip install mpich, or pip uninstall mpi4py."
        ) from error


def from_ptarcade(model: object) -> object:
    """A PTArcade file as one of our models; anything else as it is."""
    if not isinstance(model, PtarcadeFile):
        return model
    require_enterprise(f"The PTArcade model {model.path}")
    from pta_surrogate.bridges.enterprise import ptarcade

    return ptarcade.from_ptarcade(model)
