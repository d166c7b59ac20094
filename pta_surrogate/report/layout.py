"""The parts of a report, which is one HTML file that needs no network and runs no script."""

import base64
import re
import shlex
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from importlib import resources

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from pta_surrogate._util.display import Table, inline_html
from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate._util.flags import showing_flags
from pta_surrogate.errors import printable
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.report.figures.style import render

_PIXELS_PER_INCH = 120
"""At this scale, a figure's lettering is as large as the page's."""
_MAX_STEM_CHARACTERS = 80


@dataclass(frozen=True, kw_only=True)
class CaptionedFigure:
    """One figure of a report.

    Attributes:
        file_stem: the name of its PDF file in an exported folder, without the suffix.
        caption: what it shows.
        figure: the figure itself.
    """

    file_stem: str
    caption: str
    figure: Figure

    @cached_property
    def data_url(self) -> str:
        """The figure as SVG, in a URL that holds the whole of it."""
        content = base64.b64encode(render(self.figure, "svg")).decode()
        return f"data:image/svg+xml;base64,{content}"

    @property
    def width(self) -> int:
        """The width at which to show it, in CSS pixels."""
        return round(_PIXELS_PER_INCH * self.figure.get_figwidth())

    def write_pdf(self, path: PathLike) -> None:
        write_atomically(path, render(self.figure, "pdf"))


@dataclass(frozen=True, kw_only=True)
class Page:
    """The content of a report, from the top down. ``page.html`` lays it out.

    Attributes:
        title: the text of the browser's tab.
        answer: the result in a sentence or two, which is the heading.
        data_summary: what the result was computed from.
        main_table: the table that backs the answer.
        table_guide: how to read that table.
        warnings: the warnings and notes, with the most serious first.
        figures: the figures.
        detail_tables: the other tables.
        details_guide: how to read those, if that needs saying.
        python_call: how to make the result again, for one that no command made.
        settings: the value of each setting, under its name.
        provenance: the command, the input files and the libraries' versions.
        user_names: the names that the user chose, which are shown exactly as they are.
    """

    title: str
    answer: str
    data_summary: str
    main_table: Table
    table_guide: str
    warnings: Sequence[str]
    figures: Sequence[CaptionedFigure]
    detail_tables: Sequence[Table]
    details_guide: str = ""
    python_call: str
    settings: dict[str, str]
    provenance: Provenance
    user_names: Sequence[str] = ()

    def write(self, path: PathLike) -> None:
        """Write the report. It names flags if a command made the result, and else keywords."""
        provenance = self.provenance
        user_names = [*self.user_names, *provenance.inputs, *_words_of(provenance.command or "")]
        environment = jinja2.Environment(
            autoescape=True,
            finalize=_printable_value,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["prose"] = lambda text: Markup(inline_html(text, user_names))
        source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
        with showing_flags(user_names) if provenance.command else nullcontext():
            html = environment.from_string(source).render(page=self)
        write_atomically(path, html.encode(errors="replace"))


def file_stems(model_names: Iterable[str]) -> dict[str, str]:
    """Return a stem for the names of each model's files, since a model's name may hold anything.

    The stems differ even on a disk that ignores letter case.
    """
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in model_names:
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name.removesuffix(".py")).strip("_")
        base = plain[-_MAX_STEM_CHARACTERS:] or "model"
        stem = base
        number = 1
        while stem.lower() in taken:
            number += 1
            stem = f"{base}_{number}"
        stems[name] = stem
        taken.add(stem.lower())
    return stems


def _words_of(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:  # a caller can store any text as the command, with an unclosed quote too
        return command.split()


def _printable_value(value: object) -> object:
    """Spell out the control characters in a value, unless it is the template's own markup."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable(value)
    return value
