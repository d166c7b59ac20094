"""The density of a model's prior, in the model's own parameters.

A prior is defined by its map x(z) from standard normal variables, which is all that our own
samplers need. Other samplers ask for a density. The common priors have a formula. For any other,
the map is inverted numerically, and

    ln p(x) = ln N(z) - ln |det ∂x/∂z|.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import InverseGamma, LinearExp, LogUniform, Model, Normal, Prior, Uniform
from pta_surrogate.spectra.joint_priors import find_joint_priors

LnDensity = Callable[[Mapping[str, Array]], Array]
"""A function from one value of each parameter, by name, to ln of a density."""

_PRIORS_WITH_FORMULAS = (Uniform, LogUniform, LinearExp, Normal, InverseGamma)
_MAX_Z = 7.0  # a tabulated prior ends here, and 3e-12 of any prior lies beyond
_BISECTIONS = 50  # they narrow that range to 1e-14
_NEWTON_STEPS = 100
_MAX_NEWTON_STEP = 1.0  # in z; a map to a bounded range is so flat far out that a step overshoots
_Z_TOLERANCE = 1e-6
_STARTING_POINTS = 256
_TRIAL_DRAWS = 2000


def ln_prior_function(model: Model) -> LnDensity:
    """Return ln of a model's normalised prior density, as a JAX function of one point.

    It is -inf outside the prior, and never NaN.

    Raises:
        ModelError: if a prior that is given by a transform has no density that can be found.
    """
    factors: list[LnDensity] = []
    joint_names: set[str] = set()
    for prefix, component in model.prefixed_components():
        for group, keys in find_joint_priors(component.settings).items():
            names = tuple(prefix + key for key in keys)
            factors.append(_density_of_transform(names, group.from_normal, _newton_solver))
            joint_names.update(names)
    for name, prior in model.priors.items():
        if name not in joint_names:
            factors.append(_marginal_density(name, prior))
    if model.is_joint:
        factors.append(GaussianCopula.of_model(model).ln_density)

    def ln_prior(values: Mapping[str, Array]) -> Array:
        total = jnp.asarray(sum(factor(values) for factor in factors))
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    return ln_prior


@dataclass(frozen=True, eq=False)
class GaussianCopula:
    """The ratio of a joint normal's density to the product of its marginals.

    Attributes:
        normals: the marginal of each parameter that is correlated with another.
        excess_precision: the inverse of their correlation matrix, less the identity.
        ln_determinant: ln of that correlation matrix's determinant.
    """

    normals: dict[str, Normal]
    excess_precision: np.ndarray
    ln_determinant: float

    @classmethod
    def of_model(cls, model: Model) -> "GaussianCopula":
        """Return the copula of all of a model's correlated priors."""
        correlated = {name for first, second, _ in model.correlations for name in (first, second)}
        normals = {
            name: prior
            for name, prior in model.priors.items()
            if name in correlated and isinstance(prior, Normal)
        }
        is_kept = np.array([name in normals for name in model.priors])
        matrix = model.correlation_matrix()[np.ix_(is_kept, is_kept)]
        return cls(
            normals=normals,
            excess_precision=np.linalg.inv(matrix) - np.eye(len(matrix)),
            ln_determinant=np.linalg.slogdet(matrix)[1],
        )

    def ln_density(self, values: Mapping[str, Any]) -> Array:
        """Return ln of the ratio. NumPy values are kept out of JAX, for the sake of speed."""
        scores = [(values[name] - prior.mean) / prior.sd for name, prior in self.normals.items()]
        z = jnp.stack(scores) if isinstance(scores[0], Array) else np.array(scores)
        ln_ratio: Array = -(z @ self.excess_precision @ z + self.ln_determinant) / 2
        return ln_ratio


def _marginal_density(name: str, prior: Prior) -> LnDensity:
    """Return the density of one parameter's own prior."""
    # A subclass may have another map, so only these very classes get their formulas.
    if type(prior) in _PRIORS_WITH_FORMULAS:
        return lambda values: _ln_density_by_formula(prior, values[name])
    return _density_of_transform((name,), prior.from_normal, _bisection_solver)


def _ln_density_by_formula(prior: Prior, x: Array) -> Array:
    match prior:
        case Uniform(low, high):
            return _within(x, low, high, -math.log(high - low))
        case LogUniform(low, high):
            return _within(x, low, high, -jnp.log(x) - math.log(math.log(high / low)))
        case LinearExp(low, high):
            ln_10 = math.log(10)
            ln_at_high = math.log(ln_10 / -math.expm1(ln_10 * (low - high)))
            return _within(x, low, high, ln_at_high + ln_10 * (x - high))
        case Normal(mean, sd):
            return norm.logpdf(x, mean, sd)
        case InverseGamma(shape, scale):
            ln_norm = shape * math.log(scale) - math.lgamma(shape)
            return jnp.where(x > 0, ln_norm - (shape + 1) * jnp.log(x) - scale / x, -jnp.inf)
    raise TypeError(f"The prior {prior} has no formula.")


