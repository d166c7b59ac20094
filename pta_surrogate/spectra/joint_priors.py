"""Priors that several parameters share.

A model gives each parameter its own prior, so a joint prior is handed out as one *member* for each
of its parameters. There are two kinds:

- A multivariate normal. A model replaces each member by its marginal ``Normal``, and keeps the
  correlations beside them. One parameter can then be fixed or changed without the others.
- Any other prior, given by its map from the unit cube. Its members stay together.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.priors import TABLE_Z, TAIL_SCORES, Normal, Prior, Setting, limit_of_tail
from pta_surrogate.spectra.user_code.plain_call import exceptions_in_users_code, values_agree

Correlation = tuple[str, str, float]
"""The names of two parameters, and the correlation coefficient of their priors."""

UnitCubeTransform = Callable[[Array], ArrayLike]
"""A map from a point of the unit cube (parameters,) to the parameters' values (parameters,)."""

_TRANSFORM_TEST_POINTS = 32
_BOUND_SEARCH_SWEEPS = 3
_SYMMETRY_TOLERANCE = 1e-6  # relative; it allows for a covariance that was typed to a few digits


@dataclass(frozen=True, eq=False)
class JointPrior:
    """A prior of several parameters. It has either a ``correlation`` or a ``transform``.

    Attributes:
        names: the parameters, as the user named them.
        correlation: the correlation matrix of a multivariate normal.
        transform: any other prior's map from the unit cube.
    """

    names: tuple[str, ...]
    correlation: np.ndarray | None = None
    transform: UnitCubeTransform | None = None

    def from_normal(self, z: Array) -> Array:
        """Map standard normal variables to the parameters' values, both of shape (..., members)."""
        transform = self.transform
        assert transform is not None

        def transform_point(point: Array) -> Array:
            return jnp.asarray(transform(point), float)

        values: Array = jnp.vectorize(transform_point, signature="(n)->(n)")(ndtr(z))
        return values

    def find_bound(self, index: int, sign: int) -> float | None:
        """Return one parameter's lowest (``sign`` = -1) or highest (+1) value, or None.

        The extreme need not lie at a corner of the unit cube, so it is searched for along each
        axis in turn, from the best of some random points.
        """

        def most_extreme(points: np.ndarray) -> np.ndarray:
            values = sign * np.asarray(self.from_normal(jnp.asarray(points)))[:, index]
            point: np.ndarray = points[np.argmax(np.nan_to_num(values, nan=-np.inf))]
            return point

        size = len(self.names)
        try:
            best = most_extreme(np.random.default_rng(0).normal(size=(len(TABLE_Z), size)))
        except ModelError:  # a saved comparison does not hold the user's transform
            return None
        for axis in list(range(size)) * _BOUND_SEARCH_SWEEPS:
            line = np.tile(best, (len(TABLE_Z), 1))
            line[:, axis] = TABLE_Z
            best = most_extreme(line)
        outwards = np.array([best.clip(-score, score) for score in TAIL_SCORES])
        return limit_of_tail(self.from_normal(jnp.asarray(outwards))[:, index].tolist())


@dataclass(frozen=True)
class JointPriorMember(Prior):
    """One parameter's share of a joint prior.

    Attributes:
        group: the joint prior.
        index: the parameter's position in it.
        marginal: for a multivariate normal, the prior that takes this one's place in a model.
    """

    group: JointPrior
    index: int
    marginal: Normal | None = None

    def __post_init__(self) -> None:
        """Skip the check of ``Prior``, since these fields are not numbers."""

    def __str__(self) -> str:
        return f"joint({', '.join(self.group.names)})"

    def from_normal(self, z: Array) -> Array:
        raise ModelError(f"{self} gives all its parameters at once: use Model.from_normal.")

    @cached_property
    def lower_bound(self) -> float | None:
        return None if self.marginal else self.group.find_bound(self.index, sign=-1)

    @cached_property
    def upper_bound(self) -> float | None:
        return None if self.marginal else self.group.find_bound(self.index, sign=+1)

    @property
    def bounded(self) -> tuple[bool, bool]:
        return self.lower_bound is not None, self.upper_bound is not None


