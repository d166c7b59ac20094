"""How a text table is laid out, judged from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

COMMENTS = ("#", "%", "!", "//")
_ERROR_CELLS = ("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!")  # spreadsheets'
_MARKS = ("\t", ";", "|", ",", None)  # None is any run of spaces and tabs
_SEEN, _JUDGED = 200, 12  # lines
_SPELLINGS = str.maketrans({",": ".", "\N{MINUS SIGN}": "-", "D": "e", "d": "e", "_": "?"})


@dataclass(frozen=True)
class Layout:
    """Attributes:
    mark: what parts the cells.
    width: the cells in a row, of which the last ``spare`` are empty.
    start: the lines before the first row.
    above: those that are not blank, without their comment marks.
    rows: the first rows' cells.
    """

    mark: str | None
    width: int
    spare: int
    start: int
    above: list[str]
    rows: list[list[str]]

    @property
    def filled(self) -> int:
        return self.width - self.spare

    @property
    def decimal(self) -> str:
        numbers = (cell for cell in self.rows[-1] if number(cell) is not None)
        return "," if any("," in cell for cell in numbers) else "."

    def names_in(self, line: str) -> list[str] | None:
        """One for each column, if that line can be the header."""
        for mark in (self.mark, *_MARKS):
            names = filled_cells(line, mark)
            if len(names) == self.filled - 1 and names[:1] != [""] and self.has_index():
                return ["", *names]
            if self.filled <= len(names) <= self.width:
                return names
        return None

    def has_index(self) -> bool:
        """Return whether the first column can be an index, which R and pandas leave unnamed."""
        first = [row[0] for row in self.rows if len(row) == self.width][:_JUDGED]
        counts = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
        return counts or all(number(cell) is None for cell in first)


def find_layout(lines: Iterable[str]) -> Layout | None:
    """None if no line is a row of numbers."""
    seen: list[tuple[int, str]] = []
    comments: list[tuple[int, str]] = []
    for i, line in enumerate(itertools.islice(lines, 50 * _SEEN)):
        if not is_blank(line):
            (comments if is_comment(line) else seen).append((i, line))
        if len(seen) == _SEEN:
            break
    judged = [line for _, line in seen[-_JUDGED:]]
    mark = max(_MARKS, key=lambda m: sum(max(_surplus(cells(line, m)), 0) for line in judged))
    rows = [row for line in judged if _is_row(row := cells(line, mark))]
    if not rows:
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    spare = min(width - len(_trimmed(row)) for row in rows if len(row) == width)

    def starts(row: list[str]) -> bool:
        """A title may hold numbers, but a row of the wrong length must not pass for one."""
        numbers = sum(number(cell) is not None for cell in row)
        if len(row) == width:
            return _is_row(row) and 2 * numbers >= width - spare
        return numbers == len(row) > 1

    parted = ((i, cells(line, mark)) for i, line in seen)
    body = list(itertools.islice(itertools.dropwhile(lambda p: not starts(p[1]), parted), _JUDGED))
    if not body:
        return None
    above = [bare(line) for i, line in sorted(comments + seen) if i < body[0][0]]
    return Layout(mark, width, spare, body[0][0], above, [row for _, row in body if _is_row(row)])


def cells(line: str, mark: str | None) -> list[str]:
    if mark is None:
        found = line.split()
    elif '"' in line:
        found = next(csv.reader([line.replace("\0", "")], delimiter=mark, skipinitialspace=True))
    else:
        found = line.split(mark)
    return [cell.strip().strip("\"'").strip() for cell in found]


def filled_cells(line: str, mark: str | None) -> list[str]:
    return _trimmed(cells(line, mark))


def number(cell: str) -> float | None:
    try:
        return float(cell.translate(_SPELLINGS))
    except ValueError:
        return None


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"\0\x1a\N{NO-BREAK SPACE}')


def is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(COMMENTS) and not line.startswith(_ERROR_CELLS)


def bare(line: str) -> str:
    return re.sub(r"^\s*(?:[#%!]+|//) *", "", line)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _surplus(row: list[str]) -> int:
    """Its numbers, less its words."""
    return sum(-1 if number(cell) is None else 1 for cell in row if cell)


def _is_row(row: list[str]) -> bool:
    return _surplus(row) > 0
