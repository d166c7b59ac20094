"""Summaries of a surrogate as a free spectrum: each bin's marginal, and the best spectrum."""

import numpy as np
import scipy
from scipy.special import logsumexp

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.formats.ceffyl import Densities
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width
from pta_surrogate.surrogate.blend import Blend

_GRID_POINTS = 4000  # on which each marginal is given
_NODES = 50  # at which each conditional is evaluated, to be interpolated onto that grid
_CONDITIONING_ROWS = 320

_CLIMBING_SWEEPS = 5
_SPECTRA_PER_SWEEP = 4000
_STEP_FRACTIONS = np.linspace(0, 1, 11)


def marginal_densities(blend: Blend, chain: FreeSpectrumChain) -> Densities:
    """Return each bin's marginal posterior, tails included, under a flat prior in log10 ρ.

    It is the bin's density given the other bins, averaged over the chain's values of those.
    """
    prior = chain.rho_prior
    grid = np.linspace(prior.low.min(), prior.high.max(), _GRID_POINTS)
    ln_density = [_ln_marginal(blend, chain, index, grid) for index in range(chain.bins)]
    stem = "gw" if chain.orf is None else f"gw_{chain.orf}"
    labels = tuple(f"{stem}_log10_rho_{index}" for index in range(chain.bins))
    bandwidths = np.zeros(chain.bins)  # no kernel has smoothed these densities
    return Densities(labels, chain.frequencies, grid, np.array(ln_density), bandwidths)


def _ln_marginal(
    blend: Blend, chain: FreeSpectrumChain, index: int, grid: np.ndarray
) -> np.ndarray:
    """Return ln of one bin's normalised marginal density, on an even grid of log10 ρ."""
    prior = chain.rho_prior
    centre, width = peak_mean_and_width(chain.log10_rho[:, index], prior.linear)
    first, last = np.arcsinh((grid[[0, -1]] - centre) / width)
    nodes = centre + width * np.sinh(np.linspace(first, last, _NODES))

    rows = chain.log10_rho[np.linspace(0, chain.samples - 1, _CONDITIONING_ROWS).astype(int)]
    spectra = np.repeat(rows[:, None], _NODES, axis=1)
    spectra[..., index] = nodes
    at_nodes = in_batches(blend, spectra.reshape(-1, chain.bins)).reshape(len(rows), _NODES)
    ln_l = scipy.interpolate.PchipInterpolator(nodes, at_nodes, axis=1)(grid)

    # The rows were drawn under the chain's prior, so it is in each one's normalisation.
    ln_prior = np.where(grid >= prior.low[index], prior.slope * grid, -np.inf)
    ln_conditionals = ln_l - logsumexp(ln_l + ln_prior, axis=1, keepdims=True)
    ln_sum = logsumexp(ln_conditionals, axis=0)
    return np.asarray(ln_sum - logsumexp(ln_sum) - np.log(grid[1] - grid[0]))


def find_max_likelihood_spectrum(
    blend: Blend, chain: FreeSpectrumChain
) -> tuple[np.ndarray, float]:
    """Return the free spectrum (bins,) of highest likelihood, and its ln L.

    It climbs from the chain's best row. Each sweep finds every bin's best value with the others
    fixed, and then moves all the bins part of the way there.
    """
    bins = chain.bins
    rows = thin_rows(chain.log10_rho, _SPECTRA_PER_SWEEP)
    best, best_ln_l = _best_of(blend, rows)

    centres, widths = np.array(
        [peak_mean_and_width(column, chain.rho_prior.linear) for column in rows.T]
    ).T
    steps = np.sinh(np.linspace(-3, 1.5, _SPECTRA_PER_SWEEP // bins))
    trial_values = np.minimum(centres + widths * steps[:, None], rows.max(axis=0))
    fractions = _STEP_FRACTIONS[:, None]
    for _ in range(_CLIMBING_SWEEPS):
        one_bin_moved = np.where(np.eye(bins, dtype=bool), trial_values[:, None], best)
        ln_l = in_batches(blend, one_bin_moved.reshape(-1, bins)).reshape(trial_values.shape)
        target = trial_values[ln_l.argmax(axis=0), np.arange(bins)]
        line_in_power = (1 - fractions) * 100**best + fractions * 100**target
        best, best_ln_l = _best_of(blend, np.log10(line_in_power) / 2)
    return best, best_ln_l


def _best_of(blend: Blend, spectra: np.ndarray) -> tuple[np.ndarray, float]:
    ln_l = in_batches(blend, spectra)
    return spectra[np.argmax(ln_l)], float(ln_l.max())
