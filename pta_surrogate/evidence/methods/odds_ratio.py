"""A Bayes factor from the time that a hypermodel run spent in each model.

The ratio of the rows in two models is their Bayes factor, times the ratio of the weights that the
run gave them. Its error depends on how often the run jumped between them.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import polygamma

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.errors import Notice, SettingsError
from pta_surrogate.evidence.bayes_factor import LN_10
from pta_surrogate.evidence.methods.order_warning import order_warning

MIN_JUMPS = 30
"""With fewer jumps, the run cannot measure its own error, and gives only a bound."""

_BOUND_CONFIDENCE = 0.95
_MIN_BOUND_MARGIN = 2.0  # errors between the value and its bound


@dataclass(frozen=True)
class Odds:
    """The Bayes factor between two models of a hypermodel run, with the run's weights taken out.

    Attributes:
        log10_bf: log10 of the Bayes factor.
        error: its sampling error, in log10.
        jumps: passages from one of the two models to the other, by way of a third or not.
        bound: "upper" or "lower" if the jumps are too few for more than a bound; else None.
        limit: that bound on log10 BF, at about 95% confidence; or None.
        warnings: why the run itself may be wrong, in sentences.
    """

    log10_bf: float
    error: float
    jumps: int
    bound: str | None = None
    limit: float | None = None
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.warnings:
            return f"{self._describe_value()}\nNot trusted: {' '.join(self.warnings)}"
        return self._describe_value()

    def _describe_value(self) -> str:
        if self.bound:
            return few_jumps_warning(self, "Run it again with log_weights that even the odds.")
        decimals = max(2, -math.floor(math.log10(self.error)))
        value = f"{self.log10_bf:+.{decimals}f} ± {self.error:.{decimals}f}"
        return f"log10 BF = {value} (sampling error), from {self.jumps} jumps"


def hypermodel_odds(run: HypermodelRun, numerator: int = 1, denominator: int = 0) -> Odds:
    """Return the Bayes factor between two models of a run that ``read_hypermodel`` read.

    Unlike enterprise_extensions' ``odds_ratio``, it allows for the burn-in and the weights, and
    gives a bound where the run hardly jumped. It warns if either model may have been passed its
    parameters in the wrong order.

    Args:
        run: from ``read_hypermodel``.
        numerator: the index of the model that a positive log10 BF favours.
        denominator: the index of the other model.
    """
    if not isinstance(run, HypermodelRun):
        raise SettingsError("hypermodel_odds takes the result of read_hypermodel(folder).")
    highest_index = len(run.ln_weights) - 1
    numerator = whole_number("`numerator=`", numerator, 0, highest_index)
    denominator = whole_number("`denominator=`", denominator, 0, highest_index)
    odds = None if numerator == denominator else measure_odds(run, numerator, denominator)
    if odds is None:
        raise SettingsError(
            f"The run has no odds of model {numerator} against {denominator}. Give two different "
            "indices, of which it visited at least one."
        )
    wrong_order = order_warning(run, [numerator, denominator])
    if wrong_order is None:
        return odds
    warnings.warn(wrong_order, Notice, stacklevel=2)
    return replace(odds, warnings=(wrong_order,))


def measure_odds(run: HypermodelRun, numerator: int, denominator: int) -> Odds | None:
    """Return the odds between two of the run's indices, or None if it visited neither."""
    visits = _Visits(
        in_numerator=run.index == numerator,
        in_denominator=run.index == denominator,
        ln_weight_ratio=float(run.ln_weights[numerator] - run.ln_weights[denominator]),
    )
    if not visits.in_either.any():
        return None
    if visits.jumps < MIN_JUMPS:
        return _bound_from_few_jumps(visits, run.independent_rows)
    return Odds(
        log10_bf=visits.ln_bf() / LN_10, error=visits.ln_bf_error() / LN_10, jumps=visits.jumps
    )


def few_jumps_warning(odds: Odds, fix: str) -> str:
    """Return the sentences that state a bound from too few jumps, and then ``fix``."""
    side = "below" if odds.bound == "upper" else "above"
    sentences = [
        f"The run jumped between the two models {odds.jumps} times, and {MIN_JUMPS} are needed, "
        f"so it gives only a bound: log10 BF is {side} about {odds.limit:.1f}."
    ]
    if odds.jumps == 0:
        sentences.append("Even that holds only if the sampler was free to jump.")
    return " ".join([*sentences, fix])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Visits:
    """The rows that a run spent in each of two models.

    Attributes:
        in_numerator: (rows,) whether each row is in the numerator's model.
        in_denominator: (rows,) the same, for the denominator's.
        ln_weight_ratio: ln of the weight that the run gave the numerator, over the denominator's.
    """

    in_numerator: np.ndarray
    in_denominator: np.ndarray
    ln_weight_ratio: float

    @property
    def in_either(self) -> np.ndarray:
        return np.asarray(self.in_numerator | self.in_denominator)

    @property
    def jumps(self) -> int:
        return int(np.count_nonzero(np.diff(self.in_numerator[self.in_either])))

    def ln_bf(self) -> float:
        """Return ln of the Bayes factor. Both models must have been visited."""
        ratio_of_rows = self.in_numerator.sum() / self.in_denominator.sum()
        return math.log(ratio_of_rows) - self.ln_weight_ratio

    def ln_bf_error(self) -> float:
        """Return the error of ln BF, by the delta method. It is the larger of two estimates.

        One allows for the series' autocorrelation time. The other takes each round trip between the
        models as one sample, and does better where a few long stays hold much of the time.
        """
        influence = (
            self.in_numerator / self.in_numerator.sum()
            - self.in_denominator / self.in_denominator.sum()
        )
        variance_by_time = float(autocorrelation_time(influence)) * np.sum(influence**2)

        visited = np.flatnonzero(self.in_either)
        enters_numerator = np.diff(self.in_numerator[visited].astype(int)) > 0
        trip_starts = np.r_[0, visited[1:][enters_numerator]]
        trips = np.add.reduceat(influence, trip_starts)
        variance_by_trips = np.sum(trips**2) * len(trips) / max(len(trips) - 3, 1)
        return math.sqrt(max(variance_by_time, variance_by_trips))


def _bound_from_few_jumps(visits: _Visits, independent_rows: float) -> Odds:
    """Return the odds as a bound on the model that the run visited less."""
    is_upper_bound = visits.in_numerator.sum() <= visits.in_denominator.sum()
    sign = 1 if is_upper_bound else -1
    # If a stay's length is exponential, the ratio of m stays in each model has an F distribution.
    stays = (visits.jumps + 1) / 2
    error = math.sqrt(2 * polygamma(1, stays))
    if visits.jumps > 0:
        ln_bf = visits.ln_bf()
        error = max(error, visits.ln_bf_error())
        f_quantile = scipy.stats.f.ppf(_BOUND_CONFIDENCE, 2 * stays, 2 * stays)
        ln_limit = ln_bf + sign * max(math.log(f_quantile), _MIN_BOUND_MARGIN * error)
    else:
        # The rule of three: after no success in n tries, the chance is below 3/n, at 95%.
        tries = max(independent_rows * visits.in_either.mean(), 1.0)
        ln_limit = sign * math.log(3 / tries) - visits.ln_weight_ratio
        ln_bf = ln_limit
    return Odds(
        log10_bf=ln_bf / LN_10,
        error=error / LN_10,
        jumps=visits.jumps,
        bound="upper" if is_upper_bound else "lower",
        limit=ln_limit / LN_10,
    )
