"""A likelihood as NANOGrav's discovery has them: a function of a dict, with ``.params``.

That contract is all that discovery's samplers ask, so discovery itself is never imported.
"""

import inspect
import os
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate._util.arguments import valid_name, whole_number
from pta_surrogate._util.files import PathLike
from pta_surrogate.bridges.conventions import (
    check_model_orf,
    give_notice,
    notes_on_bins,
    resize_to_bins,
    unique_prefix,
)
from pta_surrogate.bridges.jax_likelihood import jax_ln_likelihood
from pta_surrogate.bridges.models import from_ptarcade
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model, Uniform, as_model
from pta_surrogate.spectra.model import log10_root
from pta_surrogate.spectra.spectrum import host_functions
from pta_surrogate.spectra.user_code.plain_call import (
    USERS_FAILURES,
    exceptions_in_users_code,
    values_agree,
)
from pta_surrogate.spectra.verification import verify_model

PriorDict = Mapping[str, Sequence[float]]
"""discovery's priors: the bounds of a uniform prior, under a pattern that matches some names."""

DiscoveryPsd = Callable[..., Array]
"""A function ``psd(f, df, ...)`` that returns S(f)·df, where f holds each frequency twice."""

_FunctionOfValues = Callable[[dict[str, Array]], Array]

_MAX_COMPONENTS = 10_000
_TRIAL_POINTS = 16  # at which a compiled PSD is compared with plain calls
_STANDARD_PRIORS = {"log10_A": Uniform(-18, -11), "gamma": Uniform(0, 7)}
"""discovery's priors for names that start with gw_. They take precedence over a ``priordict``
that names the same parameter by another pattern."""

_PREFIX_WITH_THOSE_PRIORS = re.compile("(gw|crn)(_|$)")
_PREFIX_WITH_ANY_PRIORS = re.compile("(gw|crn|cw)(_|$)")


@runtime_checkable
class DiscoveryFunction(Protocol):
    """discovery's contract for a likelihood: ln L of a dict, and the names that it reads."""

    params: list[str]

    def __call__(self, params: Mapping[str, ArrayLike], /) -> Array: ...


@dataclass(eq=False)
class DiscoveryLikelihood:
    """ln L as a function of a dict of parameters. It works under ``jit`` and ``vmap``.

    It has a gradient too, if JAX can trace the likelihood that it was made from.

    Attributes:
        params: the names that it reads.
        priordict: the ranges of the model's uniform priors, as discovery's samplers take them.
            A PSD function has none of its own.
    """

    params: list[str]
    priordict: dict[str, list[float]]
    _ln_likelihood: _FunctionOfValues = field(repr=False)
    _from_normal: Callable[[Array], dict[str, Array]] | None = field(default=None, repr=False)

    def __call__(self, params: Mapping[str, ArrayLike]) -> Array:
        """Return ln L. Any entry that is not in ``self.params`` is ignored."""
        missing = [name for name in self.params if name not in params]
        if missing:
            raise ModelError(f"The likelihood needs a value for: {', '.join(missing)}.")
        return self._ln_likelihood({name: jnp.asarray(params[name], float) for name in self.params})

    def numpyro_model(self) -> Callable[[], None]:
        """Return a numpyro model with the model's own priors, uniform or not.

        ``discovery.samplers.numpyro.makesampler_nuts`` takes it, as does numpyro's ``NUTS``.
        """
        from_normal = self._from_normal
        if from_normal is None:
            raise ModelError("A PSD function has no priors. Give it to discovery's makemodel.")
        try:
            numpyro = import_module("numpyro")
        except ImportError as error:
            raise SettingsError("numpyro is not installed: pip install numpyro.") from error

        def model() -> None:
            normal = numpyro.distributions.Normal().expand([len(self.params)])
            values = from_normal(numpyro.sample("normal", normal))
            recorded = {name: numpyro.deterministic(name, value) for name, value in values.items()}
            numpyro.factor("logl", self(recorded))

        def to_df(chain: Mapping[str, Array]) -> Any:
            return import_module("pandas").DataFrame({name: chain[name] for name in self.params})

        model.to_df = to_df  # type: ignore[attr-defined]  # discovery's samplers call it
        return model


