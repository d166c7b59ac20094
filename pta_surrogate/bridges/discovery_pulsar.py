"""One pulsar of a discovery likelihood, as a noise model that can be integrated out.

discovery adds an uncorrelated common process to the variances of each pulsar's own. It is taken out
again by giving it an amplitude that is zero to within rounding.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.bridges.discovery import PriorDict
from pta_surrogate.bridges.discovery_kernels import Process, PulsarParts, Quantity, Values
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError, SettingsError
from pta_surrogate.timing.noise.model import NoiseParameter
from pta_surrogate.timing.noise.terms import GaussianProcess, NoiseTerms, PointFunction, Term

_BATCH = 32  # the points in each call of a compiled function, which is compiled for one size only

_NO_VARIANCE = 1e-80
"""In s². A common process that is switched off is far below this, and any real noise far above."""

_SIZED_NAME = re.compile(r"(?P<stem>.*)\((?P<size>\d+)\)")  # as in gw_log10_rho(14)


def vector_size(name: str) -> int | None:
    """Return the number of elements that a parameter's name states, or None for a scalar."""
    match = _SIZED_NAME.fullmatch(name)
    return None if match is None else int(match["size"])


class UniformPriors:
    """The bounds that discovery's samplers give each parameter.

    They take the first pattern that matches, and their standard patterns come before a user's.
    """

    def __init__(self, priordict: PriorDict) -> None:
        standard = getattr(sys.modules.get("discovery.prior"), "priordict_standard", {})
        self._given = priordict
        self._patterns = {**standard, **priordict}

    def bounds(self, name: str) -> tuple[float, float]:
        """Return a parameter's bounds, or raise if it has none."""
        bounds = _first_match(self._patterns, name)
        if bounds is None:
            raise PulsarError(f"There is no prior for {name}. Give the run's with `priordict=`.")
        if len(bounds) != 2 or not -np.inf < bounds[0] < bounds[1] < np.inf:
            raise SettingsError(
                f"`priordict=` gives {name} the bounds {list(bounds)}. Give two finite numbers, "
                "the lower one first."
            )
        return bounds[0], bounds[1]

    def value(self, name: str, quantile: float) -> Any:
        """Return a parameter at one quantile of its prior, in all its elements."""
        low, high = self.bounds(name)
        return filled(name, low + (high - low) * quantile)

    def notes(self, names: Iterable[str]) -> list[str]:
        """Say which of these parameters do not get the bounds that the user gave them."""
        overridden = [
            name
            for name in names
            if _first_match(self._given, name) not in (None, self.bounds(name))
        ]
        if not overridden:
            return []
        return [
            f"discovery's standard priors come before `priordict=` for {list_names(overridden)}, "
            "here as in its samplers. To replace one, use its own pattern as the key."
        ]


def filled(name: str, value: float) -> Any:
    """Return a value in the shape that a parameter's name states."""
    size = vector_size(name)
    return value if size is None else np.full(size, value)


def _first_match(priordict: PriorDict, name: str) -> tuple[float, ...] | None:
    for pattern, bounds in priordict.items():
        if re.match(pattern, name):
            return tuple(np.ravel(bounds).astype(float).tolist())
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class PulsarParameters:
    """The columns that one pulsar's parameters have in an array of values.

    Attributes:
        parameters: one for each column.
        columns: those of each of discovery's parameters that is this pulsar's alone.
        vector_columns: this pulsar's column, for each parameter that has an element for every
            pulsar, as ``vector=True`` makes them.
        others: values for all other names, with the common process switched off.
    """

    parameters: tuple[NoiseParameter, ...]
    columns: dict[str, int | slice]
    vector_columns: dict[str, int]
    others: Values

    @classmethod
    def from_names(
        cls,
        pulsar: str,
        *,
        own: Iterable[str],
        vectors: Iterable[str],
        priors: UniformPriors,
        others: Values,
    ) -> "PulsarParameters":
        """Give columns to a pulsar's ``own`` parameters and its elements of the ``vectors``."""
        parameters: list[NoiseParameter] = []
        columns: dict[str, int | slice] = {}
        vector_columns = {}
        for name in sorted(own):
            start = len(parameters)
            size = vector_size(name)
            stem = name.partition("(")[0]
            elements = [name] if size is None else [f"{stem}_{i}" for i in range(size)]
            parameters += [NoiseParameter.uniform(each, *priors.bounds(name)) for each in elements]
            columns[name] = start if size is None else slice(start, len(parameters))
        for name in sorted(vectors):
            vector_columns[name] = len(parameters)
            own_name = f"{pulsar}_{name.partition('(')[0]}"
            parameters.append(NoiseParameter.uniform(own_name, *priors.bounds(name)))
        return cls(
            parameters=tuple(parameters),
            columns=columns,
            vector_columns=vector_columns,
            others=others,
        )

    def at_point(self, point: Any) -> dict[str, Any]:
        """Return one point (parameters,) as discovery takes it. JAX can trace this."""
        values = {**self.others, **{name: point[where] for name, where in self.columns.items()}}
        for name, column in self.vector_columns.items():
            values[name] = point[column] * filled(name, 1.0)  # only this pulsar's row is used
        return values

    def moves(self, quantity: Quantity) -> bool:
        """Return whether a quantity reads any of this pulsar's parameters."""
        return any(name in self.columns or name in self.vector_columns for name in quantity.params)


