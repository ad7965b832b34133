"""HARQ and idle slots, against a transmitter written out with lists."""

import copy
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import Feedback, InputError, Trace
from gym_linkadapt.link.information import effective_sinr_db

VEHB = "LinkAdapt-VehB-v0"
links = st.fixed_dictionaries(
    {
        "max_transmissions": st.integers(1, 4),
        "combining": st.sampled_from(["ir", "chase", "none"]),
        "harq_processes": st.integers(1, 8),
        "feedback_delay_slots": st.integers(0, 7),
        "feedback_loss": st.sampled_from([0, 0.3, 1]),
        "tdd_pattern": st.sampled_from(["D", "DDDSU", "UUD"]),
        "activity": st.sampled_from([1, 0.5]),
        "history_slots": st.integers(1, 9),
        "nack_penalty": st.sampled_from([0, 0.25]),
    }
)


@dataclass
class Block:
    first_slot: int
    mcs: int
    transmissions: int = 0
    due_slot: int = 0
    wanted_again: bool = False
    deliveries: int = 0
    drops: int = 0


def play(env, actions, seed=0):
    """The first observation, then each step's."""
    observations, steps = [env.reset(seed=seed)[0]], [env.step(action) for action in actions]
    return observations + [s[0] for s in steps], [s[1] for s in steps], [s[4] for s in steps]


def column(infos, key):
    return np.array([info[key] for info in infos])


@settings(max_examples=60)
@given(links, st.integers(0, 99))
def test_every_block_is_delivered_once_dropped_or_in_flight(fields, seed):
    env, delay = gym.make(VEHB, episode_slots=150, **fields), fields["feedback_delay_slots"]
    link, most = env.unwrapped.link, fields["max_transmissions"]
    actions = np.random.default_rng(seed).integers(8, 29, 150)
    observations, rewards, infos = play(env, actions, seed)
    plain = gym.make(
        VEHB, episode_slots=150, tdd_pattern=fields["tdd_pattern"], activity=fields["activity"]
    )
    ours = column(play(plain, [0] * 150, seed)[2], "transmission") > 0
    blocks, carried = [], {}
    for slot, info in enumerate(infos):
        due = [b for b in blocks if b.wanted_again and b.due_slot <= slot]
        waiting = sum(b.due_slot > slot for b in blocks) * (most > 1)
        takes_new = ours[slot] and not due and waiting < fields["harq_processes"]
        assert Feedback.from_observation(observations[slot], link).decides == takes_new
        if takes_new:
            blocks.append(Block(slot, actions[slot]))
        block = blocks[-1] if takes_new else due[0] if ours[slot] and due else None
        assert info["transmission"] == (block.transmissions + 1 if block else 0)
        assert info["mcs"] == (block.mcs if block else -1)
        penalty = fields["nack_penalty"] * (takes_new and not info["ack"])
        assert rewards[slot] == pytest.approx(info["bits"] / 4392 - penalty)
        if block:
            carried[slot] = block
            block.transmissions, block.due_slot = block.transmissions + 1, slot + 1 + delay
            assert (
                info["bits"]
                == (info["ack"] and not block.deliveries) * link.table.tbs_bits[block.mcs]
            )
            block.deliveries += info["bits"] > 0
            block.drops += info["dropped"]
        else:
            assert not any(info[key] for key in ("ack", "bits", "dropped", "expected_bits"))
            assert ours[slot] or info["oracle_bits"] == 0

        told, about = Feedback.from_observation(observations[slot + 1], link), slot - delay
        if about in carried:
            then, first = infos[about], infos[about]["transmission"] == 1
            outcomes = told.ack, told.nack, told.resent_ack, told.resent_nack
            expected = [
                then["ack"] == ack and first == f for f in (True, False) for ack in (True, False)
            ]
            is_lost = not any(outcomes)
            assert is_lost == fields["feedback_loss"] or fields["feedback_loss"] == 0.3
            assert is_lost or list(outcomes) == expected
            assert (told.mcs, told.transmission) == (then["mcs"], then["transmission"])
            assert told.bits == (then["ack"] and not is_lost) * link.table.tbs_bits[then["mcs"]]
            carried[about].wanted_again = not told.bits and then["transmission"] < most
        else:
            assert not any([told.heard, told.transmission, told.resent_ack, told.resent_nack])
    for block in blocks:
        in_flight = not block.deliveries and block.transmissions < most
        assert block.deliveries + block.drops + in_flight == 1
        assert not in_flight or block.wanted_again or block.due_slot > 150
    for back in range(link.history_slots):
        then, now = (
            Feedback.from_observation(observations[150 - b], link, back - b) for b in (back, 0)
        )
        for name in ("mcs", "ack", "nack", "transmission", "resent_ack", "resent_nack", "bits"):
            assert getattr(then, name) == getattr(now, name)


@settings(max_examples=10)
@given(links)
def test_vector_single_and_copies_agree_with_blocks_in_flight(fields):
    native, synchronous = (
        gym.make_vec("LinkAdapt-VehB-CQI-v0", 2, mode, episode_slots=135, **fields)
        for mode in ("vector_entry_point", "sync")
    )
    assert data_equivalence(native.reset(seed=3), synchronous.reset(seed=3), exact=True)
    for slot, actions in enumerate(np.random.default_rng(0).integers(15, 29, (150, 2))):
        native = copy.deepcopy(native) if slot == 77 else native
        assert data_equivalence(native.step(actions), synchronous.step(actions), exact=True)