def _within(x: Array, low: float, high: float, ln_density: Array | float) -> Array:
    return jnp.where((low <= x) & (x <= high), ln_density, -jnp.inf)


_Map = Callable[[Array], Array]
"""A map from z to x, or back, for one point: (parameters,) -> (parameters,)."""


def _density_of_transform(
    names: tuple[str, ...], transform: _Map, make_solver: Callable[[_Map, int], _Map]
) -> LnDensity:
    """Return the density of ``transform(z)``, once the solver is seen to invert that map."""
    solve = make_solver(transform, len(names))
    _check_invertible(names, transform, solve)

    def ln_density(values: Mapping[str, Array]) -> Array:
        x = jnp.stack([values[name] for name in names])
        solution = solve(jax.lax.stop_gradient(x))
        # One more Newton step is negligible if x has a solution, and it gives z its gradient.
        last_step = _newton_step(transform, solution, x)
        z = solution + last_step
        _, ln_jacobian = jnp.linalg.slogdet(jax.jacfwd(transform)(z))
        is_in_prior = jnp.all(jnp.abs(last_step) < _Z_TOLERANCE) & jnp.isfinite(ln_jacobian)
        return jnp.where(is_in_prior, norm.logpdf(z).sum() - ln_jacobian, -jnp.inf)

    return ln_density


def _check_invertible(names: tuple[str, ...], transform: _Map, solve: _Map) -> None:
    """Raise unless the solver gets back the z of each of many draws from the prior.

    A map that folds, as a sort does, has more density than its Jacobian gives. One that is flat
    has no density at all.
    """

    def round_trip_error(z: Array) -> Array:
        x = transform(z)
        solution = solve(x)
        return jnp.maximum(jnp.abs(solution - z), jnp.abs(_newton_step(transform, solution, x)))

    z = np.random.default_rng(1).normal(size=(_TRIAL_DRAWS, len(names)))
    message = (
        f"The prior of {', '.join(names)} is given by a transform that could not be inverted, so "
        "its density is not known. Write the transform in jax.numpy, smooth and one-to-one (with "
        "no sort, clip or rounding); or use compare, which needs no density."
    )
    try:
        errors = np.asarray(jax.jit(jax.vmap(round_trip_error))(z))
    except (TypeError, ValueError, NotImplementedError) as error:  # it has no derivative
        raise ModelError(message) from error
    if not (errors < _Z_TOLERANCE).all():
        raise ModelError(message)


def _newton_step(transform: _Map, z: Array, x: Array) -> Array:
    step: Array = jnp.linalg.solve(jax.jacfwd(transform)(z), x - transform(z))
    return step


def _bisection_solver(transform: _Map, dimensions: int) -> _Map:
    """Return the inverse of a map that rises along each axis, however steeply."""

    def halve(x: Array, _: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        is_below = transform(middle) < x
        return jnp.where(is_below, middle, low), jnp.where(is_below, high, middle)

    def solve(x: Array) -> Array:
        widest = (jnp.full(dimensions, -_MAX_Z), jnp.full(dimensions, _MAX_Z))
        low, high = jax.lax.fori_loop(0, _BISECTIONS, partial(halve, x), widest)
        return jnp.asarray((low + high) / 2)

    return solve


def _newton_solver(transform: _Map, dimensions: int) -> _Map:
    """Return the inverse of a smooth map, by Newton's method from the nearest of some draws."""
    start_z = jnp.asarray(np.random.default_rng(0).normal(size=(_STARTING_POINTS, dimensions)))
    start_x = np.asarray(transform(start_z))
    # Nearness is measured in ranks, since a parameter may span many orders of magnitude.
    start_ranks = start_x.argsort(axis=0).argsort(axis=0) + 0.5

    def is_moving(state: tuple[Array, Array, int]) -> Array:
        _, step_length, count = state
        return (step_length > _Z_TOLERANCE) & (count < _NEWTON_STEPS)

    def advance(x: Array, state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        z, _, count = state
        step = _newton_step(transform, z, x)
        step_length = jnp.abs(step).max()
        return z + step / jnp.maximum(1, step_length / _MAX_NEWTON_STEP), step_length, count + 1

    def solve(x: Array) -> Array:
        ranks = jnp.sum(start_x < x, axis=0)
        nearest = jnp.argmin(jnp.sum((start_ranks - ranks) ** 2, axis=1))
        start = (start_z[nearest], jnp.asarray(jnp.inf), 0)
        z, _, _ = jax.lax.while_loop(is_moving, partial(advance, x), start)
        return z

    return solve
