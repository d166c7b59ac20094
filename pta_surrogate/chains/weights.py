"""Samples with weights, as equally weighted ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.errors import ChainError, SettingsError

_USUAL = re.compile(
    r"(?:(?:log|ln)(?:10)?_?w|(?:(?:log|ln)(?:10)?_?)?(?:weights?|wts?))|multiplicity"
)
_POSSIBLE = re.compile(r".*weight.*|w")
_FEWEST = 50  # effective samples
_MOST_REPEATS = 100


@dataclass(frozen=True)
class Weights:
    """The column ``name`` holds them, or their logarithms if it says so."""

    name: str

    @classmethod
    def among(cls, names: Sequence[str], given: str | None) -> "Weights | None":
        plain = {name: re.sub(r"[\s-]", "_", name.lower()) for name in names}
        if given is not None:
            chosen = [name for name in names if name.lower() == str(given).lower()]
            if not chosen and str(given).lower() != "none":
                raise SettingsError(
                    f"The chain has no column {given!r}. Give --weights a column's name, or none."
                )
            return cls(chosen[0]) if chosen else None
        usual = [name for name in names if _USUAL.fullmatch(plain[name])]
        possible = [n for n in names if _POSSIBLE.fullmatch(plain[n]) and not is_of_a_pulsar(n)]
        if len(usual) > 1 or set(possible) - set(usual):
            listed = " or ".join(dict.fromkeys([*usual, *possible]))
            raise ChainError(
                f"The column {listed} may hold sample weights. Name the one that does with "
                "--weights, or give --weights none."
            )
        return cls(usual[0]) if usual else None

    def linear(self, column: np.ndarray) -> np.ndarray:
        words = re.search(r"(?:^|[\W_])(?:log|ln)(10)?", self.name.lower())
        if words and len(column):
            with np.errstate(invalid="ignore"):
                column = (10.0 if words[1] else np.e) ** (column - column.max())
        if not (np.isfinite(column).all() and (column >= 0).all() and column.any()):
            raise ChainError(
                f"The sample weights in {self.name} are NaN, infinite, negative or all zero. If "
                "they are logarithms, name the column log_weight; if not weights, give "
                "--weights none."
            )
        return column


def are_repeats(weights: np.ndarray) -> bool:
    """Whether they count how long an MCMC stayed at each row."""
    most = min(_MOST_REPEATS * len(weights), limits.ROWS)
    return bool(np.ptp(weights) > 0 and (weights % 1 == 0).all() and weights.sum() <= most)


def resampled(weights: np.ndarray) -> np.ndarray:
    """Rows' indices, by systematic resampling.

    A row's copies stay side by side, so the effective sample size sees them for what they are. A
    nested sampler's rows rise in likelihood from weights of nothing, so those are shuffled first.
    """
    order = np.arange(len(weights))
    if not len(weights) or np.ptp(weights) == 0 < weights[0]:
        return order
    shares = weights / max(weights.max(), 1e-300)
    if (effective := shares.sum() ** 2 / max(shares @ shares, 1.0)) < _FEWEST:
        raise ChainError(
            f"The sample weights leave {effective:.0f} effective samples, and {_FEWEST} are "
            "needed. Draw more samples, or sample the free spectrum itself."
        )
    shares /= shares.sum()
    if shares[: len(shares) // 20].sum() < 0.01:
        order = np.random.default_rng(0).permutation(order)
    count = min(len(order), round(3 * effective))
    places = np.searchsorted(np.cumsum(shares[order]), (np.arange(count) + 0.5) / count)
    return order[places.clip(max=len(order) - 1)]
