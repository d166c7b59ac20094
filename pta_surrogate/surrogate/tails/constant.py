"""The constant tails."""

from pta_surrogate.surrogate.tails.base import Tails, register_tails


@register_tails
class ConstantTails(Tails):
    """The constant tails."""

    name = "constant"
    description = "constant tails"
    is_normalised = False
    only_bounds_warning = (
        "Constant tails under-penalise a model outside the chain's samples, so this is at best a "
        "bound. Fit with analytic tails for an estimate."
    )
