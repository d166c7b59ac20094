"""Files in, one checked ``FreeSpectrumChain`` out."""

from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.hypermodel import HypermodelRun, read_hypermodel
from pta_surrogate.chains.read import read_chain
from pta_surrogate.chains.rho_prior import RhoPrior

__all__ = ["FreeSpectrumChain", "HypermodelRun", "RhoPrior", "read_chain", "read_hypermodel"]
