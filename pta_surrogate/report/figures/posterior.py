"""The corner plot of one model's posterior."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from pta_surrogate.errors import ModelError
from pta_surrogate.evidence import Comparison, ModelResult
from pta_surrogate.evidence.prior_effects import PriorEdge
from pta_surrogate.report.figures import style
from pta_surrogate.spectra import InverseGamma, LogUniform

MAX_DEFAULT_PARAMETERS = 8
_PANEL_INCHES = 1.15
_LABEL_CHARACTERS = 17


@dataclass(frozen=True, eq=False)
class _Axis:
    """One parameter as it is plotted.

    Attributes:
        label: the axis's text.
        values: the posterior's draws, or their log10 if the prior spans decades.
        prior_bounds: the bounds that the posterior piles up at, on the same scale.
    """

    label: str
    values: np.ndarray
    prior_bounds: list[float]

    @property
    def limits(self) -> tuple[float, float]:
        """The axis's ends. They leave out a few stray draws, which would squeeze the posterior."""
        low, high = np.quantile(self.values, [0.001, 0.999])
        margin = 0.08 * (high - low) or 0.5
        return low - margin, high + margin


def plot_corner(
    comparison: Comparison, model: str | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """Plot a model's posterior, with contours that enclose 68% and 95%.

    A dashed line marks a prior bound that the posterior piles up at.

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
    values = result.samples[parameter]
    bounds = marked_prior_bounds(result, parameter)
    if not isinstance(result.model.priors[parameter], LogUniform | InverseGamma):
        return _Axis(label=parameter, values=values, prior_bounds=bounds)
    return _Axis(
        label=f"log10({parameter})",
        values=np.log10(values),
        prior_bounds=[float(np.log10(bound)) for bound in bounds if bound > 0],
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
        for bound in axis.prior_bounds:
            panels[index, index].axvline(bound, color="black", linestyle="--", linewidth=0.9)
