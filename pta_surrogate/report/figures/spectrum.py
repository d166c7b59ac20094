"""The figure of each model's posterior spectrum, over the violins of the free spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, NullFormatter
from scipy.ndimage import gaussian_filter1d

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison, ModelResult
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.report.figures import style
from pta_surrogate.spectra.quantities import QUANTITIES

MAX_DEFAULT_MODELS = 4

_AXIS_LABELS = {
    "rho": style.LOG10_RHO_LABEL,
    "strain": r"$\log_{10} h_c$",
    "h2omega": r"$\log_{10} h^2\Omega_\mathrm{GW}$",
}
_FREQUENCY_TICKS = (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
"""In nHz."""
_BAND_QUANTILES = (0.05, 0.5, 0.95)

# These are in dex of ρ.
_MARGIN_BELOW_PEAKS = 1.3
_MARGIN = 0.2
_MAX_RANGE_WITHOUT_CHAIN = 4.0
"""A peaked spectrum falls without limit, and would otherwise flatten everything else."""
_VIOLIN_SMOOTHING = 0.025
_ZERO_POWER_DEPTH = 50.0
"""Zero power, whose log10 is -inf, is drawn this far below the axis."""


@dataclass(frozen=True, eq=False)
class _Conversion:
    """The log10 of a plotted quantity is ``slope`` times log10 ρ, plus each bin's ``offset``."""

    slope: float
    offset: np.ndarray

    def apply(self, log10_rho: np.ndarray) -> np.ndarray:
        """Convert spectra: (..., bins) -> (..., bins)."""
        return np.asarray(self.slope * log10_rho + self.offset)


def plot_spectrum(
    comparison: Comparison, quantity: str = "rho", models: str | Sequence[str] | None = None
) -> Figure:
    """Plot each model's posterior median spectrum and its central 90%, over the free spectrum.

    If the comparison was not made on a surrogate, there is no chain, and only the models are shown.

    Args:
        comparison: the result of ``compare``.
        quantity: ``"rho"``, ``"strain"`` or ``"h2omega"``.
        models: the models' names; by default the best four.
    """
    if quantity not in _AXIS_LABELS:
        known = ", ".join(_AXIS_LABELS)
        raise SettingsError(f"Unknown quantity {quantity!r}. Use one of: {known}.")
    results = style.select_results(comparison, models, limit=MAX_DEFAULT_MODELS)
    nanohertz = 1e9 * comparison.setup.frequencies
    conversion = _conversion_to(quantity, comparison.setup)

    with style.new_figure(style.WIDTH, 3.9) as figure:
        axes = figure.add_subplot(xscale="log")
        entries: list[style.LegendEntry] = []
        if comparison.surrogate is None:
            axes.set_ylim(_limits_from_models(results, conversion))
        else:
            chain = comparison.surrogate.chain
            axes.set_ylim(_limits_from_chain(chain, conversion))
            entries.append(_draw_violins(axes, chain, conversion))

        for index, result in enumerate(results):
            if result.spectra is None or not np.isfinite(result.spectra).any():
                continue
            entry = _draw_band(
                axes,
                nanohertz,
                conversion.apply(result.spectra),
                name=result.name,
                colour=style.model_colour(comparison, result),
                line_style=style.LINE_STYLES[index % len(style.LINE_STYLES)],
            )
            entries.append(entry)

        axes.set_xlim(nanohertz[0] / 1.2, nanohertz[-1] * 1.15)
        axes.set(xlabel="frequency / nHz", ylabel=_AXIS_LABELS[quantity])
        axes.xaxis.set_major_locator(FixedLocator(_FREQUENCY_TICKS))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        style.add_legend(figure, entries)
    return figure


def _conversion_to(quantity: str, setup: SpectrumSetup) -> _Conversion:
    if quantity == "rho":
        return _Conversion(slope=1.0, offset=np.zeros(setup.bins))
    kind = QUANTITIES[quantity]
    # The PSD is ρ² T, so a PSD of T is a ρ of 1 s.
    at_unit_rho = kind.from_psd(setup.frequencies, setup.tspan)
    return _Conversion(slope=2 / kind.power, offset=np.log10(at_unit_rho))


