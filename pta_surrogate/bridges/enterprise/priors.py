"""The prior of an enterprise ``Parameter``, as one of ours.

Ours are maps from a standard normal variable, so they need the prior's quantiles. enterprise's
common priors have formulas for those. For a user's own prior, its density is inverted.
"""

import itertools
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from enterprise.signals import gp_priors, parameter
from enterprise.signals.parameter import Parameter
from scipy import stats
from scipy.special import ndtr
from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

from pta_surrogate.bridges.enterprise.parameters import (
    Numbers,
    PriorDefinition,
    element_names,
    has_independent_elements,
    is_hierarchical,
    prior_definition,
    seeded,
)
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import LinearExp, Normal, Prior, Uniform
from pta_surrogate.spectra.joint_priors import Correlation
from pta_surrogate.spectra.priors import TABLE_Z, Tabulated

_QuantileFunction = Callable[[np.ndarray], np.ndarray]

_PRIOR_DRAWS = 2000
_GRID_DISTANCES = np.geomspace(1e-9, 1e12, 4200)  # in units of the starting value, about 1% apart
_NEGLIGIBLE_MASS = 1e-8  # the share of a proper prior in the outermost cells of that grid
_MIN_P_VALUE = 1e-6  # below this, a prior's draws do not come from its density


class ElementPriors(NamedTuple):
    """Our priors for one enterprise parameter.

    Attributes:
        priors: one for each element, under the name of its column in a chain.
        correlations: between the elements of a multivariate normal.
    """

    priors: dict[str, Prior]
    correlations: list[Correlation]


def to_priors(param: Parameter, name: str | None = None) -> ElementPriors:
    """Return the prior of each of a parameter's elements, and the correlations between them.

    Args:
        param: the parameter.
        name: what to call it, in place of its own name.
    """
    if is_hierarchical(param):
        raise ModelError(
            f"The prior of {param.name} depends on {param.params[1].name}, and nested sampling "
            "here takes no hierarchical prior. Fix that parameter, or sample the model with "
            "to_enterprise."
        )
    names = element_names(name or param.name, param.size)
    definition = prior_definition(param)
    correlations = []
    if definition.density is parameter.NormalPrior and np.ndim(definition.arguments["sigma"]) == 2:
        covariance = definition.arguments["sigma"]
        sd = np.sqrt(np.diag(covariance))
        matrix = covariance / np.outer(sd, sd)
        for i, j in itertools.combinations(range(len(names)), 2):
            correlations.append((names[i], names[j], float(matrix[i, j])))
        definition = definition._replace(arguments={**definition.arguments, "sigma": sd})
    priors = {key: _prior_of_element(param, definition, i) for i, key in enumerate(names)}
    return ElementPriors(priors=priors, correlations=correlations)


def _prior_of_element(param: Parameter, definition: PriorDefinition, element: int) -> Prior:
    def argument(key: str) -> float:
        return _select_element(definition.arguments[key], element)

    density = definition.density
    if density is parameter.UniformPrior:
        return Uniform(argument("pmin"), argument("pmax"))
    if density is parameter.LinearExpPrior:
        return LinearExp(argument("pmin"), argument("pmax"))
    if density is parameter.NormalPrior:
        return Normal(argument("mu"), argument("sigma"))

    if density is parameter.TruncNormalPrior:
        mean = argument("mu")
        sd = argument("sigma")
        low = (argument("pmin") - mean) / sd
        high = (argument("pmax") - mean) / sd
        quantile_function = stats.truncnorm(low, high, loc=mean, scale=sd).ppf
    elif density is gp_priors.InvGammaPrior:
        quantile_function = stats.invgamma(argument("alpha"), scale=argument("gamma")).ppf
    else:
        quantile_function = _quantile_function_of_user_prior(param, element)
    quantiles = np.asarray(quantile_function(ndtr(TABLE_Z)), float)
    _, _, description = str(param).partition(":")
    return Tabulated(" ".join(description.split()), tuple(quantiles.tolist()))


def _select_element(values: Numbers, element: int) -> float:
    """Return one element's value of an argument, which all the elements may share."""
    return float(np.ravel(values)[element if np.size(values) > 1 else 0])


