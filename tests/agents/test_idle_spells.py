"""Agents in a cell, where a user hears no feedback for long, and most actions are ignored."""

import copy
import dataclasses
import pkgutil
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Feedback, Scenario
from gym_linkadapt.agents import LTS, OLLA, SALAD, lts
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import evaluate

NR = {"standard": "nr", "channel": "TDL-A", "num_prb": 6, "feedback_delay_slots": 8}
FILES = NR | {"traffic": "ftp", "load_mbps": 0.3, "file_bytes": 1000, "max_transmissions": 2}
REPORTS = {"cqi_period_slots": 4, "cqi_delay_slots": 4}
RANKS = {"num_tx": 2, "num_rx": 2, "rank": "reported"}
NAMES = list(BUILT_IN)
LINKS = 4


def made(name):
    return pkgutil.resolve_name(BUILT_IN[name])()


def told(cqi=-1, is_new=True, rank=1, decides=False, mcs=0, ack=False, nack=False):
    mcs, ack, nack, cqi, age, decides, rank = (
        np.full(LINKS, each) for each in (mcs, ack, nack, cqi, 1 - is_new, decides, rank)
    )
    return Feedback(mcs, ack, nack, cqi, age, decides=decides, rank=rank, reported_rank=rank)


def send(agent, slots, cqi):
    """MCS 10 and below arrive. Returns the actions."""
    actions = []
    for slot in range(slots):
        mcs = actions[-1] if actions else 0
        heard = {"mcs": mcs, "ack": np.less_equal(mcs, 10), "nack": np.greater(mcs, 10)}
        agent.learn(told(cqi, slot % 4 == 0, decides=True, **heard if actions else {}))
        actions.append(agent.select())
    return np.array(actions)


def idle(agent, cqis, ranks=None):
    for cqi, rank in zip(cqis, ranks or [1] * len(cqis), strict=True):
        for slot in range(4):
            agent.learn(told(cqi, slot == 0, rank))
            agent.select()


@pytest.mark.parametrize("cqi", [-1, 8])
@pytest.mark.parametrize("name", [name for name in NAMES if name != "particle"])  # which learns on
def test_what_follows_a_gap_does_not_depend_on_its_length_or_its_early_reports(link_of, name, cqi):
    agent, after = made(name), []
    agent.reset(link_of(**FILES, **REPORTS if cqi > 0 else {}, speed_kmh=10), LINKS, 0)
    send(agent, 60, cqi)
    for early in ([], [0] * 40 + [15] * 20 if cqi > 0 else [cqi] * 60):
        twin = copy.deepcopy(agent)
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            idle(twin, [cqi] * 3 + early + [cqi] * 50)
        twin.rng = np.random.default_rng(1)
        after.append(send(twin, 20, cqi))
    np.testing.assert_array_equal(*after)


def test_ollas_floor_does_not_raise_the_offset_of_an_idle_link(link_of):
    agent = OLLA(floor_drop_db=0.5)
    agent.reset(link_of(**FILES, **REPORTS), LINKS, 0)
    send(agent, 60, 6)
    idle(agent, [6])
    before_db = agent.sinr_estimate_db
    idle(agent, [1, 6])
    np.testing.assert_allclose(agent.sinr_estimate_db, before_db)


def test_changes_of_the_reported_rank_leave_an_idle_salad_where_it_was(link_of):
    agent = SALAD()
    agent.reset(link_of(**FILES, **REPORTS, **RANKS), LINKS, 0)
    send(agent, 60, 8)
    before_db = agent.sinr_estimate_db
    idle(agent, [8] * 40, [2, 1] * 20)
    np.testing.assert_allclose(agent.sinr_estimate_db, before_db)
    agent.learn(told(8, rank=2, decides=True))
    assert (agent.sinr_estimate_db < before_db - 2).all()  # as two layers carry the same bits


