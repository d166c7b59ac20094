"""One of our models at one point at a time, as an MCMC asks for it."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.plain_call import RELATIVE_TOLERANCE
from pta_surrogate.spectra.spectrum import host_functions

_CALLS_BETWEEN_CHECKS = 500
_NEGLIGIBLE_VARIANCE = 1e-40  # in s², far below any array's noise


class CompiledVariance:
    """A function from a model's parameters to ρ² in each bin.

    A user's traced function has agreed with its plain calls over the prior. A sampler spends its
    time on the posterior, so checking a call now and then covers that too.
    """

    def __init__(self, model: Model, frequencies: np.ndarray, tspan: float) -> None:
        self._model = model
        self._keys = list(model.priors)
        self._frequencies = frequencies
        self._tspan = tspan
        self._compiled = jax.jit(lambda x: self._variance(dict(zip(self._keys, x, strict=True))))
        self._is_traced_user_code = model.has_users_code and not host_functions(model)
        self._calls = itertools.count()

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        variance = np.asarray(self._compiled(np.array([values[key] for key in self._keys])))
        if self._is_traced_user_code and next(self._calls) % _CALLS_BETWEEN_CHECKS == 0:
            self._check(values, variance)
        return variance

    def _variance(self, values: Mapping[str, Any]) -> jax.Array:
        return self._model.psd(self._frequencies, values) / self._tspan

    def _check(self, values: Mapping[str, Any], variance: np.ndarray) -> None:
        if np.isnan(variance).any():  # outside the prior, a plain call may well raise
            return
        plain = np.asarray(self._variance(values))
        if not np.allclose(variance, plain, rtol=RELATIVE_TOLERANCE, atol=_NEGLIGIBLE_VARIANCE):
            point = ", ".join(f"{key}={values[key]:.6g}" for key in self._keys)
            raise ModelError(
                f"At {point}, {self._model.name} gives other values when it is compiled than in a "
                "plain call, so the samples so far may be wrong. If it draws random numbers, make "
                "those parameters. Otherwise give to_enterprise model.with_plain_calls()."
            )
