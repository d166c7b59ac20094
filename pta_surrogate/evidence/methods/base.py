"""The interface of a method that gives Bayes factors beside nested sampling's.

A method is one file, which holds two classes. Its ``EvidenceMethod`` checks the inputs and does the
work. Its ``MethodResult`` gives the Bayes factors, the JSON and the table. ``register_method`` then
makes it known to ``compare``, the command, the report and the comparison's file.
"""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pta_surrogate._util.display import Block, Table
from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.bayes_factor import BayesFactor
from pta_surrogate.evidence.error_budget import nested_bayes_factor
from pta_surrogate.evidence.options import CompareOptions
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.evidence.scoring import ScoredModel
from pta_surrogate.likelihood import SpectrumLikelihood, SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.timing.full import FullLikelihood


class Caveat(str):
    """A paragraph that says why a value is not trusted. The report shows these first."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a method can know before any long work.

    Attributes:
        models: those that passed their checks. The first is the reference.
        given_names: the names of all that were given, in their order, with those that failed.
        setup: the likelihood's bins and ORF.
        chain: the free-spectrum chain, unless the likelihood is no surrogate.
        reweighted_orfs: the models' ORFs that no surrogate has.
        options: the keywords of ``compare``.
    """

    models: list[Model]
    given_names: list[str]
    setup: SpectrumSetup
    chain: FreeSpectrumChain | None
    reweighted_orfs: tuple[str, ...]
    options: CompareOptions

    @property
    def has_other_orfs(self) -> bool:
        """Whether some model has an ORF that is not the likelihood's."""
        return any(model.orf not in (None, self.setup.orf) for model in self.models)


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """What a method is given in order to improve one model's result.

    Attributes:
        scored: the result so far, with the sampler's points.
        likelihood: the one that the model was scored on.
        full_likelihood: that of the pulsars, if they were given.
    """

    scored: ScoredModel
    likelihood: SpectrumLikelihood
    full_likelihood: FullLikelihood | None


class MethodResult(abc.ABC):
    """What a method found. Make it a dataclass, so that it can be stored."""

    @property
    @abc.abstractmethod
    def names(self) -> Sequence[str]:
        """The models that it has a value for. The first is its reference."""

    @abc.abstractmethod
    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """Return its value for the pair of models of ``nested``, or None if it has none.

        ``nested.by_method(...)`` makes one from a value and its error, and judges whether to trust
        it. A method that does not use the likelihood calls ``by_independent_method`` instead.
        """

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON of ``compare`` should hold of it, beside its Bayes factors."""

    def against_first(
        self, models: Mapping[str, ModelResult]
    ) -> list[tuple[BayesFactor, BayesFactor | None]]:
        """Return nested sampling's value and its own, for each of its models against the first."""
        reference, *others = (models[name] for name in self.names)
        nested_factors = [nested_bayes_factor(other, reference) for other in others]
        return [(nested, self.bayes_factor(nested)) for nested in nested_factors]

    def blocks(self, models: Mapping[str, ModelResult]) -> list[Block]:
        """Return its tables and paragraphs, for the terminal and the report.

        The default is one table of its values beside nested sampling's, with their warnings.
        """
        rows = []
        caveats: list[Block] = []
        method = ""
        for nested, factor in self.against_first(models):
            if factor is None:
                continue
            method = factor.method
            value = factor.with_error() if factor.limit is None else factor.as_inequality()
            tension = "" if factor.tension is None else f"{factor.tension:.1f} σ"
            trusted = yes_or_no(factor.trusted)
            rows.append([factor.numerator, nested.with_error(), value, tension, trusted])
            reasons = " ".join(factor.warnings)
            if not factor.trusted:
                caveats.append(Caveat(f"Not trusted: {factor.numerator}, by {method}. {reasons}"))
            elif reasons:
                caveats.append(f"Note on {factor.numerator}, by {method}. {reasons}")
        if not rows:
            return []
        title = f"Nested sampling and the {method} method: log10 BF against {self.names[0]}"
        return [Table(title, ["model", "nested", method, "tension", "trusted"], rows), *caveats]


class EvidenceMethod(abc.ABC):
    """A way to Bayes factors beside nested sampling. ``compare`` makes one for each comparison.

    It calls ``prepare`` before the surrogate is fitted, ``refine`` after each model is sampled, and
    ``run`` at the end. Only ``name``, ``label``, ``stored_records`` and ``run`` have no default.

    Attributes:
        name: the ``method`` of its Bayes factors, and its word in ``compare(methods=...)``.
        label: what figures call it.
        stored_records: the keys under which its result's dataclasses are stored in a comparison's
            file, under a name for each class. Like all stored keys, they must never change.
        how_to_request: the keywords that turn it on, for a message. By default, ``methods=``.
        shares_the_likelihood: its values rest on the same likelihood as the nested ones, so an
            exact value supersedes them.
        needs_every_model: a model that fails stops the comparison, even with ``keep_going``.
        refines_on_all_cores: ``refine`` needs every core, so the models are sampled one at a time.
        takes_other_orfs: it can score a model whose ORF is not the likelihood's.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    stored_records: ClassVar[Mapping[str, StoredRecord]]
    how_to_request: ClassVar[str | None] = None
    shares_the_likelihood: ClassVar[bool] = True
    needs_every_model: ClassVar[bool] = False
    refines_on_all_cores: ClassVar[bool] = False
    takes_other_orfs: ClassVar[bool] = False

    def __init__(self, problem: Problem) -> None:
        if problem.has_other_orfs and not self.takes_other_orfs:
            raise SettingsError(
                f"{self.request_text()} takes only models of the chain's own ORF. Compare the "
                "others separately."
            )
        self.problem = problem

    @classmethod
    def request_text(cls) -> str:
        """Return the keywords that turn it on, as a message names them."""
        return cls.how_to_request or f'`methods="{cls.name}"`'

    @classmethod
    def is_requested(cls, problem: Problem) -> bool:
        """Return whether the caller of ``compare`` asked for it."""
        return cls.name in problem.options.methods

    def prepare(self) -> None:  # noqa: B027
        """Read and check its own inputs, and raise a ``SurrogateError`` if they are not sound."""

    def refine(self, refinement: Refinement) -> ModelResult:
        """Return one model's result, improved if this method can do that."""
        return refinement.scored.result

    @abc.abstractmethod
    def run(
        self, likelihood: SpectrumLikelihood, results: Mapping[str, ModelResult]
    ) -> MethodResult | None:
        """Do the work, and return None if there is nothing to show.

        ``results`` are nested sampling's, for the models that have not failed. Take any random
        numbers from ``self.problem.options.seed``. ``Spectrum`` maps a model's parameters to
        log10 ρ, and ``likelihood.batched`` scores those. A surrogate's ln L has kinks, so take
        any derivatives of its ``smooth_batched``, which has another zero.
        """


def yes_or_no(is_so: bool | None) -> str:
    """Return a table's cell, in which a no stands out."""
    return "yes" if is_so else "NO"
