"""What a surrogate was fitted to, and how."""

from dataclasses import dataclass, field

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.surrogate.calibration import Calibration
from pta_surrogate.surrogate.flow import FlowSettings
from pta_surrogate.surrogate.tails import Tails, tails_kind
from pta_surrogate.timing.noise.dropped import dropped_noise_in


@dataclass(frozen=True)
class FitRecord:
    """The inputs of a fit. A comparison keeps this, even where it does not keep the surrogate.

    Attributes:
        chain: the free-spectrum chain.
        tails: the name of the kind of tails.
        flow: the flow's settings.
        seed: the fit's seed.
        notes: what the tails were measured on, and what that took for granted.
        calibration: the constants of the fit and of its errors. The default is that of the files
            which hold none.
    """

    chain: FreeSpectrumChain
    tails: str
    flow: FlowSettings
    seed: int
    notes: tuple[str, ...] = ()
    calibration: Calibration = field(default_factory=Calibration.first, repr=False)

    @property
    def tails_kind(self) -> type[Tails]:
        """The registered class of the tails."""
        return tails_kind(self.tails)

    @property
    def dropped_noise(self) -> tuple[str, ...]:
        """The noise left out of the chain's run, or of the pulsars that gave the tails."""
        of_chain = self.chain.run.dropped_noise if self.chain.run else ()
        return tuple(dict.fromkeys([*of_chain, *dropped_noise_in(self.notes)]))

    @property
    def faults(self) -> tuple[str, ...]:
        """Reasons to distrust the surrogate's Bayes factors that come from its chain."""
        if not self.tails_kind.depends_on_chain:
            return ()
        faults = tuple(self.chain.warnings)
        smallest_rank = self.calibration.smallest_rank
        if self.chain.rank < smallest_rank:
            faults += (
                "The error is not calibrated for a monopole, a dipole or fewer than "
                f"{smallest_rank} pulsars. If the array has more, give `n_pulsars=`.",
            )
        return faults
