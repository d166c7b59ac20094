"""Files in, one checked ``FreeSpectrumChain`` out."""

from .chain import FreeSpectrumChain
from .hypermodel import HypermodelRun, read_hypermodel
from .read import read_chain
from .rho_prior import RhoPrior

__all__ = ["FreeSpectrumChain", "HypermodelRun", "RhoPrior", "read_chain", "read_hypermodel"]
