"""Each bin's marginal posterior under a surrogate, tails included, with a flat prior in log10 ρ."""

import numpy as np
import scipy
from scipy.special import logsumexp

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.chains.formats.ceffyl import Densities
from pta_surrogate.surrogate.blend import Blend

_NODES, _ROWS, _CELLS = 50, 320, 4000


def marginal_densities(blend: Blend, chain: FreeSpectrumChain) -> Densities:
    """A bin's density given the other bins, averaged over the chain's values of those."""
    prior = chain.rho_prior
    grid = np.linspace(prior.low.min(), prior.high.max(), _CELLS)
    rows = chain.log10_rho[np.linspace(0, chain.samples - 1, _ROWS).astype(int)]
    ln_density = []
    for i, column in enumerate(chain.log10_rho.T):
        centre, width = peak(column, prior.linear)
        ends = np.arcsinh((grid[[0, -1]] - centre) / width)
        nodes = centre + width * np.sinh(np.linspace(ends[0], ends[1], _NODES))
        spectra = np.repeat(rows[:, None], _NODES, axis=1)
        spectra[..., i] = nodes
        ln_l = in_batches(blend, spectra.reshape(-1, chain.bins)).reshape(_ROWS, _NODES)
        given = scipy.interpolate.PchipInterpolator(nodes, ln_l, axis=1)(grid)
        # The rows were drawn under the chain's prior, so it is in each one's normalisation.
        ln_prior = np.where(grid >= prior.low[i], prior.slope * grid, -np.inf)
        mean = logsumexp(given - logsumexp(given + ln_prior, axis=1, keepdims=True), axis=0)
        ln_density.append(mean - logsumexp(mean) - np.log(grid[1] - grid[0]))
    stem = "gw" + f"_{chain.orf}" * (chain.orf is not None)
    labels = tuple(f"{stem}_log10_rho_{i}" for i in range(chain.bins))
    return Densities(labels, chain.frequencies, grid, np.array(ln_density), np.zeros(chain.bins))
