"""Checking a noise model against the likelihood that it was taken from.

A user's likelihood may hold any code, so nothing but its values shows that it was taken apart
correctly. The two are compared in differences of ln L, at a few draws from the priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pta_surrogate.timing.noise.model import NoiseModel, absorb_columns
from pta_surrogate.timing.noise.priors import prior_range

CHECKED_POINTS = 4

_CANDIDATE_POINTS = 24
"""The most likely of this many prior draws are checked. At the loud end of the usual priors the
noise is 10¹⁴ times the white noise, and rounding alone moves either likelihood by whole nats."""

_ABSOLUTE_TOLERANCE = 0.01  # in nats, for one pulsar
_RELATIVE_TOLERANCE = 1e-6  # of the spread of ln L between the points


class CheckedPoints(NamedTuple):
    """The points at which one pulsar's model is checked.

    Attributes:
        values: (CHECKED_POINTS, parameters) the noise parameters.
        ln_l: (CHECKED_POINTS,) the model's ln L there, up to a constant.
    """

    values: np.ndarray
    ln_l: np.ndarray


def points_to_check(model: NoiseModel, common_variance: np.ndarray) -> CheckedPoints:
    """Choose some prior draws, and evaluate the model at them.

    Args:
        model: one pulsar's.
        common_variance: (CHECKED_POINTS, bins) the common process's ρ² at each point, in s².
    """
    candidates = _candidate_points(model)
    pulsar = model.reduce(candidates)
    chosen = np.argsort(-pulsar.ln_l, kind="stable")[:CHECKED_POINTS]
    ln_l = [
        pulsar.ln_l[point] + _ln_l_of_common_process(pulsar.reduced[point], variance)
        for point, variance in zip(chosen, common_variance, strict=True)
    ]
    return CheckedPoints(values=candidates[chosen], ln_l=np.array(ln_l))


def find_disagreement(pulsars: Sequence[CheckedPoints], reference: Sequence[float]) -> float | None:
    """Return by how many nats some pulsars' total ln L misses a reference, or None if they agree.

    Args:
        pulsars: their points.
        reference: (CHECKED_POINTS,) the source's own ln L of all of them, at those points.
    """
    ln_l = np.sum([points.ln_l for points in pulsars], axis=0)
    if not (np.isfinite(ln_l).all() and np.isfinite(reference).all()):
        return np.inf
    miss = float(np.ptp(ln_l - reference))
    tolerance = _ABSOLUTE_TOLERANCE * np.sqrt(len(pulsars)) + _RELATIVE_TOLERANCE * np.ptp(ln_l)
    return miss if miss > tolerance else None


def _candidate_points(model: NoiseModel) -> np.ndarray:
    """Return draws (points, parameters) from the priors, or from their ranges where that is lower.

    Nearly all of a ``LinearExp`` prior is at its loud end.
    """
    shape = (_CANDIDATE_POINTS, len(model.parameters))
    quantiles = np.random.default_rng(0).uniform(size=shape)
    low, high = np.reshape([prior_range(parameter) for parameter in model.parameters], (-1, 2)).T
    return np.asarray(np.minimum(model.values_at(quantiles), low + (high - low) * quantiles))


def _ln_l_of_common_process(reduced: np.ndarray, variance: np.ndarray) -> float:
    """Return the rise in ln L from ρ² (bins,), for one [Q | y] from the highest frequency down."""
    products = np.vstack([reduced, np.r_[reduced[:, -1], 0.0]])
    remainder = absorb_columns(products, np.repeat(variance[::-1], 2))
    return float(-(remainder.products[0, 0] + remainder.ln_det) / 2)
