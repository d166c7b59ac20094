"""Priors on a model's parameters.

Each prior is a map from a standard normal variable z, the parameter's *normal score*. A sampler
therefore sees one unbounded, well-scaled space, whatever the priors are.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from numbers import Real

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from scipy import special

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.errors import ModelError

TABLE_Z = np.linspace(-7, 7, 701)
"""The normal scores at which a prior is tabulated. Each tail beyond them holds 1e-12 of it."""

TAIL_SCORES = np.array([5.0, 6.0, 7.0])
"""The normal scores at which a prior's tail is probed for a bound."""

_NAME_DIGITS = 10  # models' names seed the random numbers, so another value would change results
_SHOWN_DIGITS = 4
_EXACT_DIGITS = 17  # enough for any float64
_MAX_ROUNDING_OF_WIDTH = 0.01  # how far a shown number may be off, as a share of the prior's width
_MAX_STEP_OF_HARD_EDGE = 1e-6  # from z = 6 to 7, as a share of the prior's central 68%
_MAX_CONVERGING_STEP_RATIO = 0.5  # a normal prior has 1, and a uniform one 0.003
_MIN_INVERSE_GAMMA_SHAPE = 0.1  # its highest tabulated quantile is then about 1e120
_LONG_DECIMAL = re.compile(r"(?<![\w.])\d+\.\d{4,}(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Prior(ABC):
    """The prior of one parameter.

    To write a prior of your own, subclass this as a frozen dataclass and define ``from_normal``.
    """

    def __post_init__(self) -> None:
        if not all(isinstance(value, Real) and math.isfinite(value) for value in astuple(self)):
            raise ModelError(f"The prior {self!r} needs finite numbers.")

    def __str__(self) -> str:
        return self._text_with_digits(_NAME_DIGITS)

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """Return the value whose quantile in this prior is that of ``z`` in a standard normal."""

    @property
    def lower_bound(self) -> float | None:
        """The lowest value that the prior allows, or None if it has no lower bound.

        Unless a subclass states it, it is the limit that ``from_normal`` converges to.
        """
        return limit_of_tail(self.from_normal(jnp.asarray(-TAIL_SCORES)).tolist())

    @property
    def upper_bound(self) -> float | None:
        """The highest value that the prior allows, or None if it has no upper bound."""
        return limit_of_tail(self.from_normal(jnp.asarray(TAIL_SCORES)).tolist())

    @property
    def bounded(self) -> tuple[bool, bool]:
        """Whether the prior has a hard edge below, and whether it has one above.

        A bound is not a hard edge if the density fades away before it, as that of an inverse gamma
        prior does at zero.
        """
        z = jnp.array([-7.0, -6.0, -1.0, 1.0, 6.0, 7.0])
        far_low, near_low, low, high, near_high, far_high = self.from_normal(z).tolist()
        max_step = _MAX_STEP_OF_HARD_EDGE * (high - low)
        return near_low - far_low < max_step, far_high - near_high < max_step

    def rounded_text(self) -> str:
        """Return the prior as it is shown to a reader, such as ``uniform(-8.55, -7)``.

        Its numbers have four significant digits, or more if the prior is narrow. ``str(prior)``
        has ten, and is what names and JSON hold.
        """
        if type(self).__str__ is not Prior.__str__:
            return str(self)
        return self._text_with_digits(self._digits_to_show())

    def format_value(self, value: float) -> str:
        """Return a value of the parameter, such as a bound, rounded as ``rounded_text`` rounds."""
        bounds = [bound for bound in (self.lower_bound, self.upper_bound) if bound is not None]
        if len(bounds) < 2:
            return f"{value:.{_SHOWN_DIGITS}g}"
        digits = _digits_to_resolve([*bounds, value], width=bounds[1] - bounds[0])
        return f"{value:.{digits}g}"

    def _digits_to_show(self) -> int:
        """Return enough significant digits to tell the prior's own numbers apart."""
        numbers = sorted(set(astuple(self)))
        if len(numbers) < 2:
            return _SHOWN_DIGITS
        return _digits_to_resolve(numbers, width=float(np.diff(numbers).min()))

    def _text_with_digits(self, digits: int) -> str:
        arguments = ", ".join(f"{value:.{digits}g}" for value in astuple(self))
        return f"{type(self).__name__.lower()}({arguments})"


@dataclass(frozen=True)
class _RangePrior(Prior):
    """A prior between the bounds ``low`` and ``high``."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_bounds()

    @property
    def lower_bound(self) -> float:
        return float(self.low)

    @property
    def upper_bound(self) -> float:
        return float(self.high)

    def _check_bounds(self) -> None:
        if self.low >= self.high:
            raise ModelError(
                f"The prior {self} has an empty range. Put the lower bound first, "
                "or give a plain number to fix the parameter."
            )


@dataclass(frozen=True)
class Uniform(_RangePrior):
    """A prior that is uniform between ``low`` and ``high``."""

    def from_normal(self, z: Array) -> Array:
        return self.low + (self.high - self.low) * ndtr(z)


@dataclass(frozen=True)
class LogUniform(_RangePrior):
    """A prior that is uniform in the logarithm. ``low`` and ``high`` are values, not logarithms."""

    def from_normal(self, z: Array) -> Array:
        return jnp.exp(Uniform(math.log(self.low), math.log(self.high)).from_normal(z))

    def _check_bounds(self) -> None:
        if self.low <= 0:
            raise ModelError(
                f"The prior {self} needs positive bounds. Give the values, not their logarithms."
            )
        super()._check_bounds()


@dataclass(frozen=True)
class LinearExp(_RangePrior):
    """A prior for a parameter x that is a log10: it is uniform in 10ˣ, as for an upper limit.

    ``low`` and ``high`` are the bounds on x.
    """

    def from_normal(self, z: Array) -> Array:
        return self.high + jnp.log10(ndtr(z) + ndtr(-z) * 10.0 ** (self.low - self.high))


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior, with standard deviation ``sd``."""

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

    @property
    def lower_bound(self) -> None:
        return None

    @property
    def upper_bound(self) -> None:
        return None

    def _digits_to_show(self) -> int:
        return _digits_to_resolve([self.mean], width=self.sd)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """The prior of 1/x, where x has a gamma distribution of this ``shape`` and rate ``scale``."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape < _MIN_INVERSE_GAMMA_SHAPE or self.scale <= 0:
            raise ModelError(
                f"The prior {self} needs a shape of {_MIN_INVERSE_GAMMA_SHAPE} or more, and a "
                "positive scale."
            )

    def from_normal(self, z: Array) -> Array:
        ln_values = -np.log(special.gammainccinv(self.shape, special.ndtr(TABLE_Z)))
        return self.scale * jnp.exp(jnp.interp(z, TABLE_Z, ln_values))

    @property
    def lower_bound(self) -> float:
        return 0.0

    @property
    def upper_bound(self) -> None:
        return None


@dataclass(frozen=True)
class Tabulated(Prior):
    """Any continuous prior, given by its quantiles.

    Attributes:
        text: how the prior is written in output.
        values: the parameter's value at each normal score of ``TABLE_Z``.
    """

    text: str
    values: tuple[float, ...] = field(repr=False)

    def __post_init__(self) -> None:
        if not np.isfinite(self.values).all() or (np.diff(self.values) < 0).any():
            raise ModelError(f"The quantiles of the prior {self} are not finite and rising.")

    def __str__(self) -> str:
        return self.text

    def from_normal(self, z: Array) -> Array:
        return jnp.interp(z, TABLE_Z, jnp.asarray(self.values))

    def rounded_text(self) -> str:
        low, high = np.interp([-1.0, 1.0], TABLE_Z, self.values)

        def round_number(match: re.Match[str]) -> str:
            number = float(match[0])
            return f"{number:.{_digits_to_resolve([number], width=high - low)}g}"

        return _LONG_DECIMAL.sub(round_number, self.text)


Setting = Prior | float
"""What a parameter is given: a prior, or a fixed value."""


SMOOTH_PRIORS = (Uniform, LogUniform, LinearExp, Normal, InverseGamma)
"""The priors that are known to have no gap or spike."""


def valid_setting(model_name: str, parameter: str, value: object) -> Setting:
    """Return what a user gave a parameter as a prior or a float, or raise a ``ModelError``."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    raise ModelError(
        f"Parameter {parameter} of {model_name} is {value!r}. Give a finite number, or a prior: "
        "Uniform, LogUniform, LinearExp or Normal."
    )


