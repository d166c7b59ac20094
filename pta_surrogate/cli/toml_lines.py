"""Finding the line on which a TOML file sets a key, which ``tomllib`` does not record."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

_MAX_STATEMENT_LINES = 500
"""A statement is parsed again for each of its lines, so the search stops here."""


@dataclass(frozen=True)
class _Statement:
    """A key with its value, or a table's header. ``keys`` is None if it is not valid TOML."""

    first_line: int
    lines: list[str]
    keys: tuple[str, ...] | None


def line_of(text: str, keys: tuple[str, ...], item: str | None = None) -> int:
    """Return the number of the line that sets a key.

    Args:
        text: a valid TOML document.
        keys: the key, after the names of the tables that hold it.
        item: a string in the key's value. If that spans several lines, this picks one of them.
    """
    statements = [statement for statement in _statements(text) if statement.keys]
    # An inline table sets all of its keys in one statement, so fall back on the outer key.
    for depth in range(len(keys), 0, -1):
        for statement in statements:
            if (statement.keys or ())[:depth] != keys[:depth]:
                continue
            for number, line in enumerate(statement.lines, statement.first_line):
                if item is not None and (f'"{item}"' in line or f"'{item}'" in line):
                    return number
            return statement.first_line
    return first_invalid_line(text)


def first_invalid_line(text: str) -> int:
    """Return the line that starts the first invalid statement, such as an unclosed list."""
    invalid = (statement for statement in _statements(text) if statement.keys is None)
    return next((statement.first_line for statement in invalid), 1)


def _statements(text: str) -> Iterator[_Statement]:
    """Split a document by adding lines to a statement until it can be parsed alone."""
    table: tuple[str, ...] = ()
    pending: list[str] = []
    first_line = 1
    for line in text.split("\n"):
        pending.append(line)
        try:
            content = tomllib.loads("\n".join(pending))
        except (ValueError, RecursionError):
            if len(pending) > _MAX_STATEMENT_LINES:
                break
            continue
        if pending[0].lstrip().startswith("["):
            table = _dotted_key(content)
            yield _Statement(first_line, pending, table)
        elif content:
            yield _Statement(first_line, pending, table + _dotted_key(content))
        first_line += len(pending)
        pending = []
    if pending:
        yield _Statement(first_line, pending, None)


def _dotted_key(content: object) -> tuple[str, ...]:
    """Return ``("a", "b")`` for the content of ``a.b = 1`` or of ``[a.b]``."""
    keys = []
    while isinstance(content, dict) and len(content) == 1:
        key = next(iter(content))
        keys.append(key)
        content = content[key]
    return tuple(keys)
