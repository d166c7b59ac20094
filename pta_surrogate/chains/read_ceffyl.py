"""Turning a Ceffyl folder into a chain whose bins are independent.

Each bin is read as evenly spaced quantiles of its density, in a shuffled order. That gives a chain
with the folder's marginals, and no correlation between its bins.
"""

from typing import NamedTuple

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.formats.ceffyl import (
    MAX_LN_DENSITY,
    PLATEAU_DEPTH,
    Densities,
    read_folder,
)
from pta_surrogate.chains.provenance import NO_CORRELATIONS, dropped_bins_assumption
from pta_surrogate.chains.rho_prior import RhoPrior, prior_from_bounds
from pta_surrogate.chains.steps.ceffyl_sources import CeffylSource
from pta_surrogate.chains.steps.metadata import TSPAN_ROUNDING, find_pulsars
from pta_surrogate.errors import ChainError
from pta_surrogate.units import YEAR, parse_tspan

_QUANTILES = 20_000  # the chain's rows
_EMPTY_LN_DENSITY = -25.0  # where no sample fell, Ceffyl writes about -36, or NaN
_NEGLIGIBLE_MASS = 1e-9
_USUAL_UPPER_BOUND = -4.0  # of the prior on log10 ρ, in enterprise_extensions and discovery
# A density with more than this mass, this close to the grid's top, was cut off by its prior there.
_TOP_EDGE_MASS = 0.005
_TOP_EDGE_WIDTH = 0.05  # dex
_SEVERAL_PROCESSES = (
    "The folder's run had other common processes too, so each model is scored together with their "
    "free spectra."
)


class _BinQuantiles(NamedTuple):
    """One bin's rising quantiles of log10 ρ, and the bounds of the prior that they stand under."""

    log10_rho: np.ndarray
    low: float
    high: float


def read_ceffyl_chain(
    source: CeffylSource,
    tspan: str | float | None,
    bins: int | None,
    rho_prior: tuple[float, float] | None,
    n_pulsars: int | None,
    orf: str | None,
) -> FreeSpectrumChain:
    """Read a Ceffyl folder as a chain. The other arguments are those of ``read_chain``."""
    densities = read_folder(source.folder)
    all_bins = len(densities.labels)
    kept_bins = all_bins if bins is None else whole_number("`bins=`", bins, 1, all_bins)
    tspan_seconds = float(1 / densities.frequencies[0])
    if tspan is not None and abs(parse_tspan(tspan) / tspan_seconds - 1) > TSPAN_ROUNDING:
        raise ChainError(
            f"`tspan=` is {tspan}, but the folder's first frequency gives "
            f"{tspan_seconds / YEAR:.3f} yr. Leave `tspan=` out."
        )
    lower_bound = (
        -np.inf if rho_prior is None else float(prior_from_bounds(rho_prior, 1, False).low[0])
    )
    log10_rho, prior = _shuffled_quantiles(densities, kept_bins, lower_bound)
    log10_rho.flags.writeable = False
    pulsar_count, pulsars_reason = find_pulsars("", (), n_pulsars)
    found_orf, orf_reason = source.find_orf(densities.labels[0], orf)

    assumptions = [NO_CORRELATIONS]
    if len(source.processes) > 1:
        assumptions.append(_SEVERAL_PROCESSES)
    if kept_bins < all_bins:
        assumptions.append(dropped_bins_assumption(kept_bins))
    harmonics = densities.frequencies[:kept_bins] * tspan_seconds
    are_whole_harmonics = np.allclose(harmonics, np.arange(1, kept_bins + 1), rtol=1e-6)
    return FreeSpectrumChain(
        log10_rho=log10_rho,
        columns=densities.labels[:kept_bins],
        rho_prior=prior,
        tspan=tspan_seconds,
        n_pulsars=pulsar_count,
        provenance={
            "source": f"Ceffyl folder {source.folder}",
            "columns": "from the folder's labels",
            "burn": "each bin's quantiles stand for its samples",
            "tspan": "from the folder's first frequency",
            "rho_prior": "the densities' range, less the kernel's fall at its lower end",
            "n_pulsars": pulsars_reason,
            "orf": orf_reason,
            "assumptions": " ".join(assumptions),
        },
        orf=found_orf,
        marginals_only=True,
        harmonics=None if are_whole_harmonics else tuple(harmonics.tolist()),
    )


def _shuffled_quantiles(
    densities: Densities, bins: int, lower_bound: float
) -> tuple[np.ndarray, RhoPrior]:
    """Return log10 ρ of the lowest bins as (quantiles, bins), and the prior that it stands under.

    ``lower_bound`` is that of the run's own prior, or -inf if it is not known.
    """
    grid = densities.grid
    midpoints = (grid[1:] + grid[:-1]) / 2
    edges = np.r_[2 * grid[0] - midpoints[0], midpoints, 2 * grid[-1] - midpoints[-1]]
    is_filled = densities.ln_density > _EMPTY_LN_DENSITY
    density = np.exp(densities.ln_density.clip(_EMPTY_LN_DENSITY, MAX_LN_DENSITY))
    cell_masses = np.where(is_filled, density, 0) * np.diff(edges)
    range_start = max(edges[np.argmax(is_filled.any(axis=0))], lower_bound)

    per_bin = [
        _bin_quantiles(masses, grid, edges, range_start, bandwidth)
        for masses, bandwidth in zip(cell_masses[:bins], densities.bandwidths, strict=False)
    ]
    rng = np.random.default_rng(0)
    log10_rho = np.column_stack([rng.permutation(one.log10_rho) for one in per_bin])
    lows = np.array([one.low for one in per_bin])
    highs = np.array([one.high for one in per_bin])
    return log10_rho, RhoPrior(lows, highs)


def _bin_quantiles(
    masses: np.ndarray, grid: np.ndarray, edges: np.ndarray, range_start: float, bandwidth: float
) -> _BinQuantiles:
    """Return evenly spaced quantiles of one bin's density.

    A kernel estimate falls away at the prior's lower bound, though the true density is level
    there. So the bin is cut off above that fall, as if its prior had ended there.

    Args:
        masses: (points,) the probability in the cell round each point of the grid.
        grid: (points,) log10 ρ.
        edges: (points + 1,) the cells' edges.
        range_start: the log10 ρ at which the densities start.
        bandwidth: the kernel's, in dex.
    """
    cdf = np.r_[0, np.cumsum(masses)] / masses.sum()
    # An Epanechnikov kernel extends √5 bandwidths to either side.
    median = np.interp(0.5, cdf, edges)
    low = min(range_start + 2 * np.sqrt(5) * bandwidth, median)
    typical = np.average(grid, weights=masses * 10 ** (grid - grid[-1]))
    # One cell holds the whole plateau, where the estimate's ups and downs are only noise.
    kept_edges = np.r_[low, edges[edges > max(low, typical - PLATEAU_DEPTH)]]
    kept_cdf = np.interp(kept_edges, edges, cdf)
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    quantiles = np.interp(kept_cdf[0] + levels * (1 - kept_cdf[0]), kept_cdf, kept_edges)

    if np.interp(edges[-1] - _TOP_EDGE_WIDTH, edges, cdf) < 1 - _TOP_EDGE_MASS:
        high = edges[-1]
    else:
        high = max(edges[np.searchsorted(cdf, 1 - _NEGLIGIBLE_MASS)], _USUAL_UPPER_BOUND)
    return _BinQuantiles(quantiles, low, high)
