"""The surrogate as a likelihood of NANOGrav's discovery: a function of a dict, with ``.params``.

That contract is all that discovery's samplers ask, so discovery itself is never imported.
"""

import inspect
import os
import re
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate._util.arguments import valid_name, whole_number
from pta_surrogate.bridges.conventions import (
    check_model_orf,
    notes_on_bins,
    resize_to_bins,
    unique_prefix,
)
from pta_surrogate.bridges.jax_likelihood import jax_ln_likelihood
from pta_surrogate.bridges.models import from_ptarcade
from pta_surrogate.bridges.notices import give_notice
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model, Uniform, as_model
from pta_surrogate.spectra.model import log10_root
from pta_surrogate.spectra.plain_call import USERS_FAILURES, agree, exceptions_in_users_code
from pta_surrogate.spectra.spectrum import host_functions
from pta_surrogate.spectra.verification import verify_model

_PROBES = 16
_STANDARD = {"log10_A": Uniform(-18, -11), "gamma": Uniform(0, 7)}
"""discovery's priors for names that start with gw_. They take precedence over a ``priordict``
that names the same parameter by another pattern."""


@dataclass(eq=False)
class DiscoveryLikelihood:
    """ln L of a dict of parameters. It works under ``jit``, ``vmap`` and ``grad``.

    Attributes:
        params: the names that it reads.
        priordict: the ranges of the model's uniform priors, as discovery's samplers take them.
            A PSD function has none of its own.
    """

    params: list[str]
    priordict: dict[str, list[float]]
    _ln_likelihood: Callable[[dict[str, Array]], Array] = field(repr=False)
    _from_normal: Callable[[Array], dict[str, Array]] | None = field(default=None, repr=False)

    def __call__(self, params: Mapping[str, ArrayLike]) -> Array:
        if missing := [name for name in self.params if name not in params]:
            raise ModelError(f"The likelihood needs a value for: {', '.join(missing)}.")
        return self._ln_likelihood({name: jnp.asarray(params[name], float) for name in self.params})

    def numpyro_model(self) -> Callable[[], None]:
        """A numpyro model with the model's own priors, uniform or not.

        ``discovery.samplers.numpyro.makesampler_nuts`` takes it, as does numpyro's ``NUTS``.
        """
        if (from_normal := self._from_normal) is None:
            raise ModelError("A PSD function has no priors. Give it to discovery's makemodel.")
        try:
            numpyro = import_module("numpyro")
        except ImportError as error:
            raise SettingsError("numpyro is not installed: pip install numpyro.") from error

        def model() -> None:
            normal = numpyro.distributions.Normal().expand([len(self.params)])
            values = from_normal(numpyro.sample("normal", normal))
            named = {name: numpyro.deterministic(name, value) for name, value in values.items()}
            numpyro.factor("logl", self(named))

        def to_df(chain: Mapping[str, Array]) -> Any:
            return import_module("pandas").DataFrame({name: chain[name] for name in self.params})

        vars(model).update(to_df=to_df)
        return model


def to_discovery(
    likelihood: SpectrumLikelihood, model: object, name: str | None, components: int | None
) -> DiscoveryLikelihood:
    bins = likelihood.bins
    components = bins if components is None else whole_number("components", components, 1, 10_000)
    f, prefix = likelihood.frequencies, name and valid_name(name)
    if components != bins:
        likelihood.setup.require_harmonics()
        f = np.arange(1, components + 1) / likelihood.tspan
    notes = notes_on_bins(components, bins)

    ln_l_of_spectrum = jax_ln_likelihood(likelihood)

    def score(variance: Array) -> Array:
        return ln_l_of_spectrum(log10_root(jnp.asarray(resize_to_bins(variance, bins))))

    if isinstance(model, Model | str | os.PathLike):
        check_model_orf(ours := as_model(model, from_ptarcade), likelihood.setup)
        bridged, further = _from_model(verify_model(ours, f), f, score, prefix)
        notes += further
    elif callable(model) and not isinstance(model, type):
        bridged = _from_psd(model, f, score, prefix or "gw")
    else:
        raise ModelError(
            f"to_discovery cannot take a {type(model).__name__}. Give one of our models, or a "
            "discovery PSD function; an enterprise model goes to to_enterprise."
        )
    give_notice(notes)
    return bridged


