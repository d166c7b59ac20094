"""The figures of a simulation study."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pta_surrogate.report.figures import style
from pta_surrogate.validation import SimulationStudy
from pta_surrogate.validation.study import statistics
from pta_surrogate.validation.study.store import EXACT
from pta_surrogate.validation.study.summary import SURROGATE_LABELS, Calibration

_SURROGATE_LINES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "linestyle": line_style}
    for method, colour, line_style in zip(
        SURROGATE_LABELS, style.COLOURS, ("-", "--", ":"), strict=False
    )
}
_EXACT_LINE: dict[str, Any] = {"color": style.LIGHT_GREY, "linewidth": 5}
_MAX_PARAMETERS = 12
_MAX_COLUMNS = 3
_RESIDUAL_LABEL = "surrogate \N{MINUS SIGN} exact"


def plot_roc(study: SimulationStudy) -> Figure:
    """Plot how well each method's Bayes factor tells the two models' injections apart."""
    first, second = (style.plain_label(name, 22) for name in study.names)
    with style.new_figure(4.2, 4) as figure:
        axes = figure.add_subplot(xlim=(-0.03, 1), ylim=(0, 1.03), aspect=1)
        axes.plot([0, 1], [0, 1], color=style.DARK_GREY, linewidth=0.5)
        for method, line in {EXACT: _EXACT_LINE, **_SURROGATE_LINES}.items():
            curve = study.roc(method)
            if curve is None:
                continue
            label = f"{SURROGATE_LABELS.get(method, method)}: AUC {curve.auc:.4f}"
            axes.plot(curve.false_positive_rate, curve.true_positive_rate, label=label, **line)
            axes.legend(loc="lower right")
        axes.set_xlabel(f"false positive rate\n({second} taken for {first})")
        axes.set_ylabel(f"true positive rate\n({first} recognised)")
    return figure


def plot_calibration(study: SimulationStudy) -> Figure:
    """Plot each parameter's P-P difference from the exact posteriors, in its 1, 2 and 3σ bands."""
    calibrations = study.calibrations[:_MAX_PARAMETERS]
    columns = min(_MAX_COLUMNS, max(len(calibrations), 1))
    rows = max(math.ceil(len(calibrations) / columns), 1)
    with style.new_figure(style.GRID_WIDTH, 0.9 + 1.7 * rows) as figure:
        panels = style.add_panels(figure, len(calibrations), columns, sharey=True)
        handles: dict[str, Artist] = {}
        for axes, calibration in zip(panels, calibrations, strict=True):
            handles |= _draw_calibration(axes, calibration)
        style.label_panels(
            figure, x="posterior quantile of the injected value", y=f"ECDF, {_RESIDUAL_LABEL}"
        )
        style.add_legend(figure, [(handle, label) for label, handle in handles.items()])
    return figure


def plot_recovery(study: SimulationStudy) -> Figure:
    """Plot each surrogate's Bayes factors against the exact ones, with their residuals below."""
    names = [style.plain_label(name) for name in study.names]
    with style.new_figure(style.GRID_WIDTH, 4.3) as figure:
        top_row, bottom_row = figure.subplots(
            2, len(SURROGATE_LABELS), sharex=True, height_ratios=[1.3, 1]
        )
        for method, top, bottom in zip(SURROGATE_LABELS, top_row, bottom_row, strict=True):
            _draw_recovery(study, method, value_axes=top, residual_axes=bottom)
            top.sharey(top_row[0])
            top.set_title(SURROGATE_LABELS[method], size=style.FONT_SIZE)
        top_row[0].set_ylabel(r"surrogate $\log_{10}$ BF")
        bottom_row[0].set_ylabel(_RESIDUAL_LABEL)
        figure.supxlabel(
            rf"exact $\log_{{10}}$ Bayes factor of {names[0]} over {names[1]}", size=style.FONT_SIZE
        )

        entries: list[style.LegendEntry] = []
        for name, marker, colour in zip(names, style.MARKERS, style.COLOURS, strict=False):
            handle = Line2D([], [], marker=marker, color=colour, linestyle="")
            entries.append((handle, f"{name} injected"))
        style.add_legend(figure, [*entries, style.untrusted_legend_entry()])
    return figure


def _draw_calibration(axes: Axes, calibration: Calibration) -> dict[str, Artist]:
    """Draw one parameter's panel, and return what was drawn, under its label in the legend."""
    levels = statistics.CREDIBLE_LEVELS
    handles: dict[str, Artist] = {}
    for method, difference in calibration.differences.items():
        (line,) = axes.plot(levels, difference, **_SURROGATE_LINES[method])
        handles[SURROGATE_LABELS[method]] = line

    bands = statistics.simultaneous_bands(calibration.realisations)
    greys = reversed(style.SHADING_GREYS)
    for sigma, half_width, grey in zip(statistics.BAND_SIGMAS, bands, greys, strict=True):
        handles[f"{sigma}σ"] = axes.fill_between(
            levels, -half_width, half_width, color=grey, zorder=-sigma, linewidth=0
        )
    axes.set(xlim=(0, 1), xticks=[0, 0.5, 1])
    title = f"{calibration.model}: {calibration.parameter}"
    style.set_panel_title(axes, style.plain_label(title, 28))
    return handles


def _draw_recovery(
    study: SimulationStudy, method: str, *, value_axes: Axes, residual_axes: Axes
) -> None:
    """Draw one surrogate's Bayes factors, with a marker for each injected model."""
    exact = study.column("exact_log10_bf")
    log10_bf = study.column(f"{method}_log10_bf")
    error = study.column(f"{method}_error")
    residual = log10_bf - exact
    diagonal = np.array([exact.min(initial=-1), exact.max(initial=1)])
    value_axes.plot(diagonal, diagonal, color=style.DARK_GREY, linewidth=0.6)
    residual_axes.axhline(0, color=style.DARK_GREY, linewidth=0.6)

    for model_index in (0, 1):
        colour = style.COLOURS[model_index]
        is_injected = study.column("model") == model_index
        for is_trusted in (False, True):
            shown = is_injected & (study.column(f"{method}_trusted") == is_trusted)
            look: dict[str, Any] = {
                "marker": style.MARKERS[model_index],
                "color": colour,
                "markerfacecolor": colour if is_trusted else "white",
                "markersize": 3,
                "markeredgewidth": 0.7,
                "linestyle": "",
            }
            value_axes.plot(exact[shown], log10_bf[shown], **look)
            residual_axes.errorbar(
                exact[shown], residual[shown], yerr=error[shown], linewidth=0.4, **look
            )
