"""The baselines, and agents written for 1.0.0, with HARQ, idle slots and several ranks."""

import pkgutil
from functools import cache

import numpy as np
import pytest

from gym_linkadapt import Feedback, LinkTable, Scenario
from gym_linkadapt.agents import GORS, LTS, MTS, UTS, Bandit
from gym_linkadapt.agents._shared.counting import window_for
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import evaluate

MIMO = "LinkAdapt-NR-MIMO-v0"
FOLLOWERS = ["olla", "salad", "illa", "srsran", "srsran-retargeted", "oai", "top-mcs"]
CHOOSERS = ["lts", "uts", "gors", "mts"]
SMALL = {"num_prb": 6, "num_tx": 2, "num_rx": 2}


def built(name):
    return pkgutil.resolve_name(BUILT_IN[name])()


@pytest.mark.parametrize("name", FOLLOWERS)
def test_an_agent_with_one_estimate_sends_the_reported_rank(name, steps):
    ranks = set()
    for feedback, _, info in steps(built(name), MIMO, 40, links=8, snr_db=(-5, 30), **SMALL):
        assert (info["rank"] == feedback.reported_rank)[feedback.decides].all()
        ranks |= set(feedback.reported_rank)
    assert ranks == {1, 2}


@pytest.mark.parametrize("name", FOLLOWERS)
def test_following_the_report_is_the_same_whoever_applies_it(name):
    chosen, reported = (
        evaluate(name, MIMO, 4, episode_slots=60, rank=rank, **SMALL)
        for rank in ("agent", "reported")
    )
    assert chosen.episode_bits.tolist() == reported.episode_bits.tolist()


@cache
def still(name, rank, snr_db):
    fields = {"channel": "AWGN", "speed_kmh": 0, "max_transmissions": 1, "bler_limit": None}
    fields |= {"feedback_delay_slots": 0, "tdd_pattern": None, "episode_slots": 400}
    return evaluate(name, MIMO, 4, rank=rank, snr_db=snr_db, **fields, **SMALL)


@pytest.mark.parametrize("rank", ["agent", "reported"])
@pytest.mark.parametrize("name", CHOOSERS)
def test_the_bandits_beat_anything_that_one_layer_can_carry(name, rank):
    result = still(name, rank, 20)
    one_layer_mbps = still("top-mcs", 1, 40).throughput_mbps
    assert result.throughput_curve_mbps[200:].mean() > 1.2 * one_layer_mbps


@pytest.mark.parametrize(("snr_db", "rank"), [(-2, 1), (30, 2)])
def test_lts_finds_the_better_rank_on_a_fading_link(snr_db, rank):
    result = evaluate("lts", MIMO, 4, episode_slots=200, snr_db=snr_db, bler_limit=None, **SMALL)
    assert result.rank_counts[rank - 1] > 0.6 * result.rank_counts.sum()


def test_an_outcome_changes_only_the_belief_about_its_own_rank(link_of):
    agent = LTS()
    agent.reset(link_of(standard="nr", cqi_period_slots=80, rank="agent", **SMALL))
    yes, zero = np.array([True]), np.array([0])
    more = {"transmission": zero + 1, "decides": yes, "rank": zero + 2, "reported_rank": zero + 1}
    agent.learn(Feedback(zero + 10, ~yes, yes, zero - 1, zero, **more))
    np.testing.assert_allclose(agent.posteriors[0, 0], 1 / agent.bins_db.size)
    waterfall_db = agent.link.tables[2].threshold_db(0.001)[10]
    assert agent.posteriors[0, 1, agent.bins_db > waterfall_db + 1].sum() < 1e-3


@pytest.mark.parametrize("agent", [GORS(window_slots=20), GORS(window_slots=None)])
def test_idle_slots_change_nothing_in_what_is_sent(agent, steps):
    # GORS draws nothing, and at 10 dB each MCS of this table always or never works.
    bler = [[1] * 6, [0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 1], [0] * 6]
    table = LinkTable(100 * np.arange(5, 11), [2] * 6, [0, 5, 15, 20], bler)

    def sent(slots, **fields):
        played = steps(agent, "LinkAdapt-AWGN-v0", slots, links=1, link_table=table, **fields)
        return [actions[0] for feedback, actions, _ in played if feedback.decides[0]]

    assert sent(300, tdd_pattern="DSU") == sent(100)


@pytest.mark.parametrize("agent", [MTS(window_slots=10), UTS(window_slots=10)])
def test_the_window_holds_the_latest_first_transmissions(agent, steps):
    blocks = []
    for feedback, *_ in steps(agent, "LinkAdapt-NR-HARQ-v0", 120, links=1, num_prb=6, activity=0.5):
        blocks += [(feedback.mcs[0], 1 + feedback.nack[0])] if feedback.heard[0] else []
        expected = np.zeros((28, 3))
        for block in blocks[-10:]:
            expected[block] += 1
        np.testing.assert_array_equal(agent._counts[0], expected)
    assert len(blocks) > 12


def test_the_window_follows_time_and_the_number_of_arms(link_of):
    nr = {"standard": "nr", "speed_kmh": 6, "cqi_period_slots": 20}
    assert window_for(link_of(**nr)) == 100  # twice the Doppler, in slots half as long
    assert window_for(link_of(**nr, **SMALL, rank="agent")) == 200


class Climber:
    """As the docs of 1.0.0 have it."""

    def __init__(self, patience=2, drop=3):
        self.patience, self.drop = patience, drop

    def reset(self, link):
        self.link, self.mcs, self.acks = link, link.table.num_mcs // 2, 0

    def act(self, observation):
        feedback = Feedback.from_observation(observation, self.link)
        self.acks += int(feedback.ack)
        if feedback.nack:
            self.mcs, self.acks = max(self.mcs - self.drop, 0), 0
        elif self.acks >= self.patience:
            self.mcs, self.acks = min(self.mcs + 1, self.link.table.num_mcs - 1), 0
        return self.mcs


class BatchedClimber(Bandit):
    """The same, on the base class of 1.0.0."""

    def start(self):
        self.mcs = np.full(self.num_envs, self.link.table.num_mcs // 2)
        self.acks = np.zeros(self.num_envs, int)

    def learn(self, feedback):
        self.acks += feedback.ack
        climbs = self.acks >= 2
        self.mcs = (self.mcs + climbs - 3 * feedback.nack).clip(0, self.link.table.num_mcs - 1)
        self.acks[climbs | feedback.nack] = 0

    def select(self):
        return self.mcs


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        ("LinkAdapt-NR-HARQ-v0", {"num_prb": 6, "activity": 0.5}),
        (MIMO, SMALL),
        (MIMO, SMALL | {"rank": "reported", "snr_db": 25}),
    ],
)
def test_agents_of_the_first_release_run_unchanged(env_id, fields):
    scenario = Scenario.from_id(env_id, episode_slots=500, **fields)
    single, batched = (evaluate(agent, scenario, 2) for agent in (Climber, BatchedClimber))
    assert single.episode_bits.tolist() == batched.episode_bits.tolist()
    # A NACK undoes 3 steps of 2 ACKs each, and may cut a step short: one block in 7 or 8 fails.
    assert single.bler == pytest.approx(1 / 7.5, abs=0.03)
    if env_id == MIMO:
        assert (single.rank_counts[1] > 0) == (scenario.rank == "reported")
