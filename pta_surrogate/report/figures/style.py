"""What the figures share: a journal's sizes, and colours that the colour-blind can tell apart."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pta_surrogate.errors import SettingsError, printable
from pta_surrogate.evidence import Comparison, ModelResult

WIDTH = 6.0
"""The width of a figure with one or two panels, in inches."""
GRID_WIDTH = 6.6
"""The width of a grid of panels, in inches."""
FONT_SIZE = 9
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, without their yellow, which is faint on white."""
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "D", "^", "v", "P", "X", "*")
DARK_GREY = "#555555"
LIGHT_GREY = "#CFCFCF"
SHADING_GREYS = ("#F1F1F1", "#E2E2E2", "#D0D0D0")
"""For nested bands, from the lightest to the darkest."""
LOG10_RHO_LABEL = r"$\log_{10}(\rho\,/\,\mathrm{s})$"

LegendEntry = tuple[Artist | tuple[Artist, ...], str]
"""A legend's handle, or several that are drawn on top of each other, and its text."""

_LEGEND_CHARACTERS_PER_ROW = 88
_LEGEND_HANDLE_CHARACTERS = 8
_RC_PARAMS: dict[Any, Any] = {
    "font.size": FONT_SIZE,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "text.usetex": False,  # a model's name is not TeX
    "pdf.fonttype": 42,  # journals refuse type 3 fonts
    "ps.fonttype": 42,
    "savefig.dpi": 300,
    "svg.hashsalt": "pta-surrogate",
}
_NO_DATE_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class PrintFigure(Figure):
    """A figure that is saved with the settings that it was drawn with, and shows in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_RC_PARAMS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=120)


@contextmanager
def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Iterator[Figure]:
    """Yield an empty figure of this size in inches, with our settings in force inside the block."""
    with mpl.rc_context(_RC_PARAMS):
        figure = PrintFigure((width, height), layout=layout)
        FigureCanvasAgg(figure)
        yield figure


def render(figure: Figure, file_format: str, **options: Any) -> bytes:
    """Return a figure's file. It holds no date, so that the same result gives the same bytes."""
    buffer = io.BytesIO()
    metadata = _NO_DATE_METADATA.get(file_format)
    figure.savefig(buffer, format=file_format, metadata=metadata, **options)
    return buffer.getvalue()


def add_panels(figure: Figure, count: int, columns: int, *, sharey: bool = False) -> list[Axes]:
    """Add ``count`` panels to a figure, in rows of ``columns``."""
    rows = max(math.ceil(count / columns), 1)
    panels = list(figure.subplots(rows, columns, sharey=sharey, squeeze=False).ravel())
    for unused in panels[count:]:
        unused.remove()
    return panels[:count]


def label_panels(figure: Figure, *, x: str, y: str) -> None:
    """Give a grid of panels one label for each axis."""
    figure.supxlabel(x, size=FONT_SIZE)
    figure.supylabel(y, size=FONT_SIZE)


def set_panel_title(axes: Axes, title: str) -> None:
    """Give one panel of a grid a small title."""
    axes.set_title(title, size=FONT_SIZE - 1, pad=3)


def plain_label(name: str, width: int = 34) -> str:
    """Return a name wrapped to ``width`` characters, and safe from matplotlib's ``$`` notation."""
    return textwrap.fill(printable(name), width).replace("$", r"\$")


def add_legend(figure: Figure, entries: Sequence[LegendEntry]) -> None:
    """Add a legend above the axes, where it hides nothing. With no entries there is none."""
    if not entries:
        return
    longest_line = max(len(line) for _, name in entries for line in name.splitlines() or [""])
    max_columns = _LEGEND_CHARACTERS_PER_ROW // (longest_line + _LEGEND_HANDLE_CHARACTERS)
    rows = math.ceil(len(entries) / max(max_columns, 1))
    columns = math.ceil(len(entries) / rows)  # so that the rows are of like length
    # matplotlib fills column by column, and a reader goes row by row.
    by_column = [entry for column in range(columns) for entry in entries[column::columns]]
    handles: list[Any] = [handle for handle, _ in by_column]  # its stubs do not allow tuples
    names = [name for _, name in by_column]
    # matplotlib leaves out a label that starts with an underscore, so the names are set afterwards.
    legend = figure.legend(handles, ["x"] * len(names), loc="outside upper center", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def untrusted_legend_entry() -> LegendEntry:
    """Return the legend's entry for the open marker of a value that is not trusted."""
    marker = Line2D([], [], marker="o", markerfacecolor="white", color="black", linestyle="")
    return marker, "not trusted"


def select_results(
    comparison: Comparison, names: str | Sequence[str] | None = None, limit: int | None = None
) -> list[ModelResult]:
    """Return the results of the named models; by default those of the best ``limit`` models."""
    if not isinstance(comparison, Comparison):
        raise SettingsError(f"This figure needs a Comparison, not a {type(comparison).__name__}.")
    if names is None:
        return [entry.result for entry in comparison.ranking[:limit]]
    if isinstance(names, str):
        names = [names]
    return [comparison.result(name) for name in names]


def model_colour(comparison: Comparison, result: ModelResult) -> str:
    """Return a model's colour. It follows the rank, so that it is the same in every figure."""
    rank = [entry.name for entry in comparison.ranking].index(result.name)
    return COLOURS[rank % len(COLOURS)]
