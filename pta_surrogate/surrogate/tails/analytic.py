"""Analytic tails, which need the chain alone. ``surrogate/analytic`` holds their model."""

from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.numba_backend import compile_blend
from pta_surrogate.surrogate.tails.base import Tails, register_tails


@register_tails
class AnalyticTails(Tails):
    """Outside the chain's samples, ln L follows a physical model that was fitted to them.

    Every surrogate holds that model, so these tails have no arrays of their own.
    """

    name = "analytic"
    description = "analytic tails"
    can_be_measured = True

    def numba_function(self, blend: Blend) -> BatchedLnLikelihood:
        return compile_blend(blend)
