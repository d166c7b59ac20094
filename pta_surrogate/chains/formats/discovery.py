"""What discovery keeps of a run, in a DataFrame's ``attrs`` and its columns' names.

``discovery.read_chain`` turns a PTMCMC folder into a frame that still holds the burn-in. It names
PTMCMC's four columns in its own way, and keeps the lines of ``priors.txt`` and
``runtime_info.txt``, stripped of their indentation, inside one more list.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pta_surrogate.chains.formats.raw import (
    PTMCMC_BURN,
    PTMCMC_BURN_REASON,
    PTMCMC_COLUMNS,
    RawChain,
)

_LA_FORGE_NAMES = dict(zip(("logp", "logl", "accept", "pt"), PTMCMC_COLUMNS, strict=True))


def with_attrs(raw: RawChain, attrs: object) -> RawChain:
    """Add the priors and the run's summary from a frame's ``attrs``, where ``raw`` has none."""
    if not isinstance(attrs, Mapping):
        return raw
    return replace(
        raw,
        priors=raw.priors or _text(attrs.get("priors")),
        runtime_info=raw.runtime_info or _text(attrs.get("runtime_info")),
    )


def as_ptmcmc_run(raw: RawChain) -> RawChain:
    """Give a table that came from PTMCMC the burn-in and the column names of a PTMCMC chain."""
    has_the_columns = _LA_FORGE_NAMES.keys() <= set(raw.names)
    if not has_the_columns and "PTMCMCSampler" not in raw.runtime_info:
        return raw
    return replace(
        raw,
        names=[_LA_FORGE_NAMES.get(name, name) for name in raw.names],
        burn=PTMCMC_BURN,
        burn_reason=PTMCMC_BURN_REASON,
    )


def _text(entries: object) -> str:
    """Join lines, and indent again those that continue an array of bounds."""
    lines = []
    is_inside_array = False
    for line in _lines(entries):
        lines.append(f" {line}" if is_inside_array else line)
        if "[" in line or "]" in line:
            is_inside_array = line.rfind("[") > line.rfind("]")
    return "\n".join(lines)


def _lines(entries: object) -> Iterator[str]:
    if isinstance(entries, str):
        yield entries
    elif isinstance(entries, Mapping):
        yield from (f"{name}:{prior}" for name, prior in entries.items() if isinstance(prior, str))
    elif isinstance(entries, list | tuple):
        for entry in entries:
            is_nested = isinstance(entry, list | tuple)
            yield from _lines(entry if is_nested else str(entry))
