"""Whether a table's rows are joint samples, or each bin was drawn alone from its marginal.

People make such tables from Ceffyl folders: by drawing the grid's nodes, with or without jitter,
by inverting each bin's CDF, or by shuffling a chain's columns. Their bins are independent, and so
are their rows. In a real array, neighbouring bins trade power with each other and with the
pulsars' red noise.

With n rows, let r be the correlation of two bins' normal scores. For independent bins, n Σ r² over
the p pairs follows χ² with p degrees of freedom; for bins whose correlations have the root mean
square r₀, it follows the noncentral χ² with λ = n p r₀². Most of a real array's correlation is
between neighbours, so those pairs alone give the more powerful test.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate.chains.grids import grid_step
from pta_surrogate.errors import ChainError, SettingsError

FALSE_DEPENDENCE = 1e-4
"""The chance that each of the three tests finds dependence in independent draws."""
FALSE_INDEPENDENCE = 0.02
"""The chance that a joint chain as weakly correlated as ``WEAKEST_CORRELATION`` is called
marginal. That is one reference chain of 22, and the next has nearly three times its λ, so over all
of them the chance is about 1 in 1,000. The mistake only widens an error, and it is announced."""
WEAKEST_CORRELATION = 0.045
"""Neighbours' r₀ in the weakest reference chain, as ``benchmarks/chain_checks.py`` prints it."""
_TESTED_BINS = 14  # r₀ was measured in these lowest bins; higher ones only dilute it
_FEWEST_ARRAY_BINS = 9  # EPTA's; a table with fewer may be a toy whose bins are truly independent
_FEWEST_TESTED_BINS = 5  # a few pairs of a real array may happen to be uncorrelated
_LOCKSTEP = 0.99
_MOST_ROWS = 50_000
_IF_JOINT = "If each row is one sample of all the bins, give --draws joint."


class Draws(Enum):
    """How a table's rows were made."""

    JOINT = "joint"
    MARGINAL = "marginal"

    @classmethod
    def named(cls, name: str | None) -> "Draws | None":
        if name is None:
            return None
        try:
            return cls(str(name).strip().lower())
        except ValueError:
            raise SettingsError(f"--draws is {name!r}. Give joint or marginal.") from None


@dataclass(frozen=True)
class Verdict:
    """How the rows are taken, why, and what the user is to be told of that."""

    draws: Draws
    reason: str
    notice: str = ""


@dataclass(frozen=True)
class Dependence:
    """The correlations of a table's normal scores.

    Attributes:
        rows: how many they were measured on.
        between_bins: (pairs,) r of each pair of bins.
        between_neighbours: (bins - 1,) r of each bin with the next.
        between_rows: (bins,) r of each row with the next.
    """

    rows: int
    between_bins: np.ndarray
    between_neighbours: np.ndarray
    between_rows: np.ndarray

    @classmethod
    def measure(cls, values: np.ndarray) -> "Dependence":
        tested = values[:_MOST_ROWS, :_TESTED_BINS]
        scores = np.column_stack([_normal_scores(column) for column in tested.T])
        rows, bins = scores.shape
        return cls(
            rows=rows,
            between_bins=(scores.T @ scores / rows)[np.triu_indices(bins, 1)],
            between_neighbours=np.mean(scores[:, 1:] * scores[:, :-1], axis=0),
            between_rows=np.mean(scores[1:] * scores[:-1], axis=0),
        )

    def is_significant(self, correlations: np.ndarray) -> bool:
        """Say whether these correlations are too large for independent draws."""
        from scipy import special

        chance = special.chdtrc(len(correlations), self.rows * np.sum(correlations**2))
        return bool(chance < FALSE_DEPENDENCE)

    @property
    def is_below_any_array(self) -> bool:
        """Whether the bins are less correlated than even the weakest reference chain's."""
        from scipy import special

        pairs = len(self.between_neighbours)
        if pairs + 1 < _FEWEST_TESTED_BINS:
            return False
        statistic = self.rows * np.sum(self.between_neighbours**2)
        chance = special.chndtr(statistic, pairs, self.rows * pairs * WEAKEST_CORRELATION**2)
        return bool(chance < FALSE_INDEPENDENCE)


