"""Reading PTMCMCSampler's chain: a table with no header, whose names are in a file beside it.

Our own text reader comes first. It is several times faster than la-forge's, holds only the columns
that are asked for, and reads past the half line that ends a live or killed run. A chain that it
cannot parse goes to la-forge. Either way, the names are checked against the columns, which
la-forge does not do.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pta_surrogate._util.streams import read_side_file
from pta_surrogate._util.text_layout import parse_number
from pta_surrogate._util.text_tables import DamagedLine, DamagedLineError, TextTable
from pta_surrogate.chains.formats import ptmcmc_files
from pta_surrogate.chains.formats.la_forge.folders import LoadedChain, load_text_chain
from pta_surrogate.chains.formats.model_records import (
    MODELS_FILE,
    WEIGHTS_FILE,
    read_model_entries,
)
from pta_surrogate.chains.formats.ptmcmc_files import side_file
from pta_surrogate.chains.formats.raw import (
    PTMCMC_BURN,
    PTMCMC_BURN_REASON,
    PTMCMC_COLUMNS,
    RawChain,
    RunsReader,
)
from pta_surrogate.chains.formats.spaced_lines import read_spaced_lines
from pta_surrogate.chains.formats.stored_arrays import StoredArray
from pta_surrogate.errors import ChainError

_STATISTIC_NAME = re.compile(
    r"(?:ln|log)_?(?:p|post|prob|l|like|likelihood|posterior)|.*accept.*|pt", re.IGNORECASE
)
"""The names that people give PTMCMC's four last columns, if they list them at all."""
_MAX_DAMAGED_LINES = 10  # one is left wherever a killed run was joined to the next


class _NameCountError(ChainError):
    """The number of names does not fit the number of columns."""


def from_text(path: Path, table: TextTable, header: list[str] | None) -> RawChain:
    """Open a chain in text. ``header`` holds the names in the file itself, if it has any."""
    notes: list[str] = []
    width = table.layout.filled_width
    # la-forge would skip a header as a comment, and miss that the columns change order below one.
    may_use_la_forge = table.names is None

    def read(columns: list[int]) -> tuple[np.ndarray, list[int]]:
        try:
            parsed = table.read(
                columns, may_be_unfinished=True, max_damaged_lines=_MAX_DAMAGED_LINES
            )
        except DamagedLineError:
            loaded = _load_with_la_forge(path) if may_use_la_forge else None
            if loaded is None or loaded.samples.shape[1] != width:
                raise
            return loaded.samples[:, columns], []
        if parsed.damaged_lines:
            numbers = ", ".join(str(line.line_number) for line in parsed.damaged_lines)
            notes[:] = [f"Damaged lines of {path.name} are left out: {numbers}."]
        joins = [line.next_row for line in parsed.damaged_lines if _ends_in_first_row(line)]
        return parsed.values, parsed.rows_after_header + joins

    try:
        raw = _describe_chain(path, width, read, own_names=header)
    except _NameCountError:
        fallback = open_with_la_forge(path) if may_use_la_forge else None
        if fallback is None:
            raise
        return fallback
    return replace(raw, notes=notes, read_spaced=partial(read_spaced_lines, table))


def open_with_la_forge(path: Path) -> RawChain | None:
    """Open a chain in text through la-forge; return None if it fails, or the names do not fit."""
    loaded = _load_with_la_forge(path)
    if loaded is None:
        return None
    try:
        return _describe_chain(
            path,
            width=loaded.samples.shape[1],
            read=lambda columns: (loaded.samples[:, columns], []),
            side_file_names=loaded.names,
        )
    except _NameCountError:
        return None


def from_array(path: Path, array: StoredArray, names: list[str] | None) -> RawChain:
    """Open a chain that NumPy saved. ``names`` are those in the same file, if it has any."""
    return _describe_chain(
        path,
        width=array.shape[1],
        read=lambda columns: (array.read_columns(columns), []),
        own_names=names,
    )


def add_side_files(path: Path, raw: RawChain) -> RawChain:
    """Add PTMCMC's burn-in, and what the files beside the chain at ``path`` record."""
    is_hypermodel = "nmodel" in raw.names
    return replace(
        raw,
        burn=PTMCMC_BURN,
        burn_reason=PTMCMC_BURN_REASON,
        priors=read_side_file(side_file(path, ptmcmc_files.PRIORS_FILE)),
        runtime_info=read_side_file(side_file(path, ptmcmc_files.RUNTIME_INFO_FILE)),
        models=read_model_entries(side_file(path, MODELS_FILE)) if is_hypermodel else {},
        read_ln_weights=partial(read_model_entries, side_file(path, WEIGHTS_FILE)),
    )


