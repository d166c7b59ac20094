"""Priors on a model's parameters.

Each is a map from a standard normal variable, so a sampler sees one unbounded, well-scaled space
whatever the priors are.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, field
from numbers import Real

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from scipy import special

from pta_surrogate.errors import ModelError

TABLE_Z = np.linspace(-7, 7, 701)


@dataclass(frozen=True)
class Prior(ABC):
    def __post_init__(self) -> None:
        if not all(isinstance(value, Real) and math.isfinite(value) for value in astuple(self)):
            raise ModelError(f"The prior {self!r} needs finite numbers.")

    def __str__(self) -> str:
        arguments = ", ".join(f"{value:.10g}" for value in astuple(self))
        return f"{type(self).__name__.lower()}({arguments})"

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """The value whose quantile in this prior is that of ``z`` in a standard normal."""

    @property
    def bounded(self) -> tuple[bool, bool]:
        """Whether it has a hard edge below, and above."""
        far, near, low, high, near_high, far_high = self.from_normal(
            jnp.array([-7.0, -6.0, -1.0, 1.0, 6.0, 7.0])
        ).tolist()
        return near - far < 1e-6 * (high - low), far_high - near_high < 1e-6 * (high - low)


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform between ``low`` and ``high``."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range(self, self.low, self.high)

    def from_normal(self, z: Array) -> Array:
        return self.low + (self.high - self.low) * ndtr(z)


@dataclass(frozen=True)
class LogUniform(Prior):
    """Uniform in the logarithm. The bounds are values, not their logarithms."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low <= 0:
            raise ModelError(
                f"The prior {self} needs positive bounds. Give the values, not their logarithms."
            )
        _check_range(self, self.low, self.high)

    def from_normal(self, z: Array) -> Array:
        return jnp.exp(Uniform(math.log(self.low), math.log(self.high)).from_normal(z))


@dataclass(frozen=True)
class Normal(Prior):
    """Normal, with standard deviation ``sd``."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd <= 0:
            raise ModelError(
                f"The prior {self} has no width. Give a positive standard deviation, "
                "or a plain number to fix the parameter."
            )

    def from_normal(self, z: Array) -> Array:
        return self.mean + self.sd * z


@dataclass(frozen=True)
class LinearExp(Prior):
    """For a parameter x that is a log10: uniform in 10ˣ, as for an upper limit. Bounds are on x."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range(self, self.low, self.high)

    def from_normal(self, z: Array) -> Array:
        return self.high + jnp.log10(ndtr(z) + ndtr(-z) * 10.0 ** (self.low - self.high))


@dataclass(frozen=True)
class InverseGamma(Prior):
    """The prior of 1/x, for x with a gamma distribution of this ``shape`` and rate ``scale``."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape < 0.1 or self.scale <= 0:
            raise ModelError(
                f"The prior {self} needs a shape of 0.1 or more, and a positive scale."
            )

    def from_normal(self, z: Array) -> Array:
        ln_values = -np.log(special.gammainccinv(self.shape, special.ndtr(TABLE_Z)))
        return self.scale * jnp.exp(jnp.interp(z, TABLE_Z, ln_values))


@dataclass(frozen=True)
class Tabulated(Prior):
    """Any continuous prior, by its ``values`` at the standard normal's points ``TABLE_Z``."""

    text: str
    values: tuple[float, ...] = field(repr=False)

    def __post_init__(self) -> None:
        if not np.isfinite(self.values).all() or (np.diff(self.values) < 0).any():
            raise ModelError(f"The quantiles of the prior {self} are not finite and rising.")

    def __str__(self) -> str:
        return self.text

    def from_normal(self, z: Array) -> Array:
        return jnp.interp(z, TABLE_Z, jnp.asarray(self.values))


def _check_range(prior: Prior, low: float, high: float) -> None:
    if low >= high:
        raise ModelError(
            f"The prior {prior} has an empty range. Put the lower bound first, "
            "or give a plain number to fix the parameter."
        )
