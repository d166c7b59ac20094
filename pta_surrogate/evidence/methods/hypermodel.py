"""Bayes factors from a hypermodel run on the surrogate: a check on nested sampling."""

import itertools
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.files import PathLike, check_new_folder, copy_folder_atomically
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.bridges import require_enterprise
from pta_surrogate.chains import HypermodelRun, read_hypermodel
from pta_surrogate.errors import FileError, ModelError, SettingsError
from pta_surrogate.evidence.methods.odds_ratio import few_jumps, odds
from pta_surrogate.evidence.results import AGREEMENT, BayesFactor, ModelResult
from pta_surrogate.surrogate import SurrogateLikelihood

_BURN = 0.1  # a run starts from a posterior draw, so it has little to forget
_PILOT_STEPS = 1000  # for each model
_PILOTS = 8
_ROWS = 20_000  # a longer run is thinned to about this many


@dataclass(frozen=True)
class HypermodelSettings:
    """Attributes:
    folder: a new folder to keep the run in; la-forge's ``HyperModelCore`` opens it.
    target_error: the run's length is chosen to bring each sampling error to this, in log10.
    max_steps: the longest run.
    """

    folder: PathLike | None = None
    target_error: float = 0.02
    max_steps: int = 500_000

    def __post_init__(self) -> None:
        whole_number("max_steps", self.max_steps, 200)
        if not self.target_error > 0:
            raise SettingsError(f"target_error is {self.target_error}. Give a positive number.")

    def check(self, models: int) -> None:
        """Find what would stop the run, before any long work."""
        if models < 2:
            raise ModelError("A hypermodel run needs two models or more. Give another with -m.")
        require_enterprise("--hypermodel", "enterprise_extensions.hypermodel")
        if self.folder is not None:
            check_new_folder(self.folder)


@dataclass(frozen=True, eq=False)
class SurrogateRun:
    """A run on the surrogate. ``names`` are its models, in the order of their indices."""

    run: HypermodelRun
    names: tuple[str, ...]
    steps: int
    folder: str | None

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """For the same pair as ``nested``; None if the run visited neither model."""
        found = odds(self.run, *map(self.names.index, (nested.numerator, nested.denominator)))
        if found is None:
            return None
        warnings = [
            "This error is the sampler's alone. The surrogate's own, against the full likelihood, "
            f"is in the nested value's ± {nested.error:.2f}."
        ]
        if not nested.trusted:
            warnings.append("The nested value is not trusted, and this one shares its surrogate.")
        tension = None
        if found.bound:
            warnings.append(few_jumps(found, "Raise max_steps in HypermodelSettings."))
        else:
            joint = math.hypot(found.error, nested.error_parts["sampler"])
            tension = abs(found.log10_bf - nested.log10_bf) / joint
            if tension > AGREEMENT:
                warnings.append(
                    f"The two samplers differ by {tension:.1f} sampling errors, so one has missed "
                    "part of a posterior. Try another seed, and more live points."
                )
        return replace(
            nested,
            method="hypermodel",
            log10_bf=found.log10_bf,
            error=found.error,
            error_parts={"sampler": found.error},
            trusted=nested.trusted and tension is not None and tension <= AGREEMENT,
            bound=found.bound or nested.bound,
            limit=found.limit if found.bound else nested.limit,
            warnings=tuple(warnings),
            jumps=found.jumps,
            tension=tension,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "steps": self.steps,
            "folder": self.folder,
            "burn": self.run.burn,
            "rows": len(self.run.index),
            "indices": {name: i for i, name in enumerate(self.names)},
            "ln_weights": self.run.ln_weights.tolist(),
        }


def run_hypermodel(
    likelihood: SurrogateLikelihood,
    results: Sequence[ModelResult],
    settings: HypermodelSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> SurrogateRun:
    """Weight the models so that each is visited about equally, then run for the target error.

    ``results`` give the first weights and guide the jumps. Both affect only how well the run mixes.
    """
    from pta_surrogate.bridges.enterprise.hypermodel import HypermodelSampler

    count = len(results)
    sampler = HypermodelSampler(
        likelihood,
        [result.model for result in results],
        [result.samples for result in results],
        rng,
    )
    ln_weights = np.array([results[0].ln_z - result.ln_z for result in results])
    pilot_steps = min(_PILOT_STEPS * count, settings.max_steps)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            for attempt in range(_PILOTS):
                sampler.run(ln_weights, pilot_steps, 1, folder := Path(scratch, f"pilot{attempt}"))
                pilot = read_hypermodel(folder, burn=_BURN)
                visits = np.bincount(pilot.index, minlength=count) + 0.5
                if visits.min() > visits.mean() / 3:
                    break
                ln_weights = ln_weights - np.log(visits / visits[0])
            pairs = [odds(pilot, *pair) for pair in itertools.combinations(range(count), 2)]
            worst = max(found.error if found else math.inf for found in pairs)
            wanted = pilot_steps * max((worst / settings.target_error) ** 2, 2)
            steps = math.ceil(min(wanted, settings.max_steps))
            thin = math.ceil(steps / _ROWS)
            steps -= steps % thin
            sampler.run(ln_weights, steps, thin, folder := Path(scratch, "run"), advance)
            run = read_hypermodel(folder, burn=_BURN)
            if settings.folder is not None:
                copy_folder_atomically(folder, settings.folder)
    except OSError as error:
        raise FileError(
            f"Cannot write the hypermodel run in {tempfile.gettempdir()}: {error.strerror}. "
            "Free some space there, or set TMPDIR."
        ) from error
    kept = None if settings.folder is None else str(settings.folder)
    return SurrogateRun(run, tuple(result.name for result in results), steps, kept)
