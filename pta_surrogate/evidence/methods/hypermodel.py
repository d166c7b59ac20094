"""Bayes factors from a hypermodel run on the surrogate, as a check on nested sampling."""

import itertools
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pta_surrogate._util.display import Block, Table
from pta_surrogate._util.files import PathLike, copy_folder_atomically
from pta_surrogate._util.progress import Advance, no_progress, progress_stage
from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains import HypermodelRun, read_hypermodel
from pta_surrogate.errors import FileError, SettingsError
from pta_surrogate.evidence.bayes_factor import MAX_TENSION, BayesFactor
from pta_surrogate.evidence.methods.base import (
    Caveat,
    EvidenceMethod,
    MethodResult,
    Problem,
    yes_or_no,
)
from pta_surrogate.evidence.methods.odds_ratio import MIN_JUMPS, few_jumps_warning, measure_odds
from pta_surrogate.evidence.options import HypermodelSettings
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.likelihood import SpectrumLikelihood

if TYPE_CHECKING:
    from la_forge.core import HyperModelCore

    from pta_surrogate.bridges.enterprise.hypermodel import HypermodelSampler

_BURN = 0.1  # a run starts from a posterior draw, so it has little to forget
_PILOT_STEPS_PER_MODEL = 1000
_MAX_PILOT_RUNS = 8
_MAX_ROWS = 20_000  # a longer run is thinned to about this many


@dataclass(frozen=True, eq=False)
class SurrogateRun(MethodResult):
    """A hypermodel run on the surrogate.

    Attributes:
        run: the model that each of its rows was in.
        model_names: its models, in the order of their indices.
        steps: its length, before thinning.
        folder: where it is kept, if it is.
    """

    run: HypermodelRun
    model_names: tuple[str, ...]
    steps: int
    folder: str | None

    @property
    def names(self) -> tuple[str, ...]:
        return self.model_names

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """Return its value for the pair of ``nested``, or None if it visited neither model."""
        numerator = self.names.index(nested.numerator)
        denominator = self.names.index(nested.denominator)
        odds = measure_odds(self.run, numerator, denominator)
        if odds is None:
            return None
        warnings = [
            "This error is the sampler's alone. The nested value's error, "
            f"± {nested.error:.2f}, includes that of the surrogate."
        ]
        if not nested.trusted:
            warnings.append("The nested value is not trusted, and this one shares its surrogate.")
        tension = None
        if odds.bound:
            warnings.append(few_jumps_warning(odds, "Raise max_steps in HypermodelSettings."))
        else:
            # The two methods share the surrogate's error, so only the samplers' errors count.
            joint_error = math.hypot(odds.error, nested.error_parts["sampler"])
            tension = abs(odds.log10_bf - nested.log10_bf) / joint_error
            if tension > MAX_TENSION:
                warnings.append(
                    f"The two samplers differ by {tension:.1f} sampling errors, so one has missed "
                    "part of a posterior. Try another seed, and more live points."
                )
        return replace(
            nested,
            method=HypermodelMethod.name,
            log10_bf=odds.log10_bf,
            error=odds.error,
            error_parts={"sampler": odds.error},
            trusted=nested.trusted and tension is not None and tension <= MAX_TENSION,
            bound=odds.bound or nested.bound,
            limit=odds.limit if odds.bound else nested.limit,
            warnings=tuple(warnings),
            jumps=odds.jumps,
            tension=tension,
        )

    def to_core(self, path: PathLike | None = None) -> "HyperModelCore":
        """Return the run as a la-forge ``HyperModelCore``, and write it if given a path."""
        return self.run.to_core(path)

    def to_dict(self) -> dict[str, Any]:
        return {
            "steps": self.steps,
            "folder": self.folder,
            "burn": self.run.burn,
            "rows": len(self.run.index),
            "indices": {name: index for index, name in enumerate(self.names)},
            "ln_weights": self.run.ln_weights.tolist(),
        }

    def blocks(self, models: Mapping[str, ModelResult]) -> list[Block]:
        rows = []
        caveats = []
        for nested, factor in self.against_first(models):
            value = f"{nested.log10_bf:+.3f} ± {nested.error_parts['sampler']:.3f}"
            rows.append([nested.numerator, value, *hypermodel_cells(factor, decimals=3)])
            if factor and not factor.agrees:
                reason = " ".join(factor.warnings)
                caveats.append(Caveat(f"Not trusted: {nested.numerator}, by hypermodel. {reason}"))
        title = f"Both samplers: log10 BF against {self.names[0]}, with sampling errors only"
        header = ["model", "nested", "hypermodel", "jumps", "tension", "agree"]
        remark = (
            "Both samplers used the same likelihood, so their agreement checks the samplers only. "
            "In a paper, quote the nested value with its full error, from the table of Bayes "
            "factors."
        )
        if self.folder:
            remark += f" The run is kept in {self.folder}."
        return [Table(title, header, rows), remark, *caveats]


