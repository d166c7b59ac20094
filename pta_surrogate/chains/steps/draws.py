"""Deciding whether a table's rows are joint samples, or each bin was drawn alone from its marginal.

People make such tables from Ceffyl folders: by drawing the grid's nodes, with or without jitter,
by inverting each bin's CDF, or by shuffling a chain's columns. Their bins are independent, and so
are their rows. In a real array, neighbouring bins are correlated, with each other and with the
pulsars' red noise.

With n rows, let r be the correlation of two bins' normal scores. For independent bins, n Σ r² over
the p pairs follows χ² with p degrees of freedom; for bins whose correlations have the root mean
square r₀, it follows the noncentral χ² with λ = n p r₀². Most of a real array's correlation is
between neighbours, so those pairs alone give the more powerful test.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate.chains.quality.diagnostics import LowerTails, grid_step
from pta_surrogate.errors import ChainError, SettingsError

FALSE_DEPENDENCE = 1e-4
"""The chance that each of the three tests finds dependence in independent draws."""
FALSE_INDEPENDENCE = 0.02
"""The chance that a joint chain as weakly correlated as ``WEAKEST_CORRELATION`` is called
marginal. That is one reference chain of 22, and the next has nearly three times its λ, so over all
of them the chance is about 1 in 1,000. The mistake only widens an error, and it is announced."""
WEAKEST_CORRELATION = 0.045
"""Neighbours' r₀ in the weakest reference chain, as ``benchmarks/chain_checks.py`` prints it."""

_MAX_TESTED_BINS = 14
"""r₀ was measured in this many of the lowest bins. Higher ones only dilute it."""
_MIN_TESTED_BINS = 5
"""With fewer, the pairs of a real array may all happen to be uncorrelated."""
_MIN_ARRAY_BINS = 9
"""EPTA's number. A table with fewer may be a toy whose bins are truly independent."""
_MAX_TESTED_ROWS = 50_000
_LOCKSTEP_CORRELATION = 0.99
"""If every pair is more correlated than this, the columns were sorted or share random numbers."""
_ROUNDING_STEP = 0.001
"""A grid with this step is only rounding to three decimals. A step of 0.01 is a common grid."""

_IF_JOINT = 'If each row is one sample of all the bins, give `draws="joint"`.'


class Draws(Enum):
    """How a table's rows were made."""

    JOINT = "joint"
    MARGINAL = "marginal"

    @classmethod
    def parse(cls, text: str) -> "Draws":
        """Return the member that the user's text names."""
        try:
            return cls(str(text).strip().lower())
        except ValueError:
            raise SettingsError(f"`draws=` is {text!r}. Give joint or marginal.") from None


@dataclass(frozen=True)
class DrawsDecision:
    """How the rows are taken.

    Attributes:
        draws: the decision.
        reason: why, for the chain's provenance.
        notice: what the user is to be told of it, or "" if it is not in doubt.
    """

    draws: Draws
    reason: str
    notice: str = ""

    @property
    def are_marginals(self) -> bool:
        """Whether each bin was drawn alone."""
        return self.draws is Draws.MARGINAL


@dataclass(frozen=True)
class Correlations:
    """The correlations of a table's normal scores.

    Attributes:
        rows: how many rows they were measured on.
        between_bins: (pairs,) r of each pair of bins.
        between_neighbours: (bins - 1,) r of each bin with the next.
        between_rows: (bins,) r of each row with the next.
    """

    rows: int
    between_bins: np.ndarray
    between_neighbours: np.ndarray
    between_rows: np.ndarray

    @classmethod
    def measure(cls, values: np.ndarray) -> "Correlations":
        """Measure them on the first rows and the lowest bins of (rows, bins) samples."""
        tested = values[:_MAX_TESTED_ROWS, :_MAX_TESTED_BINS]
        scores = np.column_stack([_normal_scores(column) for column in tested.T])
        rows, bins = scores.shape
        return cls(
            rows=rows,
            between_bins=(scores.T @ scores / rows)[np.triu_indices(bins, 1)],
            between_neighbours=np.mean(scores[:, 1:] * scores[:, :-1], axis=0),
            between_rows=np.mean(scores[1:] * scores[:-1], axis=0),
        )

    @property
    def bins_are_correlated(self) -> bool:
        """Whether all the pairs, or the neighbours alone, are too correlated to be independent."""
        pair_sets = (self.between_bins, self.between_neighbours)
        return any(self._is_significant(pairs) for pairs in pair_sets)

    @property
    def rows_are_correlated(self) -> bool:
        """Whether each row is too like the next for them to be independent."""
        return self._is_significant(self.between_rows)

    @property
    def are_weaker_than_any_array(self) -> bool:
        """Whether the bins are less correlated than even the weakest reference chain's."""
        from scipy import special  # slow to import, and a mistyped command must not wait for it

        pairs = len(self.between_neighbours)
        if pairs + 1 < _MIN_TESTED_BINS:
            return False
        statistic = self.rows * np.sum(self.between_neighbours**2)
        noncentrality = self.rows * pairs * WEAKEST_CORRELATION**2
        return bool(special.chndtr(statistic, pairs, noncentrality) < FALSE_INDEPENDENCE)

    def _is_significant(self, correlations: np.ndarray) -> bool:
        from scipy import special

        p_value = special.chdtrc(len(correlations), self.rows * np.sum(correlations**2))
        return bool(p_value < FALSE_DEPENDENCE)


