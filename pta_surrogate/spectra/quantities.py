"""The ways to state a background's spectrum, and the power spectral density that each one means.

This module imports no JAX, so the chain readers can use it freely.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from jax import Array

HUBBLE_100 = 3.240779e-18
"""100 km/s/Mpc, in Hz."""

_Numbers: TypeAlias = "float | np.ndarray | Array"


@dataclass(frozen=True)
class Quantity:
    """A quantity whose value gives the residuals' power spectral density by a power law.

    That is S(f) = scale · value^power · f^slope, in s³ for f in Hz. The methods take NumPy or JAX
    arrays, whose last axis is the frequency, and return the same kind.
    """

    scale: float
    power: int
    slope: int

    def to_psd(self, f: _Numbers, value: _Numbers) -> Any:
        """Return S(f). A negative value stays negative, so that it is still seen to be invalid."""
        magnitude: Any = abs(value)
        return self.scale * value * magnitude ** (self.power - 1) * f**self.slope

    def from_psd(self, f: _Numbers, psd: _Numbers) -> Any:
        """Return the quantity's value, given S(f)."""
        return (psd / self.scale / f**self.slope) ** (1 / self.power)


QUANTITIES = {
    "psd": Quantity(scale=1.0, power=1, slope=0),
    "strain": Quantity(scale=1 / (12 * math.pi**2), power=2, slope=-3),
    "h2omega": Quantity(scale=HUBBLE_100**2 / (8 * math.pi**4), power=1, slope=-5),
}
"""The power spectral density itself, the characteristic strain h_c, and the energy density h²Ω."""
