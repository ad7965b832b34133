import numpy as np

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
