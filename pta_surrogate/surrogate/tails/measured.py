"""The measured tails."""

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.surrogate.tails.base import NOTABLE_LOSS, Tails, register_tails, why_not_curn


@register_tails
class MeasuredTails(Tails):
    """The measured tails."""

    name = "measured"
    description = "measured tails"
    needs_pulsars = True
    depends_on_chain = False
    unseen_region = "spectra unlike any that were measured"

    @classmethod
    def extrapolation_warnings(cls, model_name: str, sensitivity: Sensitivity) -> tuple[str, ...]:
        if sensitivity.extrapolated > NOTABLE_LOSS:
            return (f"The posterior of {model_name} reaches {cls.unseen_region}.",)
        return ()

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        return why_not_curn(chain)
