"""The learned harmonic mean: an evidence from the samples of one model's full posterior.

For any normalised density φ that is zero outside the posterior, 1/Z is the posterior mean of
φ/(Lπ). The nearer φ is to the posterior, the less that scatters. ``learned_target`` gives φ.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate._util.sample_statistics import (
    autocorrelation_time,
    kish_effective_samples,
    mcmc_effective_samples,
)
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.chains.model_run import ModelRun, read_model_run
from pta_surrogate.errors import ChainError
from pta_surrogate.evidence.methods.learned_target import TargetDesign

_FOLDS = 4
_MAX_ROWS = 100_000
_GAP_IN_AUTOCORRELATION_TIMES = 2  # between a fold and the rows that its φ is learned from
_MAX_GAP_SHARE = 1 / 20  # of the run

_MIN_EFFECTIVE_WEIGHTS = 50
"""With fewer, the rare large weights that set the mean may all be missing."""
_MIN_EFFECTIVE_SAMPLES = 50  # of the slowest parameter
_MAX_FOLD_TENSION = 5.0  # errors between a fold and the rest
_FOLD_TOLERANCE = 0.05  # a relative difference between folds that is always allowed

_BIAS_FOR_EACH_PARAMETER = 0.0015
"""In nats. A little of φ lies where the posterior has ended, so no sample counts it, and ln Z
comes out high: by about 0.15 in 122 parameters, in benchmarks/harmonic.py."""


@dataclass(frozen=True, repr=False)
class HarmonicEvidence:
    """One model's evidence, by the learned harmonic mean of its full-likelihood run.

    Attributes:
        source: the run that it is from.
        ln_z: the evidence, in nats, with the zero of the run's own likelihood.
        ln_z_error: its standard error, in nats.
        effective_samples: of the harmonic mean's weights.
        parameters: the number that the run sampled.
        rows: the number after the burn-in.
        burn: the rows that were dropped.
        warnings: why it is unreliable; it is then usually too high, by more than its error.
    """

    source: str
    ln_z: float
    ln_z_error: float
    effective_samples: float
    parameters: int
    rows: int
    burn: int
    warnings: tuple[str, ...]

    @property
    def trusted(self) -> bool:
        """Whether it has no warning."""
        return not self.warnings

    def to_dict(self) -> dict[str, Any]:
        """Return its fields and ``trusted``, as JSON can hold them."""
        return {**asdict(self), "warnings": list(self.warnings), "trusted": self.trusted}

    def __repr__(self) -> str:
        text = (
            f"ln Z = {self.ln_z:.2f} ± {self.ln_z_error:.2f} by the learned harmonic mean, from "
            f"{self.rows} rows of {self.parameters} parameters, with {self.effective_samples:.0f} "
            "effective weights."
        )
        if self.trusted:
            return text
        return f"{text} Not trusted. {' '.join(self.warnings)}"


def harmonic_evidence(
    source: ChainSource, *, burn: float | None = None, progress: bool = False
) -> HarmonicEvidence:
    """Return one model's evidence, from its full-likelihood chain alone.

    Args:
        source: one run, in a form that ``read_chain`` takes. It needs every sampled parameter, and
            ``lnpost``; or ``lnlike``, if it also has ``lnprior`` or records uniform priors.
        burn: the fraction (below 1) or the number of rows to drop; by default, as ``read_chain``.
        progress: show progress on stderr.
    """
    return estimate_evidence(read_model_run(source, burn), progress)


def estimate_evidence(run: ModelRun, progress: bool) -> HarmonicEvidence:
    """Return a run's evidence. Each quarter is weighed with a φ that was learned from the rest."""
    samples = thin_rows(run.samples, _MAX_ROWS)
    sample_sizes = mcmc_effective_samples(samples)
    with progress_stage(f"Learning the {run.origin}", progress) as advance, threadpool_limits(1):
        ln_target = _cross_validated_ln_target(samples, run.names, sample_sizes, advance)
    ln_weights = ln_target - thin_rows(run.ln_posterior, _MAX_ROWS)
    if not np.isfinite(ln_weights).any():
        raise ChainError(
            f"No quarter of the {run.origin} stays within the range of the others, so it has not "
            "converged. Run it for longer."
        )

    scatter = _WeightScatter.measure(softmax(ln_weights))
    return HarmonicEvidence(
        source=run.origin,
        ln_z=float(math.log(len(samples)) - logsumexp(ln_weights)),
        ln_z_error=math.hypot(scatter.ln_z_error, _BIAS_FOR_EACH_PARAMETER * len(run.names)),
        effective_samples=scatter.effective_samples,
        parameters=len(run.names),
        rows=len(run.samples),
        burn=run.burn,
        warnings=(*run.faults, *_convergence_warnings(scatter, run.names, sample_sizes)),
    )


