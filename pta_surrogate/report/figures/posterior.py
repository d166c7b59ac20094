"""The corner plot of one model's posterior."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pta_surrogate.errors import ModelError
from pta_surrogate.evidence import Comparison, ModelResult
from pta_surrogate.evidence.prior_effects import PriorEdge
from pta_surrogate.report.figures import style
from pta_surrogate.spectra import InverseGamma, LogUniform

MAX_DEFAULT_PARAMETERS = 8
_PANEL_INCHES = 1.15
_LABEL_CHARACTERS = 17


@dataclass(frozen=True, eq=False, kw_only=True)
class _Axis:
    """One parameter as it is plotted: as its log10, if its prior spans decades.

    Attributes:
        label: the axis's text.
        values: the posterior's draws.
        limits: the axis's ends.
        marked_bounds: the prior bounds that the posterior piles up at.
    """

    label: str
    values: np.ndarray
    limits: tuple[float, float]
    marked_bounds: list[float]


def plot_corner(
    comparison: Comparison, model: str | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """Plot a model's posterior, with contours that enclose 68% and 95%.

    A thick dashed line marks a prior bound that the posterior piles up at.

    Args:
        comparison: the result of ``compare``.
        model: the model's name; by default the best model.
        parameters: the parameters' names; by default the first eight.
    """
    with warnings.catch_warnings():  # corner imports ArviZ, which warns of its own next release
        warnings.simplefilter("ignore", FutureWarning)
        import corner

    (result,) = style.select_results(comparison, model, limit=1)
    names = list(parameters or list(result.samples)[:MAX_DEFAULT_PARAMETERS])
    if not names or not set(names) <= result.samples.keys():
        known = ", ".join(result.samples) or "none"
        raise ModelError(f"Name some of the free parameters of {result.name}. It has: {known}.")
    axes = [_axis_of(result, name) for name in names]

    inches = max(_PANEL_INCHES * len(names) + 1.0, 3.4)
    with style.new_figure(inches, inches, layout=None) as figure:
        corner.corner(
            np.column_stack([axis.values for axis in axes]),
            fig=figure,
            bins=28,
            range=[axis.limits for axis in axes],
            color=style.model_colour(comparison, result),
            smooth=1.0,
            levels=(0.68, 0.95),
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            max_n_ticks=3,
            contour_kwargs={"linewidths": 0.7},
            quiet=True,
        )
        _annotate_panels(figure, axes)
        figure.suptitle(style.plain_label(result.name, int(11 * inches)), y=1 - 0.08 / inches)
        figure.subplots_adjust(
            left=0.85 / inches,
            bottom=0.85 / inches,
            right=1 - 0.15 / inches,
            top=1 - 0.45 / inches,
            wspace=0.06,
            hspace=0.06,
        )
    return figure


def marked_prior_bounds(result: ModelResult, parameter: str) -> list[float]:
    """Return the bounds of a parameter's prior that its posterior piles up at."""
    where = result.prior_edges.get(parameter)
    prior = result.model.priors[parameter]
    bounds = []
    if where in (PriorEdge.LOWER_BOUND, PriorEdge.BOTH_ENDS):
        bounds.append(prior.lower_bound)
    if where in (PriorEdge.UPPER_BOUND, PriorEdge.BOTH_ENDS):
        bounds.append(prior.upper_bound)
    return [bound for bound in bounds if bound is not None]


def _axis_of(result: ModelResult, parameter: str) -> _Axis:
    prior = result.model.priors[parameter]
    is_logarithmic = isinstance(prior, LogUniform | InverseGamma)

    def as_plotted(values: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore"):  # a bound at 0 lies at -inf
            return np.log10(values) if is_logarithmic else np.asarray(values)

    values = as_plotted(result.samples[parameter])
    # A few stray draws would squeeze the posterior, so the axis leaves them out.
    low, high = np.quantile(values, [0.001, 0.999])
    margin = 0.08 * (high - low) or 0.5
    low -= margin
    high += margin
    # It also ends at the prior's bounds, or the smoothed contours would spill over them.
    if prior.lower_bound is not None:
        low = max(low, min(as_plotted(prior.lower_bound), values.min()))
    if prior.upper_bound is not None:
        high = min(high, max(as_plotted(prior.upper_bound), values.max()))
    bounds = as_plotted(marked_prior_bounds(result, parameter))
    return _Axis(
        label=f"log10({parameter})" if is_logarithmic else parameter,
        values=values,
        limits=(float(low), float(high)),
        marked_bounds=[float(bound) for bound in bounds if low <= bound <= high],
    )


def _annotate_panels(figure: Figure, axes: list[_Axis]) -> None:
    """Label the outer panels, and mark the prior bounds on the diagonal."""
    panels = np.reshape(np.array(figure.axes), (len(axes), len(axes)))
    for index, axis in enumerate(axes):
        label = style.plain_label(axis.label, _LABEL_CHARACTERS)
        panels[-1, index].set_xlabel(label)
        panels[-1, index].tick_params(axis="x", labelrotation=45)
        if index > 0:  # the top left panel is a histogram
            panels[index, 0].set_ylabel(label)
            panels[index, 0].tick_params(axis="y", labelrotation=45)
        for bound in axis.marked_bounds:  # it lies on the frame, so it is thicker than that
            panels[index, index].axvline(
                bound, color="black", linestyle=(0, (2, 1.5)), linewidth=2.5, clip_on=False
            )
    figure.align_labels()
