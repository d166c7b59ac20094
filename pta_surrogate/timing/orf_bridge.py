"""The Bayes factor of the HD free spectrum over the CURN one, by bridge sampling.

With t the difference of the two marginal ln L, σ the logistic function, and c any number,

    Z_HD / Z_CURN = eᶜ ⟨σ(t − c)⟩_CURN / ⟨σ(c − t)⟩_HD

(Bennett 1976; Meng and Wong 1996). Each mean is over a run under that ORF. The terms are bounded,
so neither posterior has to cover the other: they need only overlap. The best c is the answer.

t is costly. So each mean is that of the regression over all the run's rows, plus the mean of what
the regression misses at the rows where t is known.
"""

import math

import numpy as np
import scipy

from pta_surrogate._util.sample_statistics import autocorrelation_time, kish_effective_samples
from pta_surrogate.timing.ratio_regression import MeasuredRatios, RatioRegression
from pta_surrogate.timing.reweighting import MeanWeight


def bridge_runs(curn: MeasuredRatios, hd: MeasuredRatios) -> MeanWeight:
    """Return ln(Z_HD / Z_CURN) and its Monte Carlo error, from a run under each ORF."""
    regression = RatioRegression.fit(curn, hd)
    curn_left_out, hd_left_out = np.split(regression.left_out, [len(curn.rows)])

    def imbalance(offset: float) -> float:
        from_curn = scipy.special.expit(curn.ln_ratio - offset).mean()
        from_hd = scipy.special.expit(offset - hd.ln_ratio).mean()
        return float(from_curn - from_hd)

    measured = np.r_[curn.ln_ratio, hd.ln_ratio]
    offset = scipy.optimize.brentq(imbalance, measured.min() - 1, measured.max() + 1)
    numerator = _mean_logistic(
        predicted=regression(curn.log10_rho) - offset,
        measured=curn.ln_ratio - offset,
        left_out=curn_left_out - offset,
    )
    denominator = _mean_logistic(
        predicted=offset - regression(hd.log10_rho),
        measured=offset - hd.ln_ratio,
        left_out=offset - hd_left_out,
    )
    return MeanWeight(
        ln_value=offset + numerator.ln_value - denominator.ln_value,
        error=math.hypot(numerator.error, denominator.error),
        effective_samples=min(numerator.effective_samples, denominator.effective_samples),
    )


def _mean_logistic(predicted: np.ndarray, measured: np.ndarray, left_out: np.ndarray) -> MeanWeight:
    """Return the mean of σ(x) over a run.

    Args:
        predicted: (rows,) the regression's x, in the order sampled.
        measured: (points,) the true x, at rows that are evenly spread over the run.
        left_out: (points,) the regression's x at those, from a fit that left each one out.
    """
    measured_terms = scipy.special.expit(measured)
    direct = _ln_mean(measured_terms.mean(), _variance_of_mean(measured_terms), measured_terms)

    terms = scipy.special.expit(predicted)
    misses = measured_terms - scipy.special.expit(left_out)
    # If the runs barely overlap, the few points may all lie where σ is level, and so miss nothing.
    expected_miss_variance = np.mean((terms * (1 - terms)) ** 2) * np.var(measured - left_out)
    miss_variance = max(_variance_of_mean(misses), expected_miss_variance / len(misses))
    mean = terms.mean() + misses.mean()
    if mean <= 0:
        return direct
    with_regression = _ln_mean(mean, _variance_of_mean(terms) + miss_variance, terms)
    # A regression that misses by several nats does more harm than good.
    return min(with_regression, direct, key=lambda estimate: estimate.error)


def _variance_of_mean(series: np.ndarray) -> float:
    return float(series.var() * autocorrelation_time(series) / len(series))


def _ln_mean(mean: float, variance: float, terms: np.ndarray) -> MeanWeight:
    return MeanWeight(
        ln_value=math.log(mean),
        error=math.sqrt(variance) / mean,
        effective_samples=kish_effective_samples(terms / terms.sum()),
    )
