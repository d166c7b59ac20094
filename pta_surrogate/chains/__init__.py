"""Files in, one checked ``FreeSpectrumChain`` out."""

from .chain import FreeSpectrumChain
from .read import read_chain
from .rho_prior import RhoPrior

__all__ = ["FreeSpectrumChain", "RhoPrior", "read_chain"]
