"""Whether a chain was sampled under CURN or under Hellings-Downs, from its spectra alone.

The two posteriors differ by the factor exp t(ρ), so the mean of t is the best statistic to tell
them apart. It differs between them by about the variance of t. Any other fixed function is a valid
statistic too, so a regression stands in for t, and is evaluated at every row.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.timing.spectrum_check import MAX_STANDARD_ERRORS

_MIN_ERRORS_TO_EXCLUDE = 3.0
"""The other ORF is excluded if the chain is this many standard errors from what that predicts."""


@dataclass(frozen=True, kw_only=True)
class OrfEvidence:
    """Where a chain's mean statistic lies, between its stated ORF's and the other ORF's.

    The statistic's sign is such that it rises towards the other ORF.

    Attributes:
        shift: the chain's mean, less that of a run under the stated ORF.
        error: the standard error of that.
        shift_if_other: what it would be if the chain was sampled under the other ORF.
    """

    shift: float
    error: float
    shift_if_other: float

    @classmethod
    def from_statistic(
        cls, of_chain: np.ndarray, of_run: np.ndarray, of_other_run: np.ndarray | None = None
    ) -> "OrfEvidence":
        """Compare the statistic's values (rows,), each in the order sampled.

        Args:
            of_chain: at the chain's rows.
            of_run: at those of a run under the stated ORF.
            of_other_run: at those of a run under the other. Without it, the first is reweighted.
        """
        if of_other_run is None:
            other_mean = scipy.special.softmax(of_run) @ of_run
        else:
            other_mean = of_other_run.mean()
        # A chain that has mixed badly has too little variance of its own.
        chain_variance = max(of_chain.var(), of_run.var())
        variance = chain_variance * autocorrelation_time(of_chain) / len(of_chain)
        variance += of_run.var() * autocorrelation_time(of_run) / len(of_run)
        return cls(
            shift=float(of_chain.mean() - of_run.mean()),
            error=float(np.sqrt(variance)),
            shift_if_other=float(other_mean - of_run.mean()),
        )

    @property
    def is_nearer_other(self) -> bool:
        """Whether the chain is more like the other ORF than like the stated one."""
        return self.shift > self.shift_if_other / 2 > 0

    @property
    def shows_other(self) -> bool:
        """Whether the chain is nearer the other ORF, and too far from the stated one for chance."""
        return self.is_nearer_other and self.shift > MAX_STANDARD_ERRORS * self.error

    @property
    def excludes_other(self) -> bool:
        """Whether the chain is nearer the stated ORF, and clearly not what the other predicts."""
        distance = self.shift_if_other - self.shift
        return not self.is_nearer_other and distance > _MIN_ERRORS_TO_EXCLUDE * self.error