def _load_with_la_forge(path: Path) -> LoadedChain | None:
    names_file = ptmcmc_files.find_names_file(path)
    if names_file is None:
        return None
    listed = ptmcmc_files.read_parameter_names(path)  # this checks its size, and refuses a pickle
    if not set(PTMCMC_COLUMNS).isdisjoint(_drop_statistic_names(listed)):
        return None  # la-forge would move such a name to the end, and shift those after it
    return load_text_chain(path, names_file)


def _describe_chain(
    path: Path,
    width: int,
    read: RunsReader,
    *,
    own_names: list[str] | None = None,
    side_file_names: list[str] | None = None,
) -> RawChain:
    """Match a chain's names to its columns, and add what its side files record.

    Args:
        path: the chain's file.
        width: its number of columns.
        read: reads them.
        own_names: the names that the file itself holds, if any.
        side_file_names: those in the file beside it, if they have been read already.
    """
    if ptmcmc_files.is_hot_chain(path):
        raise ChainError(
            f"{path} is a hot chain, which does not sample the posterior. Give the one at "
            "temperature 1, or the folder; or rename the file, if it is no hot chain."
        )
    listed = own_names or side_file_names or ptmcmc_files.read_parameter_names(path)
    parameters = _parameter_names(listed, width)
    has_statistics = width == len(parameters) + len(PTMCMC_COLUMNS)
    names_source = "its header" if own_names else ptmcmc_files.expected_names_file(path).name
    mismatch = _NameCountError(
        f"{path} has {width} columns, but {names_source} names {len(parameters)} parameters and "
        "PTMCMC adds 4. Use the names of this run."
    )
    if not has_statistics and width not in (len(parameters), len(listed)):
        raise mismatch

    def read_and_check(columns: list[int]) -> tuple[np.ndarray, list[int]]:
        """Read the last two columns too, which in PTMCMC's own file are acceptance rates."""
        values, starts = read([*columns, max(width - 2, 0), width - 1])
        last_two = values[:, -2:]
        are_rates = bool(((last_two >= 0) & (last_two <= 1)).all())
        if are_rates and not own_names and width == len(parameters) > len(PTMCMC_COLUMNS):
            raise mismatch  # four names too many would pass for a chain without the last four
        restarts = _find_restarts(last_two[:, 0]) if are_rates and has_statistics else []
        return values[:, :-2], [*starts, *restarts]

    names = [*parameters, *PTMCMC_COLUMNS] if has_statistics else listed[:width]
    raw = RawChain.with_run_starts(f"PTMCMC chain {path}", names, read_and_check)
    return add_side_files(path, raw)


def _parameter_names(listed: list[str], width: int) -> list[str]:
    """Return the listed names that are parameters, in a chain of ``width`` columns."""
    parameters = _drop_statistic_names(listed)
    lists_all_statistics = len(listed) - len(parameters) == len(PTMCMC_COLUMNS)
    if not lists_all_statistics and width == len(listed) + len(PTMCMC_COLUMNS):
        return listed  # its last parameters only look like PTMCMC's columns
    return parameters


def _drop_statistic_names(listed: Sequence[str]) -> list[str]:
    """Drop up to four names from the end of a list, while they look like PTMCMC's columns."""
    names = list(listed)
    for _ in PTMCMC_COLUMNS:
        if _STATISTIC_NAME.fullmatch(names[-1]):
            names = names[:-1] or [""]
    return names


def _find_restarts(acceptance_rate: np.ndarray) -> list[int]:
    """Find the rows at which another run starts: only a run's first row has accepted nothing."""
    falls_to_zero = (acceptance_rate[1:] == 0) & (acceptance_rate[:-1] > 0)
    return list(np.flatnonzero(falls_to_zero) + 1)


def _ends_in_first_row(line: DamagedLine) -> bool:
    """Return whether a damaged line is a killed run's half line, joined to a new run's first."""
    return len(line.cells) >= 2 and parse_number(line.cells[-2]) == 0
