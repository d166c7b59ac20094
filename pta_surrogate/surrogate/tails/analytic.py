"""The analytic tails."""

from pta_surrogate.surrogate.tails.base import Tails, register_tails


@register_tails
class AnalyticTails(Tails):
    """The analytic tails."""

    name = "analytic"
    description = "analytic tails"
    can_be_measured = True
