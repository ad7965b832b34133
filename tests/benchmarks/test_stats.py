import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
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


def test_pairing_parts_agents_whose_own_intervals_overlap():
    luck = np.array([0.0, 50, 100, 20])
    assert stats.ranks({"b": luck, "a": luck + 1, "twin": luck}) == {"a": 1, "b": 2, "twin": 2}


def test_an_agent_tied_with_two_that_differ_joins_them():
    scores = {"top": [3, 3, 3], "erratic": [-7, 2, 11], "low": [1, 1, 1], "last": [-90, -90, -90]}
    ranked = stats.ranks({name: np.array(values, float) for name, values in scores.items()})
    assert ranked == {"top": 1, "erratic": 1, "low": 1, "last": 4}


@given(st.integers(0, 10**6))
def test_different_ranks_always_have_a_significant_difference(seed):
    rng = np.random.default_rng(seed)
    scores = {str(i): rng.normal(rng.uniform(0, 4), rng.uniform(0.1, 2), 12) for i in range(5)}
    ranked = stats.ranks(scores)
    for a, b in ((a, b) for a in scores for b in scores if ranked[a] < ranked[b]):
        assert reference.ttest_rel(scores[a], scores[b], alternative="greater").pvalue < 0.025
