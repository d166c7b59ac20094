"""The learned harmonic mean: an evidence from the samples of one model's full posterior.

For any normalised density φ that is zero outside the posterior, 1/Z is the posterior mean of
φ/(Lπ). The nearer φ is to the posterior, the less that scatters.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains.columns import pulsar_of
from pta_surrogate.chains.diagnostics import autocorrelation_time, effective_samples
from pta_surrogate.chains.model_run import ModelRun, read_model_run
from pta_surrogate.errors import ChainError
from pta_surrogate.evidence.methods.learned_target import chosen_shapes, ln_target

_FOLDS = 4
_MOST_ROWS = 100_000
_EFFECTIVE = 50  # weights; with fewer, the rare large ones that set the mean may all be missing
_MIXED = 50  # effective samples of the slowest parameter
_SPILT = 0.0015
"""Nats for each parameter. A little of φ lies where the posterior has ended, so no sample counts
it, and ln Z comes out high: by about 0.15 in 122 parameters, in benchmarks/harmonic.py."""
_APART = 5.0  # errors between a fold and the rest


@dataclass(frozen=True, repr=False)
class HarmonicEvidence:
    """In nats, with the zero of the run's own likelihood.

    Attributes:
        effective_samples: of the harmonic mean's weights.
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
        return not self.warnings

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "warnings": list(self.warnings), "trusted": self.trusted}

    def __repr__(self) -> str:
        doubt = "" if self.trusted else f" Not trusted. {' '.join(self.warnings)}"
        return (
            f"ln Z = {self.ln_z:.2f} ± {self.ln_z_error:.2f} by the learned harmonic mean, from "
            f"{self.rows} rows of {self.parameters} parameters, with {self.effective_samples:.0f} "
            f"effective weights.{doubt}"
        )


def harmonic_evidence(
    source: object, *, burn: float | None = None, progress: bool = False
) -> HarmonicEvidence:
    """One model's evidence, from its full-likelihood chain alone.

    Args:
        source: one run, in a form that ``read_chain`` takes. It needs every sampled parameter, and
            ``lnpost``, or ``lnlike`` with ``lnprior`` or with uniform priors on record.
        burn: the fraction (below 1) or the number of rows to drop; by default, as ``read_chain``.
        progress: show progress on stderr.
    """
    return estimate_evidence(read_model_run(source, burn), progress)


def estimate_evidence(run: ModelRun, progress: bool) -> HarmonicEvidence:
    """Each quarter of the run is weighed with a φ that was learned from the rest."""
    samples, ln_posterior = (thin_rows(a, _MOST_ROWS) for a in (run.samples, run.ln_posterior))
    owners = [pulsar_of(name) for name in run.names]
    blocks = {owner: [i for i, o in enumerate(owners) if o == owner] for owner in owners}
    common, rows = blocks.pop(None, []), np.arange(len(samples))
    sizes, parts = effective_samples(samples), np.array_split(rows, _FOLDS)
    layout = float(np.median(sizes)), common, list(blocks.values())
    gap, ln_weights = min(2 * len(rows) / sizes.min(), len(rows) / 20), -ln_posterior
    with progress_stage(f"Learning the {run.origin}", progress) as advance, threadpool_limits(1):
        shapes = chosen_shapes(samples, *layout)
        for done, part in enumerate(parts, 1):
            advance(done / (_FOLDS + 1))
            away = (rows < part[0] - gap) | (rows > part[-1] + gap)
            ln_weights[part] += ln_target(samples[away], samples[part], *layout, shapes)
    if not np.isfinite(ln_weights).any():
        raise ChainError(
            f"No quarter of the {run.origin} stays within the range of the others, so it has not "
            "converged. Run it for longer."
        )

    weights = softmax(ln_weights)
    time = float(autocorrelation_time(weights[:, None])[0])
    within = math.sqrt(time * max(np.sum(weights**2) - 1 / len(rows), 1e-12))
    shares = np.array([weights[part].mean() * len(rows) for part in parts])
    effective = float(1 / np.sum(weights**2) / time)
    faults = {
        f"Its weights have {effective:.0f} effective samples, and {_EFFECTIVE} are needed, so "
        "ln Z may be too high by more than its error. Run it for longer.": effective < _EFFECTIVE,
        f"{run.names[int(np.argmin(sizes))]} has {sizes.min():.0f} effective samples, so the run "
        "has not mixed. Run it for longer.": sizes.min() < _MIXED,
        "The run's quarters give different evidences. Drop more burn-in, or run it for longer.": (
            np.abs(shares - 1).max() > _APART * within * math.sqrt(_FOLDS - 1) + 0.05
        ),
    }
    # Each φ is learned from the other quarters, which correlates their errors: at worst, by half.
    error = max(math.sqrt(2) * within, float(shares.std(ddof=1)) / math.sqrt(_FOLDS))
    return HarmonicEvidence(
        source=run.origin,
        ln_z=float(math.log(len(rows)) - logsumexp(ln_weights)),
        ln_z_error=math.hypot(error, _SPILT * len(run.names)),
        effective_samples=effective,
        parameters=len(run.names),
        rows=len(run.samples),
        burn=run.burn,
        warnings=(*run.faults, *(fault for fault, found in faults.items() if found)),
    )


estimate = estimate_evidence  # OLD NAME