def hypermodel_cells(factor: BayesFactor | None, decimals: int) -> list[str]:
    """Return a run's cells in a table: the value, the jumps, the tension, and whether it agrees."""
    if factor is None:
        return ["neither visited", "0", "", ""]
    if factor.error < 0.01:  # it must not read as zero
        decimals = max(decimals, 3)
    value = f"{factor.log10_bf:+.{decimals}f} ± {factor.error:.{decimals}f}"
    if (factor.jumps or 0) < MIN_JUMPS:
        value = factor.as_inequality()
    if factor.tension is None:
        return [value, str(factor.jumps), "", "too few jumps"]
    return [value, str(factor.jumps), f"{factor.tension:.1f} σ", yes_or_no(factor.agrees)]


class HypermodelMethod(EvidenceMethod):
    """enterprise_extensions' ``HyperModel``, sampled by PTMCMC on the comparison's likelihood."""

    name = "hypermodel"
    label = "hypermodel"
    how_to_request = "`hypermodel=True`"
    stored_records: ClassVar = {
        "SurrogateRun": StoredRecord(
            SurrogateRun, keys=("run", "names", "steps", "folder"), renamed={"names": "model_names"}
        )
    }

    @classmethod
    def is_requested(cls, problem: Problem) -> bool:
        given = problem.options.hypermodel
        if not isinstance(given, HypermodelSettings) and given not in (True, False, None):
            raise SettingsError(f"hypermodel is {given!r}. Give True or a HypermodelSettings.")
        return bool(given) or super().is_requested(problem)

    @property
    def settings(self) -> HypermodelSettings:
        """The caller's settings, or the default ones."""
        given = self.problem.options.hypermodel
        return given if isinstance(given, HypermodelSettings) else HypermodelSettings()

    def prepare(self) -> None:
        self.settings.check(len(self.problem.given_names))

    def run(
        self, likelihood: SpectrumLikelihood, results: Mapping[str, ModelResult]
    ) -> SurrogateRun | None:
        if len(results) < 2:
            return None
        options = self.problem.options
        rng = np.random.default_rng(options.seed)
        with progress_stage("Running the hypermodel", options.progress) as advance:
            return run_hypermodel(likelihood, list(results.values()), self.settings, rng, advance)


def run_hypermodel(
    likelihood: SpectrumLikelihood,
    results: Sequence[ModelResult],
    settings: HypermodelSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> SurrogateRun:
    """Weight the models so that each is visited about equally, then run for the target error.

    ``results`` give the first weights and guide the jumps. Both affect only how well the run mixes.
    """
    from pta_surrogate.bridges.enterprise.hypermodel import HypermodelSampler

    models = [result.model for result in results]
    posteriors = [result.samples for result in results]
    sampler = HypermodelSampler(likelihood, models, posteriors, rng)
    ln_weights = np.array([results[0].ln_z - result.ln_z for result in results])
    pilot_steps = min(_PILOT_STEPS_PER_MODEL * len(results), settings.max_steps)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            ln_weights, pilot = _even_the_odds(sampler, ln_weights, pilot_steps, Path(scratch))
            steps = _steps_for_target_error(pilot, pilot_steps, settings)
            thin = math.ceil(steps / _MAX_ROWS)
            steps -= steps % thin
            folder = Path(scratch, "run")
            sampler.run(ln_weights, steps, thin, folder, advance)
            run = read_hypermodel(folder, burn=_BURN).with_columns_in_memory()
            if settings.folder is not None:
                copy_folder_atomically(folder, settings.folder)
    except OSError as error:
        raise FileError(
            f"Cannot write the hypermodel run in {tempfile.gettempdir()}: {error.strerror}. "
            "Free some space there, or set TMPDIR."
        ) from error
    return SurrogateRun(
        run=run,
        model_names=tuple(result.name for result in results),
        steps=steps,
        folder=None if settings.folder is None else str(settings.folder),
    )


def _even_the_odds(
    sampler: "HypermodelSampler", ln_weights: np.ndarray, steps: int, scratch: Path
) -> tuple[np.ndarray, HypermodelRun]:
    """Adjust the weights by short runs until no model is rare. Return them, and the last run."""
    for attempt in range(_MAX_PILOT_RUNS):
        folder = scratch / f"pilot{attempt}"
        sampler.run(ln_weights, steps, 1, folder)
        pilot = read_hypermodel(folder, burn=_BURN)
        visits = np.bincount(pilot.index, minlength=len(ln_weights)) + 0.5
        if visits.min() > visits.mean() / 3:
            break
        ln_weights = ln_weights - np.log(visits / visits[0])
    return ln_weights, pilot


def _steps_for_target_error(
    pilot: HypermodelRun, pilot_steps: int, settings: HypermodelSettings
) -> int:
    """Return the length at which the worst pair's error, which falls as 1/√steps, is on target."""
    pairs = itertools.combinations(range(len(pilot.ln_weights)), 2)
    all_odds = [measure_odds(pilot, *pair) for pair in pairs]
    worst_error = max(odds.error if odds else math.inf for odds in all_odds)
    steps = pilot_steps * max((worst_error / settings.target_error) ** 2, 2)
    return math.ceil(min(steps, settings.max_steps))
