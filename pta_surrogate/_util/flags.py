"""Showing the library's keywords as the command's flags.

The library writes a keyword in a message between backticks, as a Python caller would type it:
`` `pulsars=` ``, `` `verify=True` `` or `` `tspan="16.03yr"` ``. The command passes all that it
shows through ``keywords_as_flags``, which gives ``--pulsars``, ``--verify`` and
``--tspan 16.03yr``. A keyword that has no flag stays as it is.

A keyword that several functions share can be tied to one: `` `read_hypermodel(burn=)` ``.

Tables and paragraphs are laid out inside the library, and a flag is not as long as its keyword. So
the command runs inside ``showing_flags``, and the layout calls ``as_shown`` before it pads a cell.
"""

import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_SAME_NAME = (
    "against bins burn chains draws drop_noise equad flow harmonic harmonic_burn hypermodel "
    "n_pulsars nmodel noise orf orf_factor other process pulsars quantity realisations rho_prior "
    "rho_prior_kind sampler samples scheduler seed tails tspan verify weights"
)
FLAGS = {
    **{keyword: "--" + keyword.replace("_", "-") for keyword in _SAME_NAME.split()},
    "compress.chain": "--chain",
    "injected": "--inject",
    "methods": "--method",
    "models": "-m",
    "HypermodelSettings.folder": "--hypermodel-dir",
    "read_hypermodel.burn": "--against-burn",
    "read_hypermodel.indices": "--against-models",
    "read_hypermodel.ln_weights": "--against-weights",
    "read_hypermodel.sound_order": "--against-sound-order",
    "validate.chain": "--chain",
}
"""The flag of each keyword, or of each ``function.keyword``."""

_REPEATED_FLAGS = ("-m", "--harmonic", "--inject", "--method")
"""These are typed once for each item of a list. The others take a list with commas."""

# A backtick inside a word or a path is part of somebody's name, and opens no keyword.
KEYWORD_IN_TEXT = re.compile(
    r"(?<![\w/])`(?:(?P<function>[\w.]+)\()?(?P<keyword>\w+)=(?P<value>[^`]*?)(?(function)\))`"
    r"(?![\w/])"
)

_USER_NAMES: ContextVar[tuple[str, ...] | None] = ContextVar("user_names", default=None)
"""Inside ``showing_flags``, the names to leave as they are. None outside it."""


def keywords_as_flags(text: str, user_names: Iterable[str] = ()) -> str:
    """Return a message with each of its keywords written as the command's flag.

    Args:
        text: the message.
        user_names: names and paths that stay as they are, even if they look like keywords.
    """
    pieces = []
    position = 0
    for match in find_keywords(text, user_names):
        pieces.append(text[position : match.start()])
        pieces.append(_typed_as_flag(match))
        position = match.end()
    pieces.append(text[position:])
    return "".join(pieces)


def find_keywords(text: str, user_names: Iterable[str] = ()) -> list[re.Match[str]]:
    """Return the keywords in a message, except for any that starts inside one of the names."""
    name_spans = [
        range(*found.span())
        for name in user_names
        if "`" in name
        for found in re.finditer(re.escape(name), text)
    ]
    matches = []
    position = 0
    while (match := KEYWORD_IN_TEXT.search(text, position)) is not None:
        if any(match.start() in span for span in name_spans):
            position = match.start() + 1
        else:
            matches.append(match)
            position = match.end()
    return matches


def flag_of(match: re.Match[str]) -> str | None:
    """Return the flag of a keyword that ``find_keywords`` gave, or None if it has none."""
    keyword = match["keyword"]
    function = (match["function"] or "").rpartition(".")[2]
    return FLAGS.get(f"{function}.{keyword}") or FLAGS.get(keyword)


@contextmanager
def showing_flags(user_names: Iterable[str] = ()) -> Iterator[None]:
    """Make ``as_shown`` write flags inside the block. An inner block adds to the outer's names."""
    token = _USER_NAMES.set((*(_USER_NAMES.get() or ()), *user_names))
    try:
        yield
    finally:
        _USER_NAMES.reset(token)


def add_user_names(names: Iterable[str]) -> None:
    """Leave these names too as they are, for the rest of the ``showing_flags`` block, if in one."""
    user_names = _USER_NAMES.get()
    if user_names is not None:
        _USER_NAMES.set((*user_names, *names))


def as_shown(text: str) -> str:
    """Return a message for its reader: with flags inside ``showing_flags``, else unchanged."""
    user_names = _USER_NAMES.get()
    if user_names is None:
        return text
    return keywords_as_flags(text, user_names)


def json_as_shown(content: Any) -> Any:
    """Return JSON content with ``as_shown`` applied to each string. Keys stay as they are."""
    if isinstance(content, str):
        return as_shown(content)
    if isinstance(content, dict):
        return {key: json_as_shown(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [json_as_shown(item) for item in content]
    return content


def _typed_as_flag(match: re.Match[str]) -> str:
    """Return a keyword and its value as they are typed on the command line."""
    flag = flag_of(match)
    if flag is None:
        return match[0]
    value = match["value"]
    if value in ("", "True"):
        return flag
    if value.startswith("("):  # a pair is typed as two words
        return f"{flag} {' '.join(_items(value))}"
    if not value.startswith("["):
        return f"{flag} {_shell_word(value)}"
    items = ["-" if item == "None" else item for item in _items(value)]
    if flag in _REPEATED_FLAGS:
        return " ".join(f"{flag} {item}" for item in items)
    return f"{flag} {','.join(items)}"


def _items(sequence: str) -> list[str]:
    """Return the items of a tuple's or a list's text. A comma inside quotes parts nothing."""
    items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", sequence[1:-1])
    return [_shell_word(item.strip()) for item in items]


def _shell_word(value: str) -> str:
    """Return a Python value's text as a shell takes it, in quotes only if it needs them."""
    if value.startswith(('"', "'")):
        return shlex.quote(value.strip("\"'"))
    return value
