"""Bayes factors from a user's own full-likelihood hypermodel run, set against the surrogate's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from pta_surrogate._util.display import Block, Table
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains import FreeSpectrumChain, HypermodelRun, read_hypermodel
from pta_surrogate.chains.analysis import (
    Analysis,
    Aspect,
    describe_differences,
    find_differences,
    orf_if_correlated,
)
from pta_surrogate.chains.columns import count_pulsars, is_of_a_pulsar
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.runtime_info import SURROGATE_SIGNAL_CLASS
from pta_surrogate.evidence.bayes_factor import MAX_TENSION, BayesFactor, tension
from pta_surrogate.evidence.methods.base import EvidenceMethod, MethodResult, Problem, yes_or_no
from pta_surrogate.evidence.methods.hypermodel import hypermodel_cells
from pta_surrogate.evidence.methods.odds_ratio import measure_odds
from pta_surrogate.evidence.methods.order_warning import order_warning
from pta_surrogate.evidence.methods.pairing import Pairing, pair_models
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.likelihood import SpectrumLikelihood, SpectrumSetup

if TYPE_CHECKING:
    from la_forge.core import HyperModelCore

_HARMLESS_IF_SHARED = (PriorKind.UNIFORM, PriorKind.CONSTANT, PriorKind.UNRECORDED)
"""``HyperModel`` counts a shared prior once for each model, which only these are unchanged by."""

NOISE_ASPECTS = (Aspect.NOISE_PARAMETERS, Aspect.NOISE_PRIORS)


def analysis_of(model: RunModel, label: str) -> Analysis:
    """Return what a run records of the analysis in one of its models."""
    noise_priors = {name: text for name, text in model.settings.items() if is_of_a_pulsar(name)}
    has_common_process = len(noise_priors) < len(model.settings)
    return Analysis(
        label=label,
        orf=orf_if_correlated(model.correlated) if has_common_process else None,
        n_pulsars=count_pulsars(list(noise_priors)) or None,
        noise_priors=noise_priors,
    )


@dataclass(frozen=True, eq=False)
class FullRun(MethodResult):
    """A user's hypermodel run of the full likelihood.

    Attributes:
        run: the model that each of its rows was in.
        pairing: which of its indices is which of the compared models.
        chain: the free spectrum that it is set against; or only the bins and the ORF, if the
            likelihood is no surrogate.
    """

    run: HypermodelRun
    pairing: Pairing
    chain: FreeSpectrumChain | SpectrumSetup

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.pairing.indices)

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """Return its value for the pair of ``nested``, or None if it visited neither model."""
        names = (nested.numerator, nested.denominator)
        if not set(names) <= set(self.names):
            return None
        indices = [self.pairing.indices[name] for name in names]
        odds = measure_odds(self.run, *indices)
        if odds is None:
            return None

        wrong_order = order_warning(self.run, indices)
        faults = [wrong_order] if wrong_order else []
        faults += self._faults_of_the_analysis(*names)
        if odds.bound:
            faults.append(str(odds))

        remarks = []
        errors_apart = tension(odds, nested)
        distance = f"The run is {errors_apart:.1f} standard errors from the surrogate"
        if errors_apart <= MAX_TENSION:
            if not self.run.weights_known:
                remarks.append("The run does not record its weights, so they are taken as equal.")
        elif not self.run.weights_known:
            faults.append(
                f"{distance}, and does not record its weights. Give "
                "`read_hypermodel(ln_weights=)`, with zeros if it had none."
            )
        elif wrong_order:
            remarks.append(f"{distance}.")
        else:
            remarks.append(
                f"{distance}. If its data, noise model and bins are the chain's, believe the run."
            )
        if "enterprise v3.5.0" in self.run.runtime_info and not self._is_on_a_surrogate:
            remarks.append(
                "The run used enterprise 3.5.0, whose cache returns a stale spectrum in some "
                "calls unless the script worked round it. The error does not allow for that."
            )
        factor = nested.by_independent_method(
            FullHypermodelMethod.name, log10_bf=odds.log10_bf, error=odds.error, faults=faults
        )
        return replace(
            factor,
            bound=odds.bound,
            limit=odds.limit,
            warnings=(*faults, *remarks),
            jumps=odds.jumps,
            tension=errors_apart,
        )

    @property
    def _is_on_a_surrogate(self) -> bool:
        """Whether enterprise's summary of the run names the signal of ``to_enterprise``."""
        return SURROGATE_SIGNAL_CLASS in self.run.runtime_info

    def _faults_of_the_analysis(self, numerator: str, denominator: str) -> list[str]:
        """Return why the run, by its own record, does not answer the surrogate's question."""
        faults = []
        for name in (numerator, denominator):
            if self.pairing.differences[name]:
                index = self.pairing.indices[name]
                reasons = "; ".join(self.pairing.differences[name])
                faults.append(f"The run's model {index} is not {name}: {reasons}.")
        if self._is_on_a_surrogate:
            return [*faults, "The run sampled a surrogate, not the full likelihood."]
        if not self.run.models:
            return faults

        top_model = self.run.models[self.pairing.indices[numerator]]
        top = analysis_of(top_model, "the run")
        bottom = analysis_of(self.run.models[self.pairing.indices[denominator]], "the run")
        setup = self.chain if isinstance(self.chain, SpectrumSetup) else self.chain.setup
        ours = Analysis(label="the chain", orf=setup.recorded_orf, n_pulsars=setup.n_pulsars)
        pairs = ((top, bottom), (ours, top), (ours, bottom))
        if any(find_differences(*pair, [Aspect.ORF]) for pair in pairs):
            faults.append("The run's two models do not both have the chain's ORF.")
        if find_differences(top, bottom, NOISE_ASPECTS):
            faults.append("The run's two models differ in their pulsars' noise too.")
        pulsar_differences = find_differences(top, ours, [Aspect.PULSAR_COUNT])
        if pulsar_differences:
            faults.append(describe_differences(pulsar_differences))
        return faults + self._shared_prior_faults(top_model)

    def _shared_prior_faults(self, model: RunModel) -> list[str]:
        for name, prior_text in model.settings.items():
            is_shared = sum(name in other.settings for other in self.run.models.values()) > 1
            if is_shared and parse_prior(prior_text).kind not in _HARMLESS_IF_SHARED:
                return [
                    f"The run's models share {name}, whose prior is not uniform, so HyperModel "
                    "counted that prior more than once."
                ]
        return []

    def to_core(self, path: PathLike | None = None) -> "HyperModelCore":
        """Return the run as a la-forge ``HyperModelCore``, and write it if given a path."""
        return self.run.to_core(path)

    def to_dict(self) -> dict[str, Any]:
        return {
            "source": self.run.origin,
            "burn": self.run.burn,
            "rows": len(self.run.index),
            "indices": dict(self.pairing.indices),
            "indices_from": self.pairing.reason,
            "ln_weights": self.run.ln_weights.tolist(),
            "ln_weights_known": self.run.weights_known,
        }

    def blocks(self, models: Mapping[str, ModelResult]) -> list[Block]:
        rows = []
        names_by_warning: dict[str, list[str]] = {}
        for nested, factor in self.against_first(models):
            value = f"{nested.log10_bf:+.2f} ± {nested.error:.2f}"
            if nested.limit is not None:
                value = nested.as_inequality()
            trusted = yes_or_no(factor is not None and factor.trusted)
            rows.append([nested.numerator, value, *hypermodel_cells(factor, decimals=2), trusted])
            for warning in factor.warnings if factor else ():
                names_by_warning.setdefault(warning, []).append(nested.numerator)
        title = f"The surrogate and your run: log10 BF against {self.names[0]}"
        header = ["model", "nested", "full-hypermodel", "jumps", "tension", "agree", "trusted"]
        return [
            Table(title, header, rows),
            self._description(list(models)),
            *(f"On {', '.join(names)}: {warning}" for warning, names in names_by_warning.items()),
        ]

    def _description(self, compared: list[str]) -> str:
        """Return a paragraph on how the run was read."""
        run = self.run
        weights = ", ".join(f"{weight:g}" for weight in run.ln_weights)
        if not run.weights_known:
            weights += " (assumed)"
        indices = ", ".join(f"{index} is {name}" for name, index in self.pairing.indices.items())
        text = (
            f"From {run.origin}: {len(run.index)} rows after a burn-in of {run.burn}, with "
            f"log_weights {weights}. Its models were {self.pairing.reason}: {indices}."
        )
        lacking = [name for name in compared if name not in self.names]
        if lacking:
            text += f" It lacks {', '.join(lacking)}."
        return text


class FullHypermodelMethod(EvidenceMethod):
    """The odds in a finished hypermodel run of the full likelihood, for ``against=``."""

    name = "full-hypermodel"
    label = "your hypermodel run"
    how_to_request = "`against=`"
    shares_the_likelihood = False
    needs_every_model = True  # the run's indices count the models as they were given
    stored_records: ClassVar = {
        "FullRun": StoredRecord(FullRun, keys=("run", "pairing", "chain")),
        "Pairing": StoredRecord(Pairing, keys=("indices", "reason", "differences")),
    }

    @classmethod
    def is_requested(cls, problem: Problem) -> bool:
        return problem.options.against is not None

    def prepare(self) -> None:
        problem = self.problem
        given = problem.options.against
        assert given is not None
        run = given if isinstance(given, HypermodelRun) else read_hypermodel(given)
        models = [model.in_bins(problem.setup.bins) for model in problem.models]
        self._full_run = FullRun(run, pair_models(run, models), problem.chain or problem.setup)

    def run(
        self, likelihood: SpectrumLikelihood, results: Mapping[str, ModelResult]
    ) -> FullRun | None:
        return self._full_run if set(self._full_run.names) <= set(results) else None
