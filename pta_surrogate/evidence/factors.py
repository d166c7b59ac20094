"""One pair of models' Bayes factor on the surrogate, and beside it the exact one."""

import math
from dataclasses import replace

from pta_surrogate.evidence import error_budget
from pta_surrogate.evidence.results import AGREEMENT, BayesFactor, ModelResult, faults_of, tension

_LN_10 = math.log(10)


def nested(numerator: ModelResult, denominator: ModelResult) -> BayesFactor:
    """It is not trusted if the exact value shows it to be wrong."""
    factor, truth = error_budget.bayes_factor(numerator, denominator), exact(numerator, denominator)
    if truth is None:
        return factor
    if truth.trusted and not truth.agrees:
        fault = f"It is {truth.tension:.1f} errors from the exact value, over {AGREEMENT:g}."
        return replace(factor, trusted=False, warnings=(*factor.warnings, fault))
    reweighted = [r for r in (numerator, denominator) if r.name in r.orf_errors]
    if faults := tuple(filter(None, map(_not_converged, reweighted))):
        return replace(factor, trusted=False, warnings=factor.warnings + faults)
    return factor


def exact(numerator: ModelResult, denominator: ModelResult) -> BayesFactor | None:
    """None if the models were not verified."""
    if (top := numerator.exact) is None or (bottom := denominator.exact) is None:
        return None
    pair = numerator, denominator
    faults = (
        *faults_of(pair),
        *filter(None, map(_not_converged, pair)),
        *error_budget.noise_fault(*pair),
    )
    error = math.hypot(top.ln_z_error, bottom.ln_z_error) / _LN_10
    counts = filter(None, (top.effective_samples, bottom.effective_samples))
    factor = BayesFactor(
        numerator=numerator.name,
        denominator=denominator.name,
        method="exact",
        log10_bf=(top.ln_z - bottom.ln_z) / _LN_10,
        error=error,
        error_parts={"sampler": error},
        trusted=not faults,
        bound=None,
        limit=None,
        extrapolated_bins=(),
        warnings=faults,
        effective_samples=min(counts, default=None),
        **error_budget.owed_to_priors(*pair),
    )
    return replace(factor, tension=tension(factor, error_budget.bayes_factor(*pair)))


def _not_converged(result: ModelResult) -> str | None:
    if (found := result.exact) is None or found.converged:
        return None
    fix = "Fit with --pulsars, or narrow its priors."
    if result.orf != "curn":
        fix = "Its ORF may be too unlike CURN on these data: use a chain of that ORF."
    return (
        f"The exact evidence of {result.name} has not converged, with {found.effective_samples:.0f}"
        f" effective samples, so it and its error may be far off. {fix}"
    )
