"""Turning samples with weights into equally weighted ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.errors import ChainError, SettingsError

_USUAL_NAME = re.compile(
    r"(?:(?:log|ln)(?:10)?_?w|(?:(?:log|ln)(?:10)?_?)?(?:weights?|wts?))|multiplicity"
)
"""The names that samplers give their weights. Such a column is used without being asked for."""
_POSSIBLE_NAME = re.compile(r".*weight.*|w")
"""A column with such a name may hold weights, so the user must say whether it does."""
_LOGARITHM = re.compile(r"(?:^|[\W_])(?:log|ln)(?P<base>10)?")

_MIN_EFFECTIVE_SAMPLES = 50
_MAX_MEAN_REPEATS = 100
"""Whole-number weights with a larger mean are not taken as counts of repeats."""
_ROWS_PER_EFFECTIVE_SAMPLE = 3
"""Resampling keeps at most this many rows for each effective sample."""


@dataclass(frozen=True)
class WeightsColumn:
    """The column that holds the sample weights, or their logarithms if its name says so."""

    name: str

    @classmethod
    def find(cls, names: Sequence[str], given: str | None) -> "WeightsColumn | None":
        """Find it among a source's columns. Return None if the rows are equally weighted.

        ``given`` is the user's choice: a column's name, or ``"none"``.
        """
        if given is not None:
            chosen = [name for name in names if name.lower() == str(given).lower()]
            if chosen:
                return cls(chosen[0])
            if str(given).lower() == "none":
                return None
            raise SettingsError(
                f"The chain has no column {given!r}. Give `weights=` a column's name, or none."
            )

        plain = {name: re.sub(r"[\s-]", "_", name.lower()) for name in names}
        usual = [name for name in names if _USUAL_NAME.fullmatch(plain[name])]
        doubtful = [
            name
            for name in names
            if _POSSIBLE_NAME.fullmatch(plain[name])
            and name not in usual
            and not is_of_a_pulsar(name)
        ]
        if len(usual) > 1 or doubtful:
            choices = " or ".join(dict.fromkeys(usual + doubtful))
            raise ChainError(
                f"The column {choices} may hold sample weights. Name the one that does with "
                '`weights=`, or give `weights="none"`.'
            )
        return cls(usual[0]) if usual else None

    def to_weights(self, values: np.ndarray) -> np.ndarray:
        """Return the weights, from the column's values. They need not sum to 1."""
        weights = values
        logarithm = _LOGARITHM.search(self.name.lower())
        if logarithm and len(values):
            base = 10.0 if logarithm["base"] else np.e
            with np.errstate(invalid="ignore"):
                weights = base ** (values - values.max())
        if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
            raise ChainError(
                f"The sample weights in {self.name} are NaN, infinite, negative or all zero. If "
                "they are logarithms, name the column log_weight; if not weights, give "
                '`weights="none"`.'
            )
        return weights


def are_repeat_counts(weights: np.ndarray) -> bool:
    """Say whether the weights count how long an MCMC stayed at each row."""
    max_rows = min(_MAX_MEAN_REPEATS * len(weights), limits.MAX_ROWS)
    return bool(np.ptp(weights) > 0 and (weights % 1 == 0).all() and weights.sum() <= max_rows)


def resample_rows(weights: np.ndarray) -> np.ndarray:
    """Return the indices of equally weighted rows, by systematic resampling.

    A row's copies stay side by side, so the effective sample size sees them for what they are. A
    nested sampler's rows rise in likelihood from weights of nothing, so those are shuffled first.
    """
    order = np.arange(len(weights))
    if not len(weights) or (np.ptp(weights) == 0 and weights[0] > 0):
        return order

    shares = np.zeros(len(weights))
    effective = 0.0
    if weights.any():
        shares = weights / weights.max()  # first, so that the sum cannot overflow
        shares /= shares.sum()
        effective = kish_effective_samples(shares)
    if round(effective, 6) < _MIN_EFFECTIVE_SAMPLES:
        raise ChainError(
            f"The sample weights leave {effective:.0f} effective samples, and "
            f"{_MIN_EFFECTIVE_SAMPLES} are needed. Draw more samples, or sample the free spectrum "
            "itself."
        )

    first_twentieth = shares[: len(shares) // 20]
    if first_twentieth.sum() < 0.01:
        order = np.random.default_rng(0).permutation(order)
    count = min(len(order), round(_ROWS_PER_EFFECTIVE_SAMPLE * effective))
    places = np.searchsorted(np.cumsum(shares[order]), (np.arange(count) + 0.5) / count)
    return order[places.clip(max=len(order) - 1)]
