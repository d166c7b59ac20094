"""Weighted values of one pulsar's noise parameters, and the error of a sum over them.

The samplers work in the space where the prior is a standard normal. A *position* is a point there.
The draws come in independent *replicates*, whose scatter gives the error.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.integral.spectra import PulsarScale, TrialSpectra
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import pack

RESTART_ERROR_RATIO = 3.0
"""An error this many times the tolerance is met sooner by a better sampler than by more draws."""

_JUDGED_SPECTRA = 96
_BLOCK_POINTS = 256
_MAX_POSITION = 8.0  # further out, a quantile would round to 1, where a prior may be infinite

LN_ZERO = -1e30
"""It stands for the logarithm of zero, so that differences and products with 0 stay finite."""

_STRICT_DEPTH = 10.0
"""A spectrum that the pulsar disfavours by over this many nats may err more, in proportion."""

_JUDGED_QUANTILE = 0.9
"""The error that is stated covers this share of the trial spectra."""

_LEAST_ERROR_IF_STUCK = 1.0
"""Stuck chains cannot measure their error. It is stated as at least this, in nats, which is far
over ``MAX_BELIEVABLE_ERROR``, so that no result from them is trusted."""


class NoisePoints(NamedTuple):
    """The pulsar at some positions.

    Attributes:
        positions: (points, parameters)
        packed: (points, entries) its Q and y.
        ln_l: (points,) its ln L at zero common power.
    """

    positions: np.ndarray
    packed: np.ndarray
    ln_l: np.ndarray

    @classmethod
    def join(cls, parts: Iterable["NoisePoints"]) -> "NoisePoints":
        """Return several sets of points as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, indices: np.ndarray) -> "NoisePoints":
        """Return the points at some indices."""
        return NoisePoints(*(part[indices] for part in self))


def values_at_positions(model: NoiseModel, positions: np.ndarray) -> np.ndarray:
    """Return the noise parameters' values at positions: (points, parameters)."""
    return model.values_at(ndtr(positions.clip(-_MAX_POSITION, _MAX_POSITION)))


def evaluate(model: NoiseModel, positions: np.ndarray) -> NoisePoints:
    """Return the pulsar at positions (points, parameters).

    Raises:
        PulsarError: if the model gives NaN, or a negative variance.
    """
    values = values_at_positions(model, positions)
    packed_blocks = []
    ln_l_blocks = []
    for start in range(0, len(values), _BLOCK_POINTS):
        reduced, ln_l = model.reduce(values[start : start + _BLOCK_POINTS])
        packed_blocks.append(pack(reduced))
        ln_l_blocks.append(ln_l)
    packed = np.vstack(packed_blocks)
    ln_l = np.concatenate(ln_l_blocks)

    is_invalid = ~(ln_l < np.inf) | ~np.isfinite(packed).all(axis=1)
    if is_invalid.any():
        point = zip(model.parameters, values[is_invalid.argmax()], strict=True)
        where = ", ".join(f"{parameter.name} = {value:.4g}" for parameter, value in point)
        raise PulsarError(
            f"The noise model gives NaN or a negative variance at {where or 'its fixed values'}. "
            "Correct the model, or narrow the priors to where it is defined."
        )
    return NoisePoints(positions=positions, packed=packed, ln_l=np.maximum(ln_l, LN_ZERO))


def normalised(ln_weights: np.ndarray) -> np.ndarray:
    """Return weights that sum to 1 along the first axis, from their logarithms."""
    weights = np.exp(ln_weights - ln_weights.max(axis=0))
    return np.asarray(weights / weights.sum(axis=0))


def leniency(ln_z: np.ndarray) -> np.ndarray:
    """Return the factor by which each trial's error may exceed the stated one: (trials,).

    Args:
        ln_z: (trials,) the pulsar's marginal ln L under each. The first has no power, and is the
            zero of every result, so it is always judged strictly.
    """
    factor = np.maximum((ln_z.max() - ln_z) / _STRICT_DEPTH, 1.0)
    factor[0] = 1.0
    return np.asarray(factor)


