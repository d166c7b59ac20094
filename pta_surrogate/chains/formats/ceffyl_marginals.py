"""A Ceffyl folder as a chain whose bins are independent."""

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.chain import DROPPED_BINS, FAR_TAILS, NO_CORRELATIONS, FreeSpectrumChain
from pta_surrogate.chains.formats import ceffyl
from pta_surrogate.chains.formats.ceffyl_sources import CeffylSource
from pta_surrogate.chains.metadata import TSPAN_ROUNDING, find_pulsars
from pta_surrogate.chains.rho_prior import given_prior
from pta_surrogate.errors import ChainError
from pta_surrogate.units import YEAR, parse_tspan

_SEVERAL_PROCESSES = (
    "The folder's run had other common processes too, so each model is scored together with their "
    "free spectra."
)


def from_folder(
    source: CeffylSource,
    tspan: str | float | None,
    bins: int | None,
    rho_prior: tuple[float, float] | None,
    n_pulsars: int | None,
    orf: str | None,
) -> FreeSpectrumChain:
    densities = ceffyl.read_folder(source.folder)
    held, seconds = len(densities.labels), float(1 / densities.frequencies[0])
    kept = held if bins is None else whole_number("--bins", bins, 1, held)
    if tspan is not None and abs(parse_tspan(tspan) / seconds - 1) > TSPAN_ROUNDING:
        raise ChainError(
            f"--tspan is {tspan}, but the folder's first frequency gives {seconds / YEAR:.3f} yr. "
            "Leave --tspan out."
        )
    lowest = None if rho_prior is None else float(given_prior(rho_prior, 1, False).low[0])
    log10_rho, prior = densities.draws(kept, lowest)
    log10_rho.flags.writeable = False
    pulsars, pulsars_reason = find_pulsars("", (), n_pulsars)
    pattern, pattern_reason = source.find_orf(densities.labels[0], orf)
    assumptions = {
        NO_CORRELATIONS: True,
        _SEVERAL_PROCESSES: len(source.processes) > 1,
        DROPPED_BINS.format(kept): kept < held,
        FAR_TAILS: not pulsars,
    }
    provenance = {
        "source": f"Ceffyl folder {source.folder}",
        "columns": "from the folder's labels",
        "burn": "each bin's quantiles stand for its samples",
        "tspan": "from the folder's first frequency",
        "rho_prior": "the densities' range, less the kernel's fall at its lower end",
        "n_pulsars": pulsars_reason,
        "orf": pattern_reason,
        "assumptions": " ".join(text for text, applies in assumptions.items() if applies),
    }
    ratios = densities.frequencies[:kept] * seconds
    harmonic = np.allclose(ratios, np.arange(1, kept + 1), rtol=1e-6)
    facts = (seconds, pulsars, 0, provenance, pattern, None, True)
    harmonics = None if harmonic else tuple(ratios.tolist())
    return FreeSpectrumChain(log10_rho, densities.labels[:kept], prior, *facts, harmonics)
