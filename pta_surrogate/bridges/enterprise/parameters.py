"""Reading enterprise's ``Parameter`` objects, and making them from our priors."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from enterprise.signals import parameter
from enterprise.signals.parameter import Parameter
from scipy.special import ndtr

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import LinearExp, LogUniform, Normal, Prior, Uniform
from pta_surrogate.spectra.joint_priors import JointPriorMember
from pta_surrogate.spectra.priors import TABLE_Z

Numbers = float | np.ndarray
"""One number, or one for each element of a vector parameter."""

_SWAPPED_PAIRS = 8  # the pairs of draws on which a vector's elements are tested for independence


class PriorDefinition(NamedTuple):
    """What defines the prior of an enterprise parameter.

    Attributes:
        density: the function that gives its density, such as ``parameter.UniformPrior``.
        arguments: those of that function's arguments that are fixed, such as ``pmin``.
    """

    density: Callable[..., Numbers]
    arguments: dict[str, Any]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a while, and then leave it as the user had it.

    enterprise's priors, and the proposals of enterprise_extensions, draw from that generator.
    """
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)


def element_names(name: str, size: int | None) -> list[str]:
    """Return the names of the columns that a parameter has in a chain."""
    return [f"{name}_{i}" for i in range(size)] if size else [name]


def prior_definition(param: Parameter) -> PriorDefinition:
    """Return the function that gives a parameter's prior density, and its fixed arguments."""
    function = param.prior if hasattr(param, "prior") else param.logprior
    constants = {
        key: argument.value
        for key, argument in function._params.items()
        if hasattr(argument, "value")
    }
    return PriorDefinition(
        density=inspect.unwrap(function._func), arguments={**function._defaults, **constants}
    )


def is_hierarchical(param: Parameter) -> bool:
    """Return whether a parameter's prior depends on another sampled parameter."""
    return len(param.params) > 1  # the first is the parameter itself


def uniform_bounds(param: Parameter) -> tuple[Numbers, Numbers] | None:
    """Return the bounds of a prior that is uniform and depends on no other parameter, or None."""
    density, arguments = prior_definition(param)
    if density is parameter.UniformPrior and {"pmin", "pmax"} <= arguments.keys():
        return arguments["pmin"], arguments["pmax"]
    return None


def has_independent_elements(param: Parameter, draws: np.ndarray) -> bool:
    """Return whether a vector's prior is a product of one factor for each element.

    If it is, swapping an element between two draws leaves the product of their densities as it was.

    Args:
        param: the parameter. A scalar passes.
        draws: (count, elements) from its prior.
    """
    if (param.size or 1) == 1:
        return True
    for element in range(param.size):
        for pair in np.split(draws[: 2 * _SWAPPED_PAIRS], _SWAPPED_PAIRS):
            swapped = pair.copy()
            swapped[:, element] = pair[::-1, element]
            with np.errstate(all="ignore"):
                before = sum(map(param.get_logpdf, pair))
                after = sum(map(param.get_logpdf, swapped))
            if not math.isclose(before, after, abs_tol=1e-6):
                return False
    return True


def to_parameter(name: str, prior: Prior) -> Parameter:
    """Return the enterprise parameter that has one of our priors."""
    match prior:
        case Uniform(low, high):
            parameter_class = parameter.Uniform(low, high)
        case LinearExp(low, high):
            parameter_class = parameter.LinearExp(low, high)
        case Normal(mean, sd):
            parameter_class = parameter.Normal(mean, sd)
        case LogUniform(low, high):
            parameter_class = _log_uniform_class(low, high)
        case JointPriorMember():
            raise ModelError(
                f"enterprise needs a prior's density, and {prior} has only a transform. Use "
                "joint_normal, or sample the model with compare or to_blackjax."
            )
        case _:
            parameter_class = _histogram_class(prior)
    return parameter_class(name)


def _log_uniform_class(low: float, high: float) -> type[Parameter]:
    density = parameter.Function(_log_uniform_density, pmin=low, pmax=high)
    parameter_class = parameter.UserParameter(prior=density, sampler=_draw_log_uniform)
    parameter_class._typename = f"LogUniform(pmin={low}, pmax={high})"
    return parameter_class


def _log_uniform_density(value: Numbers, pmin: float, pmax: float) -> Numbers:
    is_inside = (value >= pmin) & (value <= pmax)
    return is_inside / np.clip(value, pmin, pmax) / np.log(pmax / pmin)


def _draw_log_uniform(pmin: float, pmax: float, size: int | None = None) -> Numbers:
    return np.exp(np.random.uniform(np.log(pmin), np.log(pmax), size))


def _histogram_class(prior: Prior) -> type[Parameter]:
    """Return a ``UserParameter`` whose density is level between the quantiles of any prior."""
    quantiles = np.asarray(prior.from_normal(jnp.asarray(TABLE_Z)))
    levels = ndtr(TABLE_Z)
    heights = np.r_[0, np.diff(levels) / np.diff(quantiles).clip(1e-300), 0]

    def density(value: Numbers) -> Numbers:
        return heights[np.searchsorted(quantiles, value)]

    def draw(size: int | None = None) -> Numbers:
        return np.interp(np.random.uniform(size=size), levels, quantiles)

    parameter_class = parameter.UserParameter(prior=parameter.Function(density), sampler=draw)
    parameter_class._typename = str(prior)
    return parameter_class
