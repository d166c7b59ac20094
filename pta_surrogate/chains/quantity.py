"""The conversion of samples of h²Ω, strain, PSD or ρ itself to log10 ρ.

Bin i is at f = i/T, and has ρ² = S(f)/T for the power spectral density S. So in each bin log10 ρ
is a straight line in the logarithm of any of these quantities. The user names the quantity: it is
never guessed.
"""

import re
from dataclasses import dataclass

import numpy as np

from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.errors import ChainError, SettingsError
from pta_surrogate.spectra.quantities import QUANTITIES

QUANTITY_WORDS = {
    "h2omega": re.compile(r"omega|Ω|ogw", re.IGNORECASE),
    "strain": re.compile(r"strain|(?<![a-z])h_?c(?![a-z])", re.IGNORECASE),
    "psd": re.compile(r"psd", re.IGNORECASE),
    "rho": re.compile(r"rho|ρ", re.IGNORECASE),
}
"""Each quantity's name, and how it shows in the name of a column."""

QUANTITY_CHOICES = "rho, h2omega, strain or psd, with log10_ in front for logarithms"
"""The values of ``quantity``, as messages list them."""


def is_omega_without_h2(column_name: str) -> bool:
    """Say whether a column is named for Ω, with no sign of the factor h²."""
    has_h2 = re.search(r"h[\W_0]*[2²]", column_name, re.IGNORECASE)
    return bool(QUANTITY_WORDS["h2omega"].search(column_name)) and not has_h2


@dataclass(frozen=True)
class SampledQuantity:
    """What a source's columns hold.

    Attributes:
        name: a key of ``QUANTITY_WORDS``.
        is_log10: whether the columns hold its log10.
    """

    name: str
    is_log10: bool

    @classmethod
    def parse(cls, text: str) -> "SampledQuantity":
        """Return the quantity that the user's text names, such as ``log10_h2omega``."""
        spelling = str(text).strip().lower()
        name = spelling.removeprefix("log10_")
        if name not in QUANTITY_WORDS:
            raise SettingsError(f"`quantity=` is {text!r}. Give {QUANTITY_CHOICES}.")
        return cls(name, is_log10=name != spelling)

    def __str__(self) -> str:
        return f"log10_{self.name}" if self.is_log10 else self.name

    @property
    def power_of_rho(self) -> float:
        """The power of ρ that the quantity is proportional to."""
        return 1.0 if self.name == "rho" else 2 / QUANTITIES[self.name].power

    def to_log10(self, values: np.ndarray) -> np.ndarray:
        """Return log10 of the quantity, from the source's (rows, bins) values."""
        if self == LOG10_RHO:
            return values
        if self.is_log10:
            if values.size and (values >= 0).all():
                raise ChainError(
                    f"`quantity=` is {self}, but no value is negative. If they are not logarithms, "
                    f'give `quantity="{self.name}"`.'
                )
            return values
        if (values <= 0).any():
            raise ChainError(
                f"`quantity=` is {self}, which is positive, but {np.sum(values <= 0)} values are "
                f'not. If they are logarithms, give `quantity="log10_{self.name}"`; if they were '
                "rounded to zero, save them with more digits."
            )
        return np.log10(values)

    def to_log10_rho(self, log10_values: np.ndarray, tspan: float | None) -> np.ndarray:
        """Convert (..., bins) values of the quantity's log10. ``tspan`` is T in seconds."""
        if self.name == "rho":
            return log10_values
        offsets = self._log10_rho_at_unity(log10_values.shape[-1], tspan)
        return log10_values / self.power_of_rho + offsets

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

    def _log10_rho_at_unity(self, bins: int, tspan: float | None) -> np.ndarray:
        """Return each bin's log10 ρ where the quantity is 1."""
        if tspan is None:
            raise ChainError(
                f"Turning {self} into rho needs each bin's frequency, i/T. Give the array's time "
                'span with `tspan=`, as in `tspan="16.03yr"`.'
            )
        frequencies = np.arange(1, bins + 1) / tspan
        return np.asarray(np.log10(QUANTITIES[self.name].to_psd(frequencies, 1.0) / tspan) / 2)


LOG10_RHO = SampledQuantity("rho", is_log10=True)
"""What a free spectrum's columns usually hold, and what every chain is converted to."""
