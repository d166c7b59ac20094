"""The Bayes factor between two scored models: its value, its error, and whether to trust it.

docs/method.md gives each term of the error as an equation. All the work here is in nats, and is
turned into log10 at the end.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pta_surrogate.chains.provenance import NO_CORRELATIONS
from pta_surrogate.evidence.bayes_factor import LN_10, MAX_TENSION, NESTED, BayesFactor, tension
from pta_surrogate.evidence.results import ModelResult, faults_of
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.orfs import FULL_RANK_ORFS
from pta_surrogate.surrogate.calibration import Calibration, ChainTraits
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.tails.base import NOTABLE_BIN_LOSS, NOTABLE_LOSS

EXACT = "exact"
"""The method of the Bayes factors from the pulsars' own likelihood."""

_MIN_UNTRUSTED_LOSS = LN_10  # nats; up to this far out, a chain still has its last few samples


def nested_bayes_factor(numerator: ModelResult, denominator: ModelResult) -> BayesFactor:
    """Return nested sampling's Bayes factor. It is not trusted if an exact value contradicts it."""
    factor = unverified_bayes_factor(numerator, denominator)
    exact = exact_bayes_factor(numerator, denominator)
    if exact is None:
        return factor
    if exact.trusted and not exact.agrees:
        faults = [
            f"It is {exact.tension:.1f} standard errors from the exact value, and over "
            f"{MAX_TENSION:g} is a disagreement."
        ]
    else:
        # A model of another ORF owes its evidence to the exact one, so it shares that one's faults.
        pair = (numerator, denominator)
        faults = _convergence_faults(
            [result for result in pair if result.name in result.orf_errors]
        )
    if not faults:
        return factor
    return replace(factor, trusted=False, warnings=(*factor.warnings, *faults))


def exact_bayes_factor(numerator: ModelResult, denominator: ModelResult) -> BayesFactor | None:
    """Return the Bayes factor under the full likelihood, or None if it was not computed."""
    top = numerator.exact
    bottom = denominator.exact
    if top is None or bottom is None:
        return None
    faults = (
        *faults_of([numerator, denominator]),
        *_convergence_faults([numerator, denominator]),
        *_noise_model_faults(numerator, denominator),
    )
    error = math.hypot(top.ln_z_error, bottom.ln_z_error) / LN_10
    sample_sizes = [size for size in (top.effective_samples, bottom.effective_samples) if size]
    factor = BayesFactor(
        numerator=numerator.name,
        denominator=denominator.name,
        method=EXACT,
        log10_bf=(top.ln_z - bottom.ln_z) / LN_10,
        error=error,
        error_parts={"sampler": error},
        trusted=not faults,
        bound=None,
        limit=None,
        extrapolated_bins=(),
        warnings=faults,
        effective_samples=min(sample_sizes, default=None),
        log10_occam=_log10_occam_factor(numerator, denominator),
        prior_edges=_prior_edges(numerator, denominator),
    )
    on_the_surrogate = unverified_bayes_factor(numerator, denominator)
    return replace(factor, tension=tension(factor, on_the_surrogate))


def unverified_bayes_factor(numerator: ModelResult, denominator: ModelResult) -> BayesFactor:
    """Return nested sampling's Bayes factor, judged without any exact value."""
    top = numerator.sensitivity
    bottom = denominator.sensitivity
    ln_bf = numerator.ln_z - denominator.ln_z
    records = [result.surrogate for result in (numerator, denominator) if result.surrogate]
    records = list(dict.fromkeys(records))

    terms = _error_terms(numerator, denominator, records)
    # A noise floor that the chain has not seen matters once it exceeds the rest of the error.
    floor_threshold = max(2 * math.hypot(*terms.values()), NOTABLE_LOSS)
    if "tails" in terms:
        floor_error = _unseen_floor_share(records) * (top.floor_held - bottom.floor_held)
        terms["tails"] = math.hypot(terms["tails"], floor_error)

    remedy = _remedy(records)
    extrapolation = _judge_extrapolation(top, bottom, ln_bf, floor_threshold, records, remedy)
    faults = [
        *faults_of([numerator, denominator]),
        *(fault for record in records for fault in record.faults),
        *_noise_model_faults(numerator, denominator),
        *extrapolation.faults,
    ]
    warnings = [*numerator.warnings, *denominator.warnings]
    if warnings and not faults:
        warnings.append(f"The stated error includes the effect of that. {remedy}")
    warnings += faults
    if "correlations" in terms:
        warnings.append(NO_CORRELATIONS)

    losses = np.maximum.reduce([top.below, top.above, bottom.below, bottom.above])
    return BayesFactor(
        numerator=numerator.name,
        denominator=denominator.name,
        method=NESTED,
        log10_bf=ln_bf / LN_10,
        error=math.hypot(*terms.values()) / LN_10,
        error_parts={name: term / LN_10 for name, term in terms.items()},
        trusted=not faults,
        bound=extrapolation.bound,
        limit=None if extrapolation.ln_limit is None else extrapolation.ln_limit / LN_10,
        extrapolated_bins=tuple(int(i) + 1 for i in np.flatnonzero(losses > NOTABLE_BIN_LOSS)),
        warnings=tuple(warnings),
        log10_occam=_log10_occam_factor(numerator, denominator),
        prior_edges=_prior_edges(numerator, denominator),
    )


