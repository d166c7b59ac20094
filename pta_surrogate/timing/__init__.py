"""The full likelihood, with white noise fixed: compression, the exact marginal, and a sampler.

The modules that compile code import numba, so they are not imported here.
"""

from .array import PulsarArray
from .red_noise import RedPriors

__all__ = ["PulsarArray", "RedPriors"]
