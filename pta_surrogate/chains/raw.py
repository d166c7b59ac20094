"""What every chain format is reduced to, before anything is interpreted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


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
    """

    origin: str
    names: Sequence[str]
    read: Callable[[list[int]], np.ndarray]
    burn: float
    burn_reason: str
    priors: str = ""
    frequencies: np.ndarray | None = None
    runtime_info: str = ""
