"""From a model's parameters to ρ², and on to ln L, one point at a time as an MCMC asks for them.

A whole call takes about 40 µs, so each NumPy or JAX operation on the way counts.
"""

import itertools
import math
from collections.abc import Callable, Mapping

import jax
import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.bridges.enterprise.parameters import Numbers
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumLikelihood, SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import host_functions
from pta_surrogate.spectra.user_code.plain_call import RELATIVE_TOLERANCE
from pta_surrogate.spectra.verification import NEGLIGIBLE_LOG10_RHO

_CALLS_BETWEEN_CHECKS = 500


class CompiledVariance:
    """The function from one of our models' parameters to ρ² in each bin, in s².

    A user's traced function has agreed with its plain calls over the prior. A sampler spends its
    time on the posterior, so checking a call now and then covers that too.
    """

    def __init__(self, model: Model, setup: SpectrumSetup) -> None:
        self._model = model
        self._names = list(model.priors)
        self._frequencies = setup.frequencies
        self._tspan = setup.tspan
        # JAX takes one vector faster than a dict of numbers.
        self._compiled = jax.jit(lambda x: self._variance(dict(zip(self._names, x, strict=True))))
        self._is_traced_user_code = model.has_users_code and not host_functions(model)
        self._calls = itertools.count()

    def __call__(self, values: Mapping[str, Numbers]) -> np.ndarray:
        variance = np.asarray(self._compiled(np.array([values[name] for name in self._names])))
        if self._is_traced_user_code and next(self._calls) % _CALLS_BETWEEN_CHECKS == 0:
            self._check_against_plain_call(values, variance)
        return variance

    def _variance(self, values: Mapping[str, Numbers]) -> jax.Array:
        return self._model.psd(self._frequencies, values) / self._tspan

    def _check_against_plain_call(
        self, values: Mapping[str, Numbers], compiled: np.ndarray
    ) -> None:
        if np.isnan(compiled).any():  # outside the prior, a plain call may well raise
            return
        plain = np.asarray(self._variance(values))
        negligible_variance = 10 ** (2 * NEGLIGIBLE_LOG10_RHO)
        if not np.allclose(compiled, plain, rtol=RELATIVE_TOLERANCE, atol=negligible_variance):
            point = ", ".join(f"{name}={values[name]:.6g}" for name in self._names)
            raise ModelError(
                f"At {point}, {self._model.name} gives other values when it is compiled than in a "
                "plain call, so the samples so far may be wrong. If it draws random numbers, make "
                "those parameters. Otherwise give to_enterprise model.with_plain_calls()."
            )


def ln_likelihood_of_variance(likelihood: SpectrumLikelihood) -> Callable[[np.ndarray], float]:
    """Return the function from ρ² (bins,) to ln L.

    It gives -inf where the power is not valid, as enterprise's own likelihood does.
    """
    evaluate = likelihood.low_latency_function()

    def ln_likelihood(variance: np.ndarray) -> float:
        log10_rho, is_valid = _log10_roots(variance)
        if not is_valid:
            return -math.inf
        ln_l = float(evaluate(log10_rho)[0])
        return -math.inf if math.isnan(ln_l) else ln_l

    return ln_likelihood


@numba_compiled
def _log10_roots(variance: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return log10 ρ (1, bins) from ρ² (bins,), and whether all the power is valid."""
    log10_rho = np.empty((1, len(variance)))
    is_valid = True
    for i in range(len(variance)):
        log10_rho[0, i] = np.log10(variance[i]) / 2
        if not 0 <= variance[i] < np.inf:
            is_valid = False
    return log10_rho, is_valid
