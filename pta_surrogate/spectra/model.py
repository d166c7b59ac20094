"""A spectral model: a sum of power spectral densities, and the priors of their parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component, SpectrumFunction
from pta_surrogate.spectra.joint_priors import Correlation, find_joint_priors
from pta_surrogate.spectra.priors import SMOOTH_PRIORS, Prior, Setting, setting_text, valid_setting
from pta_surrogate.spectra.tables.interpolation import TableSpectrum
from pta_surrogate.spectra.user_code.host import HostFunction

_Points = TypeVar("_Points", np.ndarray, Array)


class Origin(Protocol):
    """Another library's model, which a ``Model`` was made from."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped or assumed, in sentences."""

    @property
    def noise(self) -> frozenset[str] | None:
        """The priors of the noise model that was dropped, or None if it had none."""


@dataclass(frozen=True)
class Model:
    """A spectrum with priors. Build one with a ``from_`` method, ``parse_model`` or ``+``.

    In a sum, each parameter's name starts with its component's: ``powerlaw_gamma``. A component
    that occurs twice is numbered: ``powerlaw1_gamma``, ``powerlaw2_gamma``.

    Attributes:
        name: what results call the model. It also seeds the model's random numbers.
        components: the terms of the sum. A model with none has no power.
        origin: the other library's model that this one was made from, if any.
        orf: its correlation pattern. None stands for that of the likelihood that scores it.
    """

    name: str
    components: tuple[Component, ...]
    origin: Origin | None = field(default=None, repr=False)
    orf: str | None = None

    # Making a model

    @classmethod
    def from_psd(
        cls, psd: SpectrumFunction, /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """Make a model from a function ``psd(f, **parameters)``, in JAX or else in NumPy.

        Args:
            psd: takes frequencies in Hz, shape (bins,), and returns the one-sided power spectral
                density of the timing residuals, in s³.
            name: what results call the model; the function's name by default.
            settings: a prior or a fixed number for each parameter that has no default.
        """
        return cls._from_function(psd, quantity="psd", name=name, settings=settings)

    @classmethod
    def from_strain(
        cls, strain: SpectrumFunction, /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """Make a model from a function that returns the characteristic strain h_c.

        Its power spectral density is S = h_c² / (12π² f³). The arguments are as for ``from_psd``.
        """
        return cls._from_function(strain, quantity="strain", name=name, settings=settings)

    @classmethod
    def from_h2omega(
        cls, h2omega: SpectrumFunction, /, name: str | None = None, **settings: Setting
    ) -> "Model":
        """Make a model from a function that returns the energy density h²Ω.

        Its power spectral density is S = H² h²Ω / (8π⁴ f⁵), with H = 100 km/s/Mpc. The arguments
        are as for ``from_psd``.
        """
        return cls._from_function(h2omega, quantity="h2omega", name=name, settings=settings)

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
        """Make a model from a text or HDF5 file of one spectrum, or of a grid of spectra.

        Args:
            path: the file.
            quantity: what its values are, if it does not say: ``"psd"``, ``"strain"`` or
                ``"h2omega"``, with ``log10_`` or ``ln_`` in front for logarithms.
            frequency: what its frequencies are, if it does not say: a unit such as ``"nHz"``, or
                a logarithm such as ``"log10(f/Hz)"``.
            settings: priors or values, in place of uniform priors over the grid.
        """
        table = TableSpectrum.read(path, quantity=quantity, frequency=frequency)
        component = Component(
            label=expand_path(path).stem,
            psd=table,
            settings=tuple(table.default_settings.items()),
            quantity=table.quantity,
        )
        model = cls(component.label, components=(component,))
        return model(**settings)

    @classmethod
    def _from_function(
        cls,
        function: SpectrumFunction,
        *,
        quantity: str,
        name: str | None,
        settings: Mapping[str, Setting],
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
        settings = {key: valid_setting(label, key, value) for key, value in settings.items()}
        component = Component(label=label, psd=function, settings=(), quantity=quantity)
        return cls(label, components=(component.with_settings(settings),))

    # Making one model from another

    def __call__(self, /, **changes: Setting) -> "Model":
        """Return this model with other priors or fixed values: ``powerlaw(gamma=13/3)``."""
        for key in changes:
            if key not in self.settings:
                known = ", ".join(self.settings) or "none"
                raise ModelError(f"{self.name} has no parameter {key!r}. It has: {known}.")
        changes = {key: valid_setting(self.name, key, value) for key, value in changes.items()}

        components = []
        for prefix, component in self.prefixed_components():
            own_changes = {
                key: changes[prefix + key]
                for key, _ in component.settings
                if prefix + key in changes
            }
            components.append(component.with_settings(own_changes))

        name = self.name
        if changes:
            arguments = ", ".join(f"{key}={setting_text(value)}" for key, value in changes.items())
            name = f"{name}({arguments})"
        return Model(name, tuple(components), orf=self.orf)

    def __add__(self, other: "Model") -> "Model":
        """Return the model whose power is the sum of the two models' powers."""
        if not isinstance(other, Model):
            return NotImplemented
        if self.orf != other.orf:
            raise ModelError(
                f"{self.name} and {other.name} differ in their ORF, and a free spectrum has one. "
                "Add the spectra first, and give the sum its ORF."
            )
        return Model(f"{self.name}+{other.name}", self.components + other.components, orf=self.orf)

    def with_orf(self, orf: str) -> "Model":
        """Return this spectrum under ``curn``, ``hd``, ``monopole`` or ``dipole``.

        Its name then ends with the ORF, as in ``powerlaw@hd``.
        """
        if self.origin is not None:
            raise ModelError(
                f"{self.name} has the ORF of its signal. To give it another, build the signal "
                "with that ORF."
            )
        return replace(self, name=f"{self.name}@{orf}", orf=str(orf))

    def named(self, name: str) -> "Model":
        """Return this model under another name."""
        return replace(self, name=name)

    def in_bins(self, bins: int) -> "Model":
        """Return a copy in which a parameter that every bin has is one parameter for each bin.

        So ``log10_rho`` becomes ``log10_rho_0``, ``log10_rho_1`` and so on.
        """
        components = tuple(component.in_bins(bins) for component in self.components)
        return replace(self, components=components)

    def untraced(self) -> "Model":
        """Return a copy whose user-written functions JAX has not seen.

        JAX reuses a function's compiled code even after a global that it reads has changed, as in
        a notebook, and would silently score the old spectrum.
        """
        return self._wrap_users_functions(partial)

    def on_host(self) -> "Model":
        """Return a copy whose user-written functions get NumPy values, and are never traced."""
        return self._wrap_users_functions(HostFunction)

    def with_plain_calls(self) -> "Model":
        """Return a copy whose user-written functions are called once for each point."""
        model = self.on_host()
        for component in model.components:
            if isinstance(component.psd, HostFunction):
                component.psd.tries_columns = False
        return model

    def _wrap_users_functions(
        self, wrap: Callable[[SpectrumFunction], SpectrumFunction]
    ) -> "Model":
        """Return a copy with each of the user's functions wrapped. One on the host stays there."""
        components = []
        for component in self.components:
            if isinstance(component.psd, HostFunction):
                components.append(replace(component, psd=HostFunction(component.psd.function)))
            elif component.is_built_in:
                components.append(component)
            else:
                components.append(replace(component, psd=wrap(component.psd)))
        return replace(self, components=tuple(components))

    # Its terms and its parameters

    @property
    def has_users_code(self) -> bool:
        """Whether any of its terms is a function that the user wrote."""
        return not all(component.is_built_in for component in self.components)

    @property
    def is_smooth(self) -> bool:
        """Whether it has only the catalogue's formulas and priors, and so is known not to jump.

        A table, a user's function, or a user's or tabulated prior may have steps.
        """
        has_only_formulas = all(component.is_catalogue_formula for component in self.components)
        has_smooth_priors = all(type(prior) in SMOOTH_PRIORS for prior in self.priors.values())
        return has_only_formulas and has_smooth_priors

    def prefixed_components(self) -> list[tuple[str, Component]]:
        """Return each term, after the text that its parameters' names start with."""
        if len(self.components) == 1:
            return [("", self.components[0])]
        labels = [component.label for component in self.components]
        prefixed = []
        for position, component in enumerate(self.components):
            label = component.label
            if labels.count(label) > 1:
                occurrence = labels[: position + 1].count(label)
                label = f"{label}{occurrence}"
            prefixed.append((f"{label}_", component))
        return prefixed

    @property
    def settings(self) -> dict[str, Setting]:
        """Every parameter, with its prior or its fixed value."""
        return {
            prefix + key: setting
            for prefix, component in self.prefixed_components()
            for key, setting in component.settings
        }

    @property
    def priors(self) -> dict[str, Prior]:
        """The free parameters, with their priors."""
        return {key: value for key, value in self.settings.items() if isinstance(value, Prior)}

    @property
    def is_joint(self) -> bool:
        """Whether some of the priors are correlated normals."""
        return any(component.correlations for component in self.components)

    @property
    def correlations(self) -> list[Correlation]:
        """Each pair of parameters whose priors are correlated, with the coefficient."""
        return [
            (prefix + first, prefix + second, coefficient)
            for prefix, component in self.prefixed_components()
            for first, second, coefficient in component.correlations
        ]

    def correlation_matrix(self) -> np.ndarray:
        """Return the correlation matrix of the free parameters' normal scores."""
        position = {key: i for i, key in enumerate(self.priors)}
        matrix = np.eye(len(position))
        for first, second, coefficient in self.correlations:
            matrix[position[first], position[second]] = coefficient
            matrix[position[second], position[first]] = coefficient
        return matrix

    # Evaluating it

    def scores(self, z: _Points) -> _Points:
        """Return each parameter's place in its own prior, as a normal score.

        Args:
            z: independent standard normal variables, of shape (..., free parameters). The scores
                have the same shape, and differ from them only if the priors are correlated.
        """
        if not self.is_joint:
            return z
        return z @ np.linalg.cholesky(self.correlation_matrix()).T

    def from_normal(self, z: Array) -> dict[str, Array]:
        """Map standard normal variables (..., free parameters) to draws from the priors (...)."""
        all_scores = self.scores(z)
        scores = {key: all_scores[..., i] for i, key in enumerate(self.priors)}
        joint_values = self._joint_prior_values(scores)
        return {
            key: joint_values[key] if key in joint_values else prior.from_normal(scores[key])
            for key, prior in self.priors.items()
        }

    def _joint_prior_values(self, scores: Mapping[str, Array]) -> dict[str, Array]:
        """Return the values of the parameters whose prior is a map from the unit cube."""
        joint_values = {}
        for prefix, component in self.prefixed_components():
            for group, keys in find_joint_priors(component.settings).items():
                group_scores = jnp.stack([scores[prefix + key] for key in keys], axis=-1)
                values = group.from_normal(group_scores)
                for i, key in enumerate(keys):
                    joint_values[prefix + key] = values[..., i]
        return joint_values

    def psd(self, f: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Array:
        """Return S(f) in s³. It is NaN where any component is negative.

        Args:
            f: the frequencies in Hz, of shape (bins,).
            parameters: one value for each free parameter.
        """
        missing = [key for key in self.priors if key not in parameters]
        if missing:
            raise ModelError(f"{self.name} needs a value for: {', '.join(missing)}.")
        f = jnp.asarray(f, dtype=float)
        total = jnp.zeros_like(f)
        for prefix, component in self.prefixed_components():
            values = {}
            for key, setting in component.settings:
                value = parameters[prefix + key] if isinstance(setting, Prior) else setting
                values[key] = jnp.asarray(value, float)
            total += component.evaluate_psd(f, values)
        return total

    def log10_rho(
        self, f: ArrayLike, tspan: ArrayLike, parameters: Mapping[str, ArrayLike]
    ) -> Array:
        """Return log10 of ρ = √(S/T) in seconds, for a time span T in seconds.

        It is -inf at zero power, with a gradient of zero there. The rest is as for ``psd``.
        """
        return log10_root(self.psd(f, parameters) / tspan)


def log10_root(variance: Array) -> Array:
    """Return log10 ρ, given ρ². It is -inf at zero, with a gradient of zero there."""
    is_zero = variance == 0
    # The inner choice keeps the gradient of the branch that is not taken finite.
    return jnp.where(is_zero, -jnp.inf, jnp.log10(jnp.where(is_zero, 1.0, variance)) / 2)
