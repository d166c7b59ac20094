"""Samples of h²Ω, strain, PSD or ρ itself, as log10 ρ. The user names the quantity.

Bin i is at f = i/T, and has ρ² = S(f)/T for the power spectral density S. So in each bin log10 ρ
is a straight line in the logarithm of any of these quantities.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.errors import ChainError, SettingsError

if TYPE_CHECKING:
    from pta_surrogate.spectra.quantities import Quantity

NAMES = ("rho", "h2omega", "strain", "psd")
CHOICES = f"{', '.join(NAMES[:-1])} or {NAMES[-1]}, with log10_ in front for logarithms"
WORDS = {
    "h2omega": re.compile(r"omega|Ω|ogw", re.IGNORECASE),
    "strain": re.compile(r"strain|(?<![a-z])h_?c(?![a-z])", re.IGNORECASE),
    "psd": re.compile(r"psd", re.IGNORECASE),
    "rho": re.compile(r"rho|ρ", re.IGNORECASE),
}
"""How each quantity shows in a column's name."""


def lacks_h2(name: str) -> bool:
    """Say whether a column is named for Ω, with no sign of the factor h²."""
    has_h2 = re.search(r"h[\W_0]*[2²]", name, re.IGNORECASE)
    return bool(WORDS["h2omega"].search(name)) and not has_h2


@dataclass(frozen=True)
class SampledQuantity:
    """What a source's columns hold: one of ``NAMES``, or its log10."""

    name: str
    is_log10: bool

    @classmethod
    def named(cls, text: str) -> "SampledQuantity":
        spelled = str(text).strip().lower()
        name = spelled.removeprefix("log10_")
        if name not in NAMES:
            raise SettingsError(f"--quantity is {text!r}. Give {CHOICES}.")
        return cls(name, is_log10=name != spelled)

    def __str__(self) -> str:
        return f"log10_{self.name}" if self.is_log10 else self.name

    @property
    def _conversion(self) -> "Quantity":
        from pta_surrogate.spectra.quantities import (
            QUANTITIES,  # it imports JAX, which reading rho need not
        )

        return QUANTITIES[self.name]

    @property
    def power_of_rho(self) -> float:
        """The quantity is proportional to this power of ρ."""
        return 1.0 if self.name == "rho" else 2 / self._conversion.power

    def logarithms(self, values: np.ndarray) -> np.ndarray:
        """Return log10 of the quantity, from the source's (rows, bins) values."""
        if self == LOG10_RHO:
            return values
        if self.is_log10:
            if values.size and (values >= 0).all():
                raise ChainError(
                    f"--quantity is {self}, but no value is negative. If they are not logarithms, "
                    f"give --quantity {self.name}."
                )
            return values
        if (values <= 0).any():
            raise ChainError(
                f"--quantity is {self}, which is positive, but {np.sum(values <= 0)} values are "
                f"not. If they are logarithms, give --quantity log10_{self.name}; if they were "
                "rounded to zero, save them with more digits."
            )
        return np.log10(values)

    def offsets(self, bins: int, tspan: float | None) -> np.ndarray:
        """Return each bin's log10 ρ where the quantity is 1. ``tspan`` is in seconds."""
        if self.name == "rho":
            return np.zeros(bins)
        if tspan is None:
            raise ChainError(
                f"Turning {self} into rho needs each bin's frequency, i/T. Give the array's time "
                "span with --tspan, as in --tspan 16.03yr (Python: tspan=)."
            )
        frequencies = np.arange(1, bins + 1) / tspan
        return np.asarray(np.log10(self._conversion.to_psd(frequencies, 1.0) / tspan) / 2)

    def to_log10_rho(self, logarithms: np.ndarray, tspan: float | None) -> np.ndarray:
        """Convert (..., bins) values of the quantity's log10."""
        if self.name == "rho":
            return logarithms
        return logarithms / self.power_of_rho + self.offsets(logarithms.shape[-1], tspan)

    def to_rho_prior(self, prior: RhoPrior, tspan: float | None) -> RhoPrior:
        """Convert a prior whose bounds are on the quantity's log10."""
        low = self.to_log10_rho(prior.low, tspan)
        high = self.to_log10_rho(prior.high, tspan)
        return RhoPrior(low, high, prior.linear)

    def check_uniform_prior(self) -> None:
        """Refuse a prior uniform in the quantity itself, unless that is uniform in ρ."""
        if self.power_of_rho != 1:
            raise ChainError(
                f"The run's prior is uniform in {self.name}, and so in rho squared, which cannot "
                f"be divided out. Use a run whose prior is uniform in log10 {self.name}."
            )


LOG10_RHO = SampledQuantity("rho", is_log10=True)
