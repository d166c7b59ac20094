"""Reading a chain in text: CSV and other tables with a header, or PTMCMC's chain with none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pta_surrogate._util.text_layout import filled_cells, parse_number
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.chains.columns import usual_case
from pta_surrogate.chains.formats import ptmcmc, ptmcmc_files
from pta_surrogate.chains.formats.discovery import apply_ptmcmc_conventions
from pta_surrogate.chains.formats.raw import LOG10_RHO_NAME, RawChain
from pta_surrogate.chains.formats.spaced_lines import read_spaced_lines
from pta_surrogate.errors import ChainError
from pta_surrogate.units import is_plausible_tspan

_MIN_NUMERIC_LABELS = 3
"""A row of two samples could pass for a header by chance."""
_HARMONIC_TOLERANCE = 0.005


def open_text(path: Path) -> RawChain | None:
    """Open a text file; return None if it holds no table of numbers.

    It is PTMCMC's chain if it has PTMCMC's name, or if it has no header and a file beside it names
    its parameters.
    """
    table = TextTable.open(path, header_hint=LOG10_RHO_NAME)
    has_ptmcmc_name = ptmcmc_files.is_named_for_temperature(path)
    if table is None:
        return ptmcmc.open_with_la_forge(path) if has_ptmcmc_name else None
    header = _free_spectrum_header(table)
    if has_ptmcmc_name or (header is None and ptmcmc_files.find_names_file(path)):
        return ptmcmc.from_text(path, table, header)
    if header is not None:
        return _from_named_table(table, header)

    table = _take_header_of_numbers(table)
    if table.names is not None:
        return _from_named_table(table, table.names)
    return RawChain.without_names(
        origin=f"Text table {path}",
        width=table.layout.filled_width,
        read=lambda columns: table.read(columns, may_be_unfinished=True).values,
    )


def _from_named_table(table: TextTable, names: list[str]) -> RawChain:
    def read(columns: list[int]) -> tuple[np.ndarray, list[int]]:
        parsed = table.read(columns, may_be_unfinished=True)
        return parsed.values, parsed.rows_after_header

    raw = RawChain.with_run_starts(f"Text table {table.path}", names, read)
    return apply_ptmcmc_conventions(replace(raw, read_spaced=partial(read_spaced_lines, table)))


def _free_spectrum_header(table: TextTable) -> list[str] | None:
    """Return the header's names, or None if no line above the rows names a free spectrum."""
    if table.names and any(LOG10_RHO_NAME.search(name) for name in table.names):
        return [usual_case(name) for name in table.names]
    headers = [line for line in table.layout.above if len(LOG10_RHO_NAME.findall(line)) > 1]
    if headers:
        delimiters = (table.layout.delimiter, ",", None)
        count = max(len(filled_cells(headers[-1], delimiter)) for delimiter in delimiters)
        raise ChainError(
            f"The header of {table.path} has {count} names, and its rows have "
            f"{table.layout.filled_width} columns. Give each column one name."
        )
    return None


def _take_header_of_numbers(table: TextTable) -> TextTable:
    """Return the table with its first row as its header, if that row only labels the columns."""
    layout = table.layout
    names = _header_of_numbers(layout.rows[0][: layout.filled_width]) if layout.rows else None
    if names is None:
        return table
    layout_below = replace(layout, start=layout.start + 1, rows=layout.rows[1:] or layout.rows)
    return replace(table, layout=layout_below, names=names)


def _header_of_numbers(cells: Sequence[str]) -> list[str] | None:
    """Return the columns' names if a table's first row only labels them, and otherwise None.

    A header of frequencies, or of pandas' 0, 1, 2, ..., looks like a row of samples.
    """
    index_column = [""] if cells[0] == "" else []
    numbers = [parse_number(cell) for cell in cells[len(index_column) :]]
    if len(numbers) < _MIN_NUMERIC_LABELS or None in numbers:
        return None
    values = np.array(numbers, float)
    harmonics = np.arange(1, len(values) + 1)
    counting_names = index_column + [f"column {harmonic}" for harmonic in harmonics]
    if np.array_equal(values, harmonics - 1) or np.array_equal(values, harmonics):
        return counting_names

    # h²Ω has the size of a frequency in Hz, so only an exact series will do.
    series = harmonics * values[0]
    if not (values[0] > 0 and np.allclose(values, series, rtol=_HARMONIC_TOLERANCE, atol=0)):
        return None
    if is_plausible_tspan(1 / values[0]):
        return index_column + [f"{value:.6g} Hz" for value in values]
    return counting_names
