"""A table of numbers in a text file, as programs and spreadsheets save it.

It is read in blocks. Arrow parses a regular block, and only the columns that are asked for; any
other block is read line by line, which forgives more and can name the line that is at fault.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.streams import line_blocks
from pta_surrogate._util.text_layout import (
    COMMENTS,
    Layout,
    bare,
    cells,
    filled_cells,
    find_layout,
    is_blank,
    is_comment,
    number,
)
from pta_surrogate.errors import FileError


@dataclass
class Damage:
    """A line that is no row. It stands before the row at the index ``row``."""

    line: int
    row: int
    cells: list[str]


@dataclass
class Parsed:
    """``headers`` has the index of each row that follows a repeat of the header."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    rows: int = 0
    headers: list[int] = field(default_factory=list)
    damaged: list[Damage] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class TextTable:
    """``names`` is None if no line above the numbers has a name for each column."""

    path: Path
    layout: Layout
    names: list[str] | None

    @classmethod
    def open(cls, path: Path, hint: re.Pattern[str] | None = None) -> "TextTable | None":
        """None if it has no rows. ``hint`` finds the header, among the lines above them."""
        lines = (line for block in line_blocks(path) for line in _lines(block))
        if (layout := find_layout(lines)) is None:
            return None
        limits.check_table(path, columns=layout.width)
        likely = [line for line in layout.above if hint and hint.search(line)]
        headers = map(layout.names_in, reversed(likely or layout.above))
        return cls(path, layout, next(filter(None, headers), None))

    def read(self, columns: list[int], live: bool = False, spared: int = 0) -> Parsed:
        """Args:
        columns: their positions.
        live: its last line may be unfinished, and is then left out.
        spared: so may this many other damaged lines.
        """
        found, parts = Parsed(), [np.empty((0, len(columns)))]
        before = b""
        for first, block in self._blocks():
            if live and _is_cut(block, before):
                break
            values = self._regular(block, columns)
            if values is None:
                values = self._by_line(block, first, columns, found, spared + live)
            parts.append(values)
            before, found.rows = block, found.rows + len(values)
            limits.check_table(self.path, found.rows, read=len(columns))
        if live and found.damaged and (last := found.damaged[-1]).row == found.rows:
            found.damaged = found.damaged[: -1 if len(last.cells) <= self.layout.width else None]
        if len(found.damaged) > spared:
            raise self._fault(found.damaged[0], columns)
        found.values = np.concatenate(parts)
        return found

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        """From the first row on, each with the number of its first line."""
        passed = 0
        for block in line_blocks(self.path):
            skipped = max(self.layout.start - passed, 0)
            pieces = block.split(b"\n", skipped) if skipped else [block]
            if len(pieces) > skipped and pieces[-1]:
                yield passed + skipped + 1, pieces[-1]
            passed += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))

    def _regular(self, block: bytes, columns: list[int]) -> np.ndarray | None:
        import pyarrow as pa
        from pyarrow import csv

        layout = self.layout
        if any(mark[0].encode() in block for mark in COMMENTS):
            return None
        if layout.mark is None and (b"\t" in block or b"  " in block or b"\n " in block):
            block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
        with contextlib.suppress(pa.ArrowInvalid):
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[*map(str, range(layout.width))],
                ),
                csv.ParseOptions(delimiter=layout.mark or " "),
                csv.ConvertOptions(
                    column_types={str(i): pa.float64() for i in columns},
                    include_columns=[*map(str, dict.fromkeys(columns))],
                    null_values=[],
                    decimal_point=layout.decimal,
                ),
            )
            return np.column_stack(
                [np.from_dlpack(table[str(i)].combine_chunks()) for i in columns]
            )
        return None

    def _by_line(
        self, block: bytes, first: int, columns: list[int], found: Parsed, spared: int
    ) -> np.ndarray:
        layout, rows = self.layout, []
        for line_number, line in zip(itertools.count(first), _lines(block)):
            if is_blank(line):
                continue
            if not is_comment(line):
                parted = cells(re.sub(r"\s#.*", "", line), layout.mark)
                if len(parted) >= layout.filled and not any(parted[layout.width :]):
                    row = [number(parted[i]) if i < len(parted) else None for i in columns]
                    if None not in row:
                        rows.append(row)
                        continue
            if self._is_header(line_number, line):
                found.headers.append(found.rows + len(rows))
            elif not is_comment(line):
                parted = filled_cells(line, layout.mark)
                found.damaged.append(Damage(line_number, found.rows + len(rows), parted))
                if len(found.damaged) > spared:
                    raise self._fault(found.damaged[0], columns)
        return np.array(rows, float).reshape(-1, len(columns))

    def _is_header(self, line_number: int, line: str) -> bool:
        if self.names is None or self.names[-1] not in line:
            return False
        names = self.layout.names_in(bare(line))
        if names and names != self.names and sorted(names) == sorted(self.names):
            raise FileError(
                f"From line {line_number} on, {self.path} has its columns in another order. Give "
                "its parts as separate files, whose columns are then matched by name."
            )
        return names == self.names

    def _fault(self, damage: Damage, columns: list[int]) -> FileError:
        held, where = damage.cells, f"Line {damage.line} of {self.path}"
        if not self.layout.filled <= len(held) <= self.layout.width:
            return FileError(
                f"{where} has {len(held)} cell{'s' * (len(held) != 1)}, and the other rows have "
                f"{self.layout.filled}. "
                "Remove the line if it alone is damaged; give different runs as separate files."
            )
        i = next(i for i in columns if i >= len(held) or number(held[i]) is None)
        name = self.names[i] if self.names and i < len(self.names) else f"column {i + 1}"
        cell = "".join(held[i : i + 1])[:40]
        return FileError(f"{where} has {cell!r} for {name}, not a number. Mend or remove the line.")


def _lines(block: bytes) -> list[str]:
    return block.decode(errors="replace").removesuffix("\n").split("\n")


def _is_cut(block: bytes, before: bytes) -> bool:
    """Whether a last line has lost its exponent, without which it would still read as a number."""
    exponent = re.compile(rb"[eE][-+]\d\d\s*$")
    unended = not block.endswith(b"\n") and not exponent.search(block[-20:])
    return unended and bool(exponent.search(before[-20:]))