def joint_normal(
    names: Sequence[str], mean: npt.ArrayLike, covariance: npt.ArrayLike
) -> dict[str, Prior]:
    """Return a multivariate normal prior, to pass with ``**``: ``powerlaw(**joint_normal(...))``.

    Args:
        names: the parameters.
        mean: their means, of shape (parameters,).
        covariance: their covariance, of shape (parameters, parameters).
    """
    names = _valid_names(names)
    size = len(names)
    if not _is_valid_normal(mean, covariance, size):
        raise ModelError(
            f"The joint normal of {', '.join(names)} needs {size} means, and a symmetric, positive "
            f"definite covariance of {size} by {size}."
        )
    means = np.asarray(mean, float)
    matrix = np.asarray(covariance, float)
    sd = np.sqrt(np.diag(matrix))
    group = JointPrior(names, correlation=matrix / np.outer(sd, sd))
    return {
        name: JointPriorMember(group, index, marginal=Normal(float(means[index]), float(sd[index])))
        for index, name in enumerate(names)
    }


def joint_prior(names: Sequence[str], transform: UnitCubeTransform) -> dict[str, Prior]:
    """Return any joint prior, given its map from the unit cube, as nested samplers take it.

    Args:
        names: the parameters. Pass the result to a model with ``**``.
        transform: from one uniform number for each name to their values, written for JAX.
    """
    group = JointPrior(_valid_names(names), transform=transform)
    _check_transform(group, transform)
    return {name: JointPriorMember(group, index) for index, name in enumerate(group.names)}


def find_joint_priors(settings: Iterable[tuple[str, Setting]]) -> dict[JointPrior, list[str]]:
    """Return each joint prior among these settings, with its parameters in the prior's order.

    Raises:
        ModelError: unless each member of each joint prior occurs exactly once.
    """
    members: dict[JointPrior, list[tuple[int, str]]] = {}
    for name, setting in settings:
        if isinstance(setting, JointPriorMember):
            members.setdefault(setting.group, []).append((setting.index, name))

    parameters = {}
    for group, indexed_names in members.items():
        indexed_names.sort()
        if [index for index, _ in indexed_names] != list(range(len(group.names))):
            raise ModelError(
                f"{', '.join(group.names)} have a joint prior. Give all of it to one term of the "
                "model, or replace all of it."
            )
        parameters[group] = [name for _, name in indexed_names]
    return parameters


def find_correlations(settings: Iterable[tuple[str, Setting]]) -> list[Correlation]:
    """Return the correlation of each pair of parameters that share a multivariate normal."""
    correlations = []
    for group, names in find_joint_priors(settings).items():
        if group.correlation is None:
            continue
        for i, j in itertools.combinations(range(len(names)), 2):
            correlations.append((names[i], names[j], float(group.correlation[i, j])))
    return correlations


def _valid_names(names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str) or not names or len(set(names)) < len(names):
        raise ModelError(f"A joint prior needs a list of different names, not {names!r}.")
    return tuple(names)


def _is_valid_normal(mean: npt.ArrayLike, covariance: npt.ArrayLike, size: int) -> bool:
    """Return whether the shapes are right, and the covariance symmetric and positive definite."""
    try:
        matrix = np.asarray(covariance, float)
        if np.asarray(mean, float).shape != (size,) or matrix.shape != (size, size):
            return False
        if not np.allclose(matrix, matrix.T, rtol=_SYMMETRY_TOLERANCE, atol=0):
            return False
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except (TypeError, ValueError):  # LinAlgError is a ValueError
        return False


def _check_transform(group: JointPrior, transform: UnitCubeTransform) -> None:
    """Raise a ``ModelError`` unless the transform gives the same values when JAX traces it."""
    names = ", ".join(group.names)
    size = len(group.names)
    z = np.random.default_rng(0).normal(size=(_TRANSFORM_TEST_POINTS, size))
    try:
        with exceptions_in_users_code() as caught:
            traced_values = np.asarray(group.from_normal(jnp.asarray(z)))
        if caught:  # it would be compiled with its except branch
            raise caught[0]
        plain_values = np.array([transform(ndtr(point)) for point in z], float)
    except Exception as error:  # the user's own code
        raise ModelError(
            f"The transform of {names} fails with {type(error).__name__}. Write it with "
            f"jax.numpy, to take {size} numbers and return as many."
        ) from error
    if not values_agree(traced_values, plain_values):
        raise ModelError(
            f"The transform of {names} gives other values when JAX compiles it than in a "
            "plain call. Let it depend on nothing but its argument, with no random draw."
        )
