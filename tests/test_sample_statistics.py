import numpy as np
import pytest
from scipy.signal import lfilter

from pta_surrogate._util.sample_statistics import (
    autocorrelation_time,
    kish_effective_samples,
    mcmc_effective_samples,
)


def test_kish_counts_equal_weights_and_ignores_empty_ones():
    assert kish_effective_samples(np.r_[np.full(8, 1 / 8), np.zeros(5)]) == 8


def test_a_constant_column_has_a_time_of_one_and_is_one_sample():
    moving = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=40_000))
    series = np.column_stack([moving, np.full(len(moving), 0.1)])
    time = (1 + 0.8) / (1 - 0.8)  # of a first-order autoregressive process
    assert autocorrelation_time(series).tolist() == [pytest.approx(time, rel=0.15), 1]
    assert mcmc_effective_samples(series).tolist() == [pytest.approx(40_000 / time, rel=0.15), 1]
    assert float(autocorrelation_time(moving)) == pytest.approx(time, rel=0.15)
    assert autocorrelation_time(np.zeros(10)) == autocorrelation_time(np.ones(1)) == 1
