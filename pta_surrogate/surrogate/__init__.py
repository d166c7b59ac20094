"""The copula flow, the analytic tails, ``SurrogateLikelihood`` and its file format."""

from .. import float64  # noqa: F401
from .likelihood import SurrogateLikelihood
from .settings import FlowSettings

__all__ = ["FlowSettings", "SurrogateLikelihood"]
