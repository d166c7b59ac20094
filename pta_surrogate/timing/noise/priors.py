"""The usual priors of a noise parameter, and the one that a run's record describes."""

import numpy as np
from scipy.special import ndtri

from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.timing.noise.model import NoiseParameter

_NEGLIGIBLE_SHARE = 1e-9


def linear_exp_parameter(name: str, low: float, high: float) -> NoiseParameter:
    """Return the log10 of a quantity that is uniform between 10^low and 10^high."""
    floor = 10 ** (low - high)
    return NoiseParameter(
        name=name,
        prior=f"LinearExp(pmin={low:.10g}, pmax={high:.10g})",
        inverse_cdf=lambda quantile: high + np.log10(floor + (1 - floor) * quantile),
    )


def normal_parameter(name: str, mean: float, sd: float) -> NoiseParameter:
    """Return a parameter with a normal prior."""
    return NoiseParameter(
        name=name,
        prior=f"Normal(mu={mean:.10g}, sigma={sd:.10g})",
        inverse_cdf=lambda quantile: mean + sd * ndtri(quantile),
    )


def recorded_parameter(name: str, text: str) -> NoiseParameter | None:
    """Return a parameter from enterprise's text for its prior.

    The result is None unless that is a ``Uniform``, ``LinearExp`` or ``Normal`` of plain numbers.
    """
    prior = parse_prior(text)
    numbers = [value for argument in prior.arguments for value in argument.values or ()]
    if len(prior.arguments) != 2 or len(numbers) != 2 or not np.isfinite(numbers).all():
        return None
    first, second = numbers
    if prior.kind is PriorKind.UNIFORM and first < second:
        return NoiseParameter.uniform(name, first, second)
    if prior.kind is PriorKind.LINEAR_EXP and first < second:
        return linear_exp_parameter(name, first, second)
    if prior.kind is PriorKind.NORMAL and second > 0:
        return normal_parameter(name, first, second)
    return None


def prior_range(parameter: NoiseParameter) -> tuple[float, float]:
    """Return the range that holds all but a negligible share of a parameter's prior."""
    low, high = parameter.inverse_cdf(np.array([_NEGLIGIBLE_SHARE, 1 - _NEGLIGIBLE_SHARE]))
    return float(low), float(high)
