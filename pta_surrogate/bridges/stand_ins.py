"""Pulsars with no data, for enterprise's model builders to work on."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.units import DAY

_TOA_COUNT = 128
_FIRST_TOA = 53000 * DAY
_MAX_PULSARS = 10_000
_GOLDEN_ANGLE = 2.4  # in radians; this much longitude between points spreads them evenly


@dataclass(eq=False)
class StandInPulsar:
    """A pulsar with zero residuals, and the attributes of enterprise's that its signals read.

    Attributes:
        name: starts with ``NAME_PREFIX``.
        theta: the polar angle of its position, in radians.
        phi: the azimuth of its position, in radians.
        toas: in seconds.
    """

    NAME_PREFIX: ClassVar[str] = "standin"

    name: str
    theta: float
    phi: float
    toas: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        count = len(self.toas)
        self.stoas = self.toas
        self.residuals = np.zeros(count)
        self.toaerrs = np.full(count, 1e-6)
        self.freqs = np.resize([800.0, 1400.0], count)  # two bands, so a chromatic basis shows
        self.backend_flags = np.full(count, "none")
        self.telescope = self.backend_flags
        self.flags = dict.fromkeys(("pta", "f", "fe", "be", "B", "group"), self.backend_flags)
        self.noisedict: dict[str, float] = {}

        self.Mmat = np.vander(np.linspace(-1, 1, count), 3)  # the timing model is a quadratic
        self.fitpars = ["F1", "F0", "Offset"]

        sine = np.sin(self.theta)
        self.pos = np.array([sine * np.cos(self.phi), sine * np.sin(self.phi), np.cos(self.theta)])
        self.pos_t = np.tile(self.pos, (count, 1))
        self.planetssb = np.ones((count, 9, 6))
        self.sunssb = np.zeros((count, 6))
        self.pdist = (1.0, 0.2)  # the distance and its error, in kpc
        self._pdist = self.pdist


def stand_in_pulsars(tspan: float, count: int) -> list[StandInPulsar]:
    """Return ``count`` pulsars that each span ``tspan`` seconds, on a spiral over the sky."""
    count = whole_number("`count=`", count, 1, _MAX_PULSARS)
    digits = len(str(count))
    return [
        StandInPulsar(
            name=f"{StandInPulsar.NAME_PREFIX}{i:0{digits}}",
            theta=float(np.arccos(1 - (2 * i + 1) / count)),
            phi=_GOLDEN_ANGLE * i % (2 * np.pi),
            toas=_FIRST_TOA + np.linspace(0, tspan, _TOA_COUNT),
        )
        for i in range(count)
    ]
