"""A mean of importance weights, with an error that allows for its draws' autocorrelation."""

from typing import NamedTuple

import numpy as np
import scipy

from pta_surrogate._util.sample_statistics import autocorrelation_time, kish_effective_samples

MIN_EFFECTIVE_SAMPLES = 40
"""With fewer effective samples, a few weights hold the sum, and the error is itself unknown."""


class MeanWeight(NamedTuple):
    """The ratio of two sums of importance weights, which estimates a ratio of evidences.

    Attributes:
        ln_value: ln of the ratio.
        error: its Monte Carlo error, in nats.
        effective_samples: Kish's sample size, of whichever set of weights has the smaller.
    """

    ln_value: float
    error: float
    effective_samples: float


def mean_weight(ln_numerator: np.ndarray, ln_denominator: np.ndarray) -> MeanWeight:
    """Return the ratio of two sums of weights over the same draws.

    Both arguments are ln weights of shape (draws,), in the order in which a chain drew them.
    """
    numerator = scipy.special.softmax(ln_numerator)
    denominator = scipy.special.softmax(ln_denominator)
    # To first order, the error of the logarithm is the sum of these terms (the delta method).
    influence = numerator - denominator
    variance = float(autocorrelation_time(influence)) * influence @ influence
    ln_ratio = scipy.special.logsumexp(ln_numerator) - scipy.special.logsumexp(ln_denominator)
    return MeanWeight(
        ln_value=float(ln_ratio),
        error=float(np.sqrt(variance)),
        effective_samples=min(
            kish_effective_samples(numerator), kish_effective_samples(denominator)
        ),
    )
