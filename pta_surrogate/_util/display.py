"""Small tables, as plain text or HTML. No cell is ever wrapped or cut."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from pta_surrogate.errors import printable


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False)


@dataclass(frozen=True)
class Table:
    """A table of text. Control characters in it are spelled out when it is made."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __post_init__(self) -> None:
        rows = [[printable(cell) for cell in row] for row in self.rows]
        object.__setattr__(self, "title", printable(self.title))
        object.__setattr__(self, "header", [printable(cell) for cell in self.header])
        object.__setattr__(self, "rows", rows)

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [self.header, ["-" * width for width in widths], *self.rows]
        padded = ("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.title, *(f"  {line}" for line in padded)])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        head = f"<caption>{escape(self.title)}</caption><thead>{row('th', self.header)}</thead>"
        return f"<table>{head}<tbody>{body}</tbody></table>"


def as_text(blocks: Sequence[Table | str]) -> str:
    return "\n\n".join(b.text() if isinstance(b, Table) else paragraph(b) for b in blocks)


def as_html(blocks: Sequence[Table | str]) -> str:
    return "".join(
        block.html() if isinstance(block, Table) else f"<p>{escape(printable(block))}</p>"
        for block in blocks
    )