class _CompiledQuantity:
    """A quantity as a function of a pulsar's points, compiled if JAX can trace it."""

    def __init__(self, quantity: Quantity, parameters: PulsarParameters) -> None:
        self._quantity = quantity
        self._parameters = parameters

    def __reduce__(self) -> tuple[type, tuple[Quantity, PulsarParameters]]:
        return type(self), (self._quantity, self._parameters)  # compiled code stays in its process

    def at_point(self, point: np.ndarray) -> np.ndarray:
        """Return the quantity at one point (parameters,)."""
        return np.asarray(self._of_point(point), float)

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """Return the quantity at each of many points (points, parameters)."""
        if not self._can_trace:
            return np.array([self.at_point(point) for point in values])
        count = len(values)
        padded = np.pad(values, [(0, -count % _BATCH), (0, 0)], mode="edge")
        batches = np.split(padded, len(padded) // _BATCH)
        return np.concatenate([np.asarray(self._of_batch(batch)) for batch in batches])[:count]

    def _evaluate(self, point: Any) -> Any:
        return self._quantity.evaluate(self._parameters.at_point(point))

    @cached_property
    def _can_trace(self) -> bool:
        try:
            jax.eval_shape(self._evaluate, np.zeros(len(self._parameters.parameters)))
        except (TypeError, ValueError):  # it uses NumPy, as under discovery's other backend
            return False
        return True

    @cached_property
    def _of_point(self) -> Any:
        return jax.jit(self._evaluate) if self._can_trace else self._evaluate

    @cached_property
    def _of_batch(self) -> Any:
        return jax.jit(jax.vmap(self._evaluate))


def own_noise(
    parts: PulsarParts, parameters: PulsarParameters, common_columns: Sequence[np.ndarray]
) -> NoiseTerms:
    """Return a pulsar's noise, without the common process.

    Args:
        parts: its likelihood.
        parameters: its parameters.
        common_columns: for each of its processes, a mask of the columns that hold the common one.
    """
    middle = middle_values(parameters)

    def term(quantity: Quantity) -> Term:
        if parameters.moves(quantity):
            return _CompiledQuantity(quantity, parameters).at_points
        return quantity.at(middle)

    delay = sum(delay.at(middle) for delay in parts.delays)
    return NoiseTerms(
        parameters=parameters.parameters,
        residuals=parts.residuals.at(middle) + delay,
        toa_variances=[term(parts.toa_variance)],
        delays=[term(delay) for delay in parts.delays],
        processes=[
            _own_process(process, parameters, is_common)
            for process, is_common in zip(parts.processes, common_columns, strict=True)
        ],
    )


def middle_values(parameters: PulsarParameters) -> dict[str, Any]:
    """Return the middle of a pulsar's priors as discovery takes it, with no common process."""
    middle = [parameter.inverse_cdf(np.array(0.5)) for parameter in parameters.parameters]
    return parameters.at_point(np.array(middle, float))


def variances(prior: np.ndarray) -> np.ndarray:
    """Return the variances (columns,) in a prior, which holds either those or a covariance."""
    return prior if prior.ndim == 1 else prior.diagonal()


def _own_process(
    process: Process, parameters: PulsarParameters, is_common: np.ndarray
) -> GaussianProcess:
    middle = middle_values(parameters)
    basis: np.ndarray | PointFunction
    if parameters.moves(process.basis):
        basis = _CompiledQuantity(process.basis, parameters).at_point
    else:
        basis = process.basis.at(middle)
    prior = process.prior.at(middle)
    compiled = _CompiledQuantity(process.prior, parameters)
    if prior.ndim == 2:
        whole = GaussianProcess(basis=basis, covariance=compiled.at_point)
    elif parameters.moves(process.prior):
        whole = GaussianProcess(basis=basis, variance=compiled.at_points)
    else:
        whole = GaussianProcess(basis=basis, variance=prior)
    return whole.select(~is_common | (variances(prior) > _NO_VARIANCE))
