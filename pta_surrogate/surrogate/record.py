"""What a surrogate was fitted to, and how."""

from dataclasses import dataclass

from ..chains import FreeSpectrumChain
from .settings import FlowSettings

TAILS = ("analytic", "constant", "measured", "frozen")
FROM_PULSARS = TAILS[2:]


@dataclass(frozen=True)
class Record:
    """``notes`` say what the tails were measured on, and what that took for granted."""

    chain: FreeSpectrumChain
    tails: str
    flow: FlowSettings
    seed: int
    notes: tuple[str, ...] = ()
