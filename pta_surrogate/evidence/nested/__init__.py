"""A model's evidence, by nested sampling and the importance sampling that refines it.

``integrate_model`` is the entry. Every module here works in the space where the prior is a
standard normal, whose points are called ``z``.
"""

from pta_surrogate.evidence.nested.integral import Integral, resample
from pta_surrogate.evidence.nested.model_integral import integrate_model
from pta_surrogate.evidence.nested.sampler import SAMPLER_NAMES, SamplerSettings

__all__ = ["SAMPLER_NAMES", "Integral", "SamplerSettings", "integrate_model", "resample"]
