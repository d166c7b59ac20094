"""A user's discovery likelihood with one parameter clamped, sampled by blackjax's NUTS.

Every prior is uniform, as in discovery. A parameter x is sampled as y, the logit of its place
between its bounds.
"""

import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from jax import Array
from scipy.special import logit

from pta_surrogate.bridges.discovery import DiscoveryFunction, DiscoveryLikelihood, PriorDict
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import element_name
from pta_surrogate.errors import PulsarError

_MAX_DOUBLINGS = 6  # of a trajectory's length
_TARGET_ACCEPTANCE = 0.8
_FIRST_STEP_SIZE = 0.2
_ROUNDING = 1e-5  # a chain of 32-bit floats can lie this far outside its prior
_EDGE_MARGIN = 1e-6  # of a prior's width; the logit of an edge is infinite
_LOGISTIC_VARIANCE = np.pi**2 / 3  # that of y, when x is uniform


class _Priors(NamedTuple):
    """Each parameter's bounds, and the slope of its ln density between them: all (parameters,)."""

    low: np.ndarray
    high: np.ndarray
    slope: np.ndarray


class DiscoveryPosterior:
    """The ``FullPosterior`` of a free-spectrum run's own discovery likelihood."""

    library = "discovery"

    def __init__(
        self, function: DiscoveryFunction, chain: FreeSpectrumChain, priordict: PriorDict
    ) -> None:
        if isinstance(function, DiscoveryLikelihood):
            raise PulsarError("A likelihood from to_discovery holds no data. Give the run's own.")
        self.chain = chain
        self.names: list[str] = []
        columns: dict[str, int | slice] = {}
        bounds = []
        for name in function.params:
            start = len(self.names)
            vector = re.fullmatch(r".*\((?P<size>\d+)\)", name)  # as in gw_log10_rho(14)
            if vector:
                self.names += [element_name(f"{name}[{i}]") for i in range(int(vector["size"]))]
                columns[name] = slice(start, len(self.names))
            else:
                self.names.append(name)
                columns[name] = start
            bounds += _find_bounds(name, self.names[start:], chain, priordict)

        low, high = np.array(bounds, float).T
        is_rho = np.isin(self.names, [element_name(column) for column in chain.columns])
        self._priors = _Priors(low=low, high=high, slope=chain.rho_prior.slope * is_rho)

        def ln_likelihood(x: Array) -> Array:
            return function({name: x[where] for name, where in columns.items()})

        self._ln_likelihood = jax.jit(ln_likelihood)
        self._gradient = jax.jit(jax.grad(self._ln_likelihood))
        self._run_nuts = jax.jit(partial(_run_nuts, self._ln_likelihood), static_argnames="draws")

    def names_outside_prior(self, rows: np.ndarray) -> set[str]:
        is_outside = (rows < self._priors.low - _ROUNDING) | (rows > self._priors.high + _ROUNDING)
        return {self.names[column] for column in np.flatnonzero(is_outside.any(axis=0))}

    def ln_likelihood(self, x: np.ndarray) -> float:
        return float(self._ln_likelihood(x))

    def slopes(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        return np.asarray(self._gradient(x))[list(columns)]

    def sample_clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        start = self._to_logits(x)
        variance = self._to_logits(rows).var(axis=0) + 1e-12
        # The clamped column keeps a dummy, so that one compiled sampler serves every clamp.
        start[column] = 0.0
        variance[column] = _LOGISTIC_VARIANCE
        samples = self._run_nuts(
            priors=self._priors,
            start=start,
            variance=variance,
            clamped_column=column,
            clamped_value=x[column],
            key=jax.random.key(rng.integers(2**63)),
            draws=draws,
        )
        points = np.array(samples)
        return points[-1], np.array([self.slopes(point, [column])[0] for point in points])

    def _to_logits(self, x: np.ndarray) -> np.ndarray:
        fraction = (x - self._priors.low) / (self._priors.high - self._priors.low)
        return np.asarray(logit(fraction.clip(_EDGE_MARGIN, 1 - _EDGE_MARGIN)))


def _find_bounds(
    name: str, elements: list[str], chain: FreeSpectrumChain, priordict: PriorDict
) -> list[Sequence[float]]:
    """Return each element's bounds: the chain's own for ρ, else as discovery would choose them."""
    if element_name(chain.columns[0]) in elements:
        prior = chain.rho_prior.padded(len(elements))
        return list(zip(prior.low, prior.high, strict=True))
    standard = getattr(sys.modules.get("discovery.prior"), "priordict_standard", {})
    for pattern, bounds in {**standard, **priordict}.items():
        if re.match(pattern, name):
            return [bounds] * len(elements)
    raise PulsarError(f"There is no prior for {name}. Give the run's own with `priordict=`.")


_NutsState = tuple[HMCState, DualAveragingAdaptationState]


def _run_nuts(
    ln_likelihood: Callable[[Array], Array],
    *,
    priors: _Priors,
    start: Array,
    variance: Array,
    clamped_column: Array,
    clamped_value: Array,
    key: Array,
    draws: int,
) -> Array:
    """Return samples of x (draws, parameters), after a burn-in that tunes the step size.

    ``start`` and ``variance``, which sets the mass matrix, are those of y.
    """
    burn = draws // 3
    kernel = blackjax.nuts.build_kernel()
    start_tuning, update_tuning, tuned_step_size = dual_averaging_adaptation(_TARGET_ACCEPTANCE)

    def from_logits(y: Array) -> Array:
        x = priors.low + (priors.high - priors.low) * jax.nn.sigmoid(y)
        return jnp.asarray(x).at[clamped_column].set(clamped_value)

    def ln_density(y: Array) -> Array:
        x = from_logits(y)
        ln_jacobian = jax.nn.log_sigmoid(y) + jax.nn.log_sigmoid(-y)
        return jnp.asarray(ln_likelihood(x) + priors.slope @ x + ln_jacobian.sum())

    def take_step(carry: _NutsState, step: Array) -> tuple[_NutsState, Array]:
        state, tuning = carry
        is_tuning = step < burn
        step_size = jnp.where(is_tuning, jnp.exp(tuning.log_step_size), tuned_step_size(tuning))
        step_key = jax.random.fold_in(key, step)
        state, info = kernel(step_key, state, ln_density, step_size, variance, _MAX_DOUBLINGS)
        updated = update_tuning(tuning, info.acceptance_rate)
        tuning = jax.tree.map(partial(jnp.where, is_tuning), updated, tuning)
        return (state, tuning), from_logits(state.position)

    first = (blackjax.nuts.init(start, ln_density), start_tuning(_FIRST_STEP_SIZE))
    _, samples = jax.lax.scan(take_step, first, jnp.arange(burn + draws))
    return samples[burn:]
