"""Priors, from enterprise's ``Parameter`` to ours and back."""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from enterprise.signals import gp_priors, parameter
from scipy import stats
from scipy.special import ndtr
from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

from pta_surrogate.bridges.enterprise.randomness import seeded
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import LinearExp, LogUniform, Normal, Prior, Uniform
from pta_surrogate.spectra.joint import Member
from pta_surrogate.spectra.priors import TABLE_Z, Tabulated

_DRAWS = 2000
_DISTANCES = np.geomspace(1e-9, 1e12, 4200)  # in units of the starting value, about 1% apart
_NEGLIGIBLE_MASS = 1e-8  # the share of a proper prior in the outermost cells of that grid
_EXACT: dict[Any, tuple[Callable[[float, float], Prior], str, str]] = {
    parameter.UniformPrior: (Uniform, "pmin", "pmax"),
    parameter.LinearExpPrior: (LinearExp, "pmin", "pmax"),
    parameter.NormalPrior: (Normal, "mu", "sigma"),
}
_SCIPY: dict[Any, Callable[..., Any]] = {
    parameter.TruncNormalPrior: lambda mu, sigma, pmin, pmax, **_: stats.truncnorm(
        (pmin - mu) / sigma, (pmax - mu) / sigma, mu, sigma
    ),
    gp_priors.InvGammaPrior: lambda alpha, gamma: stats.invgamma(alpha, scale=gamma),
}


def element_names(name: str, size: int | None) -> list[str]:
    """The columns that a parameter has in a chain."""
    return [f"{name}_{i}" for i in range(size)] if size else [name]


def uniform_bounds(p: Any) -> tuple[Any, Any] | None:
    """The bounds of a prior that is uniform and depends on no other parameter."""
    density, given = definition(p)
    if density is parameter.UniformPrior and {"pmin", "pmax"} <= given.keys():
        return given["pmin"], given["pmax"]
    return None


def to_parameter(name: str, prior: Prior) -> Any:
    match prior:
        case Uniform(low, high):
            return parameter.Uniform(low, high)(name)
        case LinearExp(low, high):
            return parameter.LinearExp(low, high)(name)
        case Normal(mean, sd):
            return parameter.Normal(mean, sd)(name)
        case LogUniform(low, high):
            density = parameter.Function(_log_uniform_density, pmin=low, pmax=high)
            kind = parameter.UserParameter(prior=density, sampler=_log_uniform_draw)
            kind._typename = f"LogUniform(pmin={low}, pmax={high})"
            return kind(name)
        case Member():
            raise ModelError(
                f"enterprise needs a prior's density, and {prior} has only a transform. Use "
                "joint_normal, or sample the model with compare alone."
            )
    return _from_quantiles(np.asarray(prior.from_normal(jnp.asarray(TABLE_Z))), str(prior))(name)


def _from_quantiles(values: np.ndarray, text: str) -> Any:
    """A ``UserParameter`` whose values at the standard normal's ``TABLE_Z`` are these."""
    levels = ndtr(TABLE_Z)
    heights = np.r_[0, np.diff(levels) / np.diff(values).clip(1e-300), 0]

    def density(value: Any) -> Any:
        return heights[np.searchsorted(values, value)]

    def draw(size: int | None = None) -> Any:
        return np.interp(np.random.uniform(size=size), levels, values)

    kind = parameter.UserParameter(prior=parameter.Function(density), sampler=draw)
    kind._typename = text
    return kind


def to_priors(p: Any) -> tuple[dict[str, Prior], list[tuple[str, str, float]]]:
    """The prior of each of a parameter's elements, and the correlations between them."""
    if len(p.params) > 1:
        raise ModelError(
            f"The prior of {p.name} depends on {p.params[1].name}, and nested sampling here takes "
            "no hierarchical prior. Fix that parameter, or sample the model with to_enterprise."
        )
    names, (density, given), correlations = element_names(p.name, p.size), definition(p), []
    if density is parameter.NormalPrior and np.ndim(given["sigma"]) == 2:
        sd = np.sqrt(np.diag(given["sigma"]))
        matrix, given = given["sigma"] / np.outer(sd, sd), {**given, "sigma": sd}
        pairs = itertools.combinations(range(len(names)), 2)
        correlations = [(names[i], names[j], float(matrix[i, j])) for i, j in pairs]
    text = " ".join(str(p).partition(":")[2].split())
    priors: list[Prior] = []
    for i in range(len(names)):
        if density in _EXACT:
            kind, *keys = _EXACT[density]
            priors.append(kind(*(_element(given[key], i) for key in keys)))
        elif density in _SCIPY:
            values = {key: _element(v, i) for key, v in given.items() if v is not None}
            priors.append(_tabulated(text, _SCIPY[density](**values).ppf))
        else:
            priors.append(_tabulated(text, _quantile_function(p, i)))
    return dict(zip(names, priors, strict=True)), correlations


