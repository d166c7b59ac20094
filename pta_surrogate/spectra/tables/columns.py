"""Reading the columns of a spectrum's text table, with the names and units in its header.

The lines above the first row may hold a title, remarks, a header and a row of units, commented or
not. A line is taken for the header only if it has a name for each column.
"""

import itertools
import re
from dataclasses import replace
from pathlib import Path

from pta_surrogate._util.streams import line_blocks
from pta_surrogate._util.text_layout import (
    Layout,
    filled_cells,
    is_blank,
    is_comment,
    strip_comment_mark,
)
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.spectra.tables.headers import (
    OMEGA,
    Logarithm,
    hertz_in,
    parse_frequency_name,
    parse_frequency_unit,
    parse_value_name,
    split_header,
)
from pta_surrogate.spectra.tables.units import Column

_INDEX_NAMES = ("", "Unnamed: 0")  # as R and pandas write them
_REMARKS_NAME = re.compile(r"(?i)(?:remark|comment|note)s?")
# A line with one of these words describes the columns, and is no title.
_AXIS_WORD = re.compile(
    r"(?i)(?<![a-z])(?:freq[a-z]*|wave ?(?:number|length)s?|periods?|angular|col(?:umn)?s?|mpc)"
    r"(?![a-z])"
)


def read_columns(path: Path, is_frequency_stated: bool) -> tuple[list[Column], list[str]]:
    """Return a text table's columns, and the lines above them that are not its header.

    Args:
        path: the file.
        is_frequency_stated: whether the user has said what the frequencies are, so that a header
            which cannot be read does no harm.

    Raises:
        ValueError: with the reason and the fix.
    """
    table = TextTable.open(path)
    if table is None:
        raise ValueError("it holds no row of numbers")
    lines = _read_lines_above_rows(path, table.layout)
    header_index = _find_header(lines, table.layout)
    notes = [strip_comment_mark(line) for index, line in enumerate(lines) if index != header_index]
    if header_index is not None:
        return _read_named_columns(table, lines[header_index], lines[header_index + 1 :]), notes

    width = table.layout.filled_width
    if width != 2:
        raise ValueError(
            f"it needs a header with a name for each of its {width} columns: each parameter's, f "
            "(in Hz), and the values'"
        )
    if lines and not is_frequency_stated and _is_meant_as_header(lines[-1]):
        header = strip_comment_mark(lines[-1]).strip()
        raise ValueError(
            f"its header {header!r} does not name two columns. Write it as in 'f [Hz], h2omega'; "
            f"or write table('{path.name}', 'h2omega', frequency='Hz')"
        )
    rows = table.read([0, 1]).values
    return [Column(name=None, numbers=numbers) for numbers in rows.T], notes


def _read_named_columns(table: TextTable, header: str, lines_below: list[str]) -> list[Column]:
    """Return the columns that a header names, without any row index or remarks."""
    names = _column_names_in(header, table.layout) or []
    units = _units_below_header(lines_below, names, table.layout)
    positions = [
        position
        for position, name in enumerate(names)
        if name not in _INDEX_NAMES and not _REMARKS_NAME.fullmatch(name)
    ]
    for position in positions:
        if not any(position < len(row) and row[position] for row in table.layout.rows):
            raise ValueError(f"its column {names[position]} is empty. Fill it in, or remove it")
    if len({names[position] for position in positions}) < len(positions):
        raise ValueError("two of its columns have one name. Rename one")

    rows = replace(table, names=names).read(positions).values
    return [
        Column(name=names[position], numbers=numbers, unit=units[position])
        for position, numbers in zip(positions, rows.T, strict=True)
    ]


def _read_lines_above_rows(path: Path, layout: Layout) -> list[str]:
    """Return the lines before the first row, with their comment marks, but no blanks or rules."""
    lines = (line for block in line_blocks(path) for line in block.splitlines())
    above = [_decode_line(line) for line in itertools.islice(lines, layout.start)]
    return [line for line in above if not is_blank(line) and re.search(r"\w", line)]


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # a spreadsheet on Windows writes µ and ² in its own code page
        return line.decode("cp1252", errors="replace")


def _find_header(lines: list[str], layout: Layout) -> int | None:
    """Return the index of the header among these lines, or None if there is none.

    It is the last line with a name for each column. One that names a frequency is preferred.
    """
    candidates = {}
    for index, line in enumerate(lines):
        names = _column_names_in(line, layout)
        # A colon delimiters an account of one column, as in "x: frequency in Hz".
        if names is not None and not (is_comment(line) and names[0].endswith(":")):
            candidates[index] = names
    for index, names in reversed(candidates.items()):
        if any(map(parse_frequency_name, names)):
            return index
    for index, names in reversed(candidates.items()):
        if not (is_comment(lines[index]) and (_is_prose(names) or _is_title(names))):
            return index
    return None


