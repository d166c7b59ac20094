"""The checked samples of one common free spectrum."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pta_surrogate._util.files import PathLike
from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate.chains.core_record import CoreRecord, core_column_names
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.chains.noise_moments import NoiseMoments
from pta_surrogate.chains.provenance import (
    ASSUMED_PULSARS,
    Inference,
    describe_assumptions,
    describe_source,
)
from pta_surrogate.chains.quality import faults
from pta_surrogate.chains.quality.diagnostics import is_detection
from pta_surrogate.chains.red_noise import RedNoiseLimits
from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.chains.run import Run
from pta_surrogate.chains.runtime_info import pulsar_count_line
from pta_surrogate.errors import ChainError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import KNOWN_ORFS, ORF_LABELS, OTHER_ORF

# isort: split

if TYPE_CHECKING:
    from la_forge.core import Core


_MAX_MARGINAL_EFFECTIVE_SAMPLES = 1000
"""Marginals are credited with no more than this, however many rows stand for them: those rows
repeat the gaps of a chain whose length is unknown."""
_LOW_ORF_RANKS = {"monopole": 1, "dipole": 3}
"""The ORFs whose matrices have a fixed rank, however many pulsars there are."""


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
        provenance: text that says where the samples and each of these facts came from.
        orf: ``curn``, ``hd``, ``monopole`` or ``dipole``; ``correlated`` if the run records no
            more than that; ``other`` if it is none of the four; None if unknown.
        run: what the source records of the rest of the analysis.
        marginals_only: whether its columns are independent, and hold each bin's marginal alone,
            as a Ceffyl folder does.
        harmonics: each bin's frequency times T, if those are not 1, 2, 3, ...
        run_rows: the number of samples of each run; the runs follow one another. It is empty for
            one run whose rows are the source's own.
        marginal_draws: whether those marginals are random draws that were read from a table, and
            not the evenly spaced quantiles that stand for a Ceffyl folder.
        red_noise_limits: each pulsar's upper limits on its red noise, if the source has those
            columns; see ``chains/red_noise.py``.
        noise_moments: the mean and standard deviation of each of the run's other parameters, if it
            sampled more than red noise.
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
    red_noise_limits: RedNoiseLimits = field(default=(), repr=False)
    noise_moments: NoiseMoments = field(default=(), repr=False)

    def __post_init__(self) -> None:
        faults.check_samples(self.log10_rho, self.columns, self.burn)
        self.rho_prior.check_holds(self.log10_rho)

    # Equality is by value, so that a surrogate and its saved copy have the same pytree structure.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, FreeSpectrumChain) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[Hashable, ...]:
        """All the fields, with a digest in place of the arrays."""
        arrays = np.vstack([self.log10_rho, self.rho_prior.low, self.rho_prior.high])
        return (
            hashlib.sha256(arrays.tobytes()).digest(),
            self.columns,
            self.rho_prior.linear,
            self.tspan,
            self.n_pulsars,
            self.burn,
            tuple(self.provenance.items()),
            self.orf,
            self.run,
            self.marginals_only,
            self.harmonics,
            self.run_rows,
            self.marginal_draws,
            self.red_noise_limits,
            self.noise_moments,
        )

    @property
    def samples(self) -> int:
        """The number of samples."""
        return len(self.log10_rho)

    @property
    def bins(self) -> int:
        """The number of frequency bins."""
        return len(self.columns)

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

    @property
    def rank(self) -> int:
        """The rank of the ORF matrix, which sets the likelihood's slope at very high power.

        It is the number of pulsars, unless the ORF, or failing that the columns' names, say
        monopole or dipole.
        """
        name = str(self.orf) if self.orf in ORF_LABELS else self.columns[0]
        low_ranks = [rank for orf, rank in _LOW_ORF_RANKS.items() if orf in name]
        return min([self.n_pulsars or ASSUMED_PULSARS, *low_ranks])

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

    @cached_property
    def effective_samples(self) -> np.ndarray:
        """The effective sample size of each bin, (bins,)."""
        return mcmc_effective_samples(self.log10_rho)

    @cached_property
    def detections(self) -> list[bool]:
        """For each bin, True for a detection and False for an upper limit."""
        return [
            is_detection(column, prior_low=low, prior_slope=self.rho_prior.slope)
            for column, low in zip(self.log10_rho.T, self.rho_prior.low, strict=True)
        ]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Faults of the chain that no error bar covers. Each one leaves results untrusted."""
        effective = self.effective_samples
        if self.marginals_only:
            effective = effective.clip(max=_MAX_MARGINAL_EFFECTIVE_SAMPLES)
        run_rows = self.run_rows if sum(self.run_rows) == self.samples else ()

        found = []
        if self.rho_prior_is_inferred:
            found += faults.psd_warnings(self.log10_rho)
        found += faults.convergence_warnings(
            self.log10_rho, effective_samples=effective, burn=self.burn, run_rows=run_rows
        )
        found += faults.bound_warnings(self.log10_rho, self.rho_prior, effective)
        if self.run is not None and self.run.dropped_noise:
            found.append(faults.dropped_noise_warning(self.run.dropped_noise))
        if self.run is not None and self.run.unconverged_pulsars:
            found.append(
                "The chain was sampled from pulsars whose noise integral is far from converged "
                f"({', '.join(self.run.unconverged_pulsars)}), so results may be wrong by more "
                "than their errors. Compress the pulsars with another `seed=`, and sample again."
            )
        return tuple(found)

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
        """Return T in seconds, or raise if it is unknown."""
        if self.tspan is None:
            raise ChainError(
                "The chain does not record the array's time span T, which sets every frequency. "
                'Give the T of the run with `tspan=`, as in `tspan="16.03yr"`.'
            )
        return self.tspan

    def require_joint_samples(self) -> None:
        """Refuse a chain that pulsars cannot be checked against, row by row and under its ORF."""
        if self.marginal_draws:
            raise ChainError(
                "The samples are taken as draws from each bin's marginal, so pulsars cannot be "
                "checked against them. Leave `pulsars=` out; or, if each row is one sample of all "
                'the bins, read them with `draws="joint"`.'
            )
        if self.marginals_only:
            raise ChainError(
                "A Ceffyl folder holds marginals only, so pulsars cannot be checked against it. "
                "Leave `pulsars=` out, or make a chain from them with `pta-surrogate sample`."
            )
        if self.orf == OTHER_ORF:
            raise ChainError(
                f"The chain's ORF is none of {', '.join(KNOWN_ORFS)}, so pulsars cannot be checked "
                "against it. Leave `pulsars=` out; or, if it is one of those, give `orf=`."
            )

    def require_harmonics(self) -> None:
        """Raise unless the bins are at 1/T, 2/T, ..."""
        if self.harmonics:
            self.setup.require_harmonics()

    def to_core(self, path: PathLike | None = None) -> "Core":
        """Return the samples as a la-forge ``Core``, and save that too if a path is given.

        The core has a column of log10 ρ for each bin, a burn-in of 0, the prior on ρ, and the
        frequencies as ``rn_freqs`` if T is known. Its ``runtime_info`` records the rest, so that
        ``read_chain`` gives this chain back, with only ``burn`` and ``provenance`` changed.
        Columns that would not be recognised as log10 ρ are renamed ``gw_log10_rho_0``, and so on.

        la-forge itself ignores a file's stored burn-in, so open it there with ``burn=0``.
        """
        stem, names = core_column_names(self.columns)
        record = CoreRecord(
            orf=self.orf,
            run=self.run,
            marginals_only=self.marginals_only,
            marginal_draws=self.marginal_draws,
            harmonics=self.harmonics,
            run_rows=self.run_rows,
            red_noise_limits=self.red_noise_limits,
            noise_moments=self.noise_moments,
            rho_prior_is_inferred=self.rho_prior_is_inferred,
            assumptions=describe_assumptions(
                self.provenance.get("assumptions", ""), pulsars_are_known=True
            ),
        )
        lines = [record.to_line()]
        if self.n_pulsars is not None:
            lines.insert(0, pulsar_count_line(self.n_pulsars))
        core = build_core(
            self.log10_rho,
            names,
            label="free spectrum",
            priors=[self.rho_prior.to_entry(stem)],
            frequencies=None if self.tspan is None else self.frequencies,
            runtime_info="\n".join(lines),
        )
        if path is not None:
            save_core(core, path)
        return core

    def to_dict(self) -> dict[str, Any]:
        """Return a summary for JSON, as the command ``inspect`` writes it."""
        provenance = {fact: self.source_of(fact) for fact in self.provenance}
        provenance["assumptions"] = self.assumptions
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
            "rho_prior_kind": self.rho_prior.kind.value,
            "median": np.median(self.log10_rho, axis=0).tolist(),
            "effective_samples": self.effective_samples.tolist(),
            "detection": self.detections,
            "provenance": provenance,
            "warnings": list(self.warnings),
            "marginals_only": self.marginals_only,
            "frequencies": None if self.tspan is None else self.frequencies.tolist(),
        }
