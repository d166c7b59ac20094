"""A model at an array's frequencies, evaluated at many points of its prior at once.

A point is a vector z of standard normal variables, one for each free parameter. The terms that JAX
can trace are compiled together. The others are called on the host, with NumPy values, and their
power is added afterwards.
"""

import math
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.jax_batches import BATCH
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component, no_power
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.user_code.host import HostFunction
from pta_surrogate.spectra.user_code.tracebacks import error_location, error_summary


class Spectrum(eqx.Module):
    """A model as a function from a point z to log10 ρ, which is NaN where the power is invalid.

    Attributes:
        model: the model. JAX compiles once for each.
        frequencies: the bins' frequencies in Hz, of shape (bins,). The first is 1/T.
    """

    model: Model = eqx.field(static=True)
    frequencies: Array | np.ndarray

    def __call__(self, z: Array) -> Array:
        """Return log10 ρ (bins,) at one point (parameters,). JAX can trace this."""
        tspan = 1 / self.frequencies[0]
        log10_rho = self.model.log10_rho(self.frequencies, tspan, self.model.from_normal(z))
        return jnp.where(jnp.isposinf(log10_rho), jnp.nan, log10_rho)

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return log10 ρ (points, bins), and each free parameter's values (points,).

        Args:
            z: the points, of shape (points, parameters).
        """
        log10_rho, values = self._evaluate_traced_terms(z)
        if not host_functions(self.model):
            return log10_rho, values

        f = np.asarray(self.frequencies)
        host_psds = [
            _psd_on_host(component, f, component.argument_columns(prefix, values, len(z)), len(z))
            for prefix, component in self.model.prefixed_components()
            if isinstance(component.psd, HostFunction)
        ]
        with np.errstate(all="ignore"):
            variance = 100**log10_rho + np.sum(host_psds, axis=0) * f[0]
            log10_rho = np.log10(variance) / 2
        return np.where(np.isposinf(log10_rho), np.nan, log10_rho), values

    def parameters(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Return each free parameter's values (points,), with no call of a function on the host."""
        _, values = self._evaluate_traced_terms(z)
        return values

    def describe_point(self, z: np.ndarray) -> str:
        """Return the parameters' values at one point (parameters,), for a message."""
        values = self.parameters(z[None])
        text = ", ".join(f"{name}={column[0]:.6g}" for name, column in values.items())
        return text or "its fixed parameters"

    def invalid_power_error(self, z: np.ndarray) -> ModelError:
        """Return the error that says why the model has no valid power at one point."""
        functions = host_functions(self.model)
        for function in functions:
            function.failure = None
        self.evaluate(z[None])  # a function that raises records its exception

        for function in functions:
            if function.failure is not None:
                location = error_location(function.failure)
                error = ModelError(
                    f"The function of {self.model.name} fails at {self.describe_point(z)}: "
                    f"{error_summary(function.failure)}. Mend {location or 'it'}."
                )
                error.__cause__ = function.failure
                return error
        return ModelError(
            f"{self.model.name} returns NaN, infinite or negative power at "
            f"{self.describe_point(z)}. Mend its function, or keep its parameters to where the "
            "power is valid."
        )

    def _evaluate_traced_terms(self, z: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return what ``evaluate`` does, without the power of the terms on the host."""
        spectrum = self._without_host_terms()
        # Batches of one size compile once. The last point is repeated to fill the last batch.
        batches = math.ceil(len(z) / BATCH)
        padded = z[np.arange(batches * BATCH).clip(max=len(z) - 1)]
        results = [_evaluate_batch(spectrum, batch) for batch in np.split(padded, batches)]
        table = np.concatenate(results)[: len(z)]

        log10_rho, values = np.split(table, [len(self.frequencies)], axis=1)
        return log10_rho, dict(zip(self.model.priors, values.T, strict=True))

    def _without_host_terms(self) -> "Spectrum":
        """Return a copy whose terms on the host keep their parameters, but have no power."""
        if not host_functions(self.model):
            return self
        components = []
        for component in self.model.components:
            if isinstance(component.psd, HostFunction):
                components.append(replace(component, psd=no_power))
            else:
                components.append(component)
        # The name is left out, since JAX would compile again for each name.
        return Spectrum(Model(name="", components=tuple(components)), self.frequencies)


def host_functions(model: Model) -> list[HostFunction]:
    """Return the functions of a model that are called with NumPy values, and not traced."""
    functions = [component.psd for component in model.components]
    return [function for function in functions if isinstance(function, HostFunction)]


def _psd_on_host(
    component: Component, f: np.ndarray, columns: dict[str, np.ndarray], rows: int
) -> np.ndarray:
    """Return one term's S(f) in s³, of shape (rows, bins). It is NaN where it is negative."""
    assert isinstance(component.psd, HostFunction)
    values = component.psd.evaluate(f, columns, rows)
    with np.errstate(all="ignore"):
        return np.where(values < 0, np.nan, QUANTITIES[component.quantity].to_psd(f, values))


@jax.jit
def _evaluate_batch(spectrum: Spectrum, z: Array) -> Array:
    """Return log10 ρ and then the parameters' values, of shape (points, bins + parameters)."""
    log10_rho = jax.vmap(spectrum)(z)
    values = spectrum.model.from_normal(z)
    return jnp.column_stack([log10_rho, *values.values()])
