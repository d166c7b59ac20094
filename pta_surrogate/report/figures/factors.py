"""The Bayes factors, by method, on Jeffreys' scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pta_surrogate.errors import ModelError
from pta_surrogate.evidence import BayesFactor, Comparison
from pta_surrogate.evidence.results import JEFFREYS
from pta_surrogate.report.figures import style

_METHODS = {"nested": "o", "hypermodel": "s", "exact": "D", "full-hypermodel": "^", "harmonic": "v"}
_GREYS = ("#FFFFFF", "#F1F1F1", "#E2E2E2", "#D0D0D0")
_LINEAR = 3.0  # beyond this the axis is logarithmic, if any value is far beyond it


def plot_bayes_factors(comparison: Comparison) -> Figure:
    """Each model against the reference, best first, with one error to either side.

    An open marker is a value that is not trusted, and an arrow starts at a bound.
    """
    ranked, reference = style.chosen(comparison, None, 10**6), next(iter(comparison.models))
    names = [result.name for result in ranked if result.name != reference]
    factors = [f for f in comparison.bayes_factors if f.denominator == reference]
    if not factors:
        raise ModelError("One model has no Bayes factor. Compare two or more.")
    methods = [method for method in _METHODS if any(f.method == method for f in factors)]
    ends = [0.0, *(f.log10_bf + side * f.error for f in factors for side in (-1, 1))]
    ends += [f.limit for f in factors if f.limit is not None]
    lines = max(style.label(name, 24).count("\n") + 1 for name in names)
    row = max(0.2 + 0.1 * len(methods), 0.16 * lines + 0.08)
    with style.drawing(style.WIDTH, 1.45 + row * len(names)) as figure:
        axes = figure.add_subplot(ylim=(len(names) - 0.5, -0.5))
        bands = _scale(axes, min(ends), max(ends))
        for factor in factors:
            place = methods.index(factor.method)
            y = names.index(factor.numerator) + 0.7 * ((place + 0.5) / len(methods) - 0.5)
            _mark(axes, factor, y, style.COLOURS[list(_METHODS).index(factor.method)])
        axes.set_yticks(range(len(names)), [style.label(name, 24) for name in names])
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(rf"$\log_{{10}}$ Bayes factor against {style.label(reference, 40)}")
        keys: list[Any] = [
            (Line2D([], [], marker=marker, color=colour), method)
            for (method, marker), colour in zip(_METHODS.items(), style.COLOURS, strict=False)
            if method in methods
        ]
        if not all(factor.trusted for factor in factors):
            keys.append((Line2D([], [], marker="o", mfc="white", color="k", ls=""), "not trusted"))
        style.legend(figure, keys + bands)
    return figure


def _scale(axes: Axes, low: float, high: float) -> list[tuple[Patch, str]]:
    """Sets the axis, and shades it. Returns the bands' keys."""
    if max(-low, high) > 4 * _LINEAR:
        axes.set_xscale("symlog", linthresh=_LINEAR, linscale=1.2)
        ticks = np.array([1, 2, 5, 10, 20, 50, 100, 300, 1000, 10_000])
        axes.set_xticks(np.r_[-ticks[::-1], 0, ticks])
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}".replace("-", "\N{MINUS SIGN}"))
        axes.set_xlim(min(1.5 * low, -1.2), max(1.5 * high, 1.2))
    else:
        margin = 0.08 * (high - low) + 0.2
        axes.set_xlim(min(low - margin, -0.7), max(high + margin, 0.7))
    limits = [0.0, *(min(limit, 1e9) for limit, _ in JEFFREYS)]
    for start, end, grey in zip(limits, limits[1:], _GREYS, strict=False):
        for side in (-1, 1):
            axes.axvspan(side * start, side * end, color=grey, lw=0, zorder=0)
    axes.axvline(0, color=style.GREY, lw=0.6)
    return [
        (Patch(fc=grey, ec=style.GREY, lw=0.4), word)
        for (_, word), grey in zip(JEFFREYS, _GREYS, strict=True)
    ]


def _mark(axes: Axes, factor: BayesFactor, y: float, colour: str) -> None:
    axes.errorbar(
        factor.log10_bf,
        y,
        xerr=factor.error,
        fmt=_METHODS[factor.method],
        color=colour,
        mfc=colour if factor.trusted else "white",
        ms=5,
        capsize=2,
        lw=1.1,
    )
    if factor.limit is not None:
        arrow = {"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 0}
        away = (-16 if factor.bound == "upper" else 16, 0)
        axes.annotate("", (factor.limit, y), away, textcoords="offset points", arrowprops=arrow)
        axes.plot(factor.limit, y, "|", color=colour, ms=9)
