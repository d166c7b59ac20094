"""One model's corner plot."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pta_surrogate.errors import ModelError
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.figures import style
from pta_surrogate.spectra import InverseGamma, LogUniform

MOST_PARAMETERS = 8
_PANEL = 1.15  # inches


def plot_corner(
    comparison: Comparison, model: str | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """A posterior, with contours round 68% and 95%. A dashed line is a prior's edge that it meets.

    Args:
        comparison: from ``compare``.
        model: its name; by default the best.
        parameters: their names; by default the first eight.
    """
    with warnings.catch_warnings():  # corner imports ArviZ, which announces its own plans
        warnings.simplefilter("ignore", FutureWarning)
        import corner

    (result,) = style.chosen(comparison, model, 1)
    names = list(parameters or list(result.samples)[:MOST_PARAMETERS])
    if not names or not set(names) <= result.samples.keys():
        known = ", ".join(result.samples) or "none"
        raise ModelError(f"Name some of the free parameters of {result.name}. It has: {known}.")
    priors, colour = result.model.priors, style.colour_of(comparison, result)
    in_log = [isinstance(priors[name], LogUniform | InverseGamma) for name in names]
    columns = [
        np.log10(result.samples[name]) if log else result.samples[name]
        for name, log in zip(names, in_log, strict=True)
    ]
    labels = [f"log10({name})" if log else name for name, log in zip(names, in_log, strict=True)]
    size = max(_PANEL * len(names) + 1.0, 3.4)
    with style.drawing(size, size, None) as figure:
        corner.corner(
            np.column_stack(columns),
            fig=figure,
            bins=28,
            range=[_range(column) for column in columns],
            color=colour,
            smooth=1.0,
            levels=(0.68, 0.95),
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            max_n_ticks=3,
            contour_kwargs={"linewidths": 0.7},
            quiet=True,
        )
        panels = np.reshape(np.array(figure.axes), (len(names), len(names)))
        for i, (name, text) in enumerate(zip(names, labels, strict=True)):
            panels[-1, i].set_xlabel(style.label(text, 17))
            panels[-1, i].tick_params(axis="x", labelrotation=45)
            if i:
                panels[i, 0].tick_params(axis="y", labelrotation=45)
                panels[i, 0].set_ylabel(style.label(text, 17))
            where = result.prior_edges.get(name, "")
            for side, value in (("lower", columns[i].min()), ("upper", columns[i].max())):
                if where in (f"{side} edge", "both edges"):
                    panels[i, i].axvline(value, color="black", ls="--", lw=0.9)
        figure.suptitle(style.label(result.name, int(11 * size)), y=1 - 0.08 / size)
        figure.subplots_adjust(
            0.85 / size, 0.85 / size, 1 - 0.15 / size, 1 - 0.45 / size, 0.06, 0.06
        )
    return figure


def _range(column: np.ndarray) -> tuple[float, float]:
    """Return an axis's ends. A few stray draws would otherwise squeeze the posterior."""
    low, high = np.quantile(column, [0.001, 0.999])
    margin = 0.08 * (high - low) or 0.5
    return low - margin, high + margin
