"""Priors that several parameters share. Each parameter is given one member of the prior."""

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
from pta_surrogate.spectra.plain_call import agree, exceptions_in_users_code
from pta_surrogate.spectra.priors import TABLE_Z, TAIL_SCORES, Normal, Prior, limit_of_tail

Correlation = tuple[str, str, float]

_PROBES = 32
_BOUND_SEARCH_SWEEPS = 3


@dataclass(frozen=True, eq=False)
class Group:
    """``correlation`` is the matrix of a joint normal; any other prior has a ``transform``."""

    names: tuple[str, ...]
    correlation: np.ndarray | None = None
    transform: Callable[[Array], ArrayLike] | None = None

    def from_normal(self, z: Array) -> Array:
        """(..., members) -> (..., members)"""
        transform = self.transform
        assert transform is not None
        each = jnp.vectorize(lambda u: jnp.asarray(transform(u), float), signature="(n)->(n)")
        values: Array = each(ndtr(z))
        return values

    def bound(self, index: int, sign: int) -> float | None:
        """Return one parameter's lowest (``sign`` = -1) or highest (+1) value, or None.

        The extreme need not lie at a corner of the unit cube, so it is searched for along each
        axis in turn, from the best of some random points.
        """

        def most_extreme(points: np.ndarray) -> np.ndarray:
            values = sign * np.asarray(self.from_normal(jnp.asarray(points)))[:, index]
            point: np.ndarray = points[np.argmax(np.nan_to_num(values, nan=-np.inf))]
            return point

        size = len(self.names)
        best = most_extreme(np.random.default_rng(0).normal(size=(len(TABLE_Z), size)))
        for axis in list(range(size)) * _BOUND_SEARCH_SWEEPS:
            line = np.tile(best, (len(TABLE_Z), 1))
            line[:, axis] = TABLE_Z
            best = most_extreme(line)
        outwards = np.array([best.clip(-score, score) for score in TAIL_SCORES])
        return limit_of_tail(self.from_normal(jnp.asarray(outwards))[:, index].tolist())


@dataclass(frozen=True)
class Member(Prior):
    """A member of a joint normal has a ``marginal``, which takes its place in a model."""

    group: Group
    index: int
    marginal: Normal | None = None

    def __post_init__(self) -> None:
        pass

    def __str__(self) -> str:
        return f"joint({', '.join(self.group.names)})"

    def from_normal(self, z: Array) -> Array:
        raise ModelError(f"{self} gives all its parameters at once: use Model.from_normal.")

    @cached_property
    def lower_bound(self) -> float | None:
        return None if self.marginal else self.group.bound(self.index, sign=-1)

    @cached_property
    def upper_bound(self) -> float | None:
        return None if self.marginal else self.group.bound(self.index, sign=+1)

    @property
    def bounded(self) -> tuple[bool, bool]:
        return self.lower_bound is not None, self.upper_bound is not None


def joint_normal(
    names: Sequence[str], mean: npt.ArrayLike, covariance: npt.ArrayLike
) -> dict[str, Prior]:
    """A multivariate normal prior, to pass with ``**``: ``powerlaw(**joint_normal(...))``."""
    size = len(keys := _names(names))
    try:
        centre, matrix = np.asarray(mean, float), np.asarray(covariance, float)
        valid = centre.shape == (size,) and matrix.shape == (size, size)
        valid = valid and np.allclose(matrix, matrix.T, 1e-6, 0)
        valid = valid and bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ModelError(
            f"The joint normal of {', '.join(keys)} needs {size} means, and a symmetric, positive "
            f"definite covariance of {size} by {size}."
        )
    sd = np.sqrt(np.diag(matrix))
    group = Group(keys, correlation=matrix / np.outer(sd, sd))
    normals = map(Normal, centre.tolist(), sd.tolist())
    return {keys[i]: Member(group, i, normal) for i, normal in enumerate(normals)}


def joint_prior(names: Sequence[str], transform: Callable[[Array], ArrayLike]) -> dict[str, Prior]:
    """Any joint prior, by its map from the unit cube, as nested samplers take it.

    Args:
        names: the parameters. Pass the result to a model with ``**``.
        transform: from one uniform number for each name to their values, written for JAX.
    """
    group = Group(keys := _names(names), transform=transform)
    z = np.random.default_rng(0).normal(size=(_PROBES, len(keys)))
    try:
        with exceptions_in_users_code() as caught:
            traced = np.asarray(group.from_normal(jnp.asarray(z)))
        if caught:  # it would be compiled with its except branch
            raise caught[0]
        plain = np.array([transform(ndtr(point)) for point in z], float)
    except Exception as error:  # the user's own code
        raise ModelError(
            f"The transform of {', '.join(keys)} fails with {type(error).__name__}. Write it with "
            f"jax.numpy, to take {len(keys)} numbers and return as many."
        ) from error
    if not agree(traced, plain):
        raise ModelError(
            f"The transform of {', '.join(keys)} gives other values when JAX compiles it than in a "
            "plain call. Let it depend on nothing but its argument, with no random draw."
        )
    return {key: Member(group, i) for i, key in enumerate(keys)}


def groups_in(settings: Iterable[tuple[str, object]]) -> dict[Group, list[str]]:
    """Each joint prior, and the parameters that have its members, in the prior's order."""
    found: dict[Group, list[tuple[int, str]]] = {}
    for key, value in settings:
        if isinstance(value, Member):
            found.setdefault(value.group, []).append((value.index, key))
    for group, members in found.items():
        if sorted(index for index, _ in members) != list(range(len(group.names))):
            raise ModelError(
                f"{', '.join(group.names)} have a joint prior. Give all of it to one term of the "
                "model, or replace all of it."
            )
    return {group: [key for _, key in sorted(members)] for group, members in found.items()}


def correlations_in(settings: Iterable[tuple[str, object]]) -> list[Correlation]:
    """Of the joint normals among these settings."""
    return [
        (keys[i], keys[j], float(group.correlation[i, j]))
        for group, keys in groups_in(settings).items()
        if group.correlation is not None
        for i, j in itertools.combinations(range(len(keys)), 2)
    ]


def _names(names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str) or not names or len(set(names)) < len(names):
        raise ModelError(f"A joint prior needs a list of different names, not {names!r}.")
    return tuple(names)
