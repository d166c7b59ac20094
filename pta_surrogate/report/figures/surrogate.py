"""Figures that set a surrogate beside the samples of a chain."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.figures import style
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.validation import Validation

_MAX_COLUMNS = 4
_ZERO_ON_LOG_AXIS = 1e-12
_TAIL_SHADING: dict[str, Any] = {
    "facecolor": "#FBE7C6",
    "edgecolor": "#EFC987",
    "hatch": "///",
    "linewidth": 0,
}
_MIN_COLOUR_RANGE = 0.05
"""The colour scale of correlations spans at least this, so that mere noise stays pale."""


def plot_bins(source: SurrogateLikelihood | Comparison) -> Figure:
    """Plot the surrogate's marginal in each bin over the chain's samples, on a log scale.

    Both are under a prior that is flat in log10 ρ. The shading marks the values beyond all but a
    thousandth of the samples, where the surrogate's tails take over.

    Args:
        source: a surrogate, or a comparison that was made on one.
    """
    likelihood = source.likelihood if isinstance(source, Comparison) else source
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError(
            "plot_bins compares a surrogate with its chain. Give it a SurrogateLikelihood, or a "
            "Comparison that was made on one."
        )
    chain = likelihood.chain
    marginals = likelihood.marginal_densities()
    sampled_range = np.asarray(likelihood.sampled_range)

    with _new_grid_figure(chain.bins) as figure:
        panels = style.add_panels(figure, chain.bins, _columns_for(chain.bins), sharey=True)
        for index, axes in enumerate(panels):
            _draw_bin(
                axes,
                chain,
                index,
                grid=marginals.grid,
                density=np.exp(marginals.ln_density[index]),
                sampled_range=sampled_range[:, index],
            )
        style.label_panels(figure, x=style.LOG10_RHO_LABEL, y="density")
        is_ceffyl_folder = chain.marginals_only and not chain.marginal_draws
        tails = likelihood.record.tails_kind
        entries: list[style.LegendEntry] = [
            (Patch(color=style.LIGHT_GREY), "Ceffyl's density" if is_ceffyl_folder else "samples"),
            (Line2D([], [], color=style.COLOURS[0], linewidth=1.2), "surrogate"),
            (Patch(**_TAIL_SHADING), tails.description if tails.needs_pulsars else "extrapolated"),
        ]
        style.add_legend(figure, entries)
    return figure


def plot_marginals(validation: Validation) -> Figure:
    """Plot a histogram of the surrogate's draws over one of the chain's samples, in each bin."""
    chain = validation.chain
    with _new_grid_figure(chain.bins) as figure:
        panels = style.add_panels(figure, chain.bins, _columns_for(chain.bins))
        for index, axes in enumerate(panels):
            samples = chain.log10_rho[:, index]
            draws = validation.draws[:, index]
            ends = np.array([np.quantile(values, [0.005, 0.9999]) for values in (samples, draws)])
            edges = np.linspace(ends.min(), ends.max(), 41)
            bars = axes.stairs(_density(samples, edges), edges, fill=True, color=style.LIGHT_GREY)
            outline = axes.stairs(
                _density(draws, edges), edges, baseline=None, color=style.COLOURS[0], linewidth=1.1
            )
            axes.set_yticks([])
            axes.locator_params(axis="x", nbins=3)
            effective = chain.effective_samples[index]
            style.set_panel_title(axes, rf"bin {index + 1}: $N_\mathrm{{eff}}$ = {effective:.0f}")
        style.label_panels(figure, x=style.LOG10_RHO_LABEL, y="density")
        style.add_legend(figure, [(bars, "chain"), (outline, "surrogate")])
    return figure


def plot_correlations(validation: Validation) -> Figure:
    """Plot the chain's Spearman correlations, and the surrogate's residuals on the same scale."""
    spearman = validation.spearman
    bins = validation.chain.bins
    titles = ["chain", f"surrogate \N{MINUS SIGN} chain (RMS {spearman.rms:.3f})"]
    matrices = np.where(np.eye(bins), np.nan, [spearman.chain, spearman.residual])
    limit = np.nanmax(np.abs(matrices), initial=_MIN_COLOUR_RANGE)
    extent = (0.5, bins + 0.5, bins + 0.5, 0.5)  # so that the bins are counted from 1

    with style.new_figure(style.WIDTH, 2.9) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, title, matrix in zip(panels, titles, matrices, strict=True):
            image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=extent)
            axes.set_title(title, size=style.FONT_SIZE)
            axes.set_xlabel("bin")
            axes.locator_params(integer=True)
        panels[0].set_ylabel("bin")
        figure.colorbar(image, ax=panels, label="Spearman correlation", shrink=0.85)
    return figure


def _columns_for(bins: int) -> int:
    return min(_MAX_COLUMNS, bins)


def _new_grid_figure(bins: int) -> AbstractContextManager[Figure]:
    rows = math.ceil(bins / _columns_for(bins))
    return style.new_figure(style.GRID_WIDTH, 0.9 + 1.2 * rows)


def _density(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return a histogram that is normalised by all the values, those outside the edges too."""
    counts, _ = np.histogram(values, edges)
    return np.asarray(counts / len(values) / np.diff(edges))


def _draw_bin(
    axes: Axes,
    chain: FreeSpectrumChain,
    index: int,
    *,
    grid: np.ndarray,
    density: np.ndarray,
    sampled_range: np.ndarray,
) -> None:
    """Draw one panel of ``plot_bins``.

    Args:
        axes: the panel.
        chain: the surrogate's chain.
        index: the bin, counted from 0.
        grid: values of log10 ρ.
        density: the surrogate's marginal at those values.
        sampled_range: the two values of log10 ρ beyond which the tails take over.
    """
    samples = chain.log10_rho[:, index]
    prior = chain.rho_prior
    sampled_low, sampled_high = sampled_range
    centre, width = peak_mean_and_width(samples, prior.linear)
    low = centre - max(2, 4 * width)
    high = sampled_high + max(0.45, width)

    edges = np.linspace(max(low, prior.low[index]), high, 50)
    flat_prior_weights = np.exp(-prior.slope * (samples - centre))
    fractions, _ = np.histogram(
        samples, edges, weights=flat_prior_weights / flat_prior_weights.sum()
    )
    # The curve may go on below this bin's prior, where the samples cannot.
    mass_inside_prior = np.trapezoid(density * (grid >= prior.low[index]), grid)
    heights = (mass_inside_prior * fractions / np.diff(edges)).clip(_ZERO_ON_LOG_AXIS)
    axes.stairs(
        heights, edges, fill=True, baseline=_ZERO_ON_LOG_AXIS, color=style.LIGHT_GREY, zorder=2
    )

    log10_rho = np.linspace(low, high, 300)
    curve = np.interp(log10_rho, grid, density)
    axes.plot(log10_rho, curve, color=style.COLOURS[0], linewidth=1.2, zorder=3)
    axes.axvspan(low, max(sampled_low, low), **_TAIL_SHADING)
    axes.axvspan(sampled_high, high, **_TAIL_SHADING)

    axes.set(xlim=(low, high), yscale="log", ylim=(1e-6, 30), yticks=[1e-5, 1e-3, 1e-1, 10])
    axes.minorticks_off()
    axes.locator_params(axis="x", nbins=3)
    style.set_panel_title(axes, f"bin {index + 1}: {1e9 * chain.frequencies[index]:.3g} nHz")
