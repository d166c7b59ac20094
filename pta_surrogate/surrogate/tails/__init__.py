"""The kinds of tails: how a surrogate continues outside the chain's samples.

A new kind is one module here, with a subclass of ``Tails`` under ``@register_tails``, and its
import below. Outside the package, the decorator alone is enough.
"""

from pta_surrogate.surrogate.tails.analytic import AnalyticTails
from pta_surrogate.surrogate.tails.base import (
    Tails,
    TailsInputs,
    check_tails,
    register_tails,
    tails_kind,
    tails_names,
)
from pta_surrogate.surrogate.tails.constant import ConstantTails
from pta_surrogate.surrogate.tails.frozen import FrozenTails
from pta_surrogate.surrogate.tails.measured import MeasuredTails

__all__ = [
    "AnalyticTails",
    "ConstantTails",
    "FrozenTails",
    "MeasuredTails",
    "Tails",
    "TailsInputs",
    "check_tails",
    "register_tails",
    "tails_kind",
    "tails_names",
]