@pytest.mark.parametrize("combining", ["ir", "chase", "none"])
def test_first_transmissions_meet_the_luck_and_channel_of_a_link_without_harq(combining):
    def infos(**fields):
        return play(gym.make(VEHB, combining=combining, **fields), [16] * 1000)[2]

    plain, harq = play(gym.make(VEHB), [16] * 1000)[2], infos(max_transmissions=4)
    assert infos(max_transmissions=1, harq_processes=1) == plain
    first = column(harq, "transmission") == 1
    assert 400 < first.sum() < 900
    assert (column(harq, "ack") == column(plain, "ack"))[first].all()
    for key in ("sinr_db", "oracle_bits"):
        np.testing.assert_allclose(column(harq, key), column(plain, key), rtol=1e-9)


@pytest.mark.parametrize(
    ("combining", "count"),
    [("ir", 2), ("ir", 3), ("ir", 4), ("chase", 2), ("chase", 4), ("none", 3)],
)
def test_on_awgn_blocks_still_fail_as_the_curves_say(combining, count):
    fields = {"max_transmissions": count, "combining": combining, "episode_slots": count}
    link = gym.make("LinkAdapt-AWGN-v0", **fields).unwrapped.link
    snr_db = link.harq_tables[1][-1].threshold_db(0.4)[12]
    if combining == "chase":
        gains_db = link.table.threshold_db(0.4) - link.harq_tables[1][-1].threshold_db(0.4)
        assert gains_db[5] == pytest.approx(10 * np.log10(count), abs=0.01)  # QPSK loses nothing
    envs = gym.make_vec("LinkAdapt-AWGN-v0", 4000, snr_db=snr_db + 1, sinr_bias_db=-1, **fields)
    envs.reset(seed=0)
    steps = [envs.step(np.full(4000, 12))[4] for _ in range(count)]
    # Three standard deviations are 0.023 at most.
    assert steps[-1]["dropped"].mean() == pytest.approx(
        0.4**count if combining == "none" else 0.4, abs=0.025
    )
    assert column(steps, "expected_bits").sum() == pytest.approx(
        column(steps, "bits").sum(), rel=0.04
    )


def second_expected_bits(first_db, second_db, combining):
    trace = Trace([0, 1e-3], [first_db, second_db])
    fields = {"trace": trace, "episode_slots": 2, "max_transmissions": 2, "combining": combining}
    env = gym.make("LinkAdapt-Trace-v0", **fields)
    return env.unwrapped.link, play(env, [12, 0])[2][1]["expected_bits"]


def test_redundancy_is_read_at_the_mean_information():
    link = gym.make(VEHB, max_transmissions=2).unwrapped.link
    curves = link.harq_tables[1][1]
    around_db = curves.threshold_db(0.5)[12] + np.array([-1.1, 0.9])
    chance = curves.ack_probability(effective_sinr_db(around_db, 4))[12]
    assert 0.1 < chance < 0.9
    weak_first, weak_last = (second_expected_bits(*around_db[::s], "ir")[1] / 1192 for s in (1, -1))
    assert weak_first < chance < weak_last  # the first carries the systematic bits
    assert (weak_first + weak_last) / 2 == pytest.approx(chance, abs=0.02)


def test_chase_combining_adds_sinrs_on_each_subband():
    link = gym.make(VEHB).unwrapped.link
    middle_db = link.table.threshold_db(0.5)[12]
    halves_db = [middle_db, -30], [-30, middle_db]  # neither half alone would do
    assert second_expected_bits(*halves_db, "chase")[1] / 1192 == pytest.approx(0.5, abs=0.1)


def test_only_d_slots_carry_data_and_the_channel_moves_on():
    plain, tdd = (play(gym.make(VEHB, tdd_pattern=p), [0] * 300)[2] for p in (None, "dDSUU"))
    assert column(tdd, "transmission").tolist() == [1, 1, 0, 0, 0] * 60
    assert (column(tdd, "sinr_db") == column(plain, "sinr_db")).all()
    assert list(tdd[0]) == [*plain[0], "transmission", "dropped"]


@pytest.mark.parametrize(("burst_slots", "mean_run_slots"), [(None, 1 / 0.7), (8, 8)])
def test_activity_has_its_share_and_its_runs(burst_slots, mean_run_slots):
    fields = {"activity": 0.3, "activity_burst_slots": burst_slots, "tdd_pattern": "DU"}
    envs = gym.make_vec("LinkAdapt-AWGN-v0", 500, **fields)
    envs.reset(seed=0)
    sent = np.array([envs.step(np.zeros(500, int))[4]["transmission"] for _ in range(1000)])
    served = sent[::2] > 0
    assert not sent[1::2].any()
    assert served[0].mean() == pytest.approx(0.3, abs=0.06)  # 3 standard deviations
    assert served.mean() == pytest.approx(0.3, abs=0.01)
    ends = served[:-1] & ~served[1:]
    assert served[:-1].sum() / ends.sum() == pytest.approx(mean_run_slots, rel=0.03)


def test_an_ignored_action_is_still_checked():
    env = gym.make(VEHB, tdd_pattern="UD")
    env.reset(seed=0)
    with pytest.raises(InputError, match="0 to 28"):
        env.step(29)


def test_rendering_marks_retransmissions_and_idle_slots():
    fields = {"snr_db": -20, "max_transmissions": 2, "tdd_pattern": "DDU", "render_mode": "ansi"}
    env, lines = gym.make(VEHB, **fields), []
    env.reset(seed=0)
    for _ in range(3):
        env.step(20)
        lines.append(env.render())
    assert [line.split("  ")[-1] for line in lines] == ["NACK", "transmission 2", "idle"]
