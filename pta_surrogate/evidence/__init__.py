"""Evidences, their errors, and the ``Comparison`` that holds them."""

from .. import float64  # noqa: F401
from .comparison import Comparison
from .results import BayesFactor, ModelResult
from .sampler import SamplerSettings
from .scoring import compare

__all__ = ["BayesFactor", "Comparison", "ModelResult", "SamplerSettings", "compare"]
