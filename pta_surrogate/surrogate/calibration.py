"""The sizes of the analytic model's errors, as they were set on simulated arrays.

They enter only the error of a result, and never its value. docs/validation.md says which
simulations set them: run ``benchmarks/accuracy.py`` on other seeds after changing any. The
constants that do shape the value are the modes' prior, in ``analytic/prior.py``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class FormError(NamedTuple):
    """The standard error of ln L that comes from the analytic form itself.

    Its three parts add in quadrature.

    Attributes:
        constant: in nats, at every spectrum.
        per_depth: for each nat that the spectrum lies below the top of the chain.
        per_unseen_deficit: for each nat of deficit beyond any that the chain has sampled.
    """

    constant: float
    per_depth: float
    per_unseen_deficit: float


@dataclass(frozen=True, kw_only=True)
class ErrorCalibration:
    """Each constant of the error model, with its meaning and its origin."""

    # The form's own error. These were set on the 114 simulated arrays that calibrate the modes'
    # prior, so that 95% of exact Bayes factors lie within two errors.
    form_error_of_large_array: float = 0.5
    """``FormError.constant`` in nats, at ``large_array_rank`` or above."""
    form_error_rank_exponent: float = 0.9
    """It grows as this power of 1 / rank. In a small array one pulsar's red noise can stand in for
    the whole common process, which the form does not describe."""
    form_error_per_depth: float = 0.11
    """``FormError.per_depth``."""
    form_error_per_unseen_deficit: float = 0.12
    """``FormError.per_unseen_deficit``."""
    large_array_rank: int = 60
    """The rank of the ORF above which the error falls no further."""
    smallest_rank: int = 4
    """The smallest rank that was simulated. No result is trusted below it."""

    # Set on 128 injections into arrays in which most pulsars have red noise.
    correlated_bin_error: float = 2.5
    """In nats: the error of a bin's rise from its noise floor, for each unit of its correlation
    with the other bins."""

    # The error of taking the bins as independent, for an input that holds only their marginals.
    # These were set on simulated Ceffyl folders.
    independence_error: float = 0.5
    """In nats, times the root of one more than the number of bins that hold a signal."""
    independence_error_per_depth: float = 0.2
    """For each nat that the spectrum lies below the top of the chain."""

    def form_error(self, rank: int) -> FormError:
        """Return the error of the analytic form, for an array whose ORF has this rank."""
        smallness = self.large_array_rank / np.clip(rank, self.smallest_rank, self.large_array_rank)
        return FormError(
            constant=self.form_error_of_large_array * smallness**self.form_error_rank_exponent,
            per_depth=self.form_error_per_depth,
            per_unseen_deficit=self.form_error_per_unseen_deficit,
        )

    def error_of_independent_bins(self, depth: np.ndarray, signal_bins: int) -> np.ndarray:
        """Return the error of ln L from taking the bins as independent, in nats.

        A bin that holds a signal is correlated with its neighbours, so the error grows with the
        number of those bins.
        """
        return np.hypot(
            self.independence_error * np.sqrt(1 + signal_bins),
            self.independence_error_per_depth * depth,
        )


CALIBRATION = ErrorCalibration()
