"""The fitted likelihood: a copula flow inside the chain, its tails outside, and its file."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.surrogate.flow import FlowSettings
from pta_surrogate.surrogate.likelihood import SurrogateLikelihood
from pta_surrogate.surrogate.tails import Tails, register_tails

__all__ = ["FlowSettings", "SurrogateLikelihood", "Tails", "register_tails"]
