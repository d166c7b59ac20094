"""What every chain format is reduced to, before anything is interpreted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

STARTS = "(starts)"
"""A column that a reader may add: 1 in each row where another run starts, and otherwise 0."""
TAKEN_WHOLE = "a table is taken as it is"
PTMCMC_COLUMNS = ("lnpost", "lnlike", "chain_accept", "pt_chain_accept")
"""The four columns that PTMCMC writes after the parameters, under la-forge's names."""
PTMCMC_BURN = 0.25
PTMCMC_BURN_REASON = "PTMCMC records none, so la-forge's default of 25%"


@dataclass(frozen=True)
class RawChain:
    """A table of samples, and whatever its source records about it.

    Attributes:
        origin: the format and the path, for messages.
        names: the columns.
        read: takes positions in ``names``, and returns those columns as (rows, columns).
        burn: the rows or the fraction to drop when the user names none.
        burn_reason: why that many.
        priors: enterprise's prior entries, as text.
        frequencies: in Hz.
        runtime_info: enterprise's summary of the run.
        models: for a hypermodel run, each model's parameters, under its index.
        notes: what ``read`` had to leave out, in sentences.
        read_ln_weights: returns a hypermodel's ``log_weights`` under each model's index, or
            nothing if they are not on record. Only a reader that needs them pays for their faults.
        has_names: false for bare numbers, whose ``names`` only count the columns.
        is_core: whether the source is a la-forge core, whose ``frequencies`` are its ``rn_freqs``.
    """

    origin: str
    names: Sequence[str]
    read: Callable[[list[int]], np.ndarray]
    burn: float = 0
    burn_reason: str = TAKEN_WHOLE
    priors: str = ""
    frequencies: np.ndarray | None = None
    runtime_info: str = ""
    models: Mapping[int, Sequence[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    read_ln_weights: Callable[[], Mapping[int, Any]] = dict
    has_names: bool = True
    is_core: bool = False


def without_names(origin: str, width: int, read: Callable[[list[int]], np.ndarray]) -> RawChain:
    """Describe a table of bare numbers, which is read only if the user says what they are."""
    names = [f"column {number}" for number in range(1, width + 1)]
    return RawChain(origin, names, read, has_names=False)


def with_starts(
    columns: list[int],
    width: int,
    read: Callable[[list[int]], tuple[np.ndarray, Sequence[int] | np.ndarray]],
) -> np.ndarray:
    """For a reader that finds the rows where runs start. ``STARTS`` is column ``width``."""
    values, starts = read([i if i < width else min(columns) for i in columns])
    if width in columns:
        values[:, columns.index(width)] = np.isin(np.arange(len(values)), starts)
    return values
