"""A spectral model: a sum of power spectral densities, and their parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..errors import ModelError
from .host import HostFunction
from .priors import Prior

Setting = Prior | float
"""What a parameter is given: a prior, or a fixed value."""


@dataclass(frozen=True)
class Component:
    """One term of a model.

    ``correlations`` join two parameters' priors by a Gaussian copula; for ``Normal`` priors that is
    a multivariate normal.
    """

    label: str
    psd: Callable[..., ArrayLike]
    settings: tuple[tuple[str, Setting], ...]
    correlations: tuple[tuple[str, str, float], ...] = ()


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
    """A spectrum with priors. Build one with ``from_psd``, ``parse_model`` or ``+``.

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
        if not callable(psd):
            raise ModelError(f"A model needs a function psd(f, ...), not {psd!r}.")
        label = name or str(getattr(psd, "__name__", "model")).strip("<>")
        try:
            inspect.signature(psd).bind(None, **settings)
        except TypeError as error:
            raise ModelError(
                f"The parameters of {label} do not match its function: {error}. Give each "
                "argument after the frequencies a prior or a fixed number."
            ) from None
        checked = tuple((key, _checked(label, key, value)) for key, value in settings.items())
        return cls(label, (Component(label, psd, checked),))

    def __call__(self, /, **changes: Setting) -> "Model":
        """This model with other priors or fixed values: ``powerlaw(gamma=13/3)``."""
        for key in changes:
            if key not in self.settings:
                known = ", ".join(self.settings) or "none"
                raise ModelError(f"{self.name} has no parameter {key!r}. It has: {known}.")
        changes = {key: _checked(self.name, key, value) for key, value in changes.items()}
        components = tuple(
            replace(part, settings=tuple((k, changes.get(prefix + k, v)) for k, v in part.settings))
            for prefix, part in self._prefixed()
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

    def untraced(self) -> "Model":
        """A copy whose user-written functions JAX has not seen.

        JAX reuses a function's compiled code even after a global that it reads has changed, as in
        a notebook, and would silently score the old spectrum.
        """
        return self._wrapping(partial)

    def on_host(self) -> "Model":
        """A copy whose user-written functions are called with NumPy values, and never traced."""
        return self._wrapping(HostFunction)

    @property
    def settings(self) -> dict[str, Setting]:
        """Every parameter, with its prior or its fixed value."""
        return {prefix + k: v for prefix, part in self._prefixed() for k, v in part.settings}

    @property
    def priors(self) -> dict[str, Prior]:
        """The free parameters."""
        return {key: value for key, value in self.settings.items() if isinstance(value, Prior)}

    def from_normal(self, z: Array) -> dict[str, Array]:
        """Standard normal variables (..., free parameters) -> draws from the priors."""
        priors = self.priors.items()
        if self.is_joint:
            z = z @ np.linalg.cholesky(self._correlation()).T
        return {key: prior.from_normal(z[..., i]) for i, (key, prior) in enumerate(priors)}

    @property
    def is_joint(self) -> bool:
        """Whether some of the priors are correlated."""
        return any(part.correlations for part in self.components)

    def psd(self, f: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Array:
        """S(f) in s³, for one value of each free parameter. NaN where a component is negative."""
        if missing := [key for key in self.priors if key not in parameters]:
            raise ModelError(f"{self.name} needs a value for: {', '.join(missing)}.")
        f = jnp.asarray(f, dtype=float)
        total = jnp.zeros_like(f)
        for prefix, part in self._prefixed():
            values = {
                key: jnp.asarray(parameters[prefix + key] if isinstance(v, Prior) else v, float)
                for key, v in part.settings
            }
            power = jnp.asarray(part.psd(f, **values))
            if power.shape not in ((), f.shape) or jnp.iscomplexobj(power):
                raise ModelError(
                    f"{part.label} returns {power.dtype} values of shape {power.shape} for "
                    f"{f.size} frequencies. Return one real value for each frequency."
                )
            total += jnp.where(power < 0, jnp.nan, power)
        return total

    def log10_rho(
        self, f: ArrayLike, tspan: ArrayLike, parameters: Mapping[str, ArrayLike]
    ) -> Array:
        """log10 of ρ = √(S/T) in seconds; -inf at zero power, with a gradient of zero there."""
        return log10_root(self.psd(f, parameters) / tspan)

    def _wrapping(self, wrap: Callable[..., Callable[..., ArrayLike]]) -> "Model":
        def renewed(psd: Callable[..., ArrayLike]) -> Callable[..., ArrayLike]:
            if isinstance(psd, HostFunction):
                return HostFunction(psd.function)
            return psd if _is_built_in(psd) else wrap(psd)

        components = tuple(replace(part, psd=renewed(part.psd)) for part in self.components)
        return replace(self, components=components)

    def _correlation(self) -> np.ndarray:
        place = {key: i for i, key in enumerate(self.priors)}
        matrix = np.eye(len(place))
        for prefix, part in self._prefixed():
            for first, second, value in part.correlations:
                if prefix + first in place and prefix + second in place:
                    i, j = place[prefix + first], place[prefix + second]
                    matrix[i, j] = matrix[j, i] = value
        return matrix

    def _prefixed(self) -> list[tuple[str, Component]]:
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


def describe(setting: Setting) -> str:
    return str(setting) if isinstance(setting, Prior) else f"{setting:.10g}"


def _is_built_in(psd: Callable[..., ArrayLike]) -> bool:
    return str(getattr(psd, "__module__", "")).startswith(f"{__package__}.")


def _checked(model: str, key: str, value: object) -> Setting:
    if isinstance(value, Prior):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    raise ModelError(
        f"Parameter {key} of {model} is {value!r}. Give a finite number, or a prior: "
        "Uniform, LogUniform, LinearExp or Normal."
    )
