"""The harness's figures against a slow count over single environments."""

from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks import episode_seed, evaluate, plan, run_suite, tallies
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE

VEHB, MIMO = "LinkAdapt-VehB-v0", "LinkAdapt-NR-MIMO-v0"
SMALL_MIMO = {"num_tx": 2, "num_rx": 2, "num_prb": 6, "snr_db": 12, "speed_kmh": 60}
NO_HARQ = {"max_transmissions": 1, "bler_limit": None}
EPISODES, SLOTS = 3, 60


@pytest.fixture(autouse=True)
def several_shards_and_batches(monkeypatch):
    monkeypatch.setattr(plan, "SHARD_EPISODES", 2)
    monkeypatch.setattr(tallies, "_BATCH_LINK_SLOTS", 34)


def played(env_id, settings, act):
    """Each episode's infos."""
    env = gym.make(env_id, episode_slots=SLOTS, **settings)
    for episode in range(EPISODES):
        observation, _ = env.reset(seed=episode_seed(episode))
        infos = []
        for _ in range(SLOTS):
            observation, _, _, _, info = env.step(act(observation))
            infos.append({"transmission": 1, "rank": 1} | info)
        yield infos


def rows(env_id, settings, agent):
    options = {"episodes": EPISODES, "baselines": False, "env": env_id, "episode_slots": SLOTS}
    return run_suite({"it": agent}, **options, **settings).results[env_id]


@pytest.mark.parametrize(
    ("env_id", "settings", "actions"),
    [
        (VEHB, {"max_transmissions": 2, "combining": "none", "activity": 0.6}, (14, 20)),
        (VEHB, {"max_transmissions": 3, "feedback_delay_slots": 3, "harq_processes": 2}, (14, 28)),
        (MIMO, SMALL_MIMO, (12, 28 + 14)),
        (MIMO, SMALL_MIMO | {"rank": "reported", "max_transmissions": 2}, (8, 20)),
    ],
)
def test_harq_figures_equal_a_count_of_what_was_sent(env_id, settings, actions):
    def act(observation):
        return actions[int(observation[3] > 0)]

    delays, drops, firsts, mcs, ranks = [], 0, [], Counter(), Counter()
    for infos in played(env_id, settings, act):
        waiting = []  # (first slot, transmissions) of the blocks that will go again, oldest first
        for slot, info in enumerate(infos):
            if not (count := info["transmission"]):
                continue
            mcs[info["mcs"]] += 1
            ranks[info["rank"]] += 1
            firsts += [info["ack"]] * (count == 1)
            first = slot if count == 1 else min(f for f, n in waiting if n == count - 1)
            waiting = [block for block in waiting if block[0] != first]
            delays += [slot + 1 - first] * info["ack"]
            drops += info["dropped"]
            waiting += [(first, count)] * (not info["ack"] and not info["dropped"])

    result = evaluate(act, env_id, EPISODES, episode_slots=SLOTS, **settings)
    slot_ms = 0.5 if env_id == MIMO else 1
    assert len(set(delays)) > 1
    assert result.bler == pytest.approx(1 - np.mean(firsts))
    assert result.residual_bler == pytest.approx(drops / (drops + len(delays)))
    assert result.delay_counts == Counter(delays)
    assert result.mean_delay_ms == pytest.approx(slot_ms * np.mean(delays))
    assert result.p99_delay_ms == slot_ms * np.percentile(delays, 99, method="inverted_cdf")
    assert Counter(dict(enumerate(result.mcs_counts))) == mcs
    if env_id == MIMO:
        assert result.rank_counts.tolist() == [ranks[1], ranks[2]]
        assert min(ranks.values()) > 0


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (VEHB, {"tdd_pattern": "DDSU", "activity": 0.7}),
        (VEHB, {"tdd_pattern": "DU", "bler_limit": 0.05}),
        (MIMO, SMALL_MIMO | NO_HARQ | {"snr_db": 22}),
        (MIMO, SMALL_MIMO | NO_HARQ | {"rank": "reported"}),
        (MIMO, SMALL_MIMO | NO_HARQ | {"rank": 2}),
        (MIMO, SMALL_MIMO | NO_HARQ | {"rank": "reported", "special_slot_symbols": 8}),
        (VEHB, {"standard": "nr", "tdd_pattern": "DDDSU", "special_slot_symbols": 8}),
    ],
)
def test_the_references_equal_the_best_of_really_sending_each_action(env_id, settings):
    link = gym.make(env_id, **settings).unwrapped.link
    envs = gym.make_vec(env_id, link.num_actions, episode_slots=SLOTS, **settings)
    infos = []
    for episode in range(EPISODES):
        envs.reset(seed=[episode_seed(episode)] * link.num_actions)
        infos += [envs.step(np.arange(link.num_actions))[-1] for _ in range(SLOTS)]
    is_special = np.tile(np.arange(SLOTS) % 5 == 3, EPISODES) & bool(link.special)
    kinds = is_special[[info["transmission"][0] > 0 for info in infos], None].astype(int)
    infos = [info for info in infos if info["transmission"][0]]
    bits, mcs = (np.array([info[key] for info in infos]) for key in ("expected_bits", "mcs"))
    ranks = np.array([info.get("rank", np.ones_like(info["mcs"])) for info in infos])
    size_bits = np.vectorize(lambda kind, r, m: link.slot_kinds[kind].tables[r].tbs_bits[m])
    failures = 1 - bits / size_bits(kinds, ranks, mcs)
    is_allowed = failures.mean(axis=0) <= 1.1 * (settings.get("bler_limit") or 1)
    fixed = (bits.sum(axis=0) * is_allowed).argmax()
    assert (fixed != bits.sum(axis=0).argmax()) == bool(settings.get("bler_limit"))

    found = rows(env_id, settings, "fixed")
    for name, actions in ((ORACLE, bits.argmax(axis=1)), (BEST_FIXED, fixed)):
        chosen, result = (np.arange(len(bits)), actions), found[name]
        assert result.episode_bits.sum() == pytest.approx(bits[chosen].sum())
        assert result.bler == result.residual_bler == pytest.approx(failures[chosen].mean())
        assert result.mcs_counts.sum() == len(infos) < EPISODES * SLOTS
        if env_id == MIMO:
            assert result.rank_counts.tolist() == np.bincount(ranks[chosen], None, 3)[1:].tolist()
    assert found[BEST_FIXED].mcs_counts.argmax() == mcs[0, fixed]


def test_a_block_sent_again_for_lost_feedback_counts_once():
    lossy = Scenario(snr_db=30, max_transmissions=4, feedback_loss=1, episode_slots=40)
    result = evaluate("fixed(mcs=0)", lossy, 1)
    assert (result.bler, result.residual_bler, result.delay_counts) == (0, 0, {1: 10})
    assert result.mcs_counts[0] == 40


def test_without_harq_a_block_takes_one_slot_or_is_lost():
    result = evaluate("fixed(mcs=12)", VEHB, 2, episode_slots=SLOTS)
    assert 0 < result.bler == result.residual_bler
    assert result.mean_delay_ms == result.p99_delay_ms == 1
    assert np.isnan(evaluate("fixed(mcs=28)", Scenario(episode_slots=5), 1).mean_delay_ms)
