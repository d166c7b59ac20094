"""Each bin's samples beside the surrogate's marginal, with the extrapolated part shaded."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.figures import style
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.per_bin import marginal_densities
from pta_surrogate.surrogate.record import FROM_PULSARS

_COLUMNS = 4
_SHADE: dict[str, Any] = {
    "facecolor": "#FBE7C6",
    "edgecolor": "#EFC987",
    "hatch": "///",
    "linewidth": 0,
}


def plot_bins(source: SurrogateLikelihood | Comparison) -> Figure:
    """How well the surrogate fits each bin, under a prior that is flat in log10 ρ.

    Shaded are the values beyond all but a thousandth of the samples, where the tails take over.
    """
    likelihood = source.likelihood if isinstance(source, Comparison) else source
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError("plot_bins needs a SurrogateLikelihood, or a Comparison that has one.")
    chain, reach = likelihood.chain, np.asarray(likelihood.ensemble.reach)
    densities = marginal_densities(likelihood.blend, chain)
    grid, columns = densities.grid, min(_COLUMNS, chain.bins)
    rows = math.ceil(chain.bins / columns)
    with style.drawing(style.WIDTH + 0.6, 0.9 + 1.2 * rows) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for unused in panels[chain.bins :]:
            unused.remove()
        for i, (axes, column) in enumerate(zip(panels, chain.log10_rho.T, strict=False)):
            centre, width = peak(column, chain.rho_prior.linear)
            low, high = centre - max(2, 4 * width), reach[1, i] + max(0.45, width)
            density = np.exp(densities.ln_density[i])
            edges = np.linspace(max(low, chain.rho_prior.low[i]), high, 50)
            weights = np.exp(-chain.rho_prior.slope * (column - centre))
            shares = np.histogram(column, edges, weights=weights / weights.sum())[0]
            # The curve may reach below this bin's prior, where the samples cannot.
            inside = np.trapezoid(density * (grid >= chain.rho_prior.low[i]), grid)
            heights = (inside * shares / np.diff(edges)).clip(1e-12)
            bars = axes.stairs(
                heights, edges, fill=True, baseline=1e-12, color=style.PALE, zorder=2
            )
            x = np.linspace(low, high, 300)
            curve = np.interp(x, grid, density)
            (line,) = axes.plot(x, curve, color=style.COLOURS[0], lw=1.2, zorder=3)
            for span in ((low, max(reach[0, i], low)), (reach[1, i], high)):
                axes.axvspan(*span, **_SHADE)
            axes.set(xlim=(low, high), yscale="log", ylim=(1e-6, 30), yticks=[1e-5, 1e-3, 1e-1, 10])
            axes.minorticks_off()
            axes.locator_params(axis="x", nbins=3)
            axes.set_title(f"bin {i + 1}: {1e9 * chain.frequencies[i]:.3g} nHz", size=8, pad=3)
        figure.supxlabel(r"$\log_{10}(\rho\,/\,\mathrm{s})$", size=9)
        figure.supylabel("density", size=9)
        tails = "measured tails" if likelihood.record.tails in FROM_PULSARS else "extrapolated"
        is_a_folder = chain.marginals_only and not chain.marginal_draws
        given = "the folder's density" if is_a_folder else "samples"
        style.legend(figure, [(bars, given), (line, "surrogate"), (Patch(**_SHADE), tails)])
    return figure
