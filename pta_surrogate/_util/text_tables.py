"""Reading a table of numbers from a text file, as programs and spreadsheets save it.

The file is read in blocks. Arrow parses a regular block, and only the columns that are asked for.
Any other block is read line by line, which tolerates more and can name the line that is at fault.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.streams import line_blocks
from pta_surrogate._util.text_layout import (
    COMMENT_MARKS,
    Layout,
    filled_cells,
    find_layout,
    is_blank,
    is_comment,
    parse_number,
    split_cells,
    strip_comment_mark,
)
from pta_surrogate.errors import FileError

_ENDS_IN_EXPONENT = re.compile(rb"[eE][-+]\d\d\s*$")
_LINE_END_BYTES = 20  # how much of a line's end is searched for an exponent
_MAX_CELL_SHOWN = 40  # characters


class DamagedLineError(FileError):
    """A table has more lines that cannot be read as rows than its reader may leave out."""


@dataclass(frozen=True)
class DamagedLine:
    """A line that is neither a row, a header nor a comment.

    Attributes:
        line_number: its place in the file, counted from 1.
        next_row: the index of the row that follows it.
        cells: its cells.
    """

    line_number: int
    next_row: int
    cells: list[str]


@dataclass
class ParsedRows:
    """The numbers read from a table, and the other lines that were found among them.

    Attributes:
        values: (rows, columns asked for).
        row_count: the number of rows read so far.
        rows_after_header: the index of each row that follows a repeat of the header.
        damaged_lines: the lines that were left out.
    """

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    row_count: int = 0
    rows_after_header: list[int] = field(default_factory=list)
    damaged_lines: list[DamagedLine] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class TextTable:
    """A text table of which only the first lines have been read.

    ``names`` is None if no line above the numbers has a name for each column.
    """

    path: Path
    layout: Layout
    names: list[str] | None

    @classmethod
    def open(cls, path: Path, header_hint: re.Pattern[str] | None = None) -> "TextTable | None":
        """Find a file's layout and header; return None if it has no row of numbers.

        The header is the last line above the rows that names each column. If ``header_hint``
        matches any of the lines above the rows, only those are considered.
        """
        lines = (line for block in line_blocks(path) for line in _decode_lines(block))
        layout = find_layout(lines)
        if layout is None:
            return None
        limits.check_table(path, columns=layout.width)
        hinted = [line for line in layout.above if header_hint and header_hint.search(line)]
        for line in reversed(hinted or layout.above):
            names = layout.names_in(line)
            if names:
                return cls(path, layout, names)
        return cls(path, layout, names=None)

    def read(
        self, columns: list[int], *, may_be_unfinished: bool = False, max_damaged_lines: int = 0
    ) -> ParsedRows:
        """Read some of the table's columns.

        Args:
            columns: their positions.
            may_be_unfinished: whether a sampler may still be writing the last line, or was killed
                while it did. An unfinished last line is then left out.
            max_damaged_lines: how many other damaged lines may be left out.
        """
        parsed = ParsedRows()
        parts = [np.empty((0, len(columns)))]
        tolerated = max_damaged_lines + 1 if may_be_unfinished else max_damaged_lines
        previous_block = b""
        for first_line_number, block in self._row_blocks():
            if may_be_unfinished and _has_lost_exponent(block, previous_block):
                break
            values = self._parse_with_arrow(block, columns)
            if values is None:
                values = self._parse_by_line(block, first_line_number, columns, parsed, tolerated)
            parts.append(values)
            previous_block = block
            parsed.row_count += len(values)
            limits.check_table(self.path, parsed.row_count, read=len(columns))

        if may_be_unfinished and parsed.damaged_lines:
            last = parsed.damaged_lines[-1]
            if last.next_row == parsed.row_count and len(last.cells) <= self.layout.width:
                parsed.damaged_lines.pop()
        if len(parsed.damaged_lines) > max_damaged_lines:
            raise self._error_for(parsed.damaged_lines[0], columns)
        parsed.values = np.concatenate(parts)
        return parsed

    def _row_blocks(self) -> Iterator[tuple[int, bytes]]:
        """Yield the blocks from the first row on, each after the number of its first line."""
        lines_passed = 0
        for block in line_blocks(self.path):
            to_skip = max(self.layout.start - lines_passed, 0)
            pieces = block.split(b"\n", to_skip) if to_skip else [block]
            if len(pieces) > to_skip and pieces[-1]:
                yield lines_passed + to_skip + 1, pieces[-1]
            lines_passed += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))

    def _parse_with_arrow(self, block: bytes, columns: list[int]) -> np.ndarray | None:
        """Return the columns of a block that holds only regular rows, and otherwise None."""
        import pyarrow as pa
        from pyarrow import csv

        layout = self.layout
        if any(mark[0].encode() in block for mark in COMMENT_MARKS):
            return None
        if layout.delimiter is None and (b"\t" in block or b"  " in block or b"\n " in block):
            block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
        wanted = [str(column) for column in columns]
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(column) for column in range(layout.width)],
                ),
                csv.ParseOptions(delimiter=layout.delimiter or " "),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    include_columns=list(dict.fromkeys(wanted)),
                    null_values=[],
                    decimal_point=layout.decimal_point,
                ),
            )
            arrays = [np.from_dlpack(table[name].combine_chunks()) for name in wanted]
        except pa.ArrowInvalid:
            return None
        return np.column_stack(arrays)

    def _parse_by_line(
        self,
        block: bytes,
        first_line_number: int,
        columns: list[int],
        parsed: ParsedRows,
        max_damaged_lines: int,
    ) -> np.ndarray:
        """Return a block's columns, and note its headers and damaged lines in ``parsed``."""
        rows: list[list[float | None]] = []
        for line_number, line in enumerate(_decode_lines(block), start=first_line_number):
            if is_blank(line):
                continue
            row = None if is_comment(line) else self._parse_row(line, columns)
            next_row = parsed.row_count + len(rows)
            if row is not None:
                rows.append(row)
            elif self._repeats_header(line_number, line):
                parsed.rows_after_header.append(next_row)
            elif not is_comment(line):
                cells = filled_cells(line, self.layout.delimiter)
                parsed.damaged_lines.append(DamagedLine(line_number, next_row, cells))
                if len(parsed.damaged_lines) > max_damaged_lines:
                    raise self._error_for(parsed.damaged_lines[0], columns)
        return np.array(rows, float).reshape(-1, len(columns))

    def _parse_row(self, line: str, columns: list[int]) -> list[float | None] | None:
        """Return a line's numbers in these columns, or None if it is no whole row."""
        without_comment = re.sub(r"\s#.*", "", line)
        cells = split_cells(without_comment, self.layout.delimiter)
        if len(cells) < self.layout.filled_width or any(cells[self.layout.width :]):
            return None
        row = [parse_number(cells[column]) if column < len(cells) else None for column in columns]
        return None if None in row else row

    def _repeats_header(self, line_number: int, line: str) -> bool:
        """Return whether a line is the header again, as where two files were joined."""
        if self.names is None or self.names[-1] not in line:
            return False
        names = self.layout.names_in(strip_comment_mark(line))
        if names and names != self.names and sorted(names) == sorted(self.names):
            raise FileError(
                f"From line {line_number} on, {self.path} has its columns in another order. Give "
                "its parts as separate files, whose columns are then matched by name."
            )
        return names == self.names

    def _error_for(self, damaged: DamagedLine, columns: list[int]) -> DamagedLineError:
        """Return the error that says what is wrong with a damaged line."""
        cells = damaged.cells
        place = f"Line {damaged.line_number} of {self.path}"
        if not self.layout.filled_width <= len(cells) <= self.layout.width:
            count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
            return DamagedLineError(
                f"{place} has {count}, and the other rows have {self.layout.filled_width}. "
                "Remove the line if it alone is damaged; give different runs as separate files."
            )
        cells = cells + [""] * (self.layout.width - len(cells))
        column = next(column for column in columns if parse_number(cells[column]) is None)
        if self.names and column < len(self.names):
            name = self.names[column]
        else:
            name = f"column {column + 1}"
        return DamagedLineError(
            f"{place} has {cells[column][:_MAX_CELL_SHOWN]!r} for {name}, not a number. Correct or "
            "remove the line."
        )


def _decode_lines(block: bytes) -> list[str]:
    return block.decode(errors="replace").removesuffix("\n").split("\n")


def _has_lost_exponent(block: bytes, previous_block: bytes) -> bool:
    """Return whether a last line was cut before its exponent, and so reads as a wrong number."""
    if block.endswith(b"\n") or _ENDS_IN_EXPONENT.search(block[-_LINE_END_BYTES:]):
        return False
    return _ENDS_IN_EXPONENT.search(previous_block[-_LINE_END_BYTES:]) is not None
