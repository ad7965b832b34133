import numpy as np
import pytest
from scipy import stats as reference

from gym_linkadapt.benchmarks import stats


def test_the_interval_is_students():
    values = np.random.default_rng(0).normal(size=7)
    assert stats.estimate(values)[1:] == pytest.approx(
        reference.ttest_1samp(values, 0).confidence_interval()
    )
    assert stats.estimate(np.array([3.0])) == (3, -np.inf, np.inf)


def test_the_ratios_interval_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    bases = rng.gamma(4, size=(1000, 200))
    intervals = [stats.ratio(1.2 * base + rng.normal(size=200), base) for base in bases]
    # Three standard errors of a proportion of 1000.
    assert np.mean([i.low < 1.2 < i.high for i in intervals]) == pytest.approx(0.95, abs=0.021)
