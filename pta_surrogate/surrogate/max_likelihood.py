"""Finding the free spectrum of highest likelihood."""

import numpy as np

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.surrogate.blend import Blend

_SWEEPS = 5
_SPECTRA = 4000  # are scored at each stage


def find_max_likelihood_spectrum(
    blend: Blend, chain: FreeSpectrumChain
) -> tuple[np.ndarray, float]:
    """Climb from the chain's best row, by moving every bin towards its own best value in turn."""
    bins = chain.bins
    rows = thin_rows(chain.log10_rho, _SPECTRA)
    values = in_batches(blend, rows)
    best, top = rows[np.argmax(values)], float(values.max())
    centres, widths = np.array([peak(x, chain.rho_prior.linear) for x in rows.T]).T
    steps = np.sinh(np.linspace(-3, 1.5, _SPECTRA // bins))
    trials = np.minimum(centres + widths * steps[:, None], rows.max(axis=0))
    shares = np.linspace(0, 1, 11)[:, None]
    for _ in range(_SWEEPS):
        alone = np.where(np.eye(bins, dtype=bool), trials[:, None], best)
        gains = in_batches(blend, alone.reshape(-1, bins)).reshape(trials.shape)
        aim = trials[gains.argmax(axis=0), np.arange(bins)]
        path = np.log10((1 - shares) * 100**best + shares * 100**aim) / 2
        values = in_batches(blend, path)
        best, top = path[np.argmax(values)], float(values.max())
    return best, top
