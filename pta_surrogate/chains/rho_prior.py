"""The prior on log10 ρ that a chain was sampled under, which the surrogate divides out."""

import re
from dataclasses import dataclass

import numpy as np

from pta_surrogate.errors import ChainError, SettingsError

_ROUNDING = 1e-5  # cores often hold 32-bit floats
_KINDS = {"Uniform": False, "LinearExp": True}
_KINDS_ON_THE_VALUE = {"LogUniform": False, "Uniform": True}
"""The same two priors, as they are named on a quantity itself and not on its log10."""
_LOWEST = -100.0  # stands for log10 of a bound of zero


@dataclass(frozen=True, eq=False)
class RhoPrior:
    """Bounds on log10 ρ, each of shape (bins,). ``linear``: uniform in ρ, not in log10 ρ."""

    low: np.ndarray
    high: np.ndarray
    linear: bool = False

    @property
    def slope(self) -> float:
        """d ln density / d log10 ρ."""
        return float(np.log(10)) if self.linear else 0.0

    def ln_density(self, log10_rho: np.ndarray) -> np.ndarray:
        """(..., bins) -> (...), with the formula continued past the bounds."""
        width = (10**self.high - 10**self.low) / np.log(10) if self.linear else self.high - self.low
        return np.asarray((self.slope * log10_rho - np.log(width)).sum(axis=-1))

    @property
    def bounds(self) -> list[float]:
        """The lowest and the highest bound of any bin."""
        return [float(self.low.min()), float(self.high.max())]

    def __str__(self) -> str:
        varies = ", bounds differing by bin" if np.ptp(self.low) or np.ptp(self.high) else ""
        kind = "uniform in rho (LinearExp), log10" if self.linear else "uniform, log10"
        return f"{kind} rho in [{self.bounds[0]:g}, {self.bounds[1]:g}]{varies}"

    def first(self, bins: int) -> "RhoPrior":
        return RhoPrior(self.low[:bins], self.high[:bins], self.linear)

    def padded(self, bins: int) -> "RhoPrior":
        """Return the prior on this many bins. Any that are added have the last bin's bounds."""
        nearest = np.arange(bins).clip(max=len(self.low) - 1)
        return RhoPrior(self.low[nearest], self.high[nearest], self.linear)

    def is_like(self, other: "RhoPrior") -> bool:
        return self.linear == other.linear and np.allclose(
            [self.low, self.high], [other.low, other.high]
        )

    def check_holds(self, log10_rho: np.ndarray) -> None:
        outside = (log10_rho < self.low - _ROUNDING) | (log10_rho > self.high + _ROUNDING)
        if outside.any():
            raise ChainError(
                f"The samples run from {log10_rho.min():.3f} to {log10_rho.max():.3f}, outside "
                f"the rho prior ({self}). Check that the columns hold log10 rho, under their own "
                "names; or give the bounds that the run used: --rho-prior LO HI."
            )


def given_prior(bounds: tuple[float, float], bins: int, linear: bool) -> RhoPrior:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -100 <= low < high <= 100:
        raise SettingsError(
            f"The rho prior {bounds!r} is not a range of log10 rho. Give the lower bound, "
            "then the higher, as in --rho-prior -10 -4."
        )
    return RhoPrior(np.full(bins, low), np.full(bins, high), linear)


def recorded_kind(priors: str, stem: str, is_log10: bool = True) -> bool | None:
    """Whether it is LinearExp; None with no record. Raises for one that cannot be divided out."""
    kinds = {entry["kind"] for entry in _entries(priors, stem)}
    known = _KINDS if is_log10 else _KINDS_ON_THE_VALUE
    if len(kinds) > 1 or not kinds <= known.keys():
        raise ChainError(
            f"The prior on {stem} is {' and '.join(sorted(kinds))}, which cannot be divided out. "
            f"Use a run whose prior is {' or '.join(known)}."
        )
    return known[kinds.pop()] if kinds else None


def recorded_prior(priors: str, stem: str, bins: int, is_log10: bool = True) -> RhoPrior | None:
    """From enterprise's entries, such as ``gw_log10_rho:Uniform(pmin=-10, pmax=-4)[14]``.

    If ``stem`` is not itself a logarithm, the bounds that are returned are log10 of the entries'.
    """
    entries = sorted(_entries(priors, stem), key=lambda entry: int(entry["bin"] or 0))
    if not entries:
        return None
    linear = bool(recorded_kind(priors, stem, is_log10))
    try:
        unique = {entry["bin"]: entry["arguments"] for entry in entries}
        pairs = [_bounds(arguments) for arguments in unique.values()]
        low, high = (np.broadcast_to(np.hstack(side), bins) for side in zip(*pairs, strict=True))
        if not is_log10:
            low, high = np.log10(np.maximum([low, high], 10**_LOWEST))
        if not ((low >= -100) & (low < high) & (high <= 100)).all():
            raise ValueError(low, high)
    except ValueError:
        raise ChainError(
            f"Cannot read the bounds of {bins} bins from the prior {entries[0][0].strip()!r}. "
            "Give them with --rho-prior LO HI."
        ) from None
    return RhoPrior(low.copy(), high.copy(), linear)


def inferred_prior(log10_rho: np.ndarray, linear: bool) -> RhoPrior:
    """Uniform bounds round the samples: the next half dex below, and at least the usual -4 above.

    They set only the evidences' common zero, and where the chain is known not to have gone.
    """
    low = np.floor(2 * (log10_rho.min() + _ROUNDING)) / 2
    high = max(np.ceil(2 * (log10_rho.max() - _ROUNDING)) / 2, -4.0)
    bins = log10_rho.shape[1]
    return RhoPrior(np.full(bins, low), np.full(bins, high), linear)


def _entries(priors: str, stem: str) -> list[re.Match[str]]:
    pattern = (
        rf"^[ \t\"']*{re.escape(stem)}(?:\(\d+\))?(?:[_\[]?(?P<bin>\d+)\]?)?"
        r"[\"']?: ?(?P<kind>\w+)"
        r"(?P<arguments>\((?:[^()]|\([^()]*\))*\))?"
    )
    return list(re.finditer(pattern, priors, re.MULTILINE | re.IGNORECASE))


def _bounds(arguments: str | None) -> list[list[float]]:
    match = re.fullmatch(r"\(pmin=(.*),\s*pmax=(.*)\)", arguments or "", re.DOTALL)
    if match is None:
        raise ValueError(arguments)
    sides = (
        re.sub(r"dtype=\w+|np\.(?:float|int)\d+|array|[][(),\"]", " ", side)
        for side in match.groups()
    )
    return [[float(number) for number in side.split()] for side in sides]
