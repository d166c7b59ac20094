"""Reading every so many lines of a text table, in a small part of the time that all would take."""

import numpy as np

from pta_surrogate._util.streams import line_blocks
from pta_surrogate._util.text_layout import parse_number, split_cells
from pta_surrogate._util.text_tables import TextTable


def read_spaced_lines(table: TextTable, columns: list[int], stride: int) -> np.ndarray:
    """Return these columns in about one line of every ``stride``: (rows, columns).

    The lines are found by their distance in bytes, and any that is not a whole row is passed over.
    """
    rows = []
    position = 0
    for block in line_blocks(table.path):
        while position < len(block):
            start = block.rfind(b"\n", 0, position) + 1
            end = block.find(b"\n", position)
            if end < 0:  # an unfinished last line
                break
            cells = split_cells(block[start:end].decode(errors="replace"), table.layout.delimiter)
            row: list[float | None] = [None]
            if table.layout.filled_width <= len(cells) <= table.layout.width:
                row = [parse_number(cells[column]) for column in columns]
            if None in row:
                position = end + 1
            else:
                rows.append(row)
                position += stride * (end + 1 - start)
        position = max(position - len(block), 0)
    return np.array(rows, float).reshape(-1, len(columns))
