"""The kinds of tails: how a surrogate continues outside the chain's samples."""

from pta_surrogate.surrogate.tails import analytic, constant, frozen, measured  # noqa: F401
from pta_surrogate.surrogate.tails.base import Tails, register_tails, tails_kind, tails_names
from pta_surrogate.surrogate.tails.choice import check_tails

__all__ = ["Tails", "check_tails", "register_tails", "tails_kind", "tails_names"]
