"""What a surrogate was fitted to, and how."""

from dataclasses import dataclass

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.surrogate.settings import FlowSettings
from pta_surrogate.timing.dropped_noise import dropped_noise_in

TAILS = ("analytic", "constant", "measured", "frozen")
FROM_PULSARS = TAILS[2:]


@dataclass(frozen=True)
class FitRecord:
    """``notes`` say what the tails were measured on, and what that took for granted."""

    chain: FreeSpectrumChain
    tails: str
    flow: FlowSettings
    seed: int
    notes: tuple[str, ...] = ()

    @property
    def dropped_noise(self) -> tuple[str, ...]:
        """The noise left out of the chain's run, or of the pulsars that gave the tails."""
        of_chain = self.chain.run.dropped_noise if self.chain.run else ()
        return tuple(dict.fromkeys([*of_chain, *dropped_noise_in(self.notes)]))
