"""Evidences, their errors, and the ``Comparison`` that holds them."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.evidence.comparing import compare
from pta_surrogate.evidence.comparison import Comparison
from pta_surrogate.evidence.methods.harmonic_mean import HarmonicEvidence, harmonic_evidence
from pta_surrogate.evidence.methods.hypermodel import HypermodelSettings
from pta_surrogate.evidence.methods.odds_ratio import hypermodel_odds
from pta_surrogate.evidence.nested.sampler import SamplerSettings
from pta_surrogate.evidence.orf_factors import OrfFactor, orf_bayes_factor
from pta_surrogate.evidence.ranking import Rank
from pta_surrogate.evidence.results import BayesFactor, ExactEvidence, ModelResult

__all__ = [
    "BayesFactor",
    "Comparison",
    "ExactEvidence",
    "HarmonicEvidence",
    "HypermodelSettings",
    "ModelResult",
    "OrfFactor",
    "Rank",
    "SamplerSettings",
    "compare",
    "harmonic_evidence",
    "hypermodel_odds",
    "orf_bayes_factor",
]