@pytest.mark.parametrize("speed_kmh", [0, 3])
def test_lts_without_reports_remembers_the_link_over_a_gap(link_of, speed_kmh):
    agent = LTS()
    agent.reset(link_of(**FILES, speed_kmh=speed_kmh), LINKS, 0)
    send(agent, 120, -1)
    learnt_db = agent.posterior @ agent.bins_db
    idle(agent, [-1] * 250)
    agent.learn(told(decides=True))
    is_near = np.abs(agent.bins_db - learnt_db[:, None]) < 4  # a quarter of the range
    assert ((agent.posterior * is_near).sum(axis=1) > 0.8).all()


@pytest.mark.parametrize("fields", [{"speed_kmh": 0}, {"speed_kmh": 10, **REPORTS, **RANKS}])
def test_over_short_gaps_lts_is_as_with_a_step_each_slot(link_of, fields, monkeypatch):
    link, rng = link_of(**FILES, **fields), np.random.default_rng(0)
    lazy, eager = LTS(doubt_cqi=False), LTS(doubt_cqi=False)
    monkeypatch.setattr(lts, "CONSTANT_SLOTS", 0)  # jumps from the start
    lazy.reset(link, LINKS, 0)
    eager.reset(dataclasses.replace(link, has_queues=False), LINKS, 0)
    for slot in range(60):
        heard = (rng.random(LINKS) < 0.3) | (slot % 4 == 0)
        ack, decides = rng.random(LINKS) < 0.7, rng.random(LINKS) < 0.5
        cqi = rng.integers(7, 10, LINKS) if link.cqi_period_slots else -1
        rank = rng.choice(link.ranks, LINKS)
        feedback = told(cqi, slot % 4 == 0, rank, decides, 10, heard & ack, heard & ~ack)
        for agent in (lazy, eager):
            agent.learn(feedback)
        np.testing.assert_allclose(lazy.posteriors[decides], eager.posteriors[decides], atol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_users_actions_depend_on_its_own_row_alone(name):
    fields = FILES | REPORTS | RANKS | {"num_users": 3, "snr_db": (0, 25), "episode_slots": 150}
    fields |= {"load_mbps": 1, "file_bytes": 200, "scheduler": "round_robin"}
    env, agent, twin = gym.make("LinkAdapt-AWGN-v0", **fields), made(name), made(name)
    for each in (agent, twin):
        each.reset(env.unwrapped.link, 3, 0)
    observation, decisions = env.reset(seed=0)[0], 0
    for _ in range(150):
        twin.rng = copy.deepcopy(agent.rng)  # the first row's draws come before the others'
        actions, ours = agent.act(observation), twin.act(observation[[0, 2, 1]])
        observation, *_, info = env.step(actions)
        decisions += info["transmission"][0] == 1
        assert info["transmission"][0] != 1 or ours[0] == actions[0]
    assert decisions > 10


def test_the_manuals_climber_keeps_learning_between_long_gaps():
    page = (Path(__file__).parents[2] / "docs/own-agents.md").read_text(encoding="utf-8")
    names = {"Feedback": Feedback}
    exec(re.search(r"class Climber:.*?(?=```)", page, re.DOTALL)[0], names)
    fields = FILES | {"load_mbps": 0.1, "file_bytes": 10_000, "snr_db": (0, 20), "num_users": 2}
    scenario = Scenario(**fields | {"channel": "AWGN", "episode_slots": 3000})
    result = evaluate(names["Climber"], scenario, episodes=2)
    assert result.slots_used < 0.5 < result.score


ONE_LOW = pytest.mark.xfail(strict=True, reason="a long run of CQI 15 leaves it at MCS 8")


@pytest.mark.parametrize("stray_cqi", [0, 8, pytest.param(15, marks=ONE_LOW)])
def test_particle_returns_from_a_long_gap_with_what_its_earlier_files_taught(link_of, stray_cqi):
    """Reports promise more than MCS 10, which only ACKs can tell, and it is not found again."""
    fresh, agent = made("particle"), made("particle")
    for each in (fresh, agent):
        each.reset(link_of(**FILES | {"feedback_delay_slots": 0}, **REPORTS), LINKS, 0)
    send(agent, 200, 10)
    idle(agent, [stray_cqi] * 100 + [10] * 400)
    idle(fresh, [10] * 400)
    assert 9 <= np.median(send(agent, 5, 10)) <= 11 < np.median(send(fresh, 5, 10)) - 2
