"""The full likelihood, with white noise fixed: compression, the exact marginal, and a sampler.

The modules that compile code import numba, so they are not imported here.
"""

from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.red_noise import RedPriors

__all__ = ["PulsarArray", "RedPriors"]