def _error_terms(
    numerator: ModelResult, denominator: ModelResult, records: list[FitRecord]
) -> dict[str, float]:
    """Return the independent terms of the error of ln BF, all but that of the noise floor."""
    top = numerator.sensitivity
    bottom = denominator.sensitivity
    # Each member of an ensemble reweights both models, so whatever they share cancels.
    resampling_error = float(np.std(top.resampled - bottom.resampled, ddof=1))
    analytic_shift = top.analytic - bottom.analytic
    reshaping_error = _root_mean_square(top.reshaped - bottom.reshaped - analytic_shift)
    measurement_errors = () if numerator is denominator else (top.measured, bottom.measured)
    form_error = math.hypot(analytic_shift, reshaping_error, *measurement_errors)

    terms = {"sampler": math.hypot(numerator.ln_z_error, denominator.ln_z_error)}
    if numerator.custom_setup is None:
        terms["chain"] = resampling_error
        terms["tails"] = form_error
    else:
        terms["likelihood"] = math.hypot(resampling_error, form_error)

    unshared_steps = numerator.orf_errors.items() ^ denominator.orf_errors.items()
    if unshared_steps:
        terms["orf"] = math.hypot(*sorted(error for _, error in unshared_steps))
    if top.correlations is not None and bottom.correlations is not None:
        smooth_error = _root_mean_square(top.correlations - bottom.correlations)
        calibrations = [record.calibration for record in records] or [Calibration.shipped()]
        roughness = max(calibration.marginals.roughness for calibration in calibrations)
        terms["correlations"] = math.sqrt(smooth_error**2 + roughness * smooth_error)
    return terms


def _unseen_floor_share(records: list[FitRecord]) -> float:
    """Return that constant of the surrogates' own calibrations; of two, the larger."""
    constants = [
        record.calibration.constants_for(ChainTraits.of(record.chain)) for record in records
    ]
    if not constants:  # results that were built by hand, or on a user's own likelihood
        constants = [Calibration.shipped().without_red_noise]
    return max(one.error.unseen_floor_share for one in constants)