def _quantile_function_of_user_prior(param: Parameter, element: int) -> _QuantileFunction:
    """Return the quantile function of one element: its ``ppf``, or else its density, inverted."""
    with seeded(0):
        draws = np.array([np.ravel(param.sample()) for _ in range(_PRIOR_DRAWS)])
    if param.ppf is None and (draws == draws[0]).all():
        draws = _draw_from_density(param, start=draws[0].astype(float))
    if not has_independent_elements(param, draws):
        raise _unusable_prior(param, "its elements depend on one another")
    if param.ppf is None:
        return _invert_density(param, element, draws)

    def quantile(level: float) -> float:
        levels = np.full(param.size, level) if param.size else float(level)
        return _select_element(param.get_ppf(levels), element)

    return np.vectorize(quantile)


def _invert_density(param: Parameter, element: int, draws: np.ndarray) -> _QuantileFunction:
    """Return one element's quantile function, found from the density and checked on the draws."""
    own_draws = draws[:, element]
    median_draw = draws[np.argsort(own_draws)[len(draws) // 2]]
    centre = median_draw[element]
    scale = stats.iqr(own_draws)
    density_at_centre = param.get_pdf(_as_value(param, median_draw))
    if not scale > 0:
        raise _unusable_prior(param, "most of its draws are the same value")

    def standardised_density(offset: float) -> float:
        point = _with_element(median_draw, element, centre + scale * offset)
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(param.get_pdf(_as_value(param, point))) / density_at_centre)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            distribution = SimpleNamespace(pdf=standardised_density)
            inverse = NumericalInversePolynomial(distribution, center=0.0)
    except UNURANError as error:
        raise _unusable_prior(param, "its density could not be inverted") from error
    if stats.kstest((own_draws - centre) / scale, inverse.cdf).pvalue < _MIN_P_VALUE:
        raise _unusable_prior(param, "its sampler and its inverted density disagree")
    # The levels rise, but far in a tail the inverse's own error can make it step back.
    return lambda levels: centre + scale * np.maximum.accumulate(inverse.ppf(levels))


def _draw_from_density(param: Parameter, start: np.ndarray) -> np.ndarray:
    """Return draws (count, elements) of a prior whose sampler gives only a starting point.

    The custom priors of PTArcade's development branch are such. Each element is drawn from the
    density along its own axis, on a grid that widens with the distance from the start.
    """

    def density_at(point: np.ndarray) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(param.get_pdf(_as_value(param, point))))
        except (ArithmeticError, ValueError):  # as from math.exp, or an interpolation, far out
            return 0.0

    rng = np.random.default_rng(0)
    levels = (np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS
    columns = []
    for element, value in enumerate(start):
        grid = value + (abs(value) or 1.0) * np.r_[-_GRID_DISTANCES[::-1], _GRID_DISTANCES]
        densities = np.array([density_at(_with_element(start, element, x)) for x in grid])
        masses = densities * np.gradient(grid)
        if not masses[0] + masses[-1] < _NEGLIGIBLE_MASS * masses.sum():
            raise ModelError(
                f"The prior of {param.name} cannot be normalised, so the model has no evidence. "
                "Give it a density with a finite integral, which is positive at its starting point."
            )
        cells = np.searchsorted(np.cumsum(masses) / masses.sum(), levels)
        columns.append(rng.permutation(grid[cells]))
    draws = np.column_stack(columns)
    if not all(density_at(draw) > 0 for draw in draws):
        raise ModelError(
            f"Nested sampling cannot use the prior of {param.name}: the range of one element "
            "depends on another. Write the model in independent parameters, or use ps.joint_prior."
        )
    return draws


def _with_element(point: np.ndarray, element: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(point)) == element, value, point)


def _as_value(param: Parameter, point: np.ndarray) -> Any:
    """Return a row of elements as the parameter takes it: a number, unless it is a vector."""
    return point if param.size else point[0]


def _unusable_prior(param: Parameter, reason: str) -> ModelError:
    return ModelError(
        f"Nested sampling cannot use the prior of {param.name}: {reason}. Give its UserParameter "
        "a ppf for independent elements, or sample the model with to_enterprise."
    )