def error_of_differences(deviations: np.ndarray, ln_z: np.ndarray) -> float:
    """Return the error of a difference in ln L between two trial spectra, in nats.

    Args:
        deviations: (samples, trials) samples of the error in each trial's ln L. A shift that all
            trials share is no error.
        ln_z: (trials,) the pulsar's marginal ln L under each.
    """
    factor = leniency(ln_z)
    weights = factor**-2 / np.sum(factor**-2)
    centred = deviations - (deviations @ weights)[:, None]
    variance = np.mean(centred**2, axis=0) / factor**2
    against_a_typical_trial = np.sqrt(variance + variance @ weights)
    covered = np.quantile(against_a_typical_trial, _JUDGED_QUANTILE)
    return float(max(covered, against_a_typical_trial[0]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """Some weighted draws. Summed with their weights, any function gives its integral.

    Attributes:
        points: the pulsar at each draw.
        ln_weight: (draws,) ln of the prior times the likelihood at zero common power, over the
            density that was drawn from.
        replicate: (draws,) the number of each draw's replicate.
    """

    points: NoisePoints
    ln_weight: np.ndarray
    replicate: np.ndarray


class Draws:
    """A growing set of weighted draws, with the integrals that they give for some trial spectra.

    Args:
        scale: sets the loudness of the spectra.
        replicates: the number of replicates.
        rng: draws the spectra.

    Attributes:
        trials: the spectra that the error is judged on.
        batches: the draws.
        ln_terms: for each batch, (draws, trials) ln of each weight times the trial's likelihood.
        count: the number of draws.
        independent: whether the replicates are. Markov chains that have not mixed may share a
            bias, and their mean is then taken to be no better than any one of them.
        stuck: whether they are Markov chains that hardly move in some parameter.
    """

    def __init__(self, scale: PulsarScale, replicates: int, rng: np.random.Generator) -> None:
        self._replicates = replicates
        self.scale = scale
        self.trials = TrialSpectra.draw(scale, rng, spectra=_JUDGED_SPECTRA)
        self.batches: list[Batch] = []
        self.ln_terms: list[np.ndarray] = []
        self.count = 0
        self.independent = True
        self.stuck = False
        self._ln_sums: np.ndarray | float = LN_ZERO

    def add(self, batch: Batch) -> None:
        """Add a batch, which has equally many draws in each replicate."""
        ln_terms = batch.ln_weight[:, None] + self.trials.ln_ratios(batch.points.packed)
        ln_sums = [
            np.logaddexp.reduce(ln_terms[batch.replicate == replicate], axis=0, initial=LN_ZERO)
            for replicate in range(self._replicates)
        ]
        self._ln_sums = np.logaddexp(self._ln_sums, ln_sums)
        self.batches.append(batch)
        self.ln_terms.append(ln_terms)
        self.count += len(ln_terms)

    @property
    def ln_z(self) -> np.ndarray:
        """The pulsar's marginal ln L under each trial: (trials,)."""
        return np.asarray(np.logaddexp.reduce(self._ln_sums, axis=0) - np.log(self.count))

    @property
    def error(self) -> float:
        """The error of a difference in ``ln_z``, in nats, from the scatter of the replicates."""
        deviations = self._ln_sums - np.mean(self._ln_sums, axis=0)
        if self.independent:
            # The scatter is itself uncertain, so this is the variance of Student's t: 3, not 1.
            deviations = deviations / np.sqrt(self._replicates - 3)
        error = error_of_differences(deviations, self.ln_z)
        return max(error, _LEAST_ERROR_IF_STUCK) if self.stuck else error

    @property
    def efficiency(self) -> float:
        """The effective share of the draws, under the median trial."""
        squared_weights = sum(
            np.sum(np.exp(2 * (terms - self.ln_z)), axis=0) for terms in self.ln_terms
        )
        return float(np.median(self.count / squared_weights))
