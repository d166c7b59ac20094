"""One term of a model: a function of frequency, and what each of its parameters is given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.host import HostFunction
from pta_surrogate.spectra.joint import Correlation, Member, correlations_in
from pta_surrogate.spectra.plain_call import raw_plain_call
from pta_surrogate.spectra.priors import Prior
from pta_surrogate.spectra.quantities import QUANTITIES

Setting = Prior | float
"""What a parameter is given: a prior, or a fixed value."""

_BUILT_IN_MODULES = {
    f"{__package__}.{module}"
    for module in ("astrophysical", "cosmological", "tabulated", "component")
}


@dataclass(frozen=True)
class Component:
    """Attributes:
    psd: the function, which returns the ``quantity``.
    correlations: they join two parameters' priors by a Gaussian copula; for ``Normal`` priors
        that is a multivariate normal.
    per_bin: a parameter that has one value in each bin. ``in_bins`` numbers its elements.
    """

    label: str
    psd: Callable[..., ArrayLike]
    settings: tuple[tuple[str, Setting], ...]
    correlations: tuple[Correlation, ...] = ()
    quantity: str = "psd"
    per_bin: str | None = None

    @property
    def is_built_in(self) -> bool:
        """Whether its function is ours: the catalogue's, or the interpolation of a table."""
        return getattr(self.psd, "__module__", None) in _BUILT_IN_MODULES

    def changed(self, changes: Mapping[str, Setting]) -> "Component":
        """A parameter that is changed leaves its joint normal; the others keep their marginals."""
        settings = {**dict(self.settings), **changes}
        kept = [entry for entry in self.correlations if changes.keys().isdisjoint(entry[:2])]
        correlations = (*kept, *correlations_in(settings.items()))
        plain = tuple(
            (key, value.marginal if isinstance(value, Member) and value.marginal else value)
            for key, value in settings.items()
        )
        return replace(self, settings=plain, correlations=correlations)

    def in_bins(self, bins: int) -> "Component":
        if self.per_bin not in (settings := dict(self.settings)):
            return self
        shared = settings.pop(str(self.per_bin))
        settings |= {f"{self.per_bin}_{i}": shared for i in range(bins)}
        return replace(self, settings=tuple(settings.items()))

    def columns(
        self, prefix: str, values: Mapping[str, np.ndarray], rows: int
    ) -> dict[str, np.ndarray]:
        """Return a column for each argument, given the free parameters' under their full names."""
        return {
            key: values[prefix + key] if isinstance(setting, Prior) else np.full(rows, setting)
            for key, setting in self.settings
        }

    def power(self, f: Array, values: dict[str, Array]) -> Array:
        """S(f) in s³; NaN where the function is negative."""
        if self.per_bin and self.per_bin not in values:
            elements = [key for key in values if key.startswith(f"{self.per_bin}_")]
            if len(elements) != f.size:
                raise ModelError(
                    f"This {self.label} was made for {len(elements)} bins, not {f.size}. Take it "
                    "from the catalogue again."
                )
            values[self.per_bin] = jnp.stack([values.pop(key) for key in elements])
        value = jnp.asarray(self._returned(f, values))
        if value.shape not in ((), f.shape) or jnp.iscomplexobj(value):
            raise ModelError(
                f"{self.label} returns {value.dtype} values of shape {value.shape} for "
                f"{f.size} frequencies. Return one real value for each frequency."
            )
        if self.quantity != "psd":
            value = QUANTITIES[self.quantity].to_psd(f, value)
        return jnp.where(value < 0, jnp.nan, value)

    def _returned(self, f: Array, values: dict[str, Array]) -> ArrayLike:
        """Call the function; a user's by a plain call, unless JAX is tracing its arguments."""
        is_traced = any(isinstance(value, jax.core.Tracer) for value in (f, *values.values()))
        if is_traced or self.is_built_in or isinstance(self.psd, HostFunction):
            return self.psd(f, **values)
        returned: ArrayLike = raw_plain_call(self.psd, np.asarray(f), values)
        return returned


def no_power(f: Array, /, **parameters: Array) -> Array:
    """Return zero at every frequency, in place of a term that is evaluated apart."""
    return jnp.zeros_like(f)


def describe(setting: Setting) -> str:
    return str(setting) if isinstance(setting, Prior) else f"{setting:.10g}"


def valid_setting(model: str, key: str, value: object) -> Setting:
    if isinstance(value, Prior):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    raise ModelError(
        f"Parameter {key} of {model} is {value!r}. Give a finite number, or a prior: "
        "Uniform, LogUniform, LinearExp or Normal."
    )
