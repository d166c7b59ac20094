"""A report: one HTML file that needs no network and runs no script."""

import base64
import shlex
from collections.abc import Sequence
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
from pta_surrogate.report.figures.style import rendered


@dataclass(frozen=True)
class Illustration:
    """``name`` is the stem of its file."""

    name: str
    caption: str
    figure: Figure

    @cached_property
    def address(self) -> str:
        return (
            "data:image/svg+xml;base64," + base64.b64encode(rendered(self.figure, "svg")).decode()
        )

    @property
    def width(self) -> int:
        """In CSS pixels, at which its lettering is as large as the page's."""
        return round(120 * self.figure.get_figwidth())

    def write_pdf(self, path: PathLike) -> None:
        write_atomically(path, rendered(self.figure, "pdf"))


@dataclass(frozen=True)
class Page:
    """Its parts, from the top down.

    Attributes:
        key: how to read ``table``.
        call: the nearest to a command that a call from Python leaves on record.
        settings: each one's name and value.
    """

    title: str
    answer: str
    data: str
    table: Table
    key: str
    warnings: Sequence[str]
    figures: Sequence[Illustration]
    details: Sequence[Table]
    call: str
    settings: Sequence[tuple[str, str]]
    provenance: Provenance

    def write(self, path: PathLike) -> None:
        environment = jinja2.Environment(
            autoescape=True,
            finalize=_printable_value,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["prose"] = lambda text: Markup(inline_html(text))
        template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
        provenance = self.provenance
        inputs = [
            *self.settings,
            *((path, f"SHA-256 {digest}") for path, digest in provenance.inputs.items()),
            ("Versions", ", ".join(f"{name} {v}" for name, v in provenance.versions.items())),
        ]
        command = provenance.command
        with showing_flags(shlex.split(command)) if command else nullcontext():
            text = environment.from_string(template).render(
                vars(self), inputs=inputs, command=command or self.call
            )
        write_atomically(path, text.encode(errors="replace"))


def _printable_value(value: object) -> object:
    """Spell out the control characters in a value, unless it is the template's own markup."""
    if isinstance(value, str) and not hasattr(value, "__html__"):
        return printable(value)
    return value
