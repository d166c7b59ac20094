"""Evidences, their errors, and the ``Comparison`` that holds them."""

from .. import float64  # noqa: F401
from .comparison import Comparison
from .hypermodel import HypermodelSettings
from .results import BayesFactor, ModelResult
from .sampler import SamplerSettings
from .scoring import compare
from .visits import hypermodel_odds

__all__ = [
    "BayesFactor",
    "Comparison",
    "HypermodelSettings",
    "ModelResult",
    "SamplerSettings",
    "compare",
    "hypermodel_odds",
]