def setting_text(setting: Setting) -> str:
    """Return a prior or a fixed value with ten digits, as models' names and JSON hold it."""
    if isinstance(setting, Prior):
        return str(setting)
    return f"{setting:.{_NAME_DIGITS}g}"


def format_setting(setting: Setting) -> str:
    """Return a prior or a fixed value, rounded for a reader: ``uniform(-8.55, -7)``, ``4.333``."""
    if isinstance(setting, Prior):
        return setting.rounded_text()
    return f"{setting:.{_SHOWN_DIGITS}g}"


def limit_of_tail(values: Sequence[float]) -> float | None:
    """Return the bound that a prior's tail converges to, or None if it does not converge.

    Args:
        values: the parameter at the three ``TAIL_SCORES``, going outwards.
    """
    inner, middle, outer = values
    if not np.isfinite(values).all():
        return None
    first_step = middle - inner
    last_step = outer - middle
    if last_step == 0:
        return outer
    if abs(last_step) >= _MAX_CONVERGING_STEP_RATIO * abs(first_step):
        return None

    # Sum the remaining steps as a geometric series, and drop the digits that this leaves in doubt.
    limit = outer + last_step**2 / (first_step - last_step)
    decimals = -math.floor(math.log10(abs(last_step)))
    return round(limit, decimals) + 0.0  # adding zero turns -0.0 into 0.0


def _digits_to_resolve(numbers: Sequence[float], width: float) -> int:
    """Return the significant digits that keep each number's rounding small beside ``width``."""
    for digits in range(_SHOWN_DIGITS, _EXACT_DIGITS):
        error = max(abs(float(f"{number:.{digits}g}") - number) for number in numbers)
        if error <= _MAX_ROUNDING_OF_WIDTH * width:
            return digits
    return _EXACT_DIGITS