def _from_model(
    model: Model, f: np.ndarray, score: Callable[[Array], Array], prefix: str | None
) -> tuple[DiscoveryLikelihood, list[str]]:
    if host_functions(model):
        raise ModelError(
            f"JAX cannot trace {model.name}, or tracing changes its values, so it has no gradient "
            "for NUTS. Write it with jax.numpy, or sample it with compare or to_enterprise."
        )
    standard = all(_STANDARD.get(key) == prior for key, prior in model.priors.items())
    if not prefix:
        own = unique_prefix(model)
        prefix = "gw" if standard else f"own_{own}" if re.match("(gw|crn|cw)(_|$)", own) else own
    names = {key: f"{prefix}_{key}" for key in model.priors}
    priordict = {
        f"{re.escape(names[key])}$": [float(prior.low), float(prior.high)]
        for key, prior in model.priors.items()
        if isinstance(prior, Uniform)
    }
    notes = []
    if not standard and re.match("(gw|crn)(_|$)", prefix):
        notes.append(
            f"discovery gives its standard priors to names that start with {prefix}_, even over a "
            f"priordict, and those of {model.name} differ. Sample numpyro_model(), or use another "
            "name."
        )

    def ln_likelihood(values: dict[str, Array]) -> Array:
        return score(model.psd(f, {key: values[name] for key, name in names.items()}) * f[0])

    def from_normal(z: Array) -> dict[str, Array]:
        return {names[key]: value for key, value in model.from_normal(z).items()}

    params = sorted(names.values())
    return DiscoveryLikelihood(params, priordict, jax.jit(ln_likelihood), from_normal), notes


def _from_psd(
    psd: Callable[..., Array], f: np.ndarray, score: Callable[[Array], Array], prefix: str
) -> DiscoveryLikelihood:
    label, spec = getattr(psd, "__name__", "The function"), inspect.getfullargspec(psd)
    if spec.args[:2] != ["f", "df"]:
        raise ModelError(
            f"{label} is not a discovery PSD: its first arguments must be f and df. "
            "For a function S(f), use Model.from_psd."
        )
    arguments = spec.args[2:]
    common = [argument.startswith("crn_") for argument in (*arguments, *spec.kwonlyargs)]
    if any(common) and not all(common):
        raise ModelError(
            f"{label} adds a pulsar's own red noise to the common process, and the surrogate has "
            "integrated that out. Give the common process's PSD alone, such as discovery.powerlaw."
        )
    # discovery marks a parameter with one value for each bin by this annotation, and in its name.
    shapes = {
        f"{prefix}_{argument}{f'({len(f)})' if vector else ''}": f.shape if vector else ()
        for argument in arguments
        for vector in [spec.annotations.get(argument) == typing.Sequence]
    }
    twice, df = np.repeat(f, 2), np.full(2 * len(f), f[0])

    def phi(values: dict[str, Array]) -> Array:
        for name, shape in shapes.items():
            if values[name].shape != shape:
                raise ModelError(
                    f"{name} has the shape {values[name].shape}, and needs {shape}. discovery's "
                    "makemodel samples a vector as one number: use makemodel_transformed."
                )
        return jnp.asarray(psd(twice.copy(), df.copy(), *(values[name] for name in shapes)))

    try:
        trial = {name: jax.ShapeDtypeStruct(shape, float) for name, shape in shapes.items()}
        with exceptions_in_users_code() as caught:
            returned = jax.eval_shape(phi, trial).shape
        if caught:  # it would be compiled with its except branch
            raise caught[0]
    except USERS_FAILURES as error:  # the user's own code
        reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"
        raise ModelError(f"{label} fails under JAX: {reason}. Write it with jax.numpy.") from error
    if returned != twice.shape:
        raise ModelError(
            f"{label} returns the shape {returned} for {len(twice)} frequencies, which a free "
            "spectrum cannot score. Return S(f)·df at each of them."
        )
    _check_compiles_faithfully(label, phi, shapes)
    ln_likelihood = jax.jit(lambda values: score(phi(values)[::2]))
    return DiscoveryLikelihood(sorted(shapes), {}, ln_likelihood)


def _check_compiles_faithfully(
    label: str, phi: Callable[[dict[str, Array]], Array], shapes: Mapping[str, tuple[int, ...]]
) -> None:
    """Refuse a PSD whose compiled form is not its plain calls. It has no priors to be tried on, so
    its parameters get values that their names make likely."""
    rng = np.random.default_rng(0)
    compiled = jax.jit(lambda values: phi(values))
    for _ in range(_PROBES):
        values = {
            name: jnp.asarray(rng.uniform(*_likely_range(name), size=shape))
            for name, shape in shapes.items()
        }
        plain = np.asarray(phi(values))
        if not agree(plain, np.asarray(phi(values))):
            raise ModelError(
                f"{label} is not deterministic: two calls with the same values gave different "
                "spectra. Make each random quantity a parameter."
            )
        if not agree(plain, np.asarray(compiled(values))):
            raise ModelError(
                f"{label} gives other values when JAX compiles it than in a plain call. Write it "
                "with jax.numpy, and with no test of its arguments' types."
            )


def _likely_range(name: str) -> tuple[float, float]:
    if "log10_A" in name:
        return -18.0, -11.0
    return (-9.0, -6.0) if "log10" in name else (0.1, 7.0)