def _is_prose(cells: list[str]) -> bool:
    """Return whether a line's cells are the clauses of a sentence, and no names of columns."""
    if any(parse_value_name(cell).is_informative for cell in cells):
        return False
    return any(len(split_header(cell)) > 1 for cell in cells)


def _is_title(cells: list[str]) -> bool:
    """Return whether a comment's two words are a title or settings, as in "Cosmic strings".

    An unknown header starts with a symbol, as in "x y" or "log10_k", or it names a column.
    """
    if len(cells) != 2 or _AXIS_WORD.search(" ".join(cells)):
        return False
    if any(parse_value_name(cell).is_informative for cell in cells):
        return False
    if any(_looks_like_unit(cell) for cell in cells):
        return False
    # A word of three letters or more, perhaps with hyphens; or a setting such as Gmu=1e-10.
    return re.fullmatch(r"[^\W\d_]{2}[^\W\d_]+(?:-\w+)*|\w+=\S+", cells[0]) is not None


def _column_names_in(line: str, layout: Layout) -> list[str] | None:
    """Return a name for each column, if the line can be a header."""
    text = re.sub(r"(?i)^\s*columns?\s*:\s*", "", strip_comment_mark(line))
    text = re.sub(r"\\[,;]", "", text)  # LaTeX's spaces do not separate cells
    for names in _possible_splits(text, layout):
        if layout.filled_width <= len(names) <= layout.width:
            return names
        if len(names) == layout.filled_width - 1 > 1 and names[0] and layout.has_index():
            return ["", *names]  # R gives its column of row numbers no name
    return None


def _possible_splits(text: str, layout: Layout) -> list[list[str]]:
    """Return the ways to split a line into cells, the likeliest first."""
    delimiters = [
        delimiter
        for delimiter in (layout.delimiter, "\t", ";", "|", ",")
        if delimiter and delimiter in text
    ]
    by_delimiters = [filled_cells(text, delimiter) for delimiter in delimiters]
    by_wide_gaps = re.split(r"\s{2,}", text.strip())
    return [*by_delimiters, split_header(text), by_wide_gaps]


def _units_below_header(lines: list[str], names: list[str], layout: Layout) -> list[str]:
    """Return each column's unit, from a row of units among the lines below the header."""
    for line in lines:
        text = re.sub(r"(?i)^\s*units?\s*:\s*", "", strip_comment_mark(line))
        # With a delimiter for each column, the last cells may be empty, as in "nHz,".
        is_delimited = (
            layout.delimiter is not None and text.count(layout.delimiter) >= len(names) - 1
        )
        for cells in [*_possible_splits(text, layout), text.split()]:
            if len(cells) > len(names) or (len(cells) < len(names) and not is_delimited):
                continue
            if not is_comment(line) or any(map(_looks_like_unit, cells)):
                return cells + [""] * (len(names) - len(cells))
        lone_unit = text.strip()
        if hertz_in(parse_frequency_unit(lone_unit).unit):
            return [lone_unit if parse_frequency_name(name) else "" for name in names]
        if not is_comment(line):
            raise ValueError(
                f"the line {lone_unit!r} below its header does not give a unit for each column. "
                "Put each unit in its column's name, as in f [nHz]"
            )
    return [""] * len(names)


def _looks_like_unit(cell: str) -> bool:
    """Return whether a cell is in brackets, or is a unit of frequency."""
    is_bracketed = re.fullmatch(r"\[.*\]|\(\S*\)", cell) is not None
    return is_bracketed or hertz_in(parse_frequency_unit(cell).unit) is not None


def _is_meant_as_header(line: str) -> bool:
    """Return whether a line that we cannot read as a header may still say what the columns are."""
    words = split_header(strip_comment_mark(line))
    if not is_comment(line) and (_AXIS_WORD.search(line) or any(map(parse_frequency_name, words))):
        return True
    frequencies = [name for name in map(parse_frequency_name, words) if name is not None]
    for name in frequencies:
        if name.logarithm is not Logarithm.NONE or hertz_in(name.unit or "Hz") != 1.0:
            return True
    return bool(frequencies) and any(parse_value_name(word).quantity == OMEGA for word in words)
