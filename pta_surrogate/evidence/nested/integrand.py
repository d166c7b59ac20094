"""The function that the samplers integrate, and the ways in which it can be unusable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from jax import Array

from pta_surrogate._util.jax_batches import in_batches

BatchedFunction = Callable[[np.ndarray], np.ndarray]
"""A function from points z (points, dimensions) to ln L (points,)."""

JaxFunction = Callable[[Array], Array]
"""A callable JAX pytree, such as an equinox module, from one point z (dimensions,) to ln L."""


@dataclass(frozen=True, kw_only=True)
class Integrand:
    """A likelihood of variables whose prior is a standard normal.

    Its ln L may be -inf, at a point that is ruled out. NaN or +inf is a fault.

    Attributes:
        dimensions: the number of variables.
        batched: ln L of many points at once.
        jax_function: ln L of one point, if JAX can trace it. Only ``blackjax.nss`` needs it.
        is_smooth: ln L is known to have no jumps, so a slope leads to each of its modes, and a
            short search for them will do.
    """

    dimensions: int
    batched: BatchedFunction
    jax_function: JaxFunction | None = None
    is_smooth: bool = False

    @classmethod
    def from_jax(cls, function: JaxFunction, dimensions: int) -> "Integrand":
        """Return the integrand of a JAX function of one point."""
        return cls(
            dimensions=dimensions, batched=partial(in_batches, function), jax_function=function
        )

    def evaluate_or_raise(self, z: np.ndarray) -> np.ndarray:
        """Return ln L at these points, or raise ``NotFiniteError`` if one is NaN or +inf."""
        ln_l = np.array(self.batched(z))
        require_valid_ln_l(z, ln_l)
        return ln_l


class NotFiniteError(Exception):
    """The likelihood is NaN or +inf at the point ``z``."""

    def __init__(self, z: np.ndarray) -> None:
        super().__init__(f"The likelihood is NaN or infinite at {z}.")
        self.z = z


class ZeroLikelihoodError(Exception):
    """The likelihood is zero at every one of ``draws`` draws from the prior."""

    def __init__(self, draws: int) -> None:
        super().__init__(f"The likelihood is zero at all of {draws} draws from the prior.")
        self.draws = draws


def require_valid_ln_l(z: np.ndarray, ln_l: np.ndarray) -> None:
    """Raise ``NotFiniteError`` for the first of these points whose ln L is NaN or +inf."""
    is_valid = ln_l < np.inf
    if not is_valid.all():
        raise NotFiniteError(z[np.argmin(is_valid)])
