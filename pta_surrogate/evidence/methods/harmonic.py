"""Bayes factors from one full-likelihood run of each model, set against the surrogate's.

``harmonic_mean.py`` computes the evidence of a run.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.chains.columns import count_pulsars
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.chains.model_run import ModelRun, read_model_run
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.bayes_factor import LN_10, BayesFactor
from pta_surrogate.evidence.methods.base import EvidenceMethod, MethodResult, Problem
from pta_surrogate.evidence.methods.full_hypermodel import NOISE_ASPECTS, analysis_of
from pta_surrogate.evidence.methods.harmonic_mean import HarmonicEvidence, estimate_evidence
from pta_surrogate.evidence.methods.pairing import model_differences
from pta_surrogate.evidence.options import HarmonicSources
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.likelihood import SpectrumLikelihood, SpectrumSetup
from pta_surrogate.spectra import Model


@dataclass(frozen=True)
class HarmonicRuns(MethodResult):
    """The evidence of each of a user's runs, under its model's name."""

    evidences: dict[str, HarmonicEvidence]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.evidences)

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """Return its value for the pair of ``nested``, or None if one of them has no run."""
        names = (nested.numerator, nested.denominator)
        if not set(names) <= set(self.names):
            return None
        top = self.evidences[nested.numerator]
        bottom = self.evidences[nested.denominator]
        faults = [
            f"The run of {name}: {warning}"
            for name in names
            for warning in self.evidences[name].warnings
        ]
        factor = nested.by_independent_method(
            HarmonicMethod.name,
            log10_bf=(top.ln_z - bottom.ln_z) / LN_10,
            error=math.hypot(top.ln_z_error, bottom.ln_z_error) / LN_10,
            faults=faults,
        )
        if factor.agrees:
            return factor
        return factor.with_fault(
            f"It is {factor.tension:.1f} standard errors from the surrogate. Check that both runs "
            "have the chain's data, and the same timing model and white noise, which set the zero "
            "of ln L."
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: evidence.to_dict() for name, evidence in self.evidences.items()}


class HarmonicMethod(EvidenceMethod):
    """The learned harmonic mean of a user's own run of each model, for ``harmonic=``."""

    name = "harmonic"
    label = "harmonic mean"
    how_to_request = "`harmonic=`"
    shares_the_likelihood = False
    takes_other_orfs = True
    stored_records: ClassVar = {
        "HarmonicRuns": StoredRecord(HarmonicRuns, keys=("evidences",)),
        "HarmonicEvidence": StoredRecord(
            HarmonicEvidence,
            keys=(
                "source",
                "ln_z",
                "ln_z_error",
                "effective_samples",
                "parameters",
                "rows",
                "burn",
                "warnings",
            ),
        ),
    }

    @classmethod
    def is_requested(cls, problem: Problem) -> bool:
        return problem.options.harmonic is not None

    def prepare(self) -> None:
        """Compute the runs' evidences now: they need no surrogate, and a run may be refused."""
        problem = self.problem
        options = problem.options
        sources = _sources_by_name(options.harmonic, problem.given_names)
        models = [model for model in problem.models if model.name in sources]
        runs = [read_model_run(sources[model.name], options.harmonic_burn) for model in models]
        self._evidences = {}
        for model, run in zip(models, runs, strict=True):
            evidence = estimate_evidence(run, options.progress)
            faults = _faults_of_the_analysis(run, model, runs[0], problem.setup)
            self._evidences[model.name] = replace(evidence, warnings=(*faults, *evidence.warnings))

    def run(
        self, likelihood: SpectrumLikelihood, results: Mapping[str, ModelResult]
    ) -> HarmonicRuns | None:
        kept = {name: evidence for name, evidence in self._evidences.items() if name in results}
        return HarmonicRuns(kept) if len(kept) > 1 else None


def _sources_by_name(
    sources: HarmonicSources | None, names: Sequence[str]
) -> dict[str, ChainSource]:
    if isinstance(sources, list | tuple) and len(sources) == len(names):
        sources = dict(zip(names, sources, strict=True))
    if isinstance(sources, Mapping) and set(sources) <= set(names):
        given = {name: source for name, source in sources.items() if source is not None}
        if len(given) > 1:
            return given
    raise SettingsError(
        f"`harmonic=` needs runs of two models or more. Give one for each of the {len(names)} "
        'models, in their order; `harmonic=["RUN1", None, "RUN3"]` skips a model that has none.'
    )


def _faults_of_the_analysis(
    run: ModelRun, model: Model, first_run: ModelRun, setup: SpectrumSetup
) -> list[str]:
    """Return why a run, by its own record, does not answer the surrogate's question."""
    faults = []
    differences = model_differences(model, run.model)
    if differences:
        faults.append(f"It is not of that model: {'; '.join(differences)}.")
    if run.is_on_a_surrogate:
        faults.append("It sampled a surrogate, not the full likelihood.")

    theirs = replace(analysis_of(run.model, "the run"), n_pulsars=count_pulsars(run.names) or None)
    ours = Analysis(
        label="the chain", orf=model.orf or setup.recorded_orf, n_pulsars=setup.n_pulsars
    )
    if model.priors and find_differences(theirs, ours, [Aspect.ORF]):
        faults.append("It does not have that model's ORF.")
    if find_differences(theirs, analysis_of(first_run.model, "the first run"), NOISE_ASPECTS):
        faults.append("Its pulsars' noise is not that of the first run.")
    pulsar_differences = find_differences(theirs, ours, [Aspect.PULSAR_COUNT])
    if pulsar_differences:
        faults.append(describe_differences(pulsar_differences))
    return faults
