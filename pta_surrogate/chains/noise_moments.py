"""What a chain keeps of its noise columns, for the check against the pulsars."""

from collections.abc import Iterable, Sequence
from typing import Any

NoiseMoments = tuple[tuple[str, float, float], ...]
"""Each noise parameter's name, and its posterior mean and standard deviation."""


def as_moments(rows: Iterable[Sequence[Any]]) -> NoiseMoments:
    """Return moments from their rows, as JSON holds them. Others raise a ``ValueError``."""
    return tuple((str(name), float(mean), float(sd)) for name, mean, sd in rows)
