"""A discovery likelihood with one parameter clamped, sampled by blackjax's NUTS."""

import re
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from jax import Array
from scipy.special import logit

from pta_surrogate.bridges.discovery import DiscoveryLikelihood
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import element
from pta_surrogate.errors import PulsarError

_DOUBLINGS = 6
_ACCEPTANCE = 0.8


class DiscoveryPosterior:
    """Priors are uniform, as in discovery. Each parameter is sampled as the logit of its place."""

    library = "discovery"

    def __init__(
        self, function: Any, chain: FreeSpectrumChain, priordict: Mapping[str, Sequence[float]]
    ) -> None:
        if isinstance(function, DiscoveryLikelihood):
            raise PulsarError("A likelihood from to_discovery holds no data. Give the run's own.")
        self.chain = chain
        self.names: list[str] = []
        places: dict[str, int | slice] = {}
        bounds = []
        for name in function.params:
            first = len(self.names)
            if vector := re.fullmatch(r".*\((\d+)\)", name):
                self.names += [element(f"{name}[{i}]") for i in range(int(vector[1]))]
            else:
                self.names.append(name)
            places[name] = slice(first, len(self.names)) if vector else first
            bounds += self._bounds(name, self.names[first:], priordict)
        self._low, self._high = np.array(bounds, float).T
        self._ln_l = jax.jit(lambda x: function({name: x[at] for name, at in places.items()}))
        self._gradient = jax.jit(jax.grad(self._ln_l))
        self._run = jax.jit(partial(_run, self._ln_l), static_argnames="draws")

    def _bounds(
        self, name: str, elements: list[str], priordict: Mapping[str, Sequence[float]]
    ) -> list[Sequence[float]]:
        """The chain's own for its spectrum; else as discovery's samplers would choose them."""
        if element(self.chain.columns[0]) in elements:
            prior, bins = (
                self.chain.rho_prior,
                np.arange(len(elements)).clip(0, self.chain.bins - 1),
            )
            return list(zip(prior.low[bins], prior.high[bins], strict=True))
        standard = getattr(sys.modules.get("discovery.prior"), "priordict_standard", {})
        for pattern, bounds in {**standard, **priordict}.items():
            if re.match(pattern, name):
                return [bounds] * len(elements)
        raise PulsarError(f"There is no prior for {name}. Give the run's own with priordict=.")

    def outside_prior(self, rows: np.ndarray) -> set[str]:
        outside = (rows < self._low - 1e-5) | (rows > self._high + 1e-5)
        return {self.names[i] for i in np.nonzero(outside)[1]}

    def ln_likelihood(self, x: np.ndarray) -> float:
        return float(self._ln_l(x))

    def scores(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        return np.asarray(self._gradient(x))[list(columns)]

    def clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        def free(values: np.ndarray) -> np.ndarray:
            share = (values - self._low) / (self._high - self._low)
            return np.asarray(logit(share.clip(1e-6, 1 - 1e-6)))

        # The clamped column keeps a dummy, so that one compiled sampler serves every clamp.
        start, variance = free(x), free(rows).var(axis=0) + 1e-12
        start[column], variance[column] = 0.0, np.pi**2 / 3
        slope = self.chain.rho_prior.slope * np.isin(
            self.names, [*map(element, self.chain.columns)]
        )
        key, priors = jax.random.key(rng.integers(2**63)), (self._low, self._high, slope)
        states = np.array(self._run(priors, start, variance, column, x[column], key, draws=draws))
        return states[-1], np.array([self.scores(state, [column])[0] for state in states])


def _run(
    ln_l: Any,
    priors: tuple[Array, Array, Array],
    start: Array,
    variance: Array,
    column: Array,
    value: Array,
    key: Array,
    draws: int,
) -> Array:
    """(draws, parameters), after a burn-in that tunes the step size."""
    (low, high, slope), burn, kernel = priors, draws // 3, blackjax.nuts.build_kernel()
    begin, update, final = dual_averaging_adaptation(_ACCEPTANCE)

    def bounded(y: Array) -> Array:
        return (low + (high - low) * jax.nn.sigmoid(y)).at[column].set(value)

    def ln_density(y: Array) -> Array:
        x, jacobian = bounded(y), jax.nn.log_sigmoid(y) + jax.nn.log_sigmoid(-y)
        return jnp.asarray(ln_l(x) + slope @ x + jacobian.sum())

    def step(carry: tuple[Any, Any], i: Array) -> tuple[tuple[Any, Any], Array]:
        state, tuning = carry
        size = jnp.where(i < burn, jnp.exp(tuning.log_step_size), final(tuning))
        own = jax.random.fold_in(key, i)
        state, info = kernel(own, state, ln_density, size, variance, _DOUBLINGS)
        tuned = update(tuning, info.acceptance_rate)
        tuning = jax.tree.map(partial(jnp.where, i < burn), tuned, tuning)
        return (state, tuning), bounded(state.position)

    carry = blackjax.nuts.init(start, ln_density), begin(0.2)
    return jax.lax.scan(step, carry, jnp.arange(burn + draws))[1][burn:]
