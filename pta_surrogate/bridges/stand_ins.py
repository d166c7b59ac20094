"""Pulsars with no data, for enterprise's model builders to work on."""

from dataclasses import dataclass, field

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.units import DAY

PREFIX = "standin"
_TOAS = 128
_START = 53000 * DAY


@dataclass(eq=False)
class StandInPulsar:
    """Has the attributes of enterprise's ``Pulsar`` that its signals read. Residuals are zero."""

    name: str
    theta: float
    phi: float
    toas: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        count, sine = len(self.toas), np.sin(self.theta)
        self.stoas, self.residuals = self.toas, np.zeros(count)
        self.toaerrs = np.full(count, 1e-6)
        self.freqs = np.resize([800.0, 1400.0], count)  # two bands, so a chromatic basis shows
        self.backend_flags = self.telescope = np.full(count, "none")
        self.flags = dict.fromkeys(("pta", "f", "fe", "be", "B", "group"), self.backend_flags)
        self.Mmat = np.vander(np.linspace(-1, 1, count), 3)
        self.fitpars = ["F1", "F0", "Offset"]
        self.pos = np.array([sine * np.cos(self.phi), sine * np.sin(self.phi), np.cos(self.theta)])
        self.pos_t = np.tile(self.pos, (count, 1))
        self.planetssb, self.sunssb = np.ones((count, 9, 6)), np.zeros((count, 6))
        self.pdist = self._pdist = (1.0, 0.2)
        self.noisedict: dict[str, float] = {}


def stand_in_pulsars(tspan: float, count: int) -> list[StandInPulsar]:
    """Each spans ``tspan`` seconds. They lie on a spiral over the sky."""
    count = whole_number("count", count, 1, 10_000)
    return [
        StandInPulsar(
            name=f"{PREFIX}{i:0{len(str(count))}}",
            theta=float(np.arccos(1 - (2 * i + 1) / count)),
            phi=2.4 * i % (2 * np.pi),
            toas=_START + np.linspace(0, tspan, _TOAS),
        )
        for i in range(count)
    ]
