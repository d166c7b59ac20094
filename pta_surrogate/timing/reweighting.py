"""A mean of importance weights, with an error that allows for its draws' autocorrelation."""

from typing import NamedTuple

import numpy as np
import scipy

from pta_surrogate.chains.diagnostics import autocorrelation_time

MIN_EFFECTIVE = 40
"""With fewer effective samples, a few weights hold the sum, and the error is itself unknown."""


class MeanWeight(NamedTuple):
    """In nats; ``effective`` is Kish's sample size."""

    ln_value: float
    error: float
    effective: float


def mean_weight(ln_top: np.ndarray, ln_bottom: np.ndarray) -> MeanWeight:
    """The ratio of two sums of weights over the same draws, which are in a chain's order."""
    top, bottom = scipy.special.softmax(ln_top), scipy.special.softmax(ln_bottom)
    influence = top - bottom
    time = float(autocorrelation_time(influence)) if np.ptp(influence) > 0 else 1.0
    return MeanWeight(
        ln_value=float(scipy.special.logsumexp(ln_top) - scipy.special.logsumexp(ln_bottom)),
        error=float(np.sqrt(time * influence @ influence)),
        effective=float(1 / max(top @ top, bottom @ bottom)),
    )
