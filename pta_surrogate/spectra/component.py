"""One term of a model: a function of frequency, and what each of its parameters is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.catalogue import astrophysical, cosmological
from pta_surrogate.spectra.joint_priors import Correlation, JointPriorMember, find_correlations
from pta_surrogate.spectra.priors import Prior, Setting
from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.tables.interpolation import TableSpectrum
from pta_surrogate.spectra.user_code.host import HostFunction
from pta_surrogate.spectra.user_code.plain_call import raw_plain_call

SpectrumFunction = Callable[..., ArrayLike]
"""A function ``(f, **parameters)`` of the frequencies in Hz (bins,), with values (bins,)."""


@dataclass(frozen=True)
class Component:
    """One term of a model's sum.

    Attributes:
        label: what its parameters' names start with, in a sum.
        psd: its function, which returns the ``quantity``.
        settings: each parameter's name, with its prior or its fixed value.
        correlations: each joins two parameters' priors by a Gaussian copula. For ``Normal`` priors,
            that is a multivariate normal.
        quantity: a key of ``QUANTITIES``.
        per_bin: a parameter that has one value in each bin. ``in_bins`` numbers its elements.
    """

    label: str
    psd: SpectrumFunction
    settings: tuple[tuple[str, Setting], ...]
    correlations: tuple[Correlation, ...] = ()
    quantity: str = "psd"
    per_bin: str | None = None

    @property
    def is_catalogue_formula(self) -> bool:
        """Whether its function is one of the catalogue's."""
        name = str(getattr(self.psd, "__name__", ""))
        return any(
            getattr(module, name, None) is self.psd for module in (astrophysical, cosmological)
        )

    @property
    def is_built_in(self) -> bool:
        """Whether its function is this package's own, so that JAX can safely trace it."""
        if isinstance(self.psd, TableSpectrum) or self.psd is no_power:
            return True
        return self.is_catalogue_formula

    def with_settings(self, changes: Mapping[str, Setting]) -> "Component":
        """Return a copy in which these parameters have other priors or fixed values.

        A parameter that is changed leaves its joint normal, and the others keep their marginals.
        """
        settings = {**dict(self.settings), **changes}
        correlations = [
            (first, second, coefficient)
            for first, second, coefficient in self.correlations
            if first not in changes and second not in changes
        ]
        correlations += find_correlations(settings.items())
        for name, setting in settings.items():
            if isinstance(setting, JointPriorMember) and setting.marginal:
                settings[name] = setting.marginal
        return replace(self, settings=tuple(settings.items()), correlations=tuple(correlations))

    def in_bins(self, bins: int) -> "Component":
        """Return a copy whose ``per_bin`` parameter is replaced by a numbered one for each bin."""
        settings = dict(self.settings)
        if self.per_bin is None or self.per_bin not in settings:
            return self
        setting = settings.pop(self.per_bin)
        for i in range(bins):
            settings[f"{self.per_bin}_{i}"] = setting
        return replace(self, settings=tuple(settings.items()))

    def argument_columns(
        self, prefix: str, free_values: Mapping[str, np.ndarray], rows: int
    ) -> dict[str, np.ndarray]:
        """Return a column of shape (rows,) for each argument of the function, fixed ones too.

        Args:
            prefix: what this term's parameters' names start with in the model.
            free_values: a column for each of the model's free parameters, under its full name.
            rows: the columns' length.
        """
        columns = {}
        for name, setting in self.settings:
            if isinstance(setting, Prior):
                columns[name] = free_values[prefix + name]
            else:
                columns[name] = np.full(rows, setting)
        return columns

    def evaluate_psd(self, f: Array, values: Mapping[str, Array]) -> Array:
        """Return S(f) in s³, given a value for each setting. It is NaN where it is negative."""
        value = jnp.asarray(self._call_function(f, self._stack_per_bin(values, f.size)))
        if value.shape not in ((), f.shape) or jnp.iscomplexobj(value):
            raise ModelError(
                f"{self.label} returns {value.dtype} values of shape {value.shape} for "
                f"{f.size} frequencies. Return one real value for each frequency."
            )
        if self.quantity != "psd":
            value = QUANTITIES[self.quantity].to_psd(f, value)
        return jnp.where(value < 0, jnp.nan, value)

    def _stack_per_bin(self, values: Mapping[str, Array], bins: int) -> dict[str, Array]:
        """Return the function's arguments, with the numbered elements of ``per_bin`` as one."""
        arguments = dict(values)
        if not self.per_bin or self.per_bin in arguments:
            return arguments
        elements = [name for name in arguments if name.startswith(f"{self.per_bin}_")]
        if len(elements) != bins:
            raise ModelError(
                f"This {self.label} was made for {len(elements)} bins, not {bins}. Take it "
                "from the catalogue again."
            )
        arguments[self.per_bin] = jnp.stack([arguments.pop(name) for name in elements])
        return arguments

    def _call_function(self, f: Array, arguments: Mapping[str, Array]) -> ArrayLike:
        """Call the function. A user's gets a plain call, unless JAX is tracing its arguments."""
        is_traced = any(isinstance(value, jax.core.Tracer) for value in (f, *arguments.values()))
        if is_traced or self.is_built_in or isinstance(self.psd, HostFunction):
            return self.psd(f, **arguments)
        return raw_plain_call(self.psd, np.asarray(f), arguments)


def no_power(f: Array, /, **parameters: Array) -> Array:
    """Return zero at every frequency, in place of a term that is evaluated apart."""
    return jnp.zeros_like(f)


# fmt: off
