"""Evidences, Bayes factors with their errors, and ``compare``, which gives them."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.evidence.bayes_factor import BayesFactor
from pta_surrogate.evidence.comparing import compare
from pta_surrogate.evidence.comparison import Comparison
from pta_surrogate.evidence.methods import register_method
from pta_surrogate.evidence.methods.base import EvidenceMethod, MethodResult
from pta_surrogate.evidence.methods.harmonic_mean import HarmonicEvidence, harmonic_evidence
from pta_surrogate.evidence.methods.odds_ratio import hypermodel_odds
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.options import HypermodelSettings
from pta_surrogate.evidence.orf_factors import OrfFactor, orf_bayes_factor
from pta_surrogate.evidence.ranking import Rank
from pta_surrogate.evidence.results import ExactEvidence, ModelResult

__all__ = [
    "BayesFactor",
    "Comparison",
    "EvidenceMethod",
    "ExactEvidence",
    "HarmonicEvidence",
    "HypermodelSettings",
    "MethodResult",
    "ModelResult",
    "OrfFactor",
    "Rank",
    "SamplerSettings",
    "StoredRecord",
    "compare",
    "harmonic_evidence",
    "hypermodel_odds",
    "orf_bayes_factor",
    "register_method",
]
