"""A Bayes factor from the time that a hypermodel run spent in each model."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import polygamma

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.diagnostics import autocorrelation_time
from pta_surrogate.errors import Notice, SettingsError
from pta_surrogate.evidence.methods.order_warning import order_warning

MIN_JUMPS = 30
"""With fewer, the run cannot measure its own error, and gives only a bound."""
_CONFIDENCE = 0.95
_LN_10 = math.log(10)


@dataclass(frozen=True)
class Odds:
    """In log10, with the run's weights taken out.

    Attributes:
        jumps: passages from one of the two models to the other, by way of a third or not.
        bound, limit: as in ``BayesFactor``; None if there are enough jumps.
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
            return f"{self._value()}\nNot trusted: {' '.join(self.warnings)}"
        return self._value()

    def _value(self) -> str:
        if self.bound:
            return few_jumps_warning(self, "Run it again with log_weights that even the odds.")
        decimals = max(2, -math.floor(math.log10(self.error)))
        value = f"{self.log10_bf:+.{decimals}f} ± {self.error:.{decimals}f}"
        return f"log10 BF = {value} (sampling error), from {self.jumps} jumps"


def hypermodel_odds(run: HypermodelRun, numerator: int = 1, denominator: int = 0) -> Odds:
    """The Bayes factor between two indices of a run that ``read_hypermodel`` read.

    Unlike enterprise_extensions' ``odds_ratio``, it allows for the burn-in and the weights, and
    gives a bound where the run hardly jumped. It warns if either model may have been passed its
    parameters in the wrong order.
    """
    if not isinstance(run, HypermodelRun):
        raise SettingsError("hypermodel_odds takes the result of read_hypermodel(folder).")
    pair = [
        whole_number("An index", i, 0, len(run.ln_weights) - 1) for i in (numerator, denominator)
    ]
    if numerator == denominator or (found := measure_odds(run, *pair)) is None:
        raise SettingsError(
            f"The run has no odds of model {numerator} against {denominator}. Give two different "
            "indices, of which it visited one at least."
        )
    wrong_order = order_warning(run, pair)
    if wrong_order is None:
        return found
    warnings.warn(wrong_order, Notice, stacklevel=2)
    return replace(found, warnings=(wrong_order,))


def measure_odds(run: HypermodelRun, numerator: int, denominator: int) -> Odds | None:
    """Between two of the run's indices; None if it visited neither."""
    in_top, in_bottom = run.index == numerator, run.index == denominator
    top, bottom = int(in_top.sum()), int(in_bottom.sum())
    if top + bottom == 0:
        return None
    jumps = int(np.count_nonzero(np.diff(in_top[in_top | in_bottom])))
    unweighted = float(run.ln_weights[denominator] - run.ln_weights[numerator])
    if jumps >= MIN_JUMPS:
        ln_bf = math.log(top / bottom) + unweighted
        return Odds(ln_bf / _LN_10, _error(in_top, in_bottom) / _LN_10, jumps)

    # If a stay's length is exponential, the ratio of m stays in each model has an F distribution.
    stays, sign = (jumps + 1) / 2, 1 if top <= bottom else -1
    error = math.sqrt(2 * polygamma(1, stays))
    if jumps:
        ln_bf = math.log(top / bottom) + unweighted
        error = max(error, _error(in_top, in_bottom))
        margin = max(math.log(scipy.stats.f.ppf(_CONFIDENCE, 2 * stays, 2 * stays)), 2 * error)
        limit = ln_bf + sign * margin
    else:  # no success in this many tries, by the rule of three
        tries = max(run.independent_rows * (top + bottom) / len(run.index), 1.0)
        ln_bf = limit = sign * math.log(3 / tries) + unweighted
    bound = "upper" if sign > 0 else "lower"
    return Odds(ln_bf / _LN_10, error / _LN_10, jumps, bound, limit / _LN_10)


def few_jumps_warning(found: Odds, fix: str) -> str:
    side = "below" if found.bound == "upper" else "above"
    stuck = " Even that holds only if the sampler was free to jump." * (found.jumps == 0)
    return (
        f"The run jumped between the two models {found.jumps} times, and {MIN_JUMPS} are needed, "
        f"so it gives only a bound: log10 BF is {side} about {found.limit:.1f}.{stuck} {fix}"
    )


def _error(in_top: np.ndarray, in_bottom: np.ndarray) -> float:
    """Of ln(top / bottom), by the delta method. It is the larger of two estimates.

    One allows for the series' autocorrelation time. The other takes each round trip between the
    models as one sample, and does better where a few long stays hold much of the time.
    """
    influence = in_top / in_top.sum() - in_bottom / in_bottom.sum()
    by_time = float(autocorrelation_time(influence)) * np.sum(influence**2)
    visited = np.flatnonzero(in_top | in_bottom)
    returns = visited[1:][np.diff(in_top[visited].astype(int)) > 0]
    trips = np.add.reduceat(influence, np.r_[0, returns])
    by_trips = np.sum(trips**2) * len(trips) / max(len(trips) - 3, 1)
    return math.sqrt(max(by_time, by_trips))


odds = measure_odds  # OLD NAME
few_jumps = few_jumps_warning  # OLD NAME
