"""CSV, and other text with a header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pta_surrogate._util.text_layout import filled_cells
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.chains.bin_labels import header_of_numbers
from pta_surrogate.chains.columns import usual_case
from pta_surrogate.chains.formats.discovery import as_ptmcmc_run
from pta_surrogate.chains.formats.raw import STARTS, RawChain, with_starts, without_names
from pta_surrogate.errors import ChainError

RHO = re.compile("log10_rho", re.IGNORECASE)


def names_of(table: TextTable) -> list[str] | None:
    """Those of its header; None if no line above the rows names a free spectrum's column."""
    if table.names and any(map(RHO.search, table.names)):
        return [usual_case(name) for name in table.names]
    listing = [line for line in table.layout.above if len(RHO.findall(line)) > 1]
    if listing:
        marks = (table.layout.mark, ",", None)
        count = max(len(filled_cells(listing[-1], mark)) for mark in marks)
        raise ChainError(
            f"The header of {table.path} has {count} names, and its rows have "
            f"{table.layout.filled} columns. Give each column one name."
        )
    return None


def _below_a_header_of_numbers(table: TextTable) -> TextTable:
    """Return the table without its first row, if that row only labels the columns."""
    layout = table.layout
    names = header_of_numbers(layout.rows[0][: layout.filled]) if layout.rows else None
    if names is None:
        return table
    below = replace(layout, start=layout.start + 1, rows=layout.rows[1:] or layout.rows)
    return replace(table, layout=below, names=names)


def read_text(path: Path, table: TextTable) -> RawChain:
    names = names_of(table)
    if names is None:
        table = _below_a_header_of_numbers(table)
        names = table.names
    if names is None:
        return without_names(
            f"Text table {path}",
            width=table.layout.filled,
            read=lambda columns: table.read(columns, live=True).values,
        )

    def parsed(columns: list[int]) -> tuple[np.ndarray, list[int]]:
        found = table.read(columns, live=True)
        return found.values, found.headers

    raw = RawChain(
        f"Text table {path}", [*names, STARTS], lambda c: with_starts(c, len(names), parsed)
    )
    return as_ptmcmc_run(raw)
