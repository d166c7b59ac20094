"""Working out how a text table is laid out, from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

COMMENT_MARKS = ("#", "%", "!", "//")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!")
_DELIMITERS = ("\t", ";", "|", ",", None)  # None is any run of spaces and tabs
_MAX_LINES_SEARCHED = 10_000  # comments and blank lines included
_MAX_CONTENT_LINES = 200
_SAMPLE_ROWS = 12  # the layout is judged from this many rows
# A decimal comma, a typeset minus and Fortran's exponent are read. Python's 1_000 is not.
_NUMBER_SPELLINGS = str.maketrans({",": ".", "\N{MINUS SIGN}": "-", "D": "e", "d": "e", "_": "?"})


@dataclass(frozen=True)
class Layout:
    """The layout of a text table.

    Attributes:
        delimiter: what separates the cells; None for any run of spaces and tabs.
        width: the number of cells in a row.
        filled_width: that number without the empty cells at the end of every row.
        start: the number of lines before the first row.
        above: those of them that are not blank, without their comment marks.
        rows: the cells of the first few rows.
    """

    delimiter: str | None
    width: int
    filled_width: int
    start: int
    above: list[str]
    rows: list[list[str]]

    @property
    def decimal_point(self) -> str:
        """The character that the numbers use as their decimal point."""
        numbers = (cell for cell in self.rows[-1] if parse_number(cell) is not None)
        return "," if any("," in cell for cell in numbers) else "."

    def names_in(self, line: str) -> list[str] | None:
        """Return a name for each column if this line can be the header, and otherwise None."""
        for delimiter in (self.delimiter, *_DELIMITERS):
            names = filled_cells(line, delimiter)
            if len(names) == self.filled_width - 1 and names[:1] != [""] and self.has_index():
                return ["", *names]
            if self.filled_width <= len(names) <= self.width:
                return names
        return None

    def has_index(self) -> bool:
        """Return whether the first column can be an index, which R and pandas leave unnamed."""
        first_cells = [row[0] for row in self.rows if len(row) == self.width][:_SAMPLE_ROWS]
        are_distinct = len(set(first_cells)) == len(first_cells)
        are_counts = are_distinct and all(cell.isdecimal() for cell in first_cells)
        are_words = all(parse_number(cell) is None for cell in first_cells)
        return are_counts or are_words


def find_layout(lines: Iterable[str]) -> Layout | None:
    """Return the layout of a table with these lines, or None if no line is a row of numbers."""
    content, comments = _first_lines(lines)
    # The last of these lines are the least likely to be titles or headers.
    sample = list(content.values())[-_SAMPLE_ROWS:]
    delimiter = max(_DELIMITERS, key=lambda candidate: _score_delimiter(candidate, sample))
    sample_rows = [split_cells(line, delimiter) for line in sample]
    sample_rows = [row for row in sample_rows if _is_row(row)]
    if not sample_rows:
        return None
    width = Counter(map(len, sample_rows)).most_common(1)[0][0]
    filled_width = max(len(_drop_empty_end(row)) for row in sample_rows if len(row) == width)

    possible_starts = (
        line_index
        for line_index, line in content.items()
        if _can_start_table(split_cells(line, delimiter), width, filled_width)
    )
    start = next(possible_starts, None)
    if start is None:
        return None
    body = [line for line_index, line in content.items() if line_index >= start]
    first_rows = [split_cells(line, delimiter) for line in body[:_SAMPLE_ROWS]]
    above = [
        line for line_index, line in sorted((comments | content).items()) if line_index < start
    ]
    return Layout(
        delimiter=delimiter,
        width=width,
        filled_width=filled_width,
        start=start,
        above=[strip_comment_mark(line) for line in above],
        rows=[row for row in first_rows if _is_row(row)],
    )


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line into its cells, without their quotes or the spaces round them."""
    if delimiter is None:
        cells = line.split()
    elif '"' in line:
        reader = csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def filled_cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line into its cells, and drop the empty ones at its end."""
    return _drop_empty_end(split_cells(line, delimiter))


def parse_number(cell: str) -> float | None:
    """Return the number in a cell, or None if it holds none."""
    try:
        return float(cell.translate(_NUMBER_SPELLINGS))
    except ValueError:
        return None


def is_blank(line: str) -> bool:
    """Return whether a line holds nothing but spaces, delimiters and padding."""
    return not line.strip(' \t\n,;|"\0\x1a\N{NO-BREAK SPACE}')


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A row that starts with an error such as #N/A is not."""
    line = line.lstrip(' \t"')
    return line.startswith(COMMENT_MARKS) and not line.startswith(_SPREADSHEET_ERRORS)


def strip_comment_mark(line: str) -> str:
    """Return a line without the comment mark at its start, if it has one."""
    return re.sub(r"^\s*(?:[#%!]+|//) *", "", line)


def _first_lines(lines: Iterable[str]) -> tuple[dict[int, str], dict[int, str]]:
    """Return the first lines with content, and the comments among them, each under its index."""
    content: dict[int, str] = {}
    comments: dict[int, str] = {}
    for line_index, line in enumerate(itertools.islice(lines, _MAX_LINES_SEARCHED)):
        if is_blank(line):
            continue
        if is_comment(line):
            comments[line_index] = line
        else:
            content[line_index] = line
        if len(content) == _MAX_CONTENT_LINES:
            break
    return content, comments


def _score_delimiter(delimiter: str | None, lines: list[str]) -> int:
    """Score a delimiter by how many more numbers than words it finds in each line."""
    return sum(max(_numbers_minus_words(split_cells(line, delimiter)), 0) for line in lines)


def _can_start_table(row: list[str], width: int, filled_width: int) -> bool:
    """Return whether these cells are the table's first row, and not a title.

    A title may hold numbers. But a row of the wrong length must not be skipped as a title, so a
    line of nothing but numbers always starts the table.
    """
    numbers = sum(parse_number(cell) is not None for cell in row)
    if len(row) == width:
        return _is_row(row) and 2 * numbers >= filled_width
    return numbers == len(row) > 1


def _drop_empty_end(row: list[str]) -> list[str]:
    end = max((position + 1 for position, cell in enumerate(row) if cell), default=0)
    return row[:end]


def _numbers_minus_words(row: list[str]) -> int:
    return sum(-1 if parse_number(cell) is None else 1 for cell in row if cell)


def _is_row(row: list[str]) -> bool:
    return _numbers_minus_words(row) > 0
