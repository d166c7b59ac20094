"""How one model's evidence moves under other plausible surrogates, by reweighting its points."""

from collections.abc import Callable

import numpy as np

from pta_surrogate.evidence.nested.integral import Integral, resample
from pta_surrogate.likelihood import Sensitivity, SpectrumLikelihood, WeightedSpectra

_TEMPERINGS = {1.0: 0.5, 0.3: 0.35, 0.05: 0.15}
"""Powers of the likelihood that points are drawn under, and each one's share. The low powers keep
points outside the posterior, where another surrogate may move it."""
_POINTS = 4000


def sensitivity(
    likelihood: SpectrumLikelihood,
    spectra: Callable[[np.ndarray], np.ndarray],
    integral: Integral,
    rng: np.random.Generator,
) -> Sensitivity:
    """``spectra`` gives log10 ρ at the integral's points."""
    chance = integral.mixed(_TEMPERINGS)
    chosen = resample(chance, _POINTS, rng)
    posterior = WeightedSpectra(
        log10_rho=spectra(integral.z[chosen]),
        ln_volume=integral.ln_volume[chosen] - np.log(chance[chosen]),
        ln_l=integral.ln_l[chosen],
    )
    return likelihood.sensitivity(posterior)
