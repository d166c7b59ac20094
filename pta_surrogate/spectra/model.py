"""A spectral model: a sum of power spectral densities, and their parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate._util.files import PathLike
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component, Setting, describe, valid_setting
from pta_surrogate.spectra.host import HostFunction
from pta_surrogate.spectra.joint import Correlation, groups_in
from pta_surrogate.spectra.priors import Prior
from pta_surrogate.spectra.tabulated import table_component


class Origin(Protocol):
    """Another library's model, which a ``Model`` was made from."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped or assumed, in sentences."""

    @property
    def noise(self) -> frozenset[str] | None:
        """The priors of the noise model that was dropped; None if it had none."""


@dataclass(frozen=True)
class Model:
    """A spectrum with priors. Build one with a ``from_`` method, ``parse_model`` or ``+``.

    In a sum, each parameter's name starts with its component's: ``powerlaw_gamma``. A component
    that occurs twice is numbered: ``powerlaw1_gamma``, ``powerlaw2_gamma``.

    ``orf`` is its correlation pattern; None stands for that of the surrogate that scores it.
    """

    name: str
    components: tuple[Component, ...]
    origin: Origin | None = field(default=None, repr=False)
    orf: str | None = None

    @classmethod
    def from_psd(
        cls, psd: Callable[..., ArrayLike], /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """A model from a function ``psd(f, **parameters)``, in JAX or else in NumPy.

        Args:
            psd: takes frequencies in Hz, shape (bins,), and returns the one-sided power spectral
                density of the timing residuals, in s³.
            name: what results call the model; the function's name by default.
            settings: a prior or a fixed number for each parameter that has no default.
        """
        return cls._of(psd, "psd", name, settings)

    @classmethod
    def from_strain(
        cls, strain: Callable[..., ArrayLike], /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """As ``from_psd``, for the characteristic strain: S = h_c² / (12π² f³)."""
        return cls._of(strain, "strain", name, settings)

    @classmethod
    def from_h2omega(
        cls, h2omega: Callable[..., ArrayLike], /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """As ``from_psd``, for h²Ω: S = H² h²Ω / (8π⁴ f⁵), with H = 100 km/s/Mpc."""
        return cls._of(h2omega, "h2omega", name, settings)

    @classmethod
    def from_table(
        cls,
        path: PathLike,
        quantity: str | None = None,
        /,
        *,
        frequency: str | None = None,
        **settings: Setting,
    ) -> "Model":
        """A spectrum in a text or HDF5 file: one alone, or one at each point of a grid.

        Args:
            path: the file.
            quantity: what its values are, if it does not say: ``"psd"``, ``"strain"`` or
                ``"h2omega"``, with ``log10_`` or ``ln_`` in front for logarithms.
            frequency: what its frequencies are, if it does not say: a unit such as ``"nHz"``, or
                a logarithm such as ``"log10(f/Hz)"``.
            settings: priors or values, in place of uniform priors over the grid.
        """
        part = table_component(path, quantity, frequency)
        return cls(part.label, (part,))(**settings)

    @classmethod
    def _of(
        cls,
        function: Callable[..., ArrayLike],
        quantity: str,
        name: str | None,
        settings: dict[str, Setting],
    ) -> "Model":
        if not callable(function):
            raise ModelError(f"A model needs a function {quantity}(f, ...), not {function!r}.")
        label = name or str(getattr(function, "__name__", "model")).strip("<>")
        try:
            inspect.signature(function).bind(None, **settings)
        except TypeError as error:
            raise ModelError(
                f"The parameters of {label} do not match its function: {error}. Give each "
                "argument after the frequencies a prior or a fixed number."
            ) from None
        checked = {key: valid_setting(label, key, value) for key, value in settings.items()}
        return cls(label, (Component(label, function, (), quantity=quantity).changed(checked),))

    def __call__(self, /, **changes: Setting) -> "Model":
        """This model with other priors or fixed values: ``powerlaw(gamma=13/3)``."""
        for key in changes:
            if key not in self.settings:
                known = ", ".join(self.settings) or "none"
                raise ModelError(f"{self.name} has no parameter {key!r}. It has: {known}.")
        changes = {key: valid_setting(self.name, key, value) for key, value in changes.items()}
        components = tuple(
            part.changed(
                {k: changes[prefix + k] for k, _ in part.settings if prefix + k in changes}
            )
            for prefix, part in self.prefixed_components()
        )
        text = ", ".join(f"{key}={describe(value)}" for key, value in changes.items())
        return Model(f"{self.name}({text})" if changes else self.name, components, orf=self.orf)

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        if self.orf != other.orf:
            raise ModelError(
                f"{self.name} and {other.name} differ in their ORF, and a free spectrum has one. "
                "Add the spectra first, and give the sum its ORF."
            )
        return Model(f"{self.name}+{other.name}", self.components + other.components, orf=self.orf)

    def with_orf(self, orf: str) -> "Model":
        """This spectrum under ``curn``, ``hd``, ``monopole`` or ``dipole``: ``powerlaw@hd``."""
        if self.origin is not None:
            raise ModelError(f"{self.name} has the ORF of its signal. Build that with this one.")
        return replace(self, name=f"{self.name}@{orf}", orf=str(orf))

    def named(self, name: str) -> "Model":
        return replace(self, name=name)

    def in_bins(self, bins: int) -> "Model":
        """With a parameter that every bin has, such as ``log10_rho``, as ``log10_rho_0``, ..."""
        return replace(self, components=tuple(part.in_bins(bins) for part in self.components))

    def untraced(self) -> "Model":
        """A copy whose user-written functions JAX has not seen.

        JAX reuses a function's compiled code even after a global that it reads has changed, as in
        a notebook, and would silently score the old spectrum.
        """
        return self._wrapping(partial)

    def on_host(self) -> "Model":
        """A copy whose user-written functions are called with NumPy values, and never traced."""
        return self._wrapping(HostFunction)

    def with_plain_calls(self) -> "Model":
        """Return a copy whose user-written functions are called once for each point."""
        model = self.on_host()
        for part in model.components:
            if isinstance(part.psd, HostFunction):
                part.psd.tries_columns = False
        return model

    @property
    def has_users_code(self) -> bool:
        """Whether any of its terms is a function that the user wrote."""
        return not all(part.is_built_in for part in self.components)

    @property
    def settings(self) -> dict[str, Setting]:
        """Every parameter, with its prior or its fixed value."""
        return {
            prefix + k: v for prefix, part in self.prefixed_components() for k, v in part.settings
        }

    @property
    def priors(self) -> dict[str, Prior]:
        """The free parameters."""
        return {key: value for key, value in self.settings.items() if isinstance(value, Prior)}

    def from_normal(self, z: Array) -> dict[str, Array]:
        """Standard normal variables (..., free parameters) -> draws from the priors."""
        joint: dict[str, Array] = {}
        z = self.scores(z)
        scores = {key: z[..., i] for i, key in enumerate(self.priors)}
        for prefix, part in self.prefixed_components():
            for group, keys in groups_in(part.settings).items():
                values = group.from_normal(jnp.stack([scores[prefix + key] for key in keys], -1))
                joint |= {prefix + key: values[..., i] for i, key in enumerate(keys)}
        return {
            key: joint[key] if key in joint else prior.from_normal(scores[key])
            for key, prior in self.priors.items()
        }

    def scores(self, z: Any) -> Any:
        """Those variables -> each parameter's place in its own prior, as a normal score."""
        return z @ np.linalg.cholesky(self.correlation_matrix()).T if self.is_joint else z

    @property
    def is_joint(self) -> bool:
        """Whether some of the priors are correlated normals."""
        return any(part.correlations for part in self.components)

    @property
    def correlations(self) -> list[Correlation]:
        """Two parameters' names, and their priors' correlation."""
        return [
            (prefix + first, prefix + second, value)
            for prefix, part in self.prefixed_components()
            for first, second, value in part.correlations
        ]

    def correlation_matrix(self) -> np.ndarray:
        place = {key: i for i, key in enumerate(self.priors)}
        matrix = np.eye(len(place))
        for first, second, value in self.correlations:
            matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
        return matrix

    def psd(self, f: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Array:
        """S(f) in s³, for one value of each free parameter. NaN where a component is negative."""
        if missing := [key for key in self.priors if key not in parameters]:
            raise ModelError(f"{self.name} needs a value for: {', '.join(missing)}.")
        f = jnp.asarray(f, dtype=float)
        total = jnp.zeros_like(f)
        for prefix, part in self.prefixed_components():
            values = {
                key: jnp.asarray(parameters[prefix + key] if isinstance(v, Prior) else v, float)
                for key, v in part.settings
            }
            total += part.power(f, values)
        return total

    def log10_rho(
        self, f: ArrayLike, tspan: ArrayLike, parameters: Mapping[str, ArrayLike]
    ) -> Array:
        """log10 of ρ = √(S/T) in seconds; -inf at zero power, with a gradient of zero there."""
        return log10_root(self.psd(f, parameters) / tspan)

    def _wrapping(self, wrap: Callable[..., Callable[..., ArrayLike]]) -> "Model":
        """Return a copy with each of the user's functions wrapped. One on the host stays there."""

        def renewed(part: Component) -> Component:
            if isinstance(part.psd, HostFunction):
                return replace(part, psd=HostFunction(part.psd.function))
            return part if part.is_built_in else replace(part, psd=wrap(part.psd))

        return replace(self, components=tuple(map(renewed, self.components)))

    def prefixed_components(self) -> list[tuple[str, Component]]:
        """Return each term, with the text that its parameters' names start with."""
        if len(self.components) == 1:
            return [("", self.components[0])]
        labels = [part.label for part in self.components]
        numbers = [
            labels[: i + 1].count(label) if labels.count(label) > 1 else ""
            for i, label in enumerate(labels)
        ]
        return [(f"{p.label}{n}_", p) for p, n in zip(self.components, numbers, strict=True)]


def log10_root(variance: Array) -> Array:
    """ρ² -> log10 ρ; -inf at zero, with a gradient of zero there."""
    zero = variance == 0
    return jnp.where(zero, -jnp.inf, jnp.log10(jnp.where(zero, 1.0, variance)) / 2)
