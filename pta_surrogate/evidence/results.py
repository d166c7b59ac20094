"""One model's evidence and posterior, and one Bayes factor."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

import numpy as np

from pta_surrogate._util.files import PathLike
from pta_surrogate.evidence.exports import posteriors
from pta_surrogate.evidence.goodness_of_fit import Fit
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.orfs import assumed_orf
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.component import describe
from pta_surrogate.surrogate.record import FitRecord

AGREEMENT = 3.0
JEFFREYS = ((0.5, "inconclusive"), (1.0, "substantial"), (2.0, "strong"), (np.inf, "decisive"))


def jeffreys(log10_bf: float) -> str:
    """The word on Jeffreys' scale."""
    return next(word for limit, word in JEFFREYS if abs(log10_bf) < limit)


class Estimate(Protocol):
    """A value in log10, or only a bound on it."""

    @property
    def log10_bf(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def bound(self) -> str | None: ...
    @property
    def limit(self) -> float | None: ...


def tension(first: Estimate, second: Estimate) -> float:
    """In joint errors. A bound is at odds only with what lies on its wrong side."""

    def allowed(value: Estimate) -> tuple[float, float]:
        if value.limit is None:
            return value.log10_bf, value.log10_bf
        return (-math.inf, value.limit) if value.bound == "upper" else (value.limit, math.inf)

    (low, high), (other_low, other_high) = allowed(first), allowed(second)
    return max(low - other_high, other_low - high, 0.0) / math.hypot(first.error, second.error)


@dataclass(frozen=True)
class ExactEvidence:
    """From the full likelihood, relative to no common process.

    Attributes:
        effective_samples: of the last round's exact weights; None if there is nothing to sample.
        evaluations: of the likelihood with red noise integrated out, in all the rounds.
        converged: if not, neither the value nor its error can be relied on.
    """

    ln_z: float
    ln_z_error: float
    effective_samples: float | None
    evaluations: int
    rounds: int
    converged: bool


@dataclass(frozen=True, eq=False)
class ModelResult:
    """Attributes:
    ln_z: the evidence. Its zero is arbitrary, and shared by the models of one comparison.
    ln_z_error: the sampler's noise alone; a Bayes factor's ``error`` has the rest.
    parameters: each free parameter's posterior mean, sd, median, q05 and q95.
    samples: equally weighted posterior draws of each free parameter.
    warnings: where the posterior lies outside the chain.
    surrogate: the one that it was scored on.
    exact: the verified evidence. If it converged, ``parameters`` and ``samples`` are the full
        likelihood's, and ``surrogate_parameters`` holds what the surrogate gave.
    orf_errors: of the step from the first surrogate's ORF, in nats. Two models share those under
        one key.
    occam: the Occam penalty, in nats: ln Z is the posterior mean of ln L less this.
    prior_edges: the parameters whose posterior is pressed against the prior, and where.
    fit: how well it fits the free spectrum.
    spectra: (draws, bins) log10 ρ, for the first of ``samples``.
    faults: why neither its posterior nor any Bayes factor with it is trusted, by any method that
        uses the surrogate or the pulsars.
    """

    model: Model
    ln_z: float
    ln_z_error: float
    parameters: dict[str, dict[str, float]]
    samples: dict[str, np.ndarray] = field(repr=False)
    warnings: tuple[str, ...]
    sensitivity: Sensitivity = field(repr=False)
    surrogate: FitRecord | None = field(default=None, repr=False)
    exact: ExactEvidence | None = None
    surrogate_parameters: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    orf_errors: Mapping[str, float] = field(default_factory=dict, repr=False)
    occam: float | None = None
    prior_edges: Mapping[str, str] = field(default_factory=dict)
    fit: Fit | None = None
    spectra: np.ndarray | None = field(default=None, repr=False)
    faults: tuple[str, ...] = ()

    @property
    def orf(self) -> str:
        return self.model.orf or assumed_orf(self.surrogate.chain.orf if self.surrogate else None)

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped from an enterprise model, or assumed, in order to score it."""
        return self.model.origin.notes if self.model.origin else ()

    def to_core(self, path: PathLike) -> None:
        """Write the posterior's draws as a la-forge core."""
        posteriors.write_core_of(path, self)

    def to_arviz(self, path: PathLike) -> None:
        """Write the posterior's draws as netCDF, which ``arviz.from_netcdf`` opens."""
        posteriors.write_netcdf_of(path, self)

    def to_dict(self) -> dict[str, Any]:
        settings, priors = self.model.settings, self.model.priors
        return {
            "ln_z": self.ln_z,
            "ln_z_error": self.ln_z_error,
            "parameters": {name: dict(summary) for name, summary in self.parameters.items()},
            "priors": {name: describe(prior) for name, prior in priors.items()},
            "fixed": {name: value for name, value in settings.items() if name not in priors},
            "warnings": list(self.warnings),
            "faults": list(self.faults),
            "notes": list(self.notes),
            "orf": self.orf,
            "exact": self.exact and asdict(self.exact),
            "surrogate_parameters": self.surrogate_parameters,
            "prior_correlations": [list(entry) for entry in self.model.correlations],
            "occam": self.occam,
            "prior_edges": dict(self.prior_edges),
            "fit": self.fit and {**asdict(self.fit), "worst_bins": list(self.fit.worst_bins)},
        }


def faults_of(results: Iterable[ModelResult]) -> tuple[str, ...]:
    """Return the faults of these models. One that several share is given once."""
    return tuple(dict.fromkeys(fault for result in results for fault in result.faults))


@dataclass(frozen=True)
class BayesFactor:
    """Z(numerator) / Z(denominator). Every number is in log10.

    Attributes:
        method: ``nested`` or ``hypermodel``, on the surrogate; ``exact``;
            ``full-hypermodel`` or ``harmonic``, from the user's own runs.
        error: for ``nested``, one standard deviation of the distance from the full likelihood's
            answer. For the other methods, the sampler's noise alone.
        error_parts: they add in quadrature to ``error``: ``sampler``; and for ``nested``,
            ``chain`` and ``tails``, with ``orf`` across ORFs and ``correlations`` on a Ceffyl
            folder.
        trusted: false when the value is only a bound or rests mostly on extrapolation, or when the
            chain or either model has a fault. ``warnings`` then say why.
        bound: ``"upper"`` or ``"lower"`` when the chain shows only that the true value is below
            or above ``limit``; ``log10_bf`` is then the tails' best guess. Otherwise None.
        extrapolated_bins: the bins, counted from 1, where either posterior leaves the chain.
        jumps: how often a hypermodel run passed from one of the two models to the other.
        tension: its distance from the ``nested`` value, in their joint errors.
        effective_samples: for ``exact``, the fewer of the two models'.
        log10_occam: the part of ``log10_bf`` that is the two Occam penalties; the rest is fit.
        prior_edges: each model and parameter that is pressed against its prior, and where.
    """

    numerator: str
    denominator: str
    method: str
    log10_bf: float
    error: float
    error_parts: dict[str, float]
    trusted: bool
    bound: str | None
    limit: float | None
    extrapolated_bins: tuple[int, ...]
    warnings: tuple[str, ...]
    jumps: int | None = None
    tension: float | None = None
    effective_samples: float | None = None
    log10_occam: float | None = None
    prior_edges: tuple[tuple[str, str, str], ...] = ()

    @property
    def agrees(self) -> bool | None:
        """With the ``nested`` value, to 3 joint errors; None where there is nothing to say."""
        return None if self.tension is None else self.tension <= AGREEMENT

    def with_error(self, sign: str = "+") -> str:
        """To two decimals, or as many as it takes for the error not to read as zero."""
        places = max(2, min(-math.floor(math.log10(self.error)), 6)) if self.error > 0 else 2
        return f"{self.log10_bf:{sign}.{places}f} ± {self.error:.{places}f}"

    @property
    def favoured(self) -> str:
        return self.numerator if self.log10_bf > 0 else self.denominator

    @property
    def jeffreys(self) -> str:
        return jeffreys(self.log10_bf)

    @property
    def verdict(self) -> str:
        """Jeffreys' word and whom it is for; and the word at one error less, if that is weaker."""
        words = self.jeffreys + f" for {self.favoured}" * (self.jeffreys != jeffreys(0))
        weaker = jeffreys(max(abs(self.log10_bf) - self.error, 0))
        return words + f" ({weaker} within the error)" * (weaker != self.jeffreys)

    def to_dict(self) -> dict[str, Any]:
        return {
            **asdict(self),
            "extrapolated_bins": list(self.extrapolated_bins),
            "warnings": list(self.warnings),
            "prior_edges": [
                dict(zip(("model", "parameter", "where"), edge, strict=True))
                for edge in self.prior_edges
            ],
            "agrees": self.agrees,
            "favoured": self.favoured,
            "jeffreys": self.jeffreys,
        }
