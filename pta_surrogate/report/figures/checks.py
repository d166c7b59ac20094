"""The figures of ``validate``."""

import math

import numpy as np
from matplotlib.figure import Figure

from pta_surrogate.report.figures import style
from pta_surrogate.validation import Validation

_COLUMNS = 4


def plot_marginals(validation: Validation) -> Figure:
    """Each bin's samples, under the surrogate's draws."""
    chain, columns = validation.chain, min(_COLUMNS, validation.chain.bins)
    rows = math.ceil(chain.bins / columns)
    with style.drawing(style.WIDTH + 0.6, 0.9 + 1.2 * rows) as figure:
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for unused in panels[chain.bins :]:
            unused.remove()
        for i, axes in enumerate(panels[: chain.bins]):
            pair = chain.log10_rho[:, i], validation.draws[:, i]
            ends = np.array([np.quantile(values, [0.005, 0.9999]) for values in pair])
            edges = np.linspace(ends.min(), ends.max(), 41)
            ours, theirs = (np.histogram(x, edges)[0] / len(x) / np.diff(edges) for x in pair)
            bars = axes.stairs(ours, edges, fill=True, color=style.PALE)
            line = axes.stairs(theirs, edges, baseline=None, color=style.COLOURS[0], lw=1.1)
            axes.set_yticks([])
            axes.locator_params(axis="x", nbins=3)
            axes.set_title(
                f"bin {i + 1}: {chain.effective_samples[i]:.0f} effective", size=8, pad=3
            )
        figure.supxlabel(r"$\log_{10}(\rho\,/\,\mathrm{s})$", size=9)
        figure.supylabel("density", size=9)
        style.legend(figure, [(bars, "chain"), (line, "surrogate")])
    return figure


def plot_correlations(validation: Validation) -> Figure:
    """The chain's Spearman correlations, and the surrogate's residuals on the same scale."""
    spearman, bins = validation.spearman, validation.chain.bins
    shown = {
        "chain": spearman.chain,
        f"surrogate less chain: RMS {spearman.rms:.3f}": spearman.residual,
    }
    shown = {title: np.where(np.eye(bins), np.nan, matrix) for title, matrix in shown.items()}
    limit = np.nanmax(np.abs([*shown.values()]), initial=0.05)
    with style.drawing(style.WIDTH, 2.9) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (title, matrix) in zip(panels, shown.items(), strict=True):
            extent = (0.5, bins + 0.5, bins + 0.5, 0.5)
            image = axes.imshow(matrix, "RdBu_r", vmin=-limit, vmax=limit, extent=extent)
            axes.set_title(title, size=9)
            axes.set_xlabel("bin")
            axes.locator_params(integer=True)
        panels[0].set_ylabel("bin")
        figure.colorbar(image, ax=panels, label="Spearman correlation", shrink=0.85)
    return figure