def _limits_from_chain(chain: FreeSpectrumChain, conversion: _Conversion) -> tuple[float, float]:
    """Return vertical limits that show each bin's peak, and nearly all the samples above it."""
    peaks = np.array(
        [peak_mean_and_width(samples, chain.rho_prior.linear)[0] for samples in chain.log10_rho.T]
    )
    tops = np.quantile(chain.log10_rho, 0.9995, axis=0)
    low = conversion.apply(peaks - _MARGIN_BELOW_PEAKS).min()
    high = conversion.apply(tops + _MARGIN).max()
    return low, high


def _limits_from_models(results: list[ModelResult], conversion: _Conversion) -> tuple[float, float]:
    """Return vertical limits that show the models' bands."""
    band_ends = []
    for result in results:
        if result.spectra is not None:
            # Interpolating between -inf and a number would give NaN.
            band = np.quantile(result.spectra, _BAND_QUANTILES, axis=0, method="nearest")
            values = conversion.apply(band)
            band_ends += list(values[np.isfinite(values)])
    if not band_ends:  # no model has any power, so show ρ from 1 ns to 10 μs
        return conversion.apply(np.array(-9.0)).min(), conversion.apply(np.array(-5.0)).max()
    high = max(band_ends) + conversion.slope * _MARGIN
    low = min(band_ends) - conversion.slope * _MARGIN
    return max(low, high - conversion.slope * _MAX_RANGE_WITHOUT_CHAIN), high


def _draw_violins(
    axes: Axes, chain: FreeSpectrumChain, conversion: _Conversion
) -> style.LegendEntry:
    nanohertz = 1e9 * chain.frequencies
    # In ln f, just under half of the gap to the next bin.
    half_widths = np.minimum(0.46 * np.log1p(nanohertz[0] / nanohertz), 0.11)
    smoothing = _VIOLIN_SMOOTHING * conversion.slope
    look = Patch(facecolor=style.LIGHT_GREY, edgecolor=style.DARK_GREY, linewidth=0.4)
    for index, values in enumerate(conversion.apply(chain.log10_rho).T):
        heights, widths = _violin_outline(values, axes.get_ylim(), smoothing)
        spread = np.exp(half_widths[index] * widths)
        axes.fill_betweenx(
            heights,
            nanohertz[index] / spread,
            nanohertz[index] * spread,
            facecolor=look.get_facecolor(),
            edgecolor=look.get_edgecolor(),
            linewidth=look.get_linewidth(),
        )
    return look, "free spectrum"


def _violin_outline(
    values: np.ndarray, limits: tuple[float, float], smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a violin's heights, and its widths of at most 1. It ends where the samples do."""
    low, high = limits
    bottom = max(values.min(), low - 10 * smoothing)
    edges = np.linspace(bottom, min(values.max(), high), 200)
    counts, _ = np.histogram(values, edges)
    lower_quartile, upper_quartile = np.quantile(values[values >= bottom], [0.25, 0.75])
    bandwidth = max(0.07 * (upper_quartile - lower_quartile), smoothing / 2)
    density = gaussian_filter1d(counts.astype(float), bandwidth / (edges[1] - edges[0]))
    return (edges[1:] + edges[:-1]) / 2, density / density.max()


def _draw_band(
    axes: Axes,
    nanohertz: np.ndarray,
    spectra: np.ndarray,
    *,
    name: str,
    colour: str,
    line_style: str,
) -> style.LegendEntry:
    """Draw the median and the central 90% of one model's spectra (draws, bins)."""
    axis_bottom, _ = axes.get_ylim()
    finite_spectra = spectra.clip(axis_bottom - _ZERO_POWER_DEPTH)
    bottom, median, top = np.quantile(finite_spectra, _BAND_QUANTILES, axis=0)
    band = axes.fill_between(nanohertz, bottom, top, color=colour, alpha=0.22, linewidth=0)
    marker = "o" if len(nanohertz) == 1 else ""  # a line through one point would not show
    (line,) = axes.plot(nanohertz, median, line_style, color=colour, linewidth=1.4, marker=marker)
    return (band, line), style.plain_label(name)