def to_discovery(
    likelihood: SpectrumLikelihood,
    model: Model | PathLike | DiscoveryPsd,
    name: str | None = None,
    components: int | None = None,
) -> DiscoveryLikelihood:
    """Return a model's ln L as discovery's samplers take it.

    Args:
        likelihood: any likelihood of a spectrum. One that JAX cannot trace is called back, as
            ``jax_ln_likelihood`` describes, and has no gradient.
        model: one of our models, its text or its file; or a discovery PSD function.
        name: the prefix of its parameters' names. By default it is ``gw``; but one of our models
            whose priors are not discovery's standard ones gets its own name.
        components: the number of bins that the model has power in; by default, the likelihood's.
    """
    prefix = valid_name(name) if name else None
    f = _model_frequencies(likelihood, components)
    notes = notes_on_bins(len(f), likelihood.bins)
    ln_l_of_spectrum = jax_ln_likelihood(likelihood)

    def ln_l_of_variance(variance: Array) -> Array:
        resized = jnp.asarray(resize_to_bins(variance, likelihood.bins))
        return ln_l_of_spectrum(log10_root(resized))

    if isinstance(model, Model | str | os.PathLike):
        resolved = as_model(model, from_ptarcade)
        check_model_orf(resolved, likelihood.setup)
        verified = verify_model(resolved, f)
        prefix = prefix or _default_prefix(verified)
        bridged = _bridge_model(verified, f, ln_l_of_variance, prefix)
        notes += _notes_on_prefix(verified, prefix)
    elif callable(model) and not isinstance(model, type):
        bridged = _bridge_psd(model, f, ln_l_of_variance, prefix or "gw")
    else:
        raise ModelError(
            f"to_discovery cannot take a {type(model).__name__}. Give one of our models, or a "
            "discovery PSD function; an enterprise model goes to to_enterprise."
        )
    give_notice(notes)
    return bridged


def _model_frequencies(likelihood: SpectrumLikelihood, components: int | None) -> np.ndarray:
    """Return the frequencies at which the model has power, in Hz."""
    if components is not None:
        count = whole_number("`components=`", components, 1, _MAX_COMPONENTS)
        if count != likelihood.bins:
            likelihood.setup.require_harmonics()
            return np.arange(1, count + 1) / likelihood.tspan
    return likelihood.frequencies


def _has_standard_priors(model: Model) -> bool:
    return all(_STANDARD_PRIORS.get(key) == prior for key, prior in model.priors.items())


def _default_prefix(model: Model) -> str:
    """Return a prefix under which discovery will not replace the model's priors with others."""
    if _has_standard_priors(model):
        return "gw"
    prefix = unique_prefix(model)
    return f"own_{prefix}" if _PREFIX_WITH_ANY_PRIORS.match(prefix) else prefix


def _notes_on_prefix(model: Model, prefix: str) -> list[str]:
    if _has_standard_priors(model) or not _PREFIX_WITH_THOSE_PRIORS.match(prefix):
        return []
    return [
        f"discovery gives its standard priors to names that start with {prefix}_, even over a "
        f"priordict, and those of {model.name} differ. Sample numpyro_model(), or use another name."
    ]


def _bridge_model(
    model: Model, f: np.ndarray, ln_l_of_variance: Callable[[Array], Array], prefix: str
) -> DiscoveryLikelihood:
    if host_functions(model):
        raise ModelError(
            f"JAX cannot trace {model.name}, or tracing changes its values, so it has no gradient "
            "for NUTS. Write it with jax.numpy, or sample it with compare, to_blackjax or "
            "to_enterprise."
        )
    names = {key: f"{prefix}_{key}" for key in model.priors}

    def ln_likelihood(values: dict[str, Array]) -> Array:
        psd = model.psd(f, {key: values[name] for key, name in names.items()})
        return ln_l_of_variance(psd * f[0])

    def from_normal(z: Array) -> dict[str, Array]:
        return {names[key]: value for key, value in model.from_normal(z).items()}

    priordict = {
        f"{re.escape(names[key])}$": [float(prior.low), float(prior.high)]
        for key, prior in model.priors.items()
        if isinstance(prior, Uniform)
    }
    return DiscoveryLikelihood(
        params=sorted(names.values()),
        priordict=priordict,
        _ln_likelihood=jax.jit(ln_likelihood),
        _from_normal=from_normal,
    )


