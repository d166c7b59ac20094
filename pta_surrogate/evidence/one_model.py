"""One model's evidence and posterior: on the surrogate, and then corrected."""

import math
from dataclasses import replace

import numpy as np

from ..progress import Advance
from ..spectra.spectrum import Spectrum
from ..surrogate import SurrogateLikelihood
from .budget import outside_chain
from .exact import Verified
from .importance import effective_samples
from .nested import Integral, integrate, resample
from .results import ModelResult
from .sampler import NotFiniteError, SamplerSettings
from .sensitivity import sensitivity
from .target import Target

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def integral_of(
    likelihood: SurrogateLikelihood,
    spectrum: Spectrum,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> Integral:
    if not (dimensions := len(spectrum.model.priors)):
        z = np.zeros((1, 0))
        return Integral(z, np.asarray(likelihood(spectrum.evaluate(z)[0])), np.zeros(1), 0.0)
    try:
        return integrate(Target(likelihood.blend, spectrum), dimensions, settings, rng, advance)
    except NotFiniteError as error:
        raise spectrum.invalid_at(error.z) from None


def result_of(
    likelihood: SurrogateLikelihood,
    spectrum: Spectrum,
    integral: Integral,
    rng: np.random.Generator,
) -> ModelResult:
    posterior = _posterior(spectrum, integral.z, integral.weights, rng)
    moves = sensitivity(
        likelihood.blend, likelihood.ensemble, lambda z: spectrum.evaluate(z)[0], integral, rng
    )
    return ModelResult(
        spectrum.model,
        integral.ln_z,
        integral.ln_z_error,
        *posterior,
        warnings=outside_chain(spectrum.model.name, moves, likelihood.record),
        sensitivity=moves,
        surrogate=likelihood.record,
    )


def corrected(
    result: ModelResult,
    spectrum: Spectrum,
    own: Verified,
    scored: Verified,
    rng: np.random.Generator,
) -> ModelResult:
    """``own`` is under the model's ORF, and ``scored`` under its surrogate's."""
    result = replace(result, exact=own.evidence)
    if own is not scored:
        error = math.hypot(own.evidence.ln_z_error, scored.evidence.ln_z_error)
        ln_z = result.ln_z + own.evidence.ln_z - scored.evidence.ln_z
        result = replace(result, ln_z=ln_z, orf_errors={result.name: error})
    if not own.evidence.converged:
        return result
    parameters, samples = _posterior(spectrum, own.z, own.weights, rng)
    before = result.parameters
    return replace(result, parameters=parameters, samples=samples, surrogate_parameters=before)


def _posterior(
    spectrum: Spectrum, z: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, dict[str, float]], dict[str, np.ndarray]]:
    """Each parameter's summary, and its equally weighted draws."""
    _, values = spectrum.evaluate(z)
    drawn = rng.permutation(resample(weights, round(effective_samples(weights)), rng))
    summaries = {name: _summary(column, weights) for name, column in values.items()}
    return summaries, {name: column[drawn] for name, column in values.items()}


def _summary(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = float(weights @ values)
    levels = np.quantile(values, list(_QUANTILES.values()), weights=weights, method="inverted_cdf")
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    return {"mean": mean, "sd": sd, **dict(zip(_QUANTILES, levels.tolist(), strict=True))}
