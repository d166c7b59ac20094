"""A model at an array's frequencies, evaluated at many points of its prior at once."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.jax_batches import BATCH
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component, no_power
from pta_surrogate.spectra.host import HostFunction
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.tracebacks import place_of, summary_of


class Spectrum(eqx.Module):
    """Standard normal variables (parameters,) -> log10 ρ (bins,); NaN for invalid power."""

    model: Model = eqx.field(static=True)
    frequencies: Array | np.ndarray

    def __call__(self, z: Array) -> Array:
        f = self.frequencies
        log10_rho = self.model.log10_rho(f, 1 / f[0], self.model.from_normal(z))
        return jnp.where(jnp.isposinf(log10_rho), jnp.nan, log10_rho)

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return log10 ρ (points, bins), and each parameter's values (points,)."""
        log10_rho, values = self._compiled_part(z)
        if not host_functions(self.model):
            return log10_rho, values

        f = np.asarray(self.frequencies)
        psds = [
            _psd_on_host(part, prefix, f, values, len(z))
            for prefix, part in self.model.prefixed_components()
            if isinstance(part.psd, HostFunction)
        ]
        with np.errstate(all="ignore"):
            log10_rho = np.log10(100**log10_rho + np.sum(psds, axis=0) * f[0]) / 2
        return np.where(np.isposinf(log10_rho), np.nan, log10_rho), values

    def parameters(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Return each parameter's values (points,), with no call of a function on the host."""
        _, values = self._compiled_part(z)
        return values

    def describe(self, z: np.ndarray) -> str:
        """Return the parameters' values at one point, for a message."""
        values = self.parameters(z[None])
        text = ", ".join(f"{name}={value[0]:.6g}" for name, value in values.items())
        return text or "its fixed parameters"

    def invalid_at(self, z: np.ndarray) -> ModelError:
        """Return the error that says why the model has no valid power at this point."""
        for function in host_functions(self.model):
            function.failure = None
        self.evaluate(z[None])
        for function in host_functions(self.model):
            if function.failure is not None:
                place = place_of(function.failure)
                error = ModelError(
                    f"The function of {self.model.name} fails at {self.describe(z)}: "
                    f"{summary_of(function.failure)}. Mend {place or 'it'}."
                )
                error.__cause__ = function.failure
                return error
        return ModelError(
            f"{self.model.name} returns NaN, infinite or negative power at {self.describe(z)}. "
            "Mend its function, or keep its parameters to where the power is valid."
        )

    def _compiled_part(self, z: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """As ``evaluate``, without the power of the terms that are called on the host."""
        spectrum = self
        if host_functions(self.model):
            terms = tuple(
                replace(part, psd=no_power) if isinstance(part.psd, HostFunction) else part
                for part in self.model.components
            )
            spectrum = Spectrum(Model(name="", components=terms), self.frequencies)
        padded = z[np.arange(-(-len(z) // BATCH) * BATCH).clip(max=len(z) - 1)]
        parts = [_evaluate(spectrum, batch) for batch in np.split(padded, len(padded) // BATCH)]
        log10_rho, values = np.split(np.concatenate(parts)[: len(z)], [len(self.frequencies)], 1)
        return log10_rho, dict(zip(self.model.priors, values.T, strict=True))


def host_functions(model: Model) -> list[HostFunction]:
    """Return the functions of a model that are called with NumPy values, and not traced."""
    return [part.psd for part in model.components if isinstance(part.psd, HostFunction)]


def _psd_on_host(
    part: Component, prefix: str, f: np.ndarray, values: dict[str, np.ndarray], rows: int
) -> np.ndarray:
    """Return one term's S(f) in s³, of shape (rows, bins); NaN where it is negative."""
    assert isinstance(part.psd, HostFunction)
    returned = part.psd.evaluate(f, part.columns(prefix, values, rows), rows)
    with np.errstate(all="ignore"):
        return np.where(returned < 0, np.nan, QUANTITIES[part.quantity].to_psd(f, returned))


@jax.jit
def _evaluate(spectrum: Spectrum, z: Array) -> Array:
    return jnp.column_stack([jax.vmap(spectrum)(z), *spectrum.model.from_normal(z).values()])
