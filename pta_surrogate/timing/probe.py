"""Compressed pulsars, as the likelihood that the paper's bin-by-bin profiles are measured on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pta_surrogate._util.progress import Advance
from pta_surrogate.timing import gibbs
from pta_surrogate.timing.full import FullLikelihood

_ROWS, _BURN = 400, 100


@dataclass(frozen=True)
class ArrayProbe:
    """The noise's medians are those of the check's own run, so the chain need not hold them."""

    full: FullLikelihood

    def frozen(self, log10_rho: np.ndarray) -> np.ndarray:
        draws = self.full.draws()
        spectrum, red = (np.median(part, axis=(0, 1)) for part in (draws.log10_rho, draws.red))
        dropped = spectrum[log10_rho.shape[1] :]
        return np.array([self.full.array.ln_likelihood(np.r_[x, dropped], red) for x in log10_rho])

    def slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        prior, bins = self.full.prior, np.arange(len(self.full.prior.low))
        priors = [
            replace(
                prior,
                low=np.where(bins == index, value, prior.low),
                high=np.where(bins == index, value, prior.high),
            )
            for index, value in clamps
        ]
        slopes = gibbs.run(self.full.array, priors, _ROWS, rng, _BURN, advance).slope
        return np.array([own[:, index] for own, (index, _) in zip(slopes, clamps, strict=True)])
