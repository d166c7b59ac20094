"""The result of ``compare``."""

from dataclasses import asdict, dataclass
from typing import Any

from .. import __version__
from ..errors import ModelError, SettingsError
from ..files import PathLike, write_json
from ..surrogate.record import Record
from . import display, factors
from .against import FullRun
from .hypermodel import SurrogateRun
from .orfs import OrfFactor
from .results import BayesFactor, ModelResult
from .sampler import SamplerSettings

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
    """

    models: dict[str, ModelResult]
    bayes_factors: list[BayesFactor]
    surrogate: Record
    sampler: SamplerSettings
    seed: int
    hypermodel: SurrogateRun | None = None
    against: FullRun | None = None
    orf_factors: tuple[OrfFactor, ...] = ()
    notes: tuple[str, ...] = ()

    def bayes_factor(self, numerator: str, denominator: str, method: str = "nested") -> BayesFactor:
        """Between any two of the models, with its own error."""
        for name in (numerator, denominator):
            if name not in self.models:
                raise ModelError(f"{name!r} was not compared. Use: {', '.join(self.models)}.")
        pair = self.models[numerator], self.models[denominator]
        nested = factors.nested(*pair)
        if method == "nested":
            return nested
        if method == "exact":
            if numerator == denominator or (exact := factors.exact(*pair)) is None:
                raise SettingsError("An 'exact' value needs two models, and compare's verify=True.")
            return exact
        run = {"hypermodel": self.hypermodel, "full-hypermodel": self.against}.get(method)
        if run is None or numerator == denominator or (factor := run.bayes_factor(nested)) is None:
            raise SettingsError(
                f"There is no {method!r} value of {numerator} against {denominator}. It needs a "
                "run that visited them: compare's hypermodel= gives 'hypermodel', and against= "
                "gives 'full-hypermodel'."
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
            "orf_factors": [factor.to_dict() for factor in self.orf_factors],
            "notes": list(self.notes),
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, self.to_dict())

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)
