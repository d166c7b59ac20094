"""Paragraphs and small tables, as plain text or HTML. No cell is ever wrapped or cut.

Under the command, a backticked keyword is shown as its flag (see ``flags``). In HTML, one that is
left as a keyword is shown as code.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from pta_surrogate._util.flags import as_shown, find_keywords
from pta_surrogate.errors import printable

_LINE_WIDTH = 100
_COLUMN_GAP = "   "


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
        """Return the title, and under it the cells in aligned columns."""
        header = [as_shown(cell) for cell in self.header]
        rows = [[as_shown(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        rule = ["-" * width for width in widths]
        lines = [as_shown(self.title)]
        for cells in (header, rule, *rows):
            padded = _COLUMN_GAP.join(map(str.ljust, cells, widths))
            lines.append(f"  {padded.rstrip()}")
        return "\n".join(lines)

    def html(self) -> str:
        """Return a ``<table>`` element, with the title as its caption."""
        caption = f"<caption>{inline_html(self.title)}</caption>"
        head = _html_row("th", self.header)
        body = "".join(_html_row("td", cells) for cells in self.rows)
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"


Block = Table | str
"""One part of a result's display: a table, or the text of a paragraph."""


def paragraph(text: str) -> str:
    """Return text wrapped for a terminal. A long name or path is never broken."""
    return textwrap.fill(
        printable(as_shown(text)), _LINE_WIDTH, break_long_words=False, break_on_hyphens=False
    )


def as_text(blocks: Sequence[Block]) -> str:
    """Return tables and paragraphs as plain text, with a blank line between them."""
    parts = [block.text() if isinstance(block, Table) else paragraph(block) for block in blocks]
    return "\n\n".join(parts)


def as_html(blocks: Sequence[Block]) -> str:
    """Return tables and paragraphs as HTML, for a notebook."""
    return "".join(
        block.html() if isinstance(block, Table) else f"<p>{inline_html(block)}</p>"
        for block in blocks
    )


def inline_html(text: str, user_names: Sequence[str] = ()) -> str:
    """Return text as escaped HTML, with each backticked keyword as code.

    Args:
        text: a message, or a table's cell.
        user_names: names and paths that stay as they are, even if they look like keywords.
    """
    text = printable(as_shown(text))
    pieces = []
    position = 0
    for match in find_keywords(text, user_names):
        pieces.append(escape(text[position : match.start()]))
        pieces.append(f"<code>{escape(match[0].strip('`'))}</code>")
        position = match.end()
    pieces.append(escape(text[position:]))
    return "".join(pieces)


def _html_row(tag: str, cells: Sequence[str]) -> str:
    elements = "".join(f"<{tag}>{inline_html(cell)}</{tag}>" for cell in cells)
    return f"<tr>{elements}</tr>"
