"""The copula flow, the analytic tails, ``SurrogateLikelihood`` and its file format."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.surrogate.likelihood import SurrogateLikelihood
from pta_surrogate.surrogate.settings import FlowSettings
from pta_surrogate.surrogate.tails import Tails, register_tails

__all__ = ["FlowSettings", "SurrogateLikelihood", "Tails", "register_tails"]
