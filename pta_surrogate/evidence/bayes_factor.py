"""One Bayes factor: its value and error, its strength in words, and its tension with another."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol

from pta_surrogate.errors import SettingsError

LN_10 = math.log(10)

MAX_TENSION = 3.0
"""Two values agree if they lie within this many joint standard errors."""

_MIN_ERROR = 1e-9
"""Two models with no parameter, on an exact likelihood, have no error but this rounding."""

JEFFREYS_SCALE = (
    (0.5, "inconclusive"),
    (1.0, "substantial"),
    (2.0, "strong"),
    (math.inf, "decisive"),
)
"""Each word of Jeffreys' scale, after the |log10 BF| at which it ends."""

NESTED = "nested"
"""The method of the Bayes factors that every comparison has."""


def jeffreys(log10_bf: float) -> str:
    """Return the word on Jeffreys' scale for a Bayes factor of either sign."""
    return next(word for limit, word in JEFFREYS_SCALE if abs(log10_bf) < limit)


@dataclass(frozen=True)
class BayesFactor:
    """The ratio of two models' evidences, Z(numerator) / Z(denominator). Numbers are in log10.

    Attributes:
        method: ``nested`` or ``hypermodel``, on the surrogate; ``exact``, from the pulsars;
            ``full-hypermodel`` or ``harmonic``, from the user's own runs; or an added method.
        error: for ``nested``, one standard deviation of the distance from the full likelihood's
            answer. For the other methods, the sampler's noise alone.
        error_parts: the terms that add in quadrature to ``error``. Each has ``sampler``. A
            ``nested`` value on a surrogate has ``chain`` and ``tails`` too, with ``orf`` between
            two ORFs and ``correlations`` on a Ceffyl folder. On any other likelihood it has
            ``likelihood``.
        trusted: false when the value is only a bound or rests mostly on extrapolation, or when the
            chain or either model has a fault. ``warnings`` then say why.
        bound: ``"upper"`` or ``"lower"`` when the data show only that the true value is below or
            above ``limit``; ``log10_bf`` is then a best guess. Otherwise None.
        extrapolated_bins: the bins, counted from 1, where either posterior leaves the chain.
        jumps: how often a hypermodel run passed from one of the two models to the other.
        tension: its distance from the ``nested`` value, in their joint errors.
        effective_samples: for ``exact``, the fewer of the two models'.
        log10_occam: the part of ``log10_bf`` that is the two Occam penalties; the rest is fit.
        prior_edges: the model, the parameter and the place, for each posterior that piles up at a
            prior bound or lies in a prior's tail.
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
        """Whether it is within 3 joint errors of the ``nested`` value; None if that is unknown."""
        if self.tension is None:
            return None
        return self.tension <= MAX_TENSION

    @property
    def favoured(self) -> str:
        """The name of the model with the higher evidence."""
        return self.numerator if self.log10_bf > 0 else self.denominator

    @property
    def jeffreys(self) -> str:
        """The word on Jeffreys' scale for the central value. ``strength`` allows for the error."""
        return jeffreys(self.log10_bf)

    @property
    def strength(self) -> str:
        """Jeffreys' words from one error below the value up to it, as in "strong to decisive"."""
        weakest = jeffreys(max(abs(self.log10_bf) - self.error, 0))
        if weakest == self.jeffreys:
            return weakest
        return f"{weakest} to {self.jeffreys}"

    @property
    def is_inconclusive(self) -> bool:
        """Whether even the central value is too small to favour either model."""
        return abs(self.log10_bf) < JEFFREYS_SCALE[0][0]

    @property
    def verdict(self) -> str:
        """The strength, and the model that it favours."""
        if self.is_inconclusive:
            return self.strength
        return f"{self.strength} for {self.favoured}"

    def with_error(self, sign: str = "+") -> str:
        """Return "value ± error", to two decimals or as many as the error needs to show.

        ``sign`` is Python's format option: "+" always shows the sign, and "-" only a minus.
        """
        decimals = 2
        if self.error > 0:
            first_digit = -math.floor(math.log10(self.error))
            decimals = min(max(first_digit, 2), 6)
        return f"{self.log10_bf:{sign}.{decimals}f} ± {self.error:.{decimals}f}"

    def as_inequality(self) -> str:
        """Return a value that is only a bound, as in "< -3.2"."""
        relation = "<" if self.bound == "upper" else ">"
        return f"{relation} {self.limit:+.1f}"

    def by_independent_method(
        self, method: str, *, log10_bf: float, error: float, faults: Sequence[str] = ()
    ) -> "BayesFactor":
        """Return the value for these two models by a method that does not use their likelihood.

        It holds its ``tension`` with this nested value, and is trusted unless it has ``faults``.
        """
        if not (math.isfinite(log10_bf) and math.isfinite(error)):
            raise SettingsError(
                f"The {method} method gave log10 BF = {log10_bf} ± {error} for {self.numerator} "
                f"against {self.denominator}. Where it has no value, let it return None."
            )
        factor = replace(
            self,
            method=method,
            log10_bf=log10_bf,
            error=error,
            error_parts={"sampler": error},
            trusted=not faults,
            bound=None,
            limit=None,
            extrapolated_bins=(),
            warnings=tuple(faults),
        )
        return replace(factor, tension=tension(factor, self))

    def by_method(
        self, method: str, *, log10_bf: float, error: float, faults: Sequence[str] = ()
    ) -> "BayesFactor":
        """Return the value for these two models by another method, on the same likelihood.

        It shares this nested value's bound. It is trusted only if this one is, if it has no
        ``faults``, and if the two agree within their sampling errors.
        """
        factor = self.by_independent_method(method, log10_bf=log10_bf, error=error, faults=faults)
        # The two share the likelihood's own error, so only the sampling errors count.
        joint_error = max(math.hypot(error, self.error_parts["sampler"]), _MIN_ERROR)
        factor = replace(
            factor,
            bound=self.bound,
            limit=self.limit,
            extrapolated_bins=self.extrapolated_bins,
            tension=abs(log10_bf - self.log10_bf) / joint_error,
        )
        if not self.trusted:
            factor = factor.with_fault(
                "The nested value is not trusted, and this one shares its likelihood."
            )
        if not factor.agrees:
            factor = factor.with_fault(
                f"It is {factor.tension:.1f} sampling errors from the nested value, so one of the "
                "two is wrong."
            )
        scope = (
            f"This error is the method's alone. The nested value's, ± {self.error:.2f}, includes "
            "that of the likelihood."
        )
        return replace(factor, warnings=(*factor.warnings, scope))

    def with_fault(self, fault: str) -> "BayesFactor":
        """Return a copy that is not trusted, for this reason."""
        return replace(self, trusted=False, warnings=(*self.warnings, fault))

    def to_dict(self) -> dict[str, Any]:
        """Return it as the JSON of ``compare`` holds it."""
        prior_edges = [
            {"model": model, "parameter": parameter, "where": where}
            for model, parameter, where in self.prior_edges
        ]
        return {
            **asdict(self),
            "extrapolated_bins": list(self.extrapolated_bins),
            "warnings": list(self.warnings),
            "prior_edges": prior_edges,
            "agrees": self.agrees,
            "favoured": self.favoured,
            "jeffreys": self.jeffreys,
        }


class Estimate(Protocol):
    """A value of log10 BF with its error, or only a bound on it."""

    @property
    def log10_bf(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def bound(self) -> str | None: ...
    @property
    def limit(self) -> float | None: ...


def tension(first: Estimate, second: Estimate) -> float:
    """Return the distance between two estimates, in their joint standard errors.

    A bound is in tension only with a value on its wrong side.
    """
    first_low, first_high = _allowed_range(first)
    second_low, second_high = _allowed_range(second)
    gap = max(first_low - second_high, second_low - first_high, 0.0)
    joint_error = max(math.hypot(first.error, second.error), _MIN_ERROR)
    return gap / joint_error


def _allowed_range(estimate: Estimate) -> tuple[float, float]:
    if estimate.limit is None:
        return estimate.log10_bf, estimate.log10_bf
    if estimate.bound == "upper":
        return -math.inf, estimate.limit
    return estimate.limit, math.inf
