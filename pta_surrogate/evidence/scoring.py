"""``compare``: models in, evidences and Bayes factors out."""

import os
import zlib
from collections.abc import Iterable, Mapping

import numpy as np

from ..checks import valid_seed
from ..errors import ModelError, SettingsError
from ..progress import Advance, stage
from ..spectra import Model, as_model
from ..surrogate import SurrogateLikelihood
from .budget import bayes_factor, outside_chain
from .comparison import Comparison
from .nested import Integral, integrate
from .results import ModelResult
from .sampler import NotFiniteError, SamplerSettings
from .sensitivity import resample, sensitivity
from .target import Spectrum, Target

ModelLike = Model | str | os.PathLike[str]
Models = ModelLike | Iterable[ModelLike] | Mapping[str, ModelLike]
_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def compare(
    likelihood: SurrogateLikelihood,
    models: Models,
    *,
    seed: int = 0,
    sampler: SamplerSettings | None = None,
    progress: bool = False,
) -> Comparison:
    """Each model's evidence and posterior, and its Bayes factor against the first model.

    Args:
        likelihood: from ``SurrogateLikelihood.fit`` or ``load``.
        models: ``Model`` objects, model text or paths of model files; or a dict of them under the
            names to show. One alone is a plain refit.
        seed: a model's result depends on this and on its name, not on the other models.
        sampler: settings of nested sampling.
        progress: show progress on stderr.
    """
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError(
            f"compare needs a SurrogateLikelihood, not a {type(likelihood).__name__}. "
            "Make one with SurrogateLikelihood.fit(read_chain(...))."
        )
    seed, settings = valid_seed(seed), sampler or SamplerSettings()
    results = []
    for model in checked_models(models, likelihood.frequencies):
        rng = np.random.default_rng([seed, zlib.crc32(model.name.encode(errors="replace"))])
        with stage(f"Sampling {model.name}", progress) as advance:
            results.append(_score(likelihood, model, settings, rng, advance))
    factors = [bayes_factor(result, results[0], likelihood.record) for result in results[1:]]
    named = {result.name: result for result in results}
    return Comparison(named, factors, likelihood.record, settings, seed)


def checked_models(models: Models, frequencies: np.ndarray) -> list[Model]:
    """The models, each known to have its own name and to give valid power across its priors."""
    if isinstance(models, Mapping):
        found = [as_model(model).named(str(name)) for name, model in models.items()]
    elif isinstance(models, Iterable) and not isinstance(models, str):
        found = [as_model(model) for model in models]
    else:
        found = [as_model(models)]
    if not found:
        raise ModelError("There is no model to score. Give at least one, as in -m powerlaw.")
    found, names = [model.untraced() for model in found], [model.name for model in found]
    for model in found:
        if names.count(model.name) > 1:
            raise ModelError(
                f"Two models are named {model.name}. Leave one out, or rename it with Model.named."
            )
        Spectrum(model, frequencies).check()
    return found


def _score(
    likelihood: SurrogateLikelihood,
    model: Model,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> ModelResult:
    spectrum = Spectrum(model, likelihood.frequencies)
    if model.priors:
        try:
            target = Target(likelihood.blend, spectrum)
            integral = integrate(target, len(model.priors), settings, rng, advance)
        except NotFiniteError as error:
            raise spectrum.invalid_at(error.z) from None
    else:
        z = np.zeros((1, 0))
        integral = Integral(z, np.asarray(likelihood(spectrum.evaluate(z)[0])), np.zeros(1), 0.0)

    weights, (_, values) = integral.weights, spectrum.evaluate(integral.z)
    drawn = rng.permutation(resample(weights, round(1 / np.sum(weights**2)), rng))
    moves = sensitivity(likelihood.blend, likelihood.ensemble, spectrum, integral, rng)
    return ModelResult(
        model=model,
        ln_z=integral.ln_z,
        ln_z_error=integral.ln_z_error,
        parameters={name: _summary(column, weights) for name, column in values.items()},
        samples={name: column[drawn] for name, column in values.items()},
        warnings=outside_chain(model.name, moves),
        sensitivity=moves,
    )


def _summary(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = float(weights @ values)
    levels = np.quantile(values, list(_QUANTILES.values()), weights=weights, method="inverted_cdf")
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    return {"mean": mean, "sd": sd, **dict(zip(_QUANTILES, levels.tolist(), strict=True))}
