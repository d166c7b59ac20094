"""What a surrogate was fitted to, and how."""

from dataclasses import dataclass

from ..chains import FreeSpectrumChain
from .settings import FlowSettings

TAILS = ("analytic", "constant")


@dataclass(frozen=True)
class Record:
    chain: FreeSpectrumChain
    tails: str
    flow: FlowSettings
    seed: int
