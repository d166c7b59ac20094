"""The result of ``compare``."""

from dataclasses import asdict, dataclass
from typing import Any

from .. import __version__
from ..errors import ModelError
from ..files import PathLike, write_json
from ..surrogate.record import Record
from . import display
from .budget import bayes_factor
from .results import BayesFactor, ModelResult
from .sampler import SamplerSettings

JSON_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Attributes:
    models: each model's result, under its name. The first is the reference.
    bayes_factors: each of the other models against the reference.
    """

    models: dict[str, ModelResult]
    bayes_factors: list[BayesFactor]
    surrogate: Record
    sampler: SamplerSettings
    seed: int

    def bayes_factor(self, numerator: str, denominator: str) -> BayesFactor:
        """Between any two of the models, with its own error."""
        for name in (numerator, denominator):
            if name not in self.models:
                raise ModelError(f"{name!r} was not compared. Use: {', '.join(self.models)}.")
        return bayes_factor(self.models[numerator], self.models[denominator], self.surrogate)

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
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, self.to_dict())

    def __repr__(self) -> str:
        return display.text(list(self.models.values()), self.bayes_factors, self.surrogate.chain)

    def _repr_html_(self) -> str:
        return display.html(list(self.models.values()), self.bayes_factors, self.surrogate.chain)
