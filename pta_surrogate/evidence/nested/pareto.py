"""The shape of the tail of importance weights."""

import math

import numpy as np
from scipy.special import softmax

_CANDIDATES = 50


def pareto_shape(weights: np.ndarray) -> float:
    """Return the shape k of a generalised Pareto distribution fitted to the largest weights.

    The weights have a finite variance if k < 1/2, and a finite mean if k < 1. The tail's length is
    that of Vehtari et al. (2024, JMLR 25, 72), and the estimator is that of Zhang and Stephens
    (2009, Technometrics 51, 316).
    """
    length = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = np.sort(weights)[-length - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(length / 4 + 0.5) - 1]
    if quartile <= 0:  # tied weights: either the largest are all equal, or a few stand alone
        return math.inf if excess[-1] > 0 else -math.inf

    # The density is proportional to (1 - θx)^(-1 - 1/k). θ is averaged over its profile likelihood.
    places = np.arange(_CANDIDATES) + 0.5
    theta = 1 / excess[-1] + (1 - np.sqrt(_CANDIDATES / places)) / (3 * quartile)
    shapes = np.log1p(-theta[:, None] * excess).mean(axis=1)
    ln_profile = length * (np.log(-theta / shapes) - shapes - 1)
    return float(np.log1p(-(softmax(ln_profile) @ theta) * excess).mean())
