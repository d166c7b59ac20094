"""The result of ``compare``."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from pta_surrogate._util.files import PathLike, write_atomically, write_json
from pta_surrogate._version import __version__
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.evidence import display, factors
from pta_surrogate.evidence.exports import storage, tables
from pta_surrogate.evidence.methods.full_hypermodel import FullRun
from pta_surrogate.evidence.methods.harmonic import HarmonicRuns
from pta_surrogate.evidence.methods.hypermodel import SurrogateRun
from pta_surrogate.evidence.nested.sampler import SamplerSettings
from pta_surrogate.evidence.orf_factors import OrfFactor
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.evidence.ranking import Rank, answer, rank
from pta_surrogate.evidence.results import BayesFactor, ModelResult, faults_of
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.timing.dropped_noise import dropped_noise_faults, dropped_noise_in

JSON_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Attributes:
    models: each model's result, under its name. The first is the reference.
    bayes_factors: each of the other models against the reference: by nested sampling, by each
        hypermodel run, and then exactly.
    hypermodel, against: the run on the surrogate and the user's own, if there are any.
    orf_factors: each other ORF's free spectrum against the chain's.
    notes: what the full likelihood was, and what its use took for granted.
    failures: why each model that is left out failed.
    likelihood: the surrogate.
    provenance: the command, the input files and the libraries' versions.
    harmonic: the evidences of the user's own runs of single models, if there are any.
    """

    models: dict[str, ModelResult]
    bayes_factors: list[BayesFactor]
    surrogate: FitRecord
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

    @cached_property
    def ranking(self) -> list[Rank]:
        """The models, best first, with their probabilities; by exact values if all have one."""
        return rank(list(self.models.values()))

    @property
    def answer(self) -> str:
        """The result, in a sentence or two."""
        left_out = f" Failed, and left out: {', '.join(self.failures)}." * bool(self.failures)
        return answer(self.ranking) + left_out

    def result(self, name: str) -> ModelResult:
        if name in self.failures:
            raise ModelError(f"{name} failed. {self.failures[name]}")
        if name not in self.models:
            raise ModelError(f"{name!r} was not compared. Use: {', '.join(self.models)}.")
        return self.models[name]

    def bayes_factor(self, numerator: str, denominator: str, method: str = "nested") -> BayesFactor:
        """Between any two of the models, with its own error."""
        pair = self.result(numerator), self.result(denominator)
        nested = factors.nested(*pair)
        if method == "nested":
            return nested
        if method == "exact":
            if numerator == denominator or (exact := factors.exact(*pair)) is None:
                raise SettingsError("An 'exact' value needs two models, and compare's verify=True.")
            return exact
        runs = {"hypermodel": self.hypermodel, "full-hypermodel": self.against}
        run = self.harmonic if method == "harmonic" else runs.get(method)
        if run is None or numerator == denominator or (factor := run.bayes_factor(nested)) is None:
            raise SettingsError(
                f"There is no {method!r} value of {numerator} against {denominator}. It needs a "
                "run that visited them: compare's hypermodel= gives 'hypermodel', against= "
                "gives 'full-hypermodel', and harmonic= gives 'harmonic'."
            )
        return factor

    def is_settled(self, factor: BayesFactor) -> bool:
        """Whether a trusted exact value stands beside this one from the surrogate."""
        pair = factor.numerator, factor.denominator
        exact = {
            (f.numerator, f.denominator)
            for f in self.bayes_factors
            if f.method == "exact" and f.trusted
        }
        return factor.method in ("nested", "hypermodel") and pair in exact

    def to_dict(self) -> dict[str, Any]:
        fit = self.surrogate
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "models": {name: result.to_dict() for name, result in self.models.items()},
            "bayes_factors": [factor.to_dict() for factor in self.bayes_factors],
            "chain": fit.chain.to_dict(),
            "surrogate": {"tails": fit.tails, "flow": asdict(fit.flow), "seed": fit.seed},
            "sampler": asdict(self.sampler),
            "seed": self.seed,
            "hypermodel": self.hypermodel and self.hypermodel.to_dict(),
            "against": self.against and self.against.to_dict(),
            "harmonic": self.harmonic and self.harmonic.to_dict(),
            "orf_factors": [factor.to_dict() for factor in self.orf_factors],
            "notes": list(self.notes),
            "answer": self.answer,
            "ranking": [entry.to_dict() for entry in self.ranking],
            "failures": dict(self.failures),
            "versions": dict(self.provenance.versions),
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, self.to_dict())

    def to_latex(self, path: PathLike | None = None) -> str:
        """The ranked table, as a ``tabular`` that needs no package; written too, if asked."""
        return _written(tables.latex(self), path)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The ranked table, at full precision; written too, if asked."""
        return _written(tables.csv_text(self), path)

    def save(self, path: PathLike) -> None:
        """Write all of it as one HDF5 file, with its surrogate, but not its models' functions."""
        storage.write(path, self)

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """It shows, plots and exports as before. No code is run."""
        return _distrust_dropped_noise(cls(**storage.read(path)))

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)


def _distrust_dropped_noise(comparison: Comparison) -> Comparison:
    """Mark the results of a file that records dropped noise only in its notes, as early ones do."""
    faults = dropped_noise_faults(dropped_noise_in(comparison.notes))
    if not faults or faults_of(comparison.models.values()):
        return comparison
    models = {name: replace(result, faults=faults) for name, result in comparison.models.items()}
    bayes_factors = []
    for factor in comparison.bayes_factors:
        if factor.method in ("full-hypermodel", "harmonic"):  # from the user's own runs
            bayes_factors.append(factor)
        else:
            warnings = (*faults, *factor.warnings)
            bayes_factors.append(replace(factor, trusted=False, warnings=warnings))
    orf_factors = tuple(
        factor if factor.effective_samples is None else replace(factor, faults=faults)
        for factor in comparison.orf_factors
    )
    return replace(comparison, models=models, bayes_factors=bayes_factors, orf_factors=orf_factors)


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        write_atomically(path, text.encode(errors="replace"))
    return text