def _root_mean_square(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


@dataclass(frozen=True, kw_only=True)
class _Extrapolation:
    """What spectra outside the chain's samples do to a Bayes factor.

    Attributes:
        faults: why the value is not trusted; empty if it is.
        bound: "upper" or "lower", if the value is only a bound.
        ln_limit: that bound on ln BF.
    """

    faults: tuple[str, ...] = ()
    bound: str | None = None
    ln_limit: float | None = None


def _judge_extrapolation(
    top: Sensitivity,
    bottom: Sensitivity,
    ln_bf: float,
    floor_threshold: float,
    records: list[FitRecord],
    remedy: str,
) -> _Extrapolation:
    """Decide whether a value is sound, only a bound, or mostly extrapolation."""
    bound_warnings = [record.tails_kind.only_bounds_warning for record in records]
    bound_warning = next(filter(None, bound_warnings), None)
    if bound_warning and top.extrapolated + bottom.extrapolated > NOTABLE_LOSS:
        if min(top.extrapolated, bottom.extrapolated) >= NOTABLE_LOSS / 2:
            return _Extrapolation(faults=(bound_warning,))  # both are too high, so no side holds
        bound = "upper" if top.extrapolated > bottom.extrapolated else "lower"
        return _Extrapolation(faults=(bound_warning,), bound=bound, ln_limit=ln_bf)

    top_is_on_floor = top.floor_held > floor_threshold
    bottom_is_on_floor = bottom.floor_held > floor_threshold
    if top_is_on_floor and bottom_is_on_floor:
        fault = (
            "Both models have less power than any of the chain's samples, and the chain does not "
            f"show how low the likelihood falls there. The value is not even a bound. {remedy}"
        )
        return _Extrapolation(faults=(fault,))
    if top_is_on_floor or bottom_is_on_floor:
        ln_limit = ln_bf + top.floor_held if top_is_on_floor else ln_bf - bottom.floor_held
        side = "below" if top_is_on_floor else "above"
        fault = (
            "The chain does not show how low the likelihood falls at such low power, so it gives "
            f"only a bound: log10 BF is {side} about {ln_limit / LN_10:.1f}. The value shown is "
            f"the analytic tails' estimate. {remedy}"
        )
        bound = "upper" if top_is_on_floor else "lower"
        return _Extrapolation(faults=(fault,), bound=bound, ln_limit=ln_limit)

    extrapolated = _unshared_extrapolation(top, bottom)
    if extrapolated > max(abs(ln_bf) / 2, _MIN_UNTRUSTED_LOSS):
        regions = dict.fromkeys(record.tails_kind.unseen_region for record in records)
        region = " or ".join(regions) or "spectra at which the likelihood is extrapolated"
        fault = (
            f"The value rests mostly on extrapolation: {extrapolated / LN_10:.1f} of its log10 BF "
            f"comes from {region}. {remedy}"
        )
        return _Extrapolation(faults=(fault.strip(),))
    return _Extrapolation()


def _unshared_extrapolation(top: Sensitivity, bottom: Sensitivity) -> float:
    """Return the ln L lost outside the chain, less what both models lose on one side of a bin."""
    shared = np.minimum([top.below, top.above], [bottom.below, bottom.above]).sum()
    return float(top.extrapolated + bottom.extrapolated - 2 * shared)


def _remedy(records: list[FitRecord]) -> str:
    """Return the sentence that says how to replace an extrapolated value by a sound one."""
    if not records:
        return ""
    if any(record.dropped_noise for record in records):
        return "Only an analysis with all of the pulsars' noise would settle it."
    if any(record.chain.marginals_only for record in records):
        return "Only an analysis of the pulsars themselves would settle it."
    return "The full likelihood would settle it: give `pulsars=` and `verify=True`."


def _noise_model_faults(numerator: ModelResult, denominator: ModelResult) -> list[str]:
    """Return a fault if two enterprise models differ in more than their common process."""
    origins = [result.model.origin for result in (numerator, denominator)]
    noise_models = {origin.noise for origin in origins if origin and origin.noise is not None}
    if len(noise_models) < 2:
        return []
    return [
        "The two models differ in their pulsars' noise too, and a free spectrum cannot score "
        "that. The value compares their spectra alone, under the chain's own noise model."
    ]


def _convergence_faults(results: list[ModelResult]) -> list[str]:
    """Return a fault for each of these models whose exact evidence has not converged."""
    faults = []
    for result in results:
        if result.exact is None or result.exact.converged:
            continue
        if result.orf in FULL_RANK_ORFS:
            fix = "Use measured tails, or narrow its priors."
        else:
            fix = "Its ORF may be too unlike CURN on these data: use a chain of that ORF."
        faults.append(
            f"The exact evidence of {result.name} has not converged, with "
            f"{result.exact.effective_samples:.0f} effective samples, so it and its error may be "
            f"far off. {fix}"
        )
    return faults


def _log10_occam_factor(numerator: ModelResult, denominator: ModelResult) -> float | None:
    if numerator.occam is None or denominator.occam is None:
        return None
    return (denominator.occam - numerator.occam) / LN_10


def _prior_edges(
    numerator: ModelResult, denominator: ModelResult
) -> tuple[tuple[str, str, str], ...]:
    results = [numerator] if numerator is denominator else [numerator, denominator]
    return tuple(
        (result.name, parameter, edge)
        for result in results
        for parameter, edge in result.prior_edges.items()
    )