def _cross_validated_ln_target(
    samples: np.ndarray, names: Sequence[str], sample_sizes: np.ndarray, advance: Advance
) -> np.ndarray:
    """Return ln φ at each row, from a fit to rows that are independent of its fold.

    ``sample_sizes`` (parameters,) holds each parameter's effective sample size.
    """
    rows = np.arange(len(samples))
    longest_autocorrelation_time = len(rows) / sample_sizes.min()
    gap = min(
        _GAP_IN_AUTOCORRELATION_TIMES * longest_autocorrelation_time, _MAX_GAP_SHARE * len(rows)
    )
    design = TargetDesign.choose(samples, names, float(np.median(sample_sizes)))
    ln_target = np.empty(len(rows))
    for number, fold in enumerate(np.array_split(rows, _FOLDS), 1):
        advance(number / (_FOLDS + 1))
        is_training_row = (rows < fold[0] - gap) | (rows > fold[-1] + gap)
        ln_target[fold] = design.ln_density(train=samples[is_training_row], test=samples[fold])
    return ln_target


@dataclass(frozen=True, eq=False, kw_only=True)
class _WeightScatter:
    """How much the harmonic mean's weights scatter.

    Attributes:
        effective_samples: Kish's size, over the weights' autocorrelation time.
        relative_error: that of their mean, if the folds were independent.
        fold_means: (folds,) each fold's mean weight, over that of the whole run.
    """

    effective_samples: float
    relative_error: float
    fold_means: np.ndarray

    @classmethod
    def measure(cls, weights: np.ndarray) -> "_WeightScatter":
        """Measure weights (rows,) that sum to 1, and are in the order of the chain."""
        time = float(autocorrelation_time(weights))
        kish_size = kish_effective_samples(weights)
        variance_if_independent = max(1 / kish_size - 1 / len(weights), 1e-12)
        fold_means = np.array([fold.mean() for fold in np.array_split(weights, _FOLDS)])
        return cls(
            effective_samples=kish_size / time,
            relative_error=math.sqrt(time * variance_if_independent),
            fold_means=fold_means * len(weights),
        )

    @property
    def ln_z_error(self) -> float:
        """The sampling error of ln Z, from within the folds or from between them."""
        # Each φ is learned from the other folds, which correlates their errors: at worst, by half.
        within_folds = math.sqrt(2) * self.relative_error
        between_folds = float(self.fold_means.std(ddof=1)) / math.sqrt(_FOLDS)
        return max(within_folds, between_folds)

    @property
    def folds_disagree(self) -> bool:
        """Whether some fold's mean is further from the others' than its error allows."""
        allowed = _MAX_FOLD_TENSION * self.relative_error * math.sqrt(_FOLDS - 1) + _FOLD_TOLERANCE
        return bool(np.abs(self.fold_means - 1).max() > allowed)


def _convergence_warnings(
    scatter: _WeightScatter, names: Sequence[str], sample_sizes: np.ndarray
) -> list[str]:
    """Return the signs that the run is too short for its evidence to be trusted."""
    warnings = []
    if scatter.effective_samples < _MIN_EFFECTIVE_WEIGHTS:
        warnings.append(
            f"Its weights have {scatter.effective_samples:.0f} effective samples, and "
            f"{_MIN_EFFECTIVE_WEIGHTS} are needed, so ln Z may be too high by more than its error. "
            "Run it for longer."
        )
    slowest = int(np.argmin(sample_sizes))
    if sample_sizes[slowest] < _MIN_EFFECTIVE_SAMPLES:
        warnings.append(
            f"{names[slowest]} has {sample_sizes[slowest]:.0f} effective samples, so the run has "
            "not mixed. Run it for longer."
        )
    if scatter.folds_disagree:
        warnings.append(
            "The run's quarters give different evidences. Drop more burn-in, or run it for longer."
        )
    return warnings