def decide_draws(
    log10_values: np.ndarray, *, source_bins: int, has_other_parameters: bool, has_record: bool
) -> DrawsDecision:
    """Decide from the samples how a table's rows were made.

    Args:
        log10_values: (rows, bins) the logarithms of the source's values, before any conversion.
        source_bins: the source's bins, of which ``log10_values`` may have only the lowest.
        has_other_parameters: the source also samples noise or the like, as only a real run does.
        has_record: the source records its priors or its likelihood, as a sampler's output does.
    """
    if log10_values.shape[1] == 1:
        return DrawsDecision(Draws.JOINT, "there is only one bin")
    correlations = Correlations.measure(log10_values)
    if correlations.between_bins.min() > _LOCKSTEP_CORRELATION:
        raise ChainError(
            "All the bins rise and fall in step, as when each column was sorted, or was drawn with "
            "the same random numbers. Draw each bin with its own, or shuffle each column. "
            f"{_IF_JOINT}"
        )
    if correlations.bins_are_correlated:
        return DrawsDecision(Draws.JOINT, "the bins are correlated")
    if correlations.rows_are_correlated:
        return DrawsDecision(Draws.JOINT, "the rows follow one another, as a sampler's do")
    if has_other_parameters:
        return DrawsDecision(Draws.JOINT, "the run sampled other parameters too")
    if _is_on_a_density_grid(log10_values):
        return _take_as_marginals("the values lie on a grid, and the bins are uncorrelated")
    if has_record:
        return DrawsDecision(Draws.JOINT, "the source has a sampler's record")

    # A real array has many bins, and some of them have a noise floor.
    if (
        source_bins >= _MIN_ARRAY_BINS
        and LowerTails.measure(log10_values).is_level.any()
        and correlations.are_weaker_than_any_array
    ):
        return _take_as_marginals("the bins are uncorrelated, unlike a real array's")
    return DrawsDecision(
        Draws.JOINT,
        reason="assumed: the samples cannot tell",
        notice="The bins show no correlation, which is unusual for a real array, and the rows are "
        "taken as joint samples. If each bin was drawn alone, as from a Ceffyl folder, the errors "
        'are too small: give `draws="marginal"`.',
    )


def _take_as_marginals(reason: str) -> DrawsDecision:
    notice = f"The samples are taken as draws from each bin's marginal, since {reason}. {_IF_JOINT}"
    return DrawsDecision(Draws.MARGINAL, reason, notice)


def _is_on_a_density_grid(values: np.ndarray) -> bool:
    """Say whether the values lie on a grid that is more than their rounding."""
    step = grid_step(values)
    return step is not None and abs(step / _ROUNDING_STEP - 1) > 0.01


def _normal_scores(column: np.ndarray) -> np.ndarray:
    """Return standardised normal quantiles of the ranks. Equal values share their mean rank."""
    from scipy import special

    ordered = np.sort(column)
    ranks = (np.searchsorted(ordered, column) + np.searchsorted(ordered, column, "right")) / 2
    scores = special.ndtri(ranks / len(column))
    return np.asarray((scores - scores.mean()) / max(scores.std(), 1e-12))