def judge_draws(
    values: np.ndarray,
    given: Draws | None,
    held_bins: int,
    has_other_parameters: bool,
    has_record: bool = False,
) -> Verdict:
    """Decide how the rows were made, unless the user has said.

    Args:
        values: (rows, bins) the logarithms of the source's values, before any conversion.
        given: the user's word.
        held_bins: the source's bins, of which ``values`` may have only the lowest.
        has_other_parameters: the source also samples noise or the like, as only a real run does.
        has_record: the source records its priors or its likelihood, as a sampler's output does.
    """
    if given is not None:
        return Verdict(given, "given by --draws")
    if values.shape[1] == 1:
        return Verdict(Draws.JOINT, "there is only one bin")
    dependence = Dependence.measure(values)
    if dependence.between_bins.min() > _LOCKSTEP:
        raise ChainError(
            "All the bins rise and fall in step, as when each column was sorted, or was drawn with "
            "the same random numbers. Draw each bin with its own, or shuffle each column. "
            f"{_IF_JOINT}"
        )
    pair_sets = (dependence.between_bins, dependence.between_neighbours)
    if any(map(dependence.is_significant, pair_sets)):
        return Verdict(Draws.JOINT, "the bins are correlated")
    if dependence.is_significant(dependence.between_rows):
        return Verdict(Draws.JOINT, "the rows follow one another, as a sampler's do")
    if has_other_parameters:
        return Verdict(Draws.JOINT, "the run sampled other parameters too")
    if _is_on_a_density_grid(values):
        return _marginal("the values lie on a grid, and the bins are uncorrelated")
    if has_record:
        return Verdict(Draws.JOINT, "the source has a sampler's record")
    is_like_an_array = held_bins >= _FEWEST_ARRAY_BINS and _has_a_noise_floor(values)
    if is_like_an_array and dependence.is_below_any_array:
        return _marginal("the bins are uncorrelated, unlike a real array's")
    return Verdict(
        Draws.JOINT,
        reason="assumed: the samples cannot tell",
        notice="The bins show no correlation, which is unusual for a real array, and the rows are "
        "taken as joint samples. If each bin was drawn alone, as from a Ceffyl folder, the errors "
        "are too small: give --draws marginal.",
    )


def _marginal(reason: str) -> Verdict:
    notice = f"The samples are taken as draws from each bin's marginal, since {reason}. {_IF_JOINT}"
    return Verdict(Draws.MARGINAL, reason, notice)


def _has_a_noise_floor(values: np.ndarray) -> bool:
    """Say whether some bin is level over its lower half, as a real array's quiet bins are.

    The ratio that is tested is 0.22 for a level density, and 0.81 for a Gaussian one.
    """
    lowest, low, median = np.quantile(values, [0.01, 0.1, 0.5], axis=0)
    return bool((low - lowest < 0.5 * (median - low)).any())


def _is_on_a_density_grid(values: np.ndarray) -> bool:
    """A step of 0.001 is only rounding to three decimals. A step of 0.01 is a common grid."""
    step = grid_step(values)
    return step is not None and abs(step / 0.001 - 1) > 0.01


def _normal_scores(column: np.ndarray) -> np.ndarray:
    """Return standardised normal quantiles of the ranks. Equal values share their mean rank."""
    from scipy import special  # slow to import, and a slip in a command must not wait for it

    ordered = np.sort(column)
    ranks = (np.searchsorted(ordered, column) + np.searchsorted(ordered, column, "right")) / 2
    scores = special.ndtri(ranks / len(column))
    return np.asarray((scores - scores.mean()) / max(scores.std(), 1e-12))
