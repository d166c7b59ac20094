"""The frozen tails."""

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.surrogate.tails.base import Tails, register_tails, why_not_curn


@register_tails
class FrozenTails(Tails):
    """The frozen tails."""

    name = "frozen"
    description = "frozen tails"
    needs_pulsars = True

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        return why_not_curn(chain)
