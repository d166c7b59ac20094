"""The columns of a spectrum's text table, with the names and units that its header gives them."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

from pta_surrogate._util.streams import line_blocks
from pta_surrogate._util.text_layout import Layout, bare, filled_cells, is_blank, is_comment
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.spectra.table_headers import (
    OMEGA,
    frequency_name,
    frequency_unit,
    hertz_in,
    split_header,
    value_name,
)
from pta_surrogate.spectra.table_units import Column

_INDEX_NAMES = ("", "Unnamed: 0")  # as R and pandas write them
_REMARKS = re.compile(r"(?i)(?:remark|comment|note)s?")
_AXIS_WORD = re.compile(
    r"(?i)(?<![a-z])(?:freq[a-z]*|wave ?(?:number|length)s?|periods?|angular|col(?:umn)?s?|mpc)"
    r"(?![a-z])"
)


def read_columns(path: Path, is_frequency_stated: bool) -> tuple[list[Column], list[str]]:
    """Return a text table's columns, and the lines above them that are not its header.

    Raises ``ValueError`` with the reason and the fix.
    """
    table = TextTable.open(path)
    if table is None:
        raise ValueError("it holds no row of numbers")
    layout = table.layout
    lines = _lines_above(path, layout)
    header = _find_header(lines, layout)
    notes = [bare(line) for place, line in enumerate(lines) if place != header]
    if header is None:
        if layout.filled != 2:
            raise ValueError(
                f"it needs a header with a name for each of its {layout.filled} columns: each "
                "parameter's, f (in Hz), and the values'"
            )
        if lines and not is_frequency_stated and _is_meant_as_header(lines[-1]):
            raise ValueError(
                f"its header {bare(lines[-1]).strip()!r} does not name two columns. Write it as "
                f"in 'f [Hz], h2omega'; or write table('{path.name}', 'h2omega', frequency='Hz')"
            )
        return [Column(None, numbers) for numbers in table.read([0, 1]).values.T], notes

    names = _names_in(lines[header], layout) or []
    units = _units_in(lines[header + 1 :], names, layout)
    places = [place for place, name in enumerate(names) if name not in _INDEX_NAMES]
    places = [place for place in places if not _REMARKS.fullmatch(names[place])]
    for place in places:
        if not any(place < len(row) and row[place] for row in layout.rows):
            raise ValueError(f"its column {names[place]} is empty. Fill it in, or remove it")
    if len({names[place] for place in places}) < len(places):
        raise ValueError("two of its columns have one name. Rename one")
    rows = replace(table, names=names).read(places).values
    columns = [
        Column(names[place], numbers, units[place])
        for place, numbers in zip(places, rows.T, strict=True)
    ]
    return columns, notes


def _lines_above(path: Path, layout: Layout) -> list[str]:
    """Return the lines before the first row, with their comment marks, but no blanks or rules."""
    lines = (line for block in line_blocks(path) for line in block.splitlines())
    above = [_decoded(line) for line in itertools.islice(lines, layout.start)]
    return [line for line in above if not is_blank(line) and re.search(r"\w", line)]


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # a spreadsheet on Windows writes µ and ² in its own code page
        return line.decode("cp1252", errors="replace")


def _find_header(lines: list[str], layout: Layout) -> int | None:
    """Return the place of the last line that names each column; one with a frequency first."""
    candidates = {}
    for place, line in enumerate(lines):
        names = _names_in(line, layout)
        # A colon marks an account of one column, as in "x: frequency in Hz".
        if names is not None and not (is_comment(line) and names[0].endswith(":")):
            candidates[place] = names
    for place, names in reversed(candidates.items()):
        if any(map(frequency_name, names)):
            return place
    for place, names in reversed(candidates.items()):
        if not (is_comment(lines[place]) and (_is_prose(names) or _is_title(names))):
            return place
    return None


def _is_prose(cells: list[str]) -> bool:
    """Return whether a line's cells are the clauses of a sentence, and no names of columns."""
    if any(value_name(cell).quantity or value_name(cell).logarithm.value for cell in cells):
        return False
    return any(len(split_header(cell)) > 1 for cell in cells)


def _is_title(cells: list[str]) -> bool:
    """Return whether a comment's two words are a title or settings, as in "Cosmic strings".

    An unknown header starts with a symbol, as in "x y" or "log10_k", or it names a column.
    """
    if len(cells) != 2 or _AXIS_WORD.search(" ".join(cells)):
        return False
    if any(value_name(cell).quantity or value_name(cell).logarithm.value for cell in cells):
        return False
    if any(_looks_like_unit(cell) for cell in cells):
        return False
    return re.fullmatch(r"[^\W\d_]{2}[^\W\d_]+(?:-\w+)*|\w+=\S+", cells[0]) is not None


def _names_in(line: str, layout: Layout) -> list[str] | None:
    """Return a name for each column, if the line can be a header."""
    text = re.sub(r"(?i)^\s*columns?\s*:\s*", "", bare(line))
    text = re.sub(r"\\[,;]", "", text)  # LaTeX's spaces do not part cells
    for names in _splittings(text, layout):
        if layout.filled <= len(names) <= layout.width:
            return names
        if len(names) == layout.filled - 1 > 1 and names[0] and layout.has_index():
            return ["", *names]
    return None


def _splittings(text: str, layout: Layout) -> list[list[str]]:
    """Return the ways to part a line into cells, the likeliest first."""
    marks = [mark for mark in (layout.mark, "\t", ";", "|", ",") if mark and mark in text]
    by_marks = [filled_cells(text, mark) for mark in marks]
    by_wide_gaps = re.split(r"\s{2,}", text.strip())
    return [*by_marks, split_header(text), by_wide_gaps]


def _units_in(lines: list[str], names: list[str], layout: Layout) -> list[str]:
    """Return each column's unit, from a row of units among the lines below the header."""
    for line in lines:
        text = re.sub(r"(?i)^\s*units?\s*:\s*", "", bare(line))
        for cells in [*_splittings(text, layout), text.split()]:
            is_delimited = layout.mark is not None and text.count(layout.mark) >= len(names) - 1
            if len(cells) > len(names) or (len(cells) < len(names) and not is_delimited):
                continue
            if not is_comment(line) or any(map(_looks_like_unit, cells)):
                return cells + [""] * (len(names) - len(cells))
        lone_unit = text.strip()
        if hertz_in(frequency_unit(lone_unit).unit):
            return [lone_unit if frequency_name(name) else "" for name in names]
        if not is_comment(line):
            raise ValueError(
                f"the line {lone_unit!r} below its header does not give a unit for each column. "
                "Put each unit in its column's name, as in f [nHz]"
            )
    return [""] * len(names)


def _looks_like_unit(cell: str) -> bool:
    is_bracketed = re.fullmatch(r"\[.*\]|\(\S*\)", cell) is not None
    return is_bracketed or hertz_in(frequency_unit(cell).unit) is not None


def _is_meant_as_header(line: str) -> bool:
    """Return whether a line that we cannot read as a header may still say what the columns are."""
    words = split_header(bare(line))
    if not is_comment(line) and (_AXIS_WORD.search(line) or any(map(frequency_name, words))):
        return True
    frequencies = [name for name in map(frequency_name, words) if name is not None]
    if any(name.logarithm.value or hertz_in(name.unit or "Hz") != 1.0 for name in frequencies):
        return True
    return bool(frequencies) and any(value_name(word).quantity == OMEGA for word in words)
