"""Reading what discovery keeps of a run, in a DataFrame's ``attrs`` and its columns' names.

``discovery.read_chain`` turns a PTMCMC folder into a frame that still holds the burn-in. It names
PTMCMC's four columns in its own way, and keeps the lines of ``priors.txt`` and
``runtime_info.txt``, stripped of their indentation, inside one more list.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pta_surrogate.chains.formats.raw import (
    PTMCMC_BURN,
    PTMCMC_BURN_REASON,
    PTMCMC_COLUMNS,
    RawChain,
)

_LA_FORGE_NAMES = dict(zip(("logp", "logl", "accept", "pt"), PTMCMC_COLUMNS, strict=True))

_Entries = str | Sequence[Any] | Mapping[str, Any] | None
"""A record in ``attrs``: text, lines of text in lists of any depth, or each name's prior."""


def add_attrs(raw: RawChain, attrs: Mapping[str, _Entries] | None) -> RawChain:
    """Add the priors and the run's summary from a frame's ``attrs``, where ``raw`` has none."""
    if not isinstance(attrs, Mapping):
        return raw
    return replace(
        raw,
        priors=raw.priors or _join_entries(attrs.get("priors")),
        runtime_info=raw.runtime_info or _join_entries(attrs.get("runtime_info")),
    )


def apply_ptmcmc_conventions(raw: RawChain) -> RawChain:
    """Give a table that came from PTMCMC the burn-in and the column names of a PTMCMC chain."""
    has_ptmcmc_columns = _LA_FORGE_NAMES.keys() <= set(raw.names)
    if not has_ptmcmc_columns and "PTMCMCSampler" not in raw.runtime_info:
        return raw
    return replace(
        raw,
        names=[_LA_FORGE_NAMES.get(name, name) for name in raw.names],
        burn=PTMCMC_BURN,
        burn_reason=PTMCMC_BURN_REASON,
    )


def _join_entries(entries: _Entries) -> str:
    """Join lines, and indent again those that continue an array of bounds."""
    lines = []
    is_inside_array = False
    for line in _flatten_lines(entries):
        lines.append(f" {line}" if is_inside_array else line)
        if "[" in line or "]" in line:
            is_inside_array = line.rfind("[") > line.rfind("]")
    return "\n".join(lines)


def _flatten_lines(entries: _Entries) -> Iterator[str]:
    """Yield the lines of a record, however it is nested."""
    if isinstance(entries, str):
        yield entries
    elif isinstance(entries, Mapping):
        yield from (f"{name}:{prior}" for name, prior in entries.items() if isinstance(prior, str))
    elif isinstance(entries, list | tuple):
        for entry in entries:
            is_nested = isinstance(entry, list | tuple)
            yield from _flatten_lines(entry if is_nested else str(entry))
