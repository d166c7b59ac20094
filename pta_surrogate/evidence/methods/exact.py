"""Exact Bayes factors from the pulsars' own likelihood, for ``compare(verify=True)``.

``exact_evidence.py`` computes each model's evidence. This method puts it into the model's result,
so that the ranking and the posteriors are exact too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pta_surrogate._util.display import Block, Table
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.evidence.bayes_factor import BayesFactor
from pta_surrogate.evidence.error_budget import EXACT, exact_bayes_factor
from pta_surrogate.evidence.methods.base import (
    Caveat,
    EvidenceMethod,
    MethodResult,
    Problem,
    Refinement,
    yes_or_no,
)
from pta_surrogate.evidence.methods.exact_evidence import ExactPosterior, compute_exact_posteriors
from pta_surrogate.evidence.results import ExactEvidence, ModelResult, faults_of
from pta_surrogate.evidence.scoring import summarise_posterior
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.surrogate import SurrogateLikelihood


class ExactMethod(EvidenceMethod):
    """Importance sampling of the full likelihood, guided by the surrogate."""

    name = EXACT
    label = "exact"
    stored_records: ClassVar = {}  # its values are stored with the models' own results
    how_to_request = "`pulsars=` and `verify=True`"
    shares_the_likelihood = False
    refines_on_all_cores = True
    takes_other_orfs = True

    @classmethod
    def is_requested(cls, problem: Problem) -> bool:
        # A model whose ORF no surrogate has can be scored in no other way.
        return bool(problem.options.verify or problem.reweighted_orfs)

    def refine(self, refinement: Refinement) -> ModelResult:
        surrogate = refinement.likelihood
        assert isinstance(surrogate, SurrogateLikelihood)  # no other likelihood takes pulsars
        assert refinement.full_likelihood is not None
        scored = refinement.scored
        result = scored.result
        spectrum = Spectrum(result.model, surrogate.frequencies)
        with progress_stage(f"Verifying {result.name}", self.problem.options.progress) as advance:
            by_orf = compute_exact_posteriors(
                surrogate=surrogate,
                full=refinement.full_likelihood,
                spectrum=spectrum,
                nested=scored.integral,
                orfs=(result.orf, surrogate.orf),
                rng=scored.rng,
                advance=advance,
            )
        if result.orf != surrogate.orf:
            result = _shift_to_own_orf(result, by_orf[result.orf], by_orf[surrogate.orf])
        return _with_exact_posterior(result, by_orf[result.orf], spectrum, scored.rng)

    def run(self, likelihood: SpectrumLikelihood, results: Mapping[str, ModelResult]) -> None:
        """Do nothing more: the models' own results hold the values, for ``ExactValues``."""


def _shift_to_own_orf(
    result: ModelResult, under_own_orf: ExactPosterior, under_surrogates_orf: ExactPosterior
) -> ModelResult:
    """Move the surrogate's evidence by the exact difference between the two ORFs."""
    own = under_own_orf.evidence
    surrogates = under_surrogates_orf.evidence
    return replace(
        result,
        ln_z=result.ln_z + own.ln_z - surrogates.ln_z,
        orf_errors={result.name: math.hypot(own.ln_z_error, surrogates.ln_z_error)},
    )


def _with_exact_posterior(
    result: ModelResult, exact: ExactPosterior, spectrum: Spectrum, rng: np.random.Generator
) -> ModelResult:
    """Add the exact evidence; and if it converged, put its posterior in the surrogate's place."""
    if not exact.evidence.converged:
        return replace(result, exact=exact.evidence)
    posterior = summarise_posterior(spectrum, exact.z, exact.weights, rng)
    return replace(
        result,
        exact=exact.evidence,
        occam=exact.occam,
        surrogate_parameters=result.parameters,
        parameters=posterior.parameters,
        samples=posterior.samples,
        spectra=posterior.spectra,
        prior_edges=posterior.prior_edges,
    )


@dataclass(frozen=True)
class ExactValues(MethodResult):
    """A view of the exact evidences that a comparison's models hold."""

    models: Mapping[str, ModelResult]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.models)

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        return exact_bayes_factor(self.models[nested.numerator], self.models[nested.denominator])

    def to_dict(self) -> dict[str, Any]:
        return {name: result.to_dict()["exact"] for name, result in self.models.items()}

    def blocks(self, models: Mapping[str, ModelResult]) -> list[Block]:
        title = "Exact evidences, over no common process"
        if faults_of(models.values()):
            title += ": see the warnings"
        header = ["model", "ln Z", "effective samples", "evaluations", "converged"]
        rows = [
            _evidence_row(name, result.exact) for name, result in models.items() if result.exact
        ]
        blocks: list[Block] = [Table(title, header, rows)]

        factors = [factor for _, factor in self.against_first(models) if factor is not None]
        if factors:
            title = f"Exact Bayes factors against {self.names[0]}: {_advice(factors)}"
            header = ["model", "log10 BF", "surrogate's tension", "trusted", "Jeffreys' scale"]
            blocks.append(Table(title, header, [_factor_row(factor) for factor in factors]))
        for factor in factors:
            if not factor.trusted:
                pair = f"{factor.numerator} against {factor.denominator}"
                blocks.append(Caveat(f"Not trusted: {pair}, exact. {' '.join(factor.warnings)}"))
        return blocks


def _advice(factors: list[BayesFactor]) -> str:
    if all(factor.trusted for factor in factors):
        return "quote these"
    if any(factor.trusted for factor in factors):
        return "quote only those that are trusted"
    return "not trusted"


def _evidence_row(name: str, evidence: ExactEvidence) -> list[str]:
    samples = evidence.effective_samples
    return [
        name,
        f"{evidence.ln_z:.3f} ± {evidence.ln_z_error:.3f}",
        "no parameter" if samples is None else f"{samples:.0f}",
        str(evidence.evaluations),
        yes_or_no(evidence.converged),
    ]


def _factor_row(factor: BayesFactor) -> list[str]:
    return [
        factor.numerator,
        f"{factor.log10_bf:+.3f} ± {factor.error:.3f}",
        f"{factor.tension:.1f} σ",
        yes_or_no(factor.trusted),
        factor.verdict,
    ]