def definition(p: Any) -> tuple[Any, dict[str, Any]]:
    """The function that gives a prior's density, and its fixed arguments."""
    function = p.prior if hasattr(p, "prior") else p.logprior
    fixed = {key: held.value for key, held in function._params.items() if hasattr(held, "value")}
    return inspect.unwrap(function._func), {**function._defaults, **fixed}


def _element(value: Any, i: int) -> float:
    return float(np.ravel(value)[i if np.size(value) > 1 else 0])


def _tabulated(text: str, quantile: Callable[[np.ndarray], np.ndarray]) -> Tabulated:
    return Tabulated(text, tuple(np.asarray(quantile(ndtr(TABLE_Z)), float).tolist()))


def _quantile_function(p: Any, i: int) -> Callable[[np.ndarray], np.ndarray]:
    """Of element ``i`` of a user's own prior: its ``ppf``, or else its density, inverted."""
    with seeded(0):
        draws = np.array([np.ravel(p.sample()) for _ in range(_DRAWS)])
    if p.ppf is None and (draws == draws[0]).all():
        draws = _draws_from_density(p, start=draws[0].astype(float))
    centre = draws[np.argsort(draws[:, i])[len(draws) // 2]]

    def pdf(value: float) -> float:
        point = (
            np.where(np.arange(len(centre)) == i, value, centre) if p.size else np.float64(value)
        )
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(p.get_pdf(point)) / peak)

    def unusable(reason: str) -> ModelError:
        return ModelError(
            f"Nested sampling cannot use the prior of {p.name}: {reason}. Give its UserParameter "
            "a ppf for independent elements, or sample the model with to_enterprise."
        )

    if not has_independent_elements(p, draws):
        raise unusable("its elements depend on one another")
    if p.ppf is not None:
        shaped = (lambda u: np.full(p.size, u)) if p.size else float
        return np.vectorize(lambda u: _element(p.get_ppf(shaped(u)), i))
    try:
        peak, middle, scale = (
            p.get_pdf(centre if p.size else centre[0]),
            centre[i],
            stats.iqr(draws[:, i]),
        )
        if not scale > 0:
            raise unusable("most of its draws are the same value")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            standard = SimpleNamespace(pdf=lambda x: pdf(middle + scale * x))
            inverse = NumericalInversePolynomial(standard, center=0.0)
    except UNURANError as error:
        raise unusable("its density could not be inverted") from error
    if stats.kstest((draws[:, i] - middle) / scale, inverse.cdf).pvalue < 1e-6:
        raise unusable("its sampler and its inverted density disagree")
    return lambda u: middle + scale * inverse.ppf(u)


def _draws_from_density(p: Any, start: np.ndarray) -> np.ndarray:
    """Return draws (count, elements) of a prior whose sampler gives only a starting point.

    The custom priors of PTArcade's development branch are such. Each element is drawn from the
    density along its own axis, on a grid that widens with the distance from the start.
    """

    def density_at(point: np.ndarray) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(p.get_pdf(point if p.size else point[0])))
        except (ArithmeticError, ValueError):  # as from math.exp, or an interpolation, far out
            return 0.0

    rng = np.random.default_rng(0)
    levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
    columns = []
    for element, value in enumerate(start):
        grid = value + (abs(value) or 1.0) * np.r_[-_DISTANCES[::-1], _DISTANCES]
        points = np.where(np.arange(len(start)) == element, grid[:, None], start)
        masses = np.array([density_at(point) for point in points]) * np.gradient(grid)
        if not masses[0] + masses[-1] < _NEGLIGIBLE_MASS * masses.sum():
            raise ModelError(
                f"The prior of {p.name} cannot be normalised, so the model has no evidence. Give "
                "it a density with a finite integral, which is positive at its starting point."
            )
        rows = np.searchsorted(np.cumsum(masses) / masses.sum(), levels)
        columns.append(rng.permutation(grid[rows]))
    draws = np.column_stack(columns)
    if not all(density_at(draw) > 0 for draw in draws):
        raise ModelError(
            f"Nested sampling cannot use the prior of {p.name}: the range of one element depends "
            "on another. Write the model in independent parameters, or use ps.joint_prior."
        )
    return draws


def has_independent_elements(p: Any, draws: np.ndarray) -> bool:
    """Whether swapping an element between two draws leaves the product of their densities."""
    for i in range(p.size if (p.size or 0) > 1 else 0):
        for pair in np.split(draws[:16], 8):
            swapped = pair.copy()
            swapped[:, i] = pair[::-1, i]
            with np.errstate(all="ignore"):
                before, after = (sum(map(p.get_logpdf, rows)) for rows in (pair, swapped))
            if not math.isclose(before, after, abs_tol=1e-6):
                return False
    return True


def _log_uniform_density(value: Any, pmin: float, pmax: float) -> Any:
    return ((value >= pmin) & (value <= pmax)) / np.clip(value, pmin, pmax) / np.log(pmax / pmin)


def _log_uniform_draw(pmin: float, pmax: float, size: int | None = None) -> Any:
    return np.exp(np.random.uniform(np.log(pmin), np.log(pmax), size))