def _bridge_psd(
    psd: DiscoveryPsd, f: np.ndarray, ln_l_of_variance: Callable[[Array], Array], prefix: str
) -> DiscoveryLikelihood:
    label = getattr(psd, "__name__", "The function")
    shapes = _parameter_shapes(psd, label, prefix, len(f))
    column_f = np.repeat(f, 2)  # for each bin's sine and cosine
    column_df = np.full(len(column_f), f[0])

    def phi(values: dict[str, Array]) -> Array:
        for name, shape in shapes.items():
            if values[name].shape != shape:
                raise ModelError(
                    f"{name} has the shape {values[name].shape}, and needs {shape}. discovery's "
                    "makemodel samples a vector as one number: use makemodel_transformed."
                )
        arguments = [values[name] for name in shapes]
        return jnp.asarray(psd(column_f.copy(), column_df.copy(), *arguments))

    returned_shape = _trace_shape(label, phi, shapes)
    if returned_shape != column_f.shape:
        raise ModelError(
            f"{label} returns the shape {returned_shape} for {len(column_f)} frequencies, which a "
            "free spectrum cannot score. Return S(f)·df at each of them."
        )
    _check_compiles_faithfully(label, phi, shapes)
    return DiscoveryLikelihood(
        params=sorted(shapes),
        priordict={},
        _ln_likelihood=jax.jit(lambda values: ln_l_of_variance(phi(values)[::2])),
    )


_Shapes = Mapping[str, tuple[int, ...]]


def _parameter_shapes(psd: DiscoveryPsd, label: str, prefix: str, bins: int) -> _Shapes:
    """Return the name that discovery would give each of a PSD's parameters, and its shape."""
    signature = inspect.getfullargspec(psd)
    if signature.args[:2] != ["f", "df"]:
        raise ModelError(
            f"{label} is not a discovery PSD: its first arguments must be f and df. "
            "For a function S(f), use Model.from_psd."
        )
    arguments = signature.args[2:]
    is_common = [argument.startswith("crn_") for argument in (*arguments, *signature.kwonlyargs)]
    if any(is_common) and not all(is_common):
        raise ModelError(
            f"{label} adds a pulsar's own red noise to the common process, and the likelihood has "
            "integrated that out. Give the common process's PSD alone, such as discovery.powerlaw."
        )
    shapes: dict[str, tuple[int, ...]] = {}
    for argument in arguments:
        # discovery marks a parameter with one value for each bin by this annotation.
        if signature.annotations.get(argument) == typing.Sequence:
            shapes[f"{prefix}_{argument}({bins})"] = (bins,)
        else:
            shapes[f"{prefix}_{argument}"] = ()
    return shapes


def _trace_shape(label: str, phi: _FunctionOfValues, shapes: _Shapes) -> tuple[int, ...]:
    """Return the shape of a PSD's result under JAX, or raise if JAX cannot trace it."""
    placeholders = {name: jax.ShapeDtypeStruct(shape, float) for name, shape in shapes.items()}
    try:
        with exceptions_in_users_code() as caught:
            shape = jax.eval_shape(phi, placeholders).shape
        if caught:  # it would be compiled with its except branch
            raise caught[0]
    except USERS_FAILURES as error:  # the user's own code
        first_line, _, _ = str(error).partition("\n")
        raise ModelError(
            f"{label} fails under JAX: {type(error).__name__}: {first_line.rstrip('.')}. Write it "
            "with jax.numpy."
        ) from error
    return tuple(shape)


def _check_compiles_faithfully(label: str, phi: _FunctionOfValues, shapes: _Shapes) -> None:
    """Raise unless a PSD gives the same values when it is compiled as in plain calls.

    It has no priors to be tried on, so its parameters get values that their names make likely.
    """
    rng = np.random.default_rng(0)
    compiled = jax.jit(lambda values: phi(values))  # a new function, which JAX traces afresh
    for _ in range(_TRIAL_POINTS):
        values = {}
        for name, shape in shapes.items():
            low, high = _likely_range(name)
            values[name] = jnp.asarray(rng.uniform(low, high, size=shape))
        plain = np.asarray(phi(values))
        if not values_agree(plain, np.asarray(phi(values))):
            raise ModelError(
                f"{label} is not deterministic: two calls with the same values gave different "
                "spectra. Make each random quantity a parameter."
            )
        if not values_agree(plain, np.asarray(compiled(values))):
            raise ModelError(
                f"{label} gives other values when JAX compiles it than in a plain call. Write it "
                "with jax.numpy, and with no test of its arguments' types."
            )


def _likely_range(name: str) -> tuple[float, float]:
    if "log10_A" in name:
        return -18.0, -11.0
    if "log10" in name:  # of a frequency in Hz, or of ρ in seconds
        return -9.0, -6.0
    return 0.1, 7.0  # a spectral index
