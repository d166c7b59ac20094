"""The checked samples of one common free spectrum."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ChainError
from . import diagnostics
from .rho_prior import RhoPrior

MIN_SAMPLES = 200
MAX_BINS = 100
MIN_EFFECTIVE_SAMPLES = 10
"""Below this in any bin, no surrogate is fitted."""
FEW_EFFECTIVE_SAMPLES = 50
"""Below this in any bin, no result is trusted: the chain's own noise cannot be measured."""
ASSUMED_PULSARS = 40
"""The size of a typical array, for a chain that does not name its pulsars."""
_LOW_RANKS = {"monopole": 1, "dipole": 3}
_MIN_DISTINCT_VALUES = 20
_DRIFT_LIMIT = 5.0


@dataclass(frozen=True, eq=False)
class FreeSpectrumChain:
    """Posterior samples of log10 ρ, after burn-in. ``read_chain`` builds one.

    Attributes:
        log10_rho: (samples, bins), in the order sampled; ρ is in seconds.
        columns: the bins' names in the source.
        rho_prior: the prior that they were sampled under.
        tspan: T in seconds, or None if unknown. Bin i, counted from 1, is at the frequency i/T.
        n_pulsars: the number of pulsars, or None if unknown.
        burn: the number of rows that were dropped from the start.
        provenance: where the samples and each of these facts came from.
    """

    log10_rho: np.ndarray = field(repr=False)
    columns: tuple[str, ...]
    rho_prior: RhoPrior
    tspan: float | None = None
    n_pulsars: int | None = None
    burn: int = 0
    provenance: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_samples(self.log10_rho, self.columns, self.burn)
        self.rho_prior.check_holds(self.log10_rho)

    # By value, so that a surrogate and its saved copy have the same pytree structure.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, FreeSpectrumChain) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        prior = self.rho_prior
        digest = hashlib.sha256(np.vstack([self.log10_rho, prior.low, prior.high]).tobytes())
        facts = (self.columns, prior.linear, self.tspan, self.n_pulsars, self.burn)
        return digest.digest(), *facts, *self.provenance.items()

    @property
    def samples(self) -> int:
        return len(self.log10_rho)

    @property
    def bins(self) -> int:
        return len(self.columns)

    @property
    def rank(self) -> int:
        """The rank of the ORF matrix, which sets the likelihood's slope at very high power.

        It is the number of pulsars, unless the columns' names say monopole or dipole.
        """
        named = [rank for orf, rank in _LOW_RANKS.items() if orf in self.columns[0]]
        return min([self.n_pulsars or ASSUMED_PULSARS, *named])

    @property
    def assumptions(self) -> str:
        """What reading the chain took for granted, in sentences; empty if nothing."""
        return self.provenance.get("assumptions", "")

    def require_tspan(self) -> float:
        if self.tspan is None:
            raise ChainError(
                "The chain does not record the array's time span T, which sets every frequency. "
                "Give the T of the run with --tspan, as in --tspan 16.03yr (Python: tspan=)."
            )
        return self.tspan

    @property
    def frequencies(self) -> np.ndarray:
        """(bins,) in Hz."""
        return np.arange(1, self.bins + 1) / self.require_tspan()

    @cached_property
    def effective_samples(self) -> np.ndarray:
        """(bins,)"""
        return diagnostics.effective_samples(self.log10_rho)

    @cached_property
    def detections(self) -> list[bool]:
        """For each bin, True for a detection and False for an upper limit."""
        return [
            diagnostics.is_detection(column, low, self.rho_prior.slope)
            for column, low in zip(self.log10_rho.T, self.rho_prior.low, strict=True)
        ]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Faults of the chain that no error bar covers. Each one leaves results untrusted."""
        found = []
        if (few := self.effective_samples < FEW_EFFECTIVE_SAMPLES).any():
            found.append(
                f"The chain has under {FEW_EFFECTIVE_SAMPLES} effective samples in "
                f"{name_bins(np.flatnonzero(few))} ({self.effective_samples.min():.0f} at worst), "
                "too few to measure its own noise. Run it for longer, or drop more with --burn."
            )
        if (drifts := diagnostics.drift(self.log10_rho) > _DRIFT_LIMIT).any():
            found.append(
                f"The chain's two halves disagree in {name_bins(np.flatnonzero(drifts))}, so it "
                "has not converged. Drop more of its start with --burn, or run it for longer."
            )
        if (cut := (self.log10_rho > self.rho_prior.high - 0.05).mean(axis=0) > 0.005).any():
            found.append(
                f"The prior's upper bound cuts the chain off in {name_bins(np.flatnonzero(cut))}. "
                "A run with a higher bound would settle it."
            )
        short = [
            diagnostics.stops_short(*bin_)
            for bin_ in zip(
                self.log10_rho.T, self.rho_prior.low, self.effective_samples, strict=True
            )
        ]
        if any(short) and not self.rho_prior.linear:
            found.append(
                f"The samples stop abruptly above the prior's lower bound in "
                f"{name_bins(np.flatnonzero(short))}, where a noise floor would be level. Give the "
                "bounds that the run used with --rho-prior."
            )
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        """A summary, as ``inspect --json`` writes it."""
        return {
            "format_version": 1,
            "columns": list(self.columns),
            "samples": self.samples,
            "burn": self.burn,
            "tspan": self.tspan,
            "n_pulsars": self.n_pulsars,
            "rho_prior": self.rho_prior.bounds,
            "rho_prior_kind": "LinearExp" if self.rho_prior.linear else "Uniform",
            "median": np.median(self.log10_rho, axis=0).tolist(),
            "effective_samples": self.effective_samples.tolist(),
            "detection": self.detections,
            "provenance": dict(self.provenance),
            "warnings": list(self.warnings),
        }


def name_bins(indices: Iterable[int]) -> str:
    """``bins 1, 4`` for the indices 0 and 3: messages count bins from 1, as harmonics of 1/T."""
    numbers = [str(index + 1) for index in indices]
    return f"bin{'s' if len(numbers) > 1 else ''} {', '.join(numbers)}"


def check_samples(log10_rho: np.ndarray, columns: tuple[str, ...], burn: int) -> None:
    if log10_rho.ndim != 2 or log10_rho.shape[1] != len(columns):
        raise ChainError(f"Give samples of shape (rows, {len(columns)}), not {log10_rho.shape}.")
    if len(columns) > MAX_BINS:
        raise ChainError(
            f"The spectrum has {len(columns)} bins, over the limit of {MAX_BINS}. "
            "Keep the lowest ones with --bins."
        )
    if len(log10_rho) < MIN_SAMPLES:
        raise ChainError(
            f"Too few samples: {len(log10_rho)} after a burn-in of {burn} rows, and at least "
            f"{MIN_SAMPLES} are needed. Run the chain for longer{', or lower --burn' * bool(burn)}."
        )
    for name, column in zip(columns, log10_rho.T, strict=True):
        if (bad := np.flatnonzero(~np.isfinite(column))).size:
            raise ChainError(
                f"{name} is NaN or infinite in {bad.size} of its rows, first in row "
                f"{burn + bad[0] + 1}. Remove those rows, or skip them with --burn."
            )
        if (distinct := np.unique(column).size) < _MIN_DISTINCT_VALUES:
            raise ChainError(
                f"{name} is stuck: it takes {distinct} distinct value{'s' * (distinct > 1)} in "
                f"{len(column)} rows. Sample it again, or keep only the bins below it with --bins."
            )
        if column.min() > 0 or np.abs(column).max() > 100:
            raise ChainError(
                f"{name} runs from {column.min():.3g} to {column.max():.3g}, which is not log10 "
                "of a time in seconds. If it holds rho itself, take its log10 first."
            )
