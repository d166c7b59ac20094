"""The prior on log10 ρ that a chain was sampled under, which the surrogate divides out."""

import re
from dataclasses import dataclass

import numpy as np

from pta_surrogate.chains.prior_text import PriorKind, RecordedPrior, parse_prior
from pta_surrogate.errors import ChainError, SettingsError

USUAL_UPPER_BOUND = -4.0
"""The upper bound on log10 ρ in enterprise_extensions' free spectrum."""

_FLOAT32_ROUNDING = 1e-5
"""In dex. Cores often hold 32-bit floats, so a sample may lie this far outside its bounds."""
_MAX_ABS_BOUND = 100.0
"""No bound on log10 ρ is larger than this. Its negative also stands for log10 of zero."""

# Only these priors can be divided out. Each maps to whether it is uniform in the value itself.
_IS_LINEAR_ON_A_LOG10 = {PriorKind.UNIFORM: False, PriorKind.LINEAR_EXP: True}
_IS_LINEAR_ON_A_VALUE = {PriorKind.LOG_UNIFORM: False, PriorKind.UNIFORM: True}


@dataclass(frozen=True, eq=False)
class RhoPrior:
    """A prior on log10 ρ that is independent between bins, and bounded in each.

    Attributes:
        low: (bins,) the lower bounds on log10 ρ.
        high: (bins,) the upper bounds.
        linear: whether it is uniform in ρ, as enterprise's ``LinearExp`` is, and not in log10 ρ.
    """

    low: np.ndarray
    high: np.ndarray
    linear: bool = False

    def __str__(self) -> str:
        kind = "uniform in rho (LinearExp)" if self.linear else "uniform"
        low, high = self.bounds
        text = f"{kind}, log10 rho in [{low:.4g}, {high:.4g}]"
        if self._varies_by_bin:
            text += ", bounds differing by bin"
        return text

    @property
    def slope(self) -> float:
        """The slope of its density, d ln p / d log10 ρ."""
        return float(np.log(10)) if self.linear else 0.0

    @property
    def bounds(self) -> list[float]:
        """The lowest and the highest bound of any bin."""
        return [float(self.low.min()), float(self.high.max())]

    @property
    def kind(self) -> PriorKind:
        """Its family, as enterprise names it."""
        return PriorKind.LINEAR_EXP if self.linear else PriorKind.UNIFORM

    def ln_density(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln p(log10 ρ): (..., bins) -> (...). The formula is continued past the bounds."""
        width = (10**self.high - 10**self.low) / np.log(10) if self.linear else self.high - self.low
        return np.asarray((self.slope * log10_rho - np.log(width)).sum(axis=-1))

    def first(self, bins: int) -> "RhoPrior":
        """Return the prior on the lowest ``bins`` bins."""
        return RhoPrior(self.low[:bins], self.high[:bins], self.linear)

    def padded(self, bins: int) -> "RhoPrior":
        """Return the prior on this many bins. Any that are added have the last bin's bounds."""
        nearest = np.arange(bins).clip(max=len(self.low) - 1)
        return RhoPrior(self.low[nearest], self.high[nearest], self.linear)

    def is_like(self, other: "RhoPrior") -> bool:
        """Say whether a prior on the same bins is of the same kind, and has the same bounds."""
        if self.linear != other.linear:
            return False
        return np.allclose([self.low, self.high], [other.low, other.high])

    def check_holds(self, log10_rho: np.ndarray) -> None:
        """Raise unless all the (rows, bins) samples are within the bounds."""
        too_low = log10_rho < self.low - _FLOAT32_ROUNDING
        too_high = log10_rho > self.high + _FLOAT32_ROUNDING
        if too_low.any() or too_high.any():
            raise ChainError(
                f"The samples run from {log10_rho.min():.3f} to {log10_rho.max():.3f}, outside "
                f"the rho prior ({self}). Check that the columns hold log10 rho, under their own "
                "names; or give the bounds that the run used: `rho_prior=(LO, HI)`."
            )

    def to_entry(self, stem: str) -> str:
        """Return its line in a ``priors.txt``, for the parameter ``stem``, with all its digits."""
        low = self.low.tolist()
        high = self.high.tolist()
        if not self._varies_by_bin:
            low = low[0]
            high = high[0]
        return f"{stem}:{self.kind.value}(pmin={low}, pmax={high})[{len(self.low)}]"

    @property
    def _varies_by_bin(self) -> bool:
        return bool(np.ptp(self.low) or np.ptp(self.high))


def prior_from_bounds(bounds: tuple[float, float], bins: int, linear: bool) -> RhoPrior:
    """Return the prior that has the user's bounds on log10 ρ in every bin."""
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -_MAX_ABS_BOUND <= low < high <= _MAX_ABS_BOUND:
        raise SettingsError(
            f"The rho prior {bounds!r} is not a range of log10 rho. Give the lower bound, "
            "then the higher, as in `rho_prior=(-10, -4)`."
        )
    return RhoPrior(np.full(bins, low), np.full(bins, high), linear)


def prior_from_samples(log10_rho: np.ndarray, linear: bool) -> RhoPrior:
    """Put bounds round the samples: the next half dex below, and at least the usual -4 above.

    They set only the evidences' common zero, and the range in which the chain is known to have no
    samples.
    """
    low = np.floor(2 * (log10_rho.min() + _FLOAT32_ROUNDING)) / 2
    high = max(np.ceil(2 * (log10_rho.max() - _FLOAT32_ROUNDING)) / 2, USUAL_UPPER_BOUND)
    bins = log10_rho.shape[1]
    return RhoPrior(np.full(bins, low), np.full(bins, high), linear)


@dataclass(frozen=True)
class PriorEntries:
    """A run's entries for the prior of one spectrum: one for the vector, or one for each bin.

    An example is ``gw_log10_rho:Uniform(pmin=-10, pmax=-4)[14]``.

    Attributes:
        stem: the parameter's name.
        priors: the entries, in order of frequency.
        linear: whether the prior is uniform in the sampled quantity, and not in its log10.
        is_log10: whether the parameter, and so each bound, is a log10.
    """

    stem: str
    priors: tuple[RecordedPrior, ...]
    linear: bool
    is_log10: bool

    @classmethod
    def find(cls, text: str, stem: str, is_log10: bool) -> "PriorEntries | None":
        """Find the entries for ``stem`` in a run's text. Return None if there are none.

        Raises:
            ChainError: if the prior is of a kind that cannot be divided out.
        """
        pattern = (
            rf"^[ \t\"']*{re.escape(stem)}(?:\(\d+\))?(?:[_\[]?(?P<bin>\d+)\]?)?[\"']?: ?"
            r"(?P<prior>\w+(?:\((?:[^()]|\([^()]*\))*\))?)"
        )
        matches = list(re.finditer(pattern, text, re.MULTILINE | re.IGNORECASE))
        if not matches:
            return None
        matches.sort(key=lambda match: int(match["bin"] or 0))
        # A summary repeats the same entry for every pulsar.
        parsed = {entry: parse_prior(entry) for entry in {match["prior"] for match in matches}}
        by_bin = {match["bin"]: parsed[match["prior"]] for match in matches}

        is_linear = _IS_LINEAR_ON_A_LOG10 if is_log10 else _IS_LINEAR_ON_A_VALUE
        kinds = {prior.kind for prior in parsed.values()}
        if len(kinds) > 1 or not kinds <= is_linear.keys():
            names = sorted({prior.name for prior in parsed.values()})
            allowed = " or ".join(kind.value for kind in is_linear)
            raise ChainError(
                f"The prior on {stem} is {' and '.join(names)}, which cannot be divided out. "
                f"Use a run whose prior is {allowed}."
            )
        return cls(
            stem=stem,
            priors=tuple(by_bin.values()),
            linear=is_linear[kinds.pop()],
            is_log10=is_log10,
        )

    def to_prior(self, bins: int) -> RhoPrior:
        """Return the prior, with its bounds on the log10 of the sampled quantity."""
        bounds = self._log10_bounds(bins)
        if bounds is None:
            entry = f"{self.stem}:{self.priors[0]}"
            raise ChainError(
                f"Cannot read the bounds of {bins} bins from the prior {entry!r}. "
                "Give them with `rho_prior=(LO, HI)`."
            )
        low, high = bounds
        return RhoPrior(low, high, self.linear)

    def _log10_bounds(self, bins: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Return each bin's lower and upper bound, or None if the entries do not give them."""
        lows: list[float] = []
        highs: list[float] = []
        for prior in self.priors:
            if prior.bounds is None:
                return None
            lows += prior.bounds[0]
            highs += prior.bounds[1]
        if not {len(lows), len(highs)} <= {1, bins}:
            return None
        low = np.full(bins, lows)
        high = np.full(bins, highs)
        if not self.is_log10:
            low, high = np.log10(np.maximum([low, high], 10**-_MAX_ABS_BOUND))
        is_a_range = (low >= -_MAX_ABS_BOUND) & (low < high) & (high <= _MAX_ABS_BOUND)
        return (low, high) if is_a_range.all() else None
