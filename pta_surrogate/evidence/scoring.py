"""Scoring one model on one likelihood: its evidence, its posterior, and their uncertainty."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pta_surrogate._util.progress import Advance
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.bridges import give_notice
from pta_surrogate.errors import ModelError
from pta_surrogate.evidence.goodness_of_fit import goodness_of_fit
from pta_surrogate.evidence.nested import Integral, SamplerSettings, integrate_model, resample
from pta_surrogate.evidence.prior_effects import occam_penalty, prior_edges
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.likelihood import Sensitivity, SpectrumLikelihood, WeightedSpectra
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.spectra.user_code.plain_call import RELATIVE_TOLERANCE
from pta_surrogate.spectra.verification import plain_spectra
from pta_surrogate.surrogate import SurrogateLikelihood

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_KEPT_SPECTRA = 1000

_SENSITIVITY_POINTS = 4000
_SENSITIVITY_POWERS = {1.0: 0.5, 0.3: 0.35, 0.05: 0.15}
"""Powers of the likelihood that those points are drawn under, and each one's share. The low powers
keep points outside the posterior, where another plausible likelihood may move it."""

_CHECKED_POINTS = 1000
_CHECKED_POWERS = {1.0: 0.8, 0.3: 0.2}
"""The same, for the points at which a user's function is checked by plain calls."""
_LN_L_TOLERANCE = 1e-3  # nats


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoredModel:
    """A model's result, with what another method needs in order to refine it.

    Attributes:
        result: the evidence and the posterior.
        integral: every weighted point of the sampler.
        rng: the model's own random numbers, where the sampler left them.
    """

    result: ModelResult
    integral: Integral
    rng: np.random.Generator


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """A model's posterior, in the forms that ``ModelResult`` holds under the same names."""

    parameters: dict[str, dict[str, float]]
    samples: dict[str, np.ndarray]
    spectra: np.ndarray
    prior_edges: dict[str, str]


def run_nested_sampling(
    likelihood: SpectrumLikelihood,
    spectrum: Spectrum,
    settings: SamplerSettings,
    seed: int,
    advance: Advance,
) -> ScoredModel:
    """Score one model. Its random numbers depend on its name, and not on the other models."""
    model = spectrum.model
    rng = np.random.default_rng([seed, zlib.crc32(model.name.encode(errors="replace"))])
    integral = integrate_model(likelihood, spectrum, settings, rng, advance)
    weights = integral.weights
    posterior = summarise_posterior(spectrum, integral.z, weights, rng)
    sensitivity = measure_sensitivity(likelihood, integral, lambda z: spectrum.evaluate(z)[0], rng)
    fit = goodness_of_fit(
        likelihood,
        ln_l=integral.ln_l,
        weights=weights,
        spectra=posterior.spectra,
        parameters=len(model.priors),
    )

    record = likelihood.record if isinstance(likelihood, SurrogateLikelihood) else None
    result = ModelResult(
        model=model,
        ln_z=integral.ln_z,
        ln_z_error=integral.ln_z_error,
        parameters=posterior.parameters,
        samples=posterior.samples,
        spectra=posterior.spectra,
        prior_edges=posterior.prior_edges,
        warnings=record.tails_kind.extrapolation_warnings(model.name, sensitivity)
        if record
        else (),
        sensitivity=sensitivity,
        surrogate=record,
        custom_setup=None if record else likelihood.setup,
        occam=occam_penalty(weights, integral.ln_volume),
        fit=fit,
        faults=() if integral.converged else (_not_converged_fault(model),),
    )
    return ScoredModel(result=result, integral=integral, rng=rng)


def _not_converged_fault(model: Model) -> str:
    return (
        f"The evidence of {model.name} has not converged: importance sampling could not cover its "
        "posterior, so the sampler's error may be too small. Narrow its priors, fix some "
        "parameters, or raise live_points and max_runs in ps.SamplerSettings."
    )


def summarise_posterior(
    spectrum: Spectrum, z: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> Posterior:
    """Return a posterior's summaries and equally weighted draws, from its weighted points.

    Args:
        z: (points, parameters) the points, where the prior is a standard normal.
        weights: (points,) their weights, which sum to 1.
    """
    values = spectrum.parameters(z)
    count = round(kish_effective_samples(weights))
    drawn = rng.permutation(resample(weights, count, rng))
    return Posterior(
        parameters={name: _summarise(column, weights) for name, column in values.items()},
        samples={name: column[drawn] for name, column in values.items()},
        spectra=spectrum.evaluate(z[drawn[:_KEPT_SPECTRA]])[0],
        prior_edges=prior_edges(spectrum.model, z, weights),
    )


def _summarise(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = float(weights @ values)
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    levels = list(_QUANTILES.values())
    quantiles = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    return {"mean": mean, "sd": sd, **dict(zip(_QUANTILES, quantiles.tolist(), strict=True))}


def measure_sensitivity(
    likelihood: SpectrumLikelihood,
    integral: Integral,
    log10_rho_at: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Sensitivity:
    """Return how far the likelihood's own uncertainty could move this integral.

    ``log10_rho_at`` gives the spectra (points, bins) at some of the integral's points.
    """
    chance = integral.mixed_weights(_SENSITIVITY_POWERS)
    chosen = resample(chance, _SENSITIVITY_POINTS, rng)
    posterior = WeightedSpectra(
        log10_rho=log10_rho_at(integral.z[chosen]),
        ln_volume=integral.ln_volume[chosen] - np.log(chance[chosen]),
        ln_l=integral.ln_l[chosen],
    )
    return likelihood.sensitivity(posterior)


def confirm_by_plain_calls(
    likelihood: SpectrumLikelihood,
    scored: ScoredModel,
    settings: SamplerSettings,
    seed: int,
    advance: Advance,
) -> ScoredModel:
    """Return a model's score, once plain calls of its function agree with it on the posterior.

    If they do not, the model is sampled again by plain calls, and the result holds it in that form.
    """
    model = scored.result.model
    if not model.has_users_code or _agrees_with_plain_calls(likelihood, scored):
        return scored
    give_notice(
        [
            f"On its posterior, {model.name} gives other values when it is compiled, or called on "
            "many points at once, than in single calls. It is being sampled again by single calls."
        ]
    )
    plain_spectrum = Spectrum(model.with_plain_calls(), likelihood.frequencies)
    scored = run_nested_sampling(likelihood, plain_spectrum, settings, seed, advance)
    if not _agrees_with_plain_calls(likelihood, scored):
        raise ModelError(
            f"The function of {model.name} is not deterministic: it gave other spectra after the "
            "run than during it. Let it depend on nothing but its arguments."
        )
    return scored


def _agrees_with_plain_calls(likelihood: SpectrumLikelihood, scored: ScoredModel) -> bool:
    """Return whether the run's own values of ln L are those of plain calls, on its posterior."""
    integral = scored.integral
    rng = np.random.default_rng(0)
    chance = integral.mixed_weights(_CHECKED_POWERS)
    rows = rng.permutation(np.unique(resample(chance, _CHECKED_POINTS, rng)))
    spectrum = Spectrum(scored.result.model, likelihood.frequencies)
    log10_rho = plain_spectra(spectrum, integral.z[rows])
    rows = rows[: len(log10_rho)]  # a slow function is called at fewer points
    ln_l = likelihood.batched(log10_rho)
    return np.allclose(ln_l, integral.ln_l[rows], rtol=RELATIVE_TOLERANCE, atol=_LN_L_TOLERANCE)
