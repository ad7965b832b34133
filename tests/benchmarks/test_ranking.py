import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as reference

from gym_linkadapt.benchmarks import ranking


def test_pairing_parts_agents_whose_own_intervals_overlap():
    luck = np.array([0.0, 50, 100, 20])
    assert ranking.ranks({"b": luck, "a": luck + 1, "twin": luck}) == {"a": 1, "b": 2, "twin": 2}


def test_an_agent_tied_with_two_that_differ_joins_them():
    scores = {"top": [3, 3, 3], "erratic": [-7, 2, 11], "low": [1, 1, 1], "last": [-90, -90, -90]}
    ranked = ranking.ranks({name: np.array(values, float) for name, values in scores.items()})
    assert ranked == {"top": 1, "erratic": 1, "low": 1, "last": 4}


@given(st.integers(0, 10**6))
def test_different_ranks_always_have_a_significant_difference(seed):
    rng = np.random.default_rng(seed)
    scores = {str(i): rng.normal(rng.uniform(0, 4), rng.uniform(0.1, 2), 12) for i in range(5)}
    ranked = ranking.ranks(scores)
    for a, b in ((a, b) for a in scores for b in scores if ranked[a] < ranked[b]):
        assert reference.ttest_rel(scores[a], scores[b], alternative="greater").pvalue < 0.025
