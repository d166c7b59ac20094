"""The checks that several sources are runs of one analysis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pta_surrogate.chains.columns import element, listed
from pta_surrogate.chains.rows import Rows, replayed
from pta_surrogate.chains.run import Run
from pta_surrogate.errors import ChainError

T = TypeVar("T")


def agreed(
    sources: Sequence[Rows],
    what: str,
    values: Sequence[T | None],
    same: Callable[[Any, Any], object] = lambda a, b: a == b,
    shown: Callable[[Any], str] = str,
) -> int:
    """The place of the first source that has this fact on record; no other may contradict it."""
    known = [i for i, value in enumerate(values) if value is not None]
    for i in known[1:]:
        if not same(first := values[known[0]], values[i]):
            raise ChainError(
                f"The runs differ in {what}: the {sources[known[0]].raw.origin} has "
                f"{shown(first)}, and the {sources[i].raw.origin} has {shown(values[i])}. Give "
                "only runs of one analysis together."
            )
    return known[0] if known else 0


def fullest_record(sources: Sequence[Rows], runs: Sequence[Run]) -> Run:
    """A table may hold only some columns of a run, but two runs may not each lack the other's."""
    names = [{element(name) for name, _ in run.sampled} for run in runs]
    fullest = max(range(len(runs)), key=lambda i: (len(names[i]), len(runs[i].pulsars)))
    for source, own in zip(sources, names, strict=True):
        whole = bool(source.raw.priors or source.raw.runtime_info)
        if odd := own - names[fullest] or (whole and own and names[fullest] - own):
            raise ChainError(
                f"Only one of the {source.raw.origin} and the {sources[fullest].raw.origin} "
                f"sampled {listed(odd)}. Give only runs of one analysis together."
            )
    priors = [{k: v for k, v in run.sampled if v} for run in runs]
    for name in priors[fullest] if len(runs) > 1 else ():
        agreed(sources, f"the prior on {name}", [own.get(name) for own in priors])
    # A single run that left noise out spoils the pool, whichever run has the fullest record.
    dropped_noise = dict.fromkeys(name for run in runs for name in run.dropped_noise)
    return replace(runs[fullest], dropped_noise=tuple(dropped_noise))


def check_are_separate(sources: Sequence[Rows], log10_rho: np.ndarray) -> None:
    """A run given twice would pass for twice the samples, and for two runs that agree."""
    ends = np.cumsum([sum(map(len, source.runs)) for source in sources])
    if len(sources) > 1 and (repeats := np.flatnonzero(replayed(log10_rho))).size:
        source = sources[int(np.searchsorted(ends, repeats[0], side="right"))]
        raise ChainError(
            f"The {source.raw.origin} repeats the rows of a run before it: it is a copy, or had "
            "the same seed. Give only the longer of the two."
        )
