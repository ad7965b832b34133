import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as reference

from gym_linkadapt.benchmarks import ranking, scores


def ranks(**episodes):
    ones = np.ones(len(next(iter(episodes.values()))))
    return ranking.ranks({name: scores.share(np.array(v), ones) for name, v in episodes.items()})


def test_pairing_parts_agents_whose_own_intervals_overlap():
    luck = np.array([0.0, 50, 100, 20])
    assert ranks(b=luck, a=luck + 1, twin=luck) == {"a": 1, "b": 2, "twin": 2}


def test_ties_do_not_chain():
    ranked = ranks(top=[3, 3, 3], erratic=[-7, 2, 11], low=[1, 1, 1], last=[-90, -90, -90])
    assert ranked == {"top": 1, "erratic": 1, "low": 2, "last": 4}


def test_being_erratic_lifts_no_agent_above_a_better_one():
    ranked = ranks(top=[9, 9, 9], steady=[8, 8, 8], erratic=[0, 8, 7])
    assert ranked == {"top": 1, "steady": 2, "erratic": 2}


@given(st.integers(0, 10**6))
def test_a_rank_counts_the_agents_that_win_a_paired_t_test(seed):
    rng = np.random.default_rng(seed)
    episodes = {str(i): rng.normal(rng.uniform(0, 4), rng.uniform(0.1, 2), 6) for i in range(5)}
    least = 1
    for name, rank in ranks(**episodes).items():
        rivals = (values for rival, values in episodes.items() if rival != name)
        tests = (reference.ttest_rel(r, episodes[name], alternative="greater") for r in rivals)
        least = max(least, 1 + sum(test.pvalue < 0.025 for test in tests))
        assert rank == least


@pytest.mark.parametrize("bler", [0, 0.05, 0.1, 0.107, 0.11, 0.113, 0.12, 0.4])
def test_the_interval_covers_the_true_score_on_both_sides_of_the_kink(bler):
    rng, ones, covered = np.random.default_rng(0), np.ones(30), []
    for _ in range(500):
        share = scores.share(rng.normal(0.8, 0.02, 30), ones)
        measured = scores.share(bler * rng.gamma(16, 1 / 16, 30), ones)
        _, low, high = scores.limited(share, measured, 0.11).estimate
        covered.append(low < 0.8 * 0.11 / max(bler, 0.11) < high)
        assert high - low < (0.03 if bler < 0.1 else 0.3)
    assert np.mean(covered) > 0.92  # three standard errors below 95 %
