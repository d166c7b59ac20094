"""The result of ``compare``."""

from dataclasses import asdict, dataclass
from typing import Any

from .. import __version__
from ..errors import ModelError, SettingsError
from ..files import PathLike, write_json
from ..surrogate.record import Record
from . import display
from .against import FullRun
from .budget import bayes_factor
from .hypermodel import SurrogateRun
from .results import BayesFactor, ModelResult
from .sampler import SamplerSettings

JSON_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Attributes:
    models: each model's result, under its name. The first is the reference.
    bayes_factors: each of the other models against the reference: by nested sampling, and then
        by each hypermodel run.
    hypermodel, against: the run on the surrogate and the user's own, if there are any.
    """

    models: dict[str, ModelResult]
    bayes_factors: list[BayesFactor]
    surrogate: Record
    sampler: SamplerSettings
    seed: int
    hypermodel: SurrogateRun | None = None
    against: FullRun | None = None

    def bayes_factor(self, numerator: str, denominator: str, method: str = "nested") -> BayesFactor:
        """Between any two of the models, with its own error."""
        for name in (numerator, denominator):
            if name not in self.models:
                raise ModelError(f"{name!r} was not compared. Use: {', '.join(self.models)}.")
        nested = bayes_factor(self.models[numerator], self.models[denominator], self.surrogate)
        if method == "nested":
            return nested
        run = {"hypermodel": self.hypermodel, "full-hypermodel": self.against}.get(method)
        if run is None or numerator == denominator or (factor := run.bayes_factor(nested)) is None:
            raise SettingsError(
                f"There is no {method!r} value of {numerator} against {denominator}. It needs a "
                "run that visited them: compare's hypermodel= gives 'hypermodel', and against= "
                "gives 'full-hypermodel'."
            )
        return factor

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
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, self.to_dict())

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)
