"""One model's evidence and posterior: on the surrogate, and then corrected."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate.bridges import give_notice
from pta_surrogate.errors import ModelError
from pta_surrogate.evidence.error_budget import outside_chain
from pta_surrogate.evidence.goodness_of_fit import MaxLikelihoodSpectrum
from pta_surrogate.evidence.methods.exact_evidence import Verified
from pta_surrogate.evidence.nested.integral import Integral, effective_samples, resample
from pta_surrogate.evidence.nested.integration import integrate
from pta_surrogate.evidence.nested.sampler import NotFiniteError, SamplerSettings
from pta_surrogate.evidence.nested.target import Target
from pta_surrogate.evidence.prior_effects import occam_penalty, prior_edges
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.evidence.sensitivity import sensitivity
from pta_surrogate.spectra import Model, Prior
from pta_surrogate.spectra.plain_call import RELATIVE_TOLERANCE
from pta_surrogate.spectra.priors import Tabulated
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.spectra.tabulated import Interpolated
from pta_surrogate.spectra.verification import plain_spectra
from pta_surrogate.surrogate import SurrogateLikelihood

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_SPECTRA = 1000
_COMPARED_POWERS = {1.0: 0.8, 0.3: 0.2}
"""Powers of the likelihood, and their shares of the points that are checked by plain calls."""
_LN_L_TOLERANCE = 1e-3  # nats


def sampled(
    summit: MaxLikelihoodSpectrum,
    spectrum: Spectrum,
    settings: SamplerSettings,
    seed: int,
    advance: Advance,
) -> tuple[ModelResult, Integral, np.random.Generator]:
    """Its random numbers depend on its name, and not on the other models."""
    rng = np.random.default_rng([seed, zlib.crc32(spectrum.model.name.encode(errors="replace"))])
    integral = integral_of(summit.likelihood, spectrum, settings, rng, advance)
    return result_of(summit, spectrum, integral, rng), integral, rng


def confirmed(
    summit: MaxLikelihoodSpectrum,
    run: tuple[ModelResult, Integral, np.random.Generator],
    settings: SamplerSettings,
    seed: int,
    advance: Advance,
) -> tuple[ModelResult, Integral, np.random.Generator]:
    """Return what ``sampled`` gave, once plain calls of the model agree with it on the posterior.

    If they do not, the model is sampled again by plain calls, and the result holds it in that form.
    """
    result, integral, _ = run
    model = result.model
    if not model.has_users_code or _agrees_with_plain_calls(summit.likelihood, model, integral):
        return run
    give_notice(
        [
            f"On its posterior, {model.name} gives other values when it is compiled, or called on "
            "many points at once, than in single calls. It is being sampled again by single calls."
        ]
    )
    plain = Spectrum(model.with_plain_calls(), summit.likelihood.frequencies)
    result, integral, rng = sampled(summit, plain, settings, seed, advance)
    if not _agrees_with_plain_calls(summit.likelihood, plain.model, integral):
        raise ModelError(
            f"The function of {model.name} is not deterministic: it gave other spectra after the "
            "run than during it. Let it depend on nothing but its arguments."
        )
    return result, integral, rng


def _agrees_with_plain_calls(
    likelihood: SurrogateLikelihood, model: Model, integral: Integral
) -> bool:
    """Return whether the run's own values of ln L are those of plain calls, on its posterior."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.unique(resample(integral.mixed(_COMPARED_POWERS), _SPECTRA, rng)))
    spectrum = Spectrum(model, likelihood.frequencies)
    log10_rho = plain_spectra(spectrum, integral.z[rows])
    rows = rows[: len(log10_rho)]
    ln_l = in_batches(likelihood.blend, log10_rho)
    return np.allclose(ln_l, integral.ln_l[rows], rtol=RELATIVE_TOLERANCE, atol=_LN_L_TOLERANCE)


def integral_of(
    likelihood: SurrogateLikelihood,
    spectrum: Spectrum,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> Integral:
    if not (dimensions := len(spectrum.model.priors)):
        z = np.zeros((1, 0))
        return Integral(z, Target(likelihood.blend, spectrum).batched(z), np.zeros(1), 0.0)
    try:
        target = Target(likelihood.blend, spectrum)
        is_smooth = _is_smooth(spectrum.model)
        return integrate(target, dimensions, settings, rng, advance, is_smooth=is_smooth)
    except NotFiniteError as error:
        raise spectrum.invalid_at(error.z) from None


def _is_smooth(model: Model) -> bool:
    """Return whether it has only the catalogue's formulas and priors, which have no jumps."""
    has_a_table = any(isinstance(part.psd, Interpolated) for part in model.components)
    has_own_prior = any(
        isinstance(prior, Tabulated) or type(prior).__module__ != Prior.__module__
        for prior in model.priors.values()
    )
    return not (model.has_users_code or has_a_table or has_own_prior)


def result_of(
    summit: MaxLikelihoodSpectrum, spectrum: Spectrum, integral: Integral, rng: np.random.Generator
) -> ModelResult:
    likelihood, model, weights = summit.likelihood, spectrum.model, integral.weights
    posterior = _posterior(spectrum, integral.z, weights, rng)
    moves = sensitivity(likelihood, lambda z: spectrum.evaluate(z)[0], integral, rng)
    return ModelResult(
        model,
        integral.ln_z,
        integral.ln_z_error,
        warnings=outside_chain(model.name, moves, likelihood.record),
        sensitivity=moves,
        surrogate=likelihood.record,
        occam=occam_penalty(weights, integral.ln_volume),
        fit=summit.fit(integral.ln_l, weights, posterior["spectra"], len(model.priors)),
        faults=() if integral.converged else (_not_converged(model),),
        **posterior,
    )


def _not_converged(model: Model) -> str:
    return (
        f"The evidence of {model.name} has not converged: importance sampling could not cover its "
        "posterior, so the sampler's error may be too small. Narrow its priors, fix some "
        "parameters, or raise live_points and max_runs in ps.SamplerSettings."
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
    posterior = _posterior(spectrum, own.z, own.weights, rng)
    return replace(result, occam=own.occam, surrogate_parameters=result.parameters, **posterior)


def _posterior(
    spectrum: Spectrum, z: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> dict[str, Any]:
    """The fields of a ``ModelResult`` that describe its posterior."""
    values = spectrum.parameters(z)
    drawn = rng.permutation(resample(weights, round(effective_samples(weights)), rng))
    return {
        "parameters": {name: _summary(column, weights) for name, column in values.items()},
        "samples": {name: column[drawn] for name, column in values.items()},
        "spectra": spectrum.evaluate(z[drawn[:_SPECTRA]])[0],
        "prior_edges": prior_edges(spectrum.model, z, weights),
    }


def _summary(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = float(weights @ values)
    levels = np.quantile(values, list(_QUANTILES.values()), weights=weights, method="inverted_cdf")
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    return {"mean": mean, "sd": sd, **dict(zip(_QUANTILES, levels.tolist(), strict=True))}
