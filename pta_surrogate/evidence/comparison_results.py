"""What a comparison holds, and the Bayes factors that follow from it.

``Comparison`` adds the ways to show and save these results. They are kept apart so that the code
which shows and saves them can import this module.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from pta_surrogate._version import __version__
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.evidence.bayes_factor import NESTED, BayesFactor
from pta_surrogate.evidence.error_budget import EXACT, nested_bayes_factor
from pta_surrogate.evidence.methods import METHODS, method_named
from pta_surrogate.evidence.methods.base import MethodResult
from pta_surrogate.evidence.methods.exact import ExactValues
from pta_surrogate.evidence.methods.full_hypermodel import FullHypermodelMethod, FullRun
from pta_surrogate.evidence.methods.harmonic import HarmonicMethod, HarmonicRuns
from pta_surrogate.evidence.methods.hypermodel import HypermodelMethod, SurrogateRun
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.orf_factors import OrfFactor
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.evidence.ranking import Rank, answer_in_words, rank_models
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.record import FitRecord

JSON_VERSION = 1

_RELEASED_FIELDS = {
    HypermodelMethod.name: "hypermodel",
    FullHypermodelMethod.name: "against",
    HarmonicMethod.name: "harmonic",
}
"""The methods that have an attribute and a JSON key of their own. A new one needs neither."""


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResults:
    """The models' results, and the Bayes factors between them by each method.

    Attributes:
        models: each model's result, under its name. The first is the reference.
        bayes_factors: each of the other models against the reference: by nested sampling, and then
            by each other method.
        surrogate: the record of the surrogate; None if the likelihood was of another kind.
        sampler: the settings of nested sampling.
        hypermodel: the hypermodel run on the surrogate, if there was one.
        against: the user's own hypermodel run, if one was given.
        orf_factors: each other ORF's free spectrum against the chain's.
        notes: what the likelihood was, and what its use assumed.
        failures: why each model that is left out failed.
        likelihood: the surrogate; None if the likelihood was of another kind.
        provenance: the command, the input files and the libraries' versions.
        harmonic: the evidences of the user's own runs of single models, if any were given.
        added_methods: the result of each further ``EvidenceMethod``, under its name.
    """

    models: dict[str, ModelResult]
    bayes_factors: list[BayesFactor]
    surrogate: FitRecord | None
    sampler: SamplerSettings
    seed: int
    hypermodel: SurrogateRun | None = None
    against: FullRun | None = None
    orf_factors: tuple[OrfFactor, ...] = ()
    notes: tuple[str, ...] = ()
    failures: dict[str, str] = field(default_factory=dict)
    likelihood: SurrogateLikelihood | None = None
    provenance: Provenance = field(default_factory=Provenance)
    harmonic: HarmonicRuns | None = None
    added_methods: dict[str, MethodResult] = field(default_factory=dict)

    @property
    def reference(self) -> str:
        """The name of the model that the others are set against."""
        return next(iter(self.models))

    @property
    def setup(self) -> SpectrumSetup:
        """The likelihood's bins and ORF."""
        if self.surrogate is not None:
            return self.surrogate.chain.setup
        setup = self.models[self.reference].setup
        assert setup is not None
        return setup

    @property
    def method_results(self) -> dict[str, MethodResult]:
        """The result of each method that was run beside nested sampling, under its name."""
        results = {name: getattr(self, key) for name, key in _RELEASED_FIELDS.items()}
        results |= self.added_methods
        if any(result.exact for result in self.models.values()):
            results[EXACT] = ExactValues(self.models)
        return {name: result for name, result in results.items() if result is not None}

    def with_methods(self, method_results: Mapping[str, MethodResult]) -> Self:
        """Return a copy that holds these methods' results, and lists every Bayes factor."""
        fields: dict[str, Any] = {"added_methods": {}}
        for name, method_result in method_results.items():
            if name in _RELEASED_FIELDS:
                fields[_RELEASED_FIELDS[name]] = method_result
            else:
                fields["added_methods"][name] = method_result
        complete = replace(self, **fields)

        reference, *others = self.models.values()
        factors = [nested_bayes_factor(other, reference) for other in others]
        for method_result in complete.method_results.values():
            factors += [own for _, own in method_result.against_first(self.models) if own]
        return replace(complete, bayes_factors=factors)

    @cached_property
    def ranking(self) -> list[Rank]:
        """The models, best first, with their probabilities; by exact values if all have one."""
        return rank_models(list(self.models.values()))

    @property
    def answer(self) -> str:
        """The result, in a sentence or two."""
        answer = answer_in_words(self.ranking)
        if self.failures:
            answer += f" Failed, and left out: {', '.join(self.failures)}."
        return answer

    def result(self, name: str) -> ModelResult:
        """Return the result of the model of this name."""
        if name in self.failures:
            raise ModelError(f"{name} failed. {self.failures[name]}")
        if name not in self.models:
            raise ModelError(f"{name!r} was not compared. Use: {', '.join(self.models)}.")
        return self.models[name]

    def bayes_factor(self, numerator: str, denominator: str, method: str = "nested") -> BayesFactor:
        """Return the Bayes factor between any two of the models, with its own error."""
        nested = nested_bayes_factor(self.result(numerator), self.result(denominator))
        if method == NESTED:
            return nested
        method_result = self.method_results.get(method)
        if method_result is None:
            request = method_named(method).request_text()
            raise SettingsError(f"The {method!r} method was not run. Compare with {request}.")
        factor = None
        if numerator != denominator and {numerator, denominator} <= set(method_result.names):
            factor = method_result.bayes_factor(nested)
        if factor is None:
            raise SettingsError(
                f"There is no {method!r} value of {numerator} against {denominator}. Name two "
                "different models that this method has scored."
            )
        return factor

    def is_settled(self, factor: BayesFactor) -> bool:
        """Return whether a trusted exact value supersedes this one from the surrogate."""
        method = METHODS.get(factor.method)
        if method is not None and not method.shares_the_likelihood:
            return False
        pair = (factor.numerator, factor.denominator)
        return any(
            other.method == EXACT and other.trusted and (other.numerator, other.denominator) == pair
            for other in self.bayes_factors
        )

    def to_dict(self) -> dict[str, Any]:
        """Return all of it but the samples, as ``compare --json`` writes it."""
        record = self.surrogate
        surrogate = None
        if record is not None:
            surrogate = {"tails": record.tails, "flow": asdict(record.flow), "seed": record.seed}
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "models": {name: result.to_dict() for name, result in self.models.items()},
            "bayes_factors": [factor.to_dict() for factor in self.bayes_factors],
            "chain": record.chain.to_dict() if record else None,
            "surrogate": surrogate,
            "sampler": asdict(self.sampler),
            "seed": self.seed,
            "hypermodel": self.hypermodel.to_dict() if self.hypermodel else None,
            "against": self.against.to_dict() if self.against else None,
            "harmonic": self.harmonic.to_dict() if self.harmonic else None,
            "added_methods": {name: found.to_dict() for name, found in self.added_methods.items()},
            "orf_factors": [factor.to_dict() for factor in self.orf_factors],
            "notes": list(self.notes),
            "answer": self.answer,
            "ranking": [entry.to_dict() for entry in self.ranking],
            "failures": dict(self.failures),
            "versions": dict(self.provenance.versions),
        }
