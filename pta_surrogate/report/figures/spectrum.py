"""The free spectrum's violins, under each model's posterior band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, NullFormatter
from scipy.ndimage import gaussian_filter1d

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.figures import style
from pta_surrogate.spectra.quantities import QUANTITIES

_AXES = {
    "rho": r"$\log_{10}(\rho\,/\,\mathrm{s})$",
    "strain": r"$\log_{10} h_c$",
    "h2omega": r"$\log_{10} h^2\Omega_\mathrm{GW}$",
}
_BELOW = 1.3  # dex of ρ that are shown under the quietest bin's typical value


def plot_spectrum(
    comparison: Comparison, quantity: str = "rho", models: str | Sequence[str] | None = None
) -> Figure:
    """The free spectrum, and each model's posterior median with its central 90%.

    Args:
        comparison: from ``compare``.
        quantity: ``"rho"``, ``"strain"`` or ``"h2omega"``.
        models: their names; by default the best four.
    """
    if quantity not in _AXES:
        raise SettingsError(f"Unknown quantity {quantity!r}. Use one of: {', '.join(_AXES)}.")
    results, chain = style.chosen(comparison, models, 4), comparison.surrogate.chain
    f, (stretch, offset) = 1e9 * chain.frequencies, _conversion(chain, quantity)
    centres = np.array([peak(x, chain.rho_prior.linear)[0] for x in chain.log10_rho.T])
    low = np.min(stretch * (centres - _BELOW) + offset)
    high = np.max(stretch * np.quantile(chain.log10_rho, 0.9995, axis=0) + offset) + 0.2 * stretch
    half_widths = np.minimum(0.46 * np.log1p(f[0] / f), 0.11)
    with style.drawing(style.WIDTH, 3.9) as figure:
        axes = figure.add_subplot(xscale="log", ylim=(low, high))
        for i, column in enumerate(chain.log10_rho.T):
            y, width = _violin(stretch * column + offset[i], low, high, 0.025 * stretch)
            spread = np.exp(half_widths[i] * width)
            axes.fill_betweenx(
                y, f[i] / spread, f[i] * spread, facecolor=style.PALE, edgecolor=style.GREY, lw=0.4
            )
        entries: list[Any] = [(Patch(fc=style.PALE, ec=style.GREY, lw=0.4), "free spectrum")]
        for i, result in enumerate(results):
            if result.spectra is None or not np.isfinite(result.spectra).any():
                continue
            values = (stretch * result.spectra + offset).clip(low - 50)
            bottom, median, top = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
            colour, dashes = style.colour_of(comparison, result), style.DASHES[i % 4]
            band = axes.fill_between(f, bottom, top, color=colour, alpha=0.22, lw=0)
            (line,) = axes.plot(f, median, dashes, color=colour, lw=1.4, marker="o" * (len(f) == 1))
            entries.append(((band, line), style.label(result.name)))
        axes.set(xlabel="frequency / nHz", ylabel=_AXES[quantity], xlim=(f[0] / 1.2, f[-1] * 1.15))
        axes.xaxis.set_major_locator(FixedLocator([0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500]))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        style.legend(figure, entries)
    return figure


def _conversion(chain: FreeSpectrumChain, quantity: str) -> tuple[float, np.ndarray]:
    """log10 of the quantity is a multiple of log10 ρ, plus an offset for each bin."""
    if quantity == "rho":
        return 1.0, np.zeros(chain.bins)
    kind = QUANTITIES[quantity]
    return 2 / kind.power, np.log10(kind.from_psd(chain.frequencies, chain.require_tspan()))


def _violin(
    values: np.ndarray, low: float, high: float, smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Heights, and widths of at most 1. It ends where the samples do."""
    edges = np.linspace(max(values.min(), low - 10 * smoothing), min(values.max(), high), 200)
    counts = np.histogram(values, edges)[0].astype(float)
    spread = np.subtract(*np.quantile(values[values >= edges[0]], [0.75, 0.25]))
    width = gaussian_filter1d(counts, max(0.07 * spread, smoothing / 2) / (edges[1] - edges[0]))
    return (edges[1:] + edges[:-1]) / 2, width / width.max()
