"""The figures of a simulation study."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pta_surrogate.report.figures import style
from pta_surrogate.validation import SimulationStudy, statistics
from pta_surrogate.validation.study import TAILS

_LOOKS: dict[str, dict[str, Any]] = {
    tails: {"color": colour, "ls": dashes}
    for tails, colour, dashes in zip(TAILS, style.COLOURS, ("-", "--", ":"), strict=False)
}
_GREYS = ("#D0D0D0", "#E2E2E2", "#F1F1F1")
_MOST_PARAMETERS = 12


def plot_roc(study: SimulationStudy) -> Figure:
    """How well each Bayes factor tells the first model's injections from the second's."""
    looks = {"exact": {"color": style.PALE, "lw": 5}, **_LOOKS}
    first, second = (style.label(name, 22) for name in study.names)
    with style.drawing(4.2, 4) as figure:
        axes = figure.add_subplot(xlim=(-0.03, 1), ylim=(0, 1.03), aspect=1)
        axes.plot([0, 1], [0, 1], color=style.GREY, lw=0.5)
        for method, look in looks.items():
            if curve := study.roc(method):
                words = f"{TAILS.get(method, method)}: AUC {curve[2]:.4f}"
                axes.plot(*curve[:2], label=words, **look)
                axes.legend(loc="lower right")
        axes.set_xlabel(f"share of {second} taken for {first}")
        axes.set_ylabel(f"share of {first} recognised")
    return figure


def plot_calibration(study: SimulationStudy) -> Figure:
    """Each parameter's P-P difference from the exact posteriors, in its 1, 2 and 3σ bands."""
    shown = study.calibrations[:_MOST_PARAMETERS]
    columns = min(3, max(len(shown), 1))
    rows = max(math.ceil(len(shown) / columns), 1)
    with style.drawing(style.WIDTH + 0.6, 0.9 + 1.7 * rows) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for unused in panels[len(shown) :]:
            unused.remove()
        keys: dict[str, Any] = {}
        for axes, (model, name, count, differences) in zip(panels, shown, strict=False):
            for tails, difference in differences.items():
                (keys[TAILS[tails]],) = axes.plot(statistics.LEVELS, difference, **_LOOKS[tails])
            for sigma, band in zip(statistics.SIGMAS, statistics.bands(count), strict=True):
                look: dict[str, Any] = {"color": _GREYS[sigma - 1], "zorder": -sigma, "lw": 0}
                keys[f"{sigma}σ"] = axes.fill_between(statistics.LEVELS, -band, band, **look)
            axes.set(xlim=(0, 1), xticks=[0, 0.5, 1])
            axes.set_title(style.label(f"{model}: {name}", 28), size=8, pad=3)
        figure.supxlabel("posterior quantile of the injected value", size=9)
        figure.supylabel("ECDF, surrogate less exact", size=9)
        if keys:
            style.legend(figure, [(handle, words) for words, handle in keys.items()])
    return figure


def plot_recovery(study: SimulationStudy) -> Figure:
    """Each surrogate's Bayes factors against the exact ones, and below them their misses."""
    exact, model = study.column("exact_log10_bf"), study.column("model")
    ends = np.array([exact.min(initial=-1), exact.max(initial=1)])
    with style.drawing(style.WIDTH + 0.6, 4.3) as figure:
        panels = figure.subplots(2, 3, sharex=True, height_ratios=[1.3, 1])
        for (top, bottom), (tails, words) in zip(panels.T, TAILS.items(), strict=True):
            value, error = study.column(f"{tails}_log10_bf"), study.column(f"{tails}_error")
            top.plot(ends, ends, color=style.GREY, lw=0.6)
            bottom.axhline(0, color=style.GREY, lw=0.6)
            for which, trusted in np.ndindex(2, 2):
                held = (model == which) & (study.column(f"{tails}_trusted") == trusted)
                colour = style.COLOURS[which]
                look: dict[str, Any] = {"marker": "os"[which], "color": colour, "ms": 3, "ls": ""}
                look |= {"mfc": colour if trusted else "white", "mew": 0.7}
                top.plot(exact[held], value[held], **look)
                bottom.errorbar(exact[held], (value - exact)[held], error[held], lw=0.4, **look)
            top.sharey(panels[0, 0])
            top.set_title(words, size=9)
        panels[0, 0].set_ylabel("surrogate")
        panels[1, 0].set_ylabel("surrogate less exact")
        first, second = (style.label(name) for name in study.names)
        figure.supxlabel(rf"exact $\log_{{10}}$ Bayes factor of {first} over {second}", size=9)
        keys: list[Any] = [
            (Line2D([], [], marker=marker, color=colour, ls=""), f"{name} injected")
            for marker, colour, name in zip("os", style.COLOURS, (first, second), strict=False)
        ]
        keys.append((Line2D([], [], marker="o", mfc="white", color="k", ls=""), "not trusted"))
        style.legend(figure, keys)
    return figure
