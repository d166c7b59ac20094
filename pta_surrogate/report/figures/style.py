"""What the figures share: a journal's sizes, and colours that the colour-blind can tell apart."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pta_surrogate.errors import SettingsError, printable
from pta_surrogate.evidence import Comparison, ModelResult

WIDTH = 6.0  # inches
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, without their yellow, which is faint on white."""
DASHES = ("-", "--", "-.", ":")
GREY, PALE = "#555555", "#CFCFCF"
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "text.usetex": False,  # a model's name is not TeX
    "pdf.fonttype": 42,  # journals refuse type 3 fonts
    "ps.fonttype": 42,
    "savefig.dpi": 300,
    "svg.hashsalt": "pta-surrogate",
}


class PrintFigure(Figure):
    """It is saved with the settings that it was drawn with, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_SETTINGS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=120)


@contextmanager
def drawing(width: float, height: float, layout: Any = "constrained") -> Iterator[Figure]:
    with mpl.rc_context(_SETTINGS):
        FigureCanvasAgg(figure := PrintFigure((width, height), layout=layout))
        yield figure


def rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    """With no date in it, so that the same result gives the same file."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(buffer := io.BytesIO(), format=kind, metadata=undated, **options)
    return buffer.getvalue()


def label(name: str, width: int = 34) -> str:
    """A name as plain text: matplotlib reads what lies between dollar signs as mathematics."""
    return textwrap.fill(printable(name), width).replace("$", r"\$")


def legend(figure: Figure, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]]) -> None:
    """Above the axes, where it hides nothing."""
    handles, names = zip(*entries, strict=True)
    longest = max(len(line) for name in names for line in name.splitlines() or [""])
    columns = max(min(len(names), 88 // (longest + 8)), 1)
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))  # rows of like length
    # matplotlib leaves out a label that starts with an underscore, so the names are set after.
    box = figure.legend(handles, ["x"] * len(names), loc="outside upper center", ncols=columns)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)


def chosen(
    comparison: Comparison, names: str | Sequence[str] | None, most: int
) -> list[ModelResult]:
    """The models that are named; by default the best ones."""
    if not isinstance(comparison, Comparison):
        raise SettingsError(f"This figure needs a Comparison, not a {type(comparison).__name__}.")
    if names is None:
        return [entry.result for entry in comparison.ranking[:most]]
    return [comparison.result(name) for name in ([names] if isinstance(names, str) else names)]


def colour_of(comparison: Comparison, result: ModelResult) -> str:
    """By rank, so that a model has one colour in all the figures."""
    return COLOURS[[entry.name for entry in comparison.ranking].index(result.name) % len(COLOURS)]
