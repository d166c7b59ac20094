"""The figure of the Bayes factors, by method, on Jeffreys' scale."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pta_surrogate.errors import ModelError
from pta_surrogate.evidence import BayesFactor, Comparison
from pta_surrogate.evidence.bayes_factor import JEFFREYS_SCALE
from pta_surrogate.evidence.methods import method_label
from pta_surrogate.report.figures import style

_JEFFREYS_GREYS = ("#FFFFFF", *style.SHADING_GREYS)
_LINEAR_RANGE = 3.0
_MAX_FULLY_LINEAR = 12.0
"""If any |log10 BF| is beyond this, the axis is logarithmic outside ``_LINEAR_RANGE``."""
_LOGARITHMIC_TICKS = np.array([1, 2, 5, 10, 20, 50, 100, 300, 1000, 10_000])
_BEYOND_ANY_AXIS = 1e9
_NAME_CHARACTERS = 24
_ROW_FRACTION_USED = 0.7
"""The markers of one model's methods are spread over this much of its row."""
_ARROW_POINTS = 16


class _MethodStyle(NamedTuple):
    """How one method's values are drawn. ``offset`` is from the middle of a model's row."""

    marker: str
    colour: str
    offset: float


def plot_bayes_factors(comparison: Comparison) -> Figure:
    """Plot each model's Bayes factors against the reference, with the best model first.

    A bar is one error to either side. An open marker is a value that is not trusted, and an arrow
    starts at a bound on the true value.
    """
    ranked = style.select_results(comparison)
    reference = next(iter(comparison.models))
    names = [result.name for result in ranked if result.name != reference]
    factors = [factor for factor in comparison.bayes_factors if factor.denominator == reference]
    if not factors:
        raise ModelError("One model has no Bayes factor. Compare two or more.")
    method_styles = _method_styles(factors)
    labels = [style.plain_label(name, _NAME_CHARACTERS) for name in names]
    label_lines = max(label.count("\n") + 1 for label in labels)
    row_inches = max(0.2 + 0.1 * len(method_styles), 0.16 * label_lines + 0.08)

    with style.new_figure(style.WIDTH, 1.45 + row_inches * len(names)) as figure:
        axes = figure.add_subplot(ylim=(len(names) - 0.5, -0.5))
        _set_horizontal_axis(axes, factors)
        jeffreys_entries = _shade_jeffreys_scale(axes)
        for factor in factors:
            _draw_factor(axes, factor, names.index(factor.numerator), method_styles[factor.method])
        axes.set_yticks(range(len(names)), labels)
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(rf"$\log_{{10}}$ Bayes factor against {style.plain_label(reference, 40)}")

        entries: list[style.LegendEntry] = []
        for method, look in method_styles.items():
            handle = Line2D([], [], marker=look.marker, color=look.colour)
            entries.append((handle, style.plain_label(method_label(method))))
        if not all(factor.trusted for factor in factors):
            entries.append(style.untrusted_legend_entry())
        style.add_legend(figure, entries + jeffreys_entries)
    return figure


def _method_styles(factors: list[BayesFactor]) -> dict[str, _MethodStyle]:
    """Give each method a marker, a colour and a place in the row, in the order of its values."""
    methods = list(dict.fromkeys(factor.method for factor in factors))
    return {
        method: _MethodStyle(
            marker=style.MARKERS[index % len(style.MARKERS)],
            colour=style.COLOURS[index % len(style.COLOURS)],
            offset=_ROW_FRACTION_USED * ((index + 0.5) / len(methods) - 0.5),
        )
        for index, method in enumerate(methods)
    }


def _set_horizontal_axis(axes: Axes, factors: list[BayesFactor]) -> None:
    """Choose a scale and limits that show zero, every error bar and every bound."""
    ends = [0.0]
    for factor in factors:
        ends += [factor.log10_bf - factor.error, factor.log10_bf + factor.error]
        if factor.limit is not None:
            ends.append(factor.limit)
    low = min(ends)
    high = max(ends)
    if max(-low, high) <= _MAX_FULLY_LINEAR:
        margin = 0.08 * (high - low) + 0.2
        axes.set_xlim(min(low - margin, -0.7), max(high + margin, 0.7))
        return
    axes.set_xscale("symlog", linthresh=_LINEAR_RANGE, linscale=1.2)
    axes.set_xticks(np.r_[-_LOGARITHMIC_TICKS[::-1], 0, _LOGARITHMIC_TICKS])
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))
    axes.set_xlim(min(1.5 * low, -1.2), max(1.5 * high, 1.2))


def _shade_jeffreys_scale(axes: Axes) -> list[style.LegendEntry]:
    """Shade the grades of Jeffreys' scale on both sides of zero, and return their legend."""
    entries: list[style.LegendEntry] = []
    start = 0.0
    for (limit, grade), grey in zip(JEFFREYS_SCALE, _JEFFREYS_GREYS, strict=True):
        end = min(limit, _BEYOND_ANY_AXIS)
        for sign in (-1, 1):
            axes.axvspan(sign * start, sign * end, color=grey, linewidth=0, zorder=0)
        entries.append((Patch(facecolor=grey, edgecolor=style.DARK_GREY, linewidth=0.4), grade))
        start = end
    axes.axvline(0, color=style.DARK_GREY, linewidth=0.6)
    return entries


def _draw_factor(axes: Axes, factor: BayesFactor, row: int, look: _MethodStyle) -> None:
    y = row + look.offset
    axes.errorbar(
        factor.log10_bf,
        y,
        xerr=factor.error,
        fmt=look.marker,
        color=look.colour,
        markerfacecolor=look.colour if factor.trusted else "white",
        markersize=5,
        capsize=2,
        linewidth=1.1,
    )
    if factor.limit is None:
        return
    direction = -1 if factor.bound == "upper" else 1
    axes.annotate(
        "",
        xy=(factor.limit, y),
        xytext=(direction * _ARROW_POINTS, 0),
        textcoords="offset points",
        arrowprops={"arrowstyle": "<-", "color": look.colour, "shrinkA": 0, "shrinkB": 0},
    )
    axes.plot(factor.limit, y, "|", color=look.colour, markersize=9)
