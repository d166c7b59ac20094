"""The checked samples of one common free spectrum."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate.chains import diagnostics
from pta_surrogate.chains.faults import (
    check_samples,
    dropped_noise_warning,
    find_warnings,
    psd_warnings,
)
from pta_surrogate.chains.provenance import (
    ASSUMED_PULSARS,
    NO_CORRELATIONS,  # noqa: F401  # OLD NAME
    Inference,
    describe_assumptions,
    describe_source,
)
from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.chains.run import Run
from pta_surrogate.errors import ChainError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import KNOWN_ORFS, ORF_LABELS, OTHER_ORF

FAR_TAILS = ""  # OLD NAME
DROPPED_BINS = "Bins above {} are integrated over their prior, not set to zero."  # OLD NAME
_BEHIND_A_FOLDER = 1000  # effective samples
_LOW_RANKS = {"monopole": 1, "dipole": 3}


@dataclass(frozen=True, eq=False)
class FreeSpectrumChain:
    """Posterior samples of log10 ρ, after burn-in. ``read_chain`` builds one.

    Attributes:
        log10_rho: (samples, bins), in the order sampled; ρ is in seconds.
        columns: the bins' names in the source.
        rho_prior: the prior that they were sampled under.
        tspan: T in seconds, or None if unknown. Bin i, counted from 1, is at the frequency i/T.
        n_pulsars: the number of pulsars, or None if unknown.
        burn: the number of rows that were dropped from the runs' starts.
        provenance: where the samples and each of these facts came from.
        orf: ``curn``, ``hd``, ``monopole`` or ``dipole``; ``correlated`` if no more than that is
            on record; ``other`` if it is none of the four; None if unknown.
        run: what is on record of the rest of the analysis.
        marginals_only: its columns are independent, and hold each bin's marginal alone, as a Ceffyl
            folder does.
        harmonics: each bin's frequency times T, if those are not 1, 2, 3, ...
        run_rows: the samples of each run, which follow one another. Empty for one run whose rows
            are the source's own.
        marginal_draws: those marginals are random draws that were read from a table, and not the
            evenly spaced quantiles that stand for a Ceffyl folder.
    """

    log10_rho: np.ndarray = field(repr=False)
    columns: tuple[str, ...]
    rho_prior: RhoPrior
    tspan: float | None = None
    n_pulsars: int | None = None
    burn: int = 0
    provenance: Mapping[str, str] = field(default_factory=dict)
    orf: str | None = None
    run: Run | None = field(default=None, repr=False)
    marginals_only: bool = False
    harmonics: tuple[float, ...] | None = field(default=None, repr=False)
    run_rows: tuple[int, ...] = ()
    marginal_draws: bool = False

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
        facts = (self.columns, prior.linear, self.tspan, self.n_pulsars, self.burn, self.orf)
        kind = (self.run, self.marginals_only, self.marginal_draws, self.harmonics, self.run_rows)
        return digest.digest(), *facts, *kind, *self.provenance.items()

    @property
    def samples(self) -> int:
        return len(self.log10_rho)

    @property
    def bins(self) -> int:
        return len(self.columns)

    @property
    def rank(self) -> int:
        """The rank of the ORF matrix, which sets the likelihood's slope at very high power.

        It is the number of pulsars, unless the ORF, or failing that the columns' names, say
        monopole or dipole.
        """
        said = self.orf if self.orf in ORF_LABELS else self.columns[0]
        named = [rank for orf, rank in _LOW_RANKS.items() if orf in str(said)]
        return min([self.n_pulsars or ASSUMED_PULSARS, *named])

    @property
    def assumptions(self) -> str:
        """What reading the chain took for granted, in sentences; empty if nothing."""
        stored = self.provenance.get("assumptions", "")
        return describe_assumptions(stored, pulsars_are_known=self.n_pulsars is not None)

    @property
    def rho_prior_is_inferred(self) -> bool:
        """Whether the prior's bounds were put round the samples, for want of any record."""
        return self.provenance.get("rho_prior") == Inference.RHO_PRIOR_FROM_SAMPLES

    def source_of(self, fact: str) -> str:
        """Return, in words to show, where a key of ``provenance`` came from; "" if unknown."""
        return describe_source(self.provenance.get(fact, ""))

    def with_pulsars(self, count: int, reason: str) -> "FreeSpectrumChain":
        """Return a copy that knows its number of pulsars. ``reason`` says where that came from."""
        provenance = {**self.provenance, "n_pulsars": reason}
        return replace(self, n_pulsars=count, provenance=provenance)

    def with_orf(self, orf: str, reason: str) -> "FreeSpectrumChain":
        """Return a copy that knows its ORF. ``reason`` says where that came from."""
        return replace(self, orf=orf, provenance={**self.provenance, "orf": reason})

    def with_tspan(self, tspan: float, reason: str, assumption: str = "") -> "FreeSpectrumChain":
        """Return a copy that knows T, in seconds, and has a sentence added to its assumptions."""
        assumptions = f"{self.provenance.get('assumptions', '')} {assumption}".strip()
        provenance = {**self.provenance, "tspan": reason, "assumptions": assumptions}
        return replace(self, tspan=tspan, provenance=provenance)

    def require_tspan(self) -> float:
        if self.tspan is None:
            raise ChainError(
                "The chain does not record the array's time span T, which sets every frequency. "
                "Give the T of the run with --tspan, as in --tspan 16.03yr (Python: tspan=)."
            )
        return self.tspan

    def require_joint_samples(self) -> None:
        """Refuse a chain that pulsars cannot be checked against, row by row and under its ORF."""
        if self.marginal_draws:
            raise ChainError(
                "The samples are taken as draws from each bin's marginal, so pulsars cannot be "
                "checked against them. Leave --pulsars out; or, if each row is one sample of all "
                "the bins, read them with --draws joint."
            )
        if self.marginals_only:
            raise ChainError(
                "A Ceffyl folder holds marginals only, so pulsars cannot be checked against it. "
                "Leave --pulsars out, or make a chain from them with: pta-surrogate sample."
            )
        if self.orf == OTHER_ORF:
            raise ChainError(
                f"The chain's ORF is none of {', '.join(KNOWN_ORFS)}, so pulsars cannot be checked "
                "against it. Leave --pulsars out; or, if it is one of those, give --orf."
            )

    def require_harmonics(self) -> None:
        """Raise unless the bins are at 1/T, 2/T, ..."""
        if self.harmonics:
            self.setup.require_harmonics()

    @property
    def setup(self) -> SpectrumSetup:
        """The frequency bins and the ORF, which any likelihood fitted to this chain will have."""
        return SpectrumSetup(
            tspan=self.require_tspan(),
            bins=self.bins,
            harmonics=self.harmonics,
            recorded_orf=self.orf,
            n_pulsars=self.n_pulsars,
        )

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each bin, in Hz."""
        return self.setup.frequencies

    @cached_property
    def effective_samples(self) -> np.ndarray:
        """(bins,)"""
        return mcmc_effective_samples(self.log10_rho)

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
        effective = self.effective_samples
        if self.marginals_only:  # its rows repeat the gaps of a chain of unknown length
            effective = effective.clip(max=_BEHIND_A_FOLDER)
        runs = self.run_rows if sum(self.run_rows) == self.samples else ()
        found = find_warnings(self.log10_rho, self.rho_prior, effective, self.burn, runs)
        if self.rho_prior_is_inferred:
            found = (*psd_warnings(self.log10_rho), *found)
        if self.run is not None and self.run.dropped_noise:
            found += (dropped_noise_warning(self.run.dropped_noise),)
        return found

    def to_dict(self) -> dict[str, Any]:
        """A summary, as ``inspect --json`` writes it."""
        return {
            "format_version": 1,
            "columns": list(self.columns),
            "samples": self.samples,
            "burn": self.burn,
            "runs": list(self.run_rows or [self.samples]),
            "tspan": self.tspan,
            "n_pulsars": self.n_pulsars,
            "orf": self.orf,
            "rho_prior": self.rho_prior.bounds,
            "rho_prior_kind": "LinearExp" if self.rho_prior.linear else "Uniform",
            "median": np.median(self.log10_rho, axis=0).tolist(),
            "effective_samples": self.effective_samples.tolist(),
            "detection": self.detections,
            "provenance": dict(self.provenance),
            "warnings": list(self.warnings),
            "marginals_only": self.marginals_only,
            "frequencies": self.tspan and self.frequencies.tolist(),
        }
