"""Outcomes, observations and their timing, against slow literal versions."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gym_linkadapt import DelayProfile, Feedback, LinkTable, Trace
from gym_linkadapt.channels.profiles import PROFILES


def episode(actions, seed=0, env_id="LinkAdapt-AWGN-v0", **fields):
    """The link, the observations from reset on, and each info field as an array."""
    env = gym.make(env_id, episode_slots=len(actions), **fields)
    first = env.reset(seed=seed)[0]
    observations, _, _, _, infos = zip(*map(env.step, actions), strict=True)
    columns = {key: np.array([info[key] for info in infos]) for key in infos[0]}
    return env.unwrapped.link, np.array([first, *observations]), columns


def ramp(slots):
    """A trace exactly one episode long, whose SNR names its slot."""
    return Trace(np.arange(slots) / 1000, np.linspace(-9, 22, slots))


@pytest.mark.parametrize(("mcs", "bler"), [(0, 0.5), (9, 0.1), (16, 0.01), (28, 0.9)])
@pytest.mark.parametrize("bias_db", [0, -3])
def test_observed_bler_of_a_fixed_mcs_matches_its_curve(link_of, mcs, bler, bias_db):
    snr_db = link_of().table.threshold_db(bler)[mcs] - bias_db
    _, _, info = episode([mcs] * 10_000, snr_db=snr_db, sinr_bias_db=bias_db)
    assert stats.binomtest(int((~info["ack"]).sum()), 10_000, bler).pvalue > 0.001
    np.testing.assert_allclose(info["sinr_db"], snr_db, atol=1e-5)


@pytest.mark.parametrize("channel", ["AWGN", "PedA", "ETU"])
def test_expected_bits_follow_the_table_and_the_oracle_is_their_maximum(channel):
    runs = [episode([mcs] * 300, channel=channel, speed_kmh=30) for mcs in range(29)]
    table = runs[0][0].table
    for mcs, (_, _, info) in enumerate(runs):
        plain = table.ack_probability(info["sinr_db"])[:, mcs] * table.tbs_bits[mcs]
        np.testing.assert_allclose(info["expected_bits"], plain, atol=1e-6)
    best = np.max([info["expected_bits"] for _, _, info in runs], axis=0)
    for _, _, info in runs:
        np.testing.assert_allclose(info["oracle_bits"], best, atol=1e-6)


def test_all_actions_meet_the_same_luck():
    fields = {"env_id": "LinkAdapt-VehB-v0", "feedback_loss": 0.3}
    actions = np.random.default_rng(0).integers(29, size=3000)
    actions[::2] = 14
    (link, seen, mixed), (_, also_seen, fixed) = (
        episode(actions, **fields),
        episode([14] * 3000, **fields),
    )
    assert (mixed["ack"][::2] == fixed["ack"][::2]).all()
    assert ((seen[:, 3] == 0) == (also_seen[:, 3] == 0)).all()
    safer = mixed["expected_bits"] / link.table.tbs_bits[actions] >= fixed["expected_bits"] / 1544
    assert mixed["ack"][safer & fixed["ack"]].all()


@given(st.integers(0, 9), st.integers(1, 20), st.lists(st.integers(0, 28), min_size=1, max_size=60))
def test_the_history_shows_each_outcome_after_its_delay(delay, history, actions):
    link, observations, info = episode(actions, feedback_delay_slots=delay, history_slots=history)
    for slot, observation in enumerate(observations):
        expected = [0, 0]
        for back in range(history):
            sent = slot - 1 - delay - back
            expected += [actions[sent] / 28, 2 * info["ack"][sent] - 1] if sent >= 0 else [0, 0]
            decoded = Feedback.from_observation(observation, link, back)
            truth = (actions[sent], info["ack"][sent], True) if sent >= 0 else (0, False, False)
            assert (decoded.mcs, decoded.ack, decoded.heard) == truth
        np.testing.assert_allclose(observation, expected, atol=1e-7)


def test_feedback_is_lost_at_its_rate_and_rewards_are_not():
    _, observations, info = episode([3] * 10_000, feedback_loss=0.1)
    assert info["ack"].all()
    assert stats.binomtest(int((observations[1:, 3] == 0).sum()), 10_000, 0.1).pvalue > 0.001


@pytest.mark.parametrize(("period", "delay"), [(80, 4), (1, 0), (128, 0), (5, 17)])
@pytest.mark.parametrize("bias_db", [0, 2.5])
def test_cqi_is_measured_each_period_and_shown_after_its_delay(period, delay, bias_db):
    fields = {"cqi_period_slots": period, "cqi_delay_slots": delay, "cqi_bias_db": bias_db}
    link, observations, info = episode([0] * 2100, trace=ramp(2100), **fields)
    for slot, observation in enumerate(observations[:-1]):
        decoded, (reports, age) = (
            Feedback.from_observation(observation, link),
            divmod(slot - delay, period),
        )
        if slot < delay:
            assert (decoded.cqi, *observation[:2]) == (-1, 0, 0)
            continue
        cqi = sum(info["sinr_db"][reports * period] + bias_db >= np.array(link.cqi_thresholds_db))
        assert observation[:2].tolist() == pytest.approx([(cqi + 1) / 16, age / period])
        assert (decoded.cqi, decoded.cqi_age_slots, decoded.cqi_is_new) == (cqi, age, age == 0)


def test_cqi_noise_is_gaussian_in_db():
    link, observations, _ = episode([0] * 10_000, snr_db=7, cqi_period_slots=1, cqi_noise_db=2)
    cqi = Feedback.from_observation(observations[4:], link).cqi
    at_least = (cqi[:, None] >= np.arange(1, 16)).mean(axis=0)
    # Four standard errors of a proportion of 10,000.
    np.testing.assert_allclose(at_least, stats.norm(7, 2).sf(link.cqi_thresholds_db), atol=0.02)


def test_a_wrong_doppler_changes_only_what_agents_are_told():
    (link, _, info), (misled, _, same) = (
        episode([9] * 50, env_id="LinkAdapt-VehB-v0", doppler_error_factor=f) for f in (1, 2)
    )
    assert misled.doppler_hz == 2 * link.doppler_hz == pytest.approx(2 * 55.59, abs=0.02)
    assert (info["sinr_db"] == same["sinr_db"]).all()


def test_channel_seed_repeats_the_fading_with_fresh_draws():
    one, two, other = (
        episode([14] * 1000, seed, "LinkAdapt-VehB-v0", channel_seed=channel_seed)[2]
        for seed, channel_seed in ((1, 7), (2, 7), (1, 8))
    )
    assert (one["sinr_db"] == two["sinr_db"]).all()
    assert (one["ack"] != two["ack"]).any()
    assert (one["sinr_db"] != other["sinr_db"]).all()


def test_the_ack_reward_is_bare():
    env = gym.make("LinkAdapt-AWGN-v0", reward="ack")
    env.reset(seed=0)
    assert [env.step(mcs)[1] for mcs in (0, 10, 28)] == [1.0, 1.0, 0.0]


def test_an_own_table_sets_the_actions_and_outcomes():
    table = LinkTable([10, 40, 80], [2, 8, 8], [0, 20], [[0, 0, 1], [0, 0, 1]])
    _, observations, info = episode([0, 1, 2], channel="EVA", link_table=table, cqi_period_slots=1)
    assert info["bits"].tolist() == [10, 40, 0]
    assert observations[-1, 2:8].tolist() == [1, -1, 0.5, 1, 0, 1]


def test_subbands_of_a_trace_spread_over_the_subcarriers():
    from gym_linkadapt.link.information import effective_sinr_db

    link, _, info = episode([20] * 5, trace=Trace(np.arange(5) / 1000, [[0, 10, 20]] * 5))
    plain_db = effective_sinr_db(np.array([0.0, 10, 20]), 6, link.table.miesm_beta_db[20])
    np.testing.assert_allclose(info["sinr_db"], plain_db, atol=0.04)


@pytest.mark.parametrize(
    ("channel", "beta_db"),
    [("ETU", -3), (PROFILES["ETU"], -3), ("EVA", 1), (DelayProfile([0, 900], [0, 0]), 1)],
)
def test_a_profile_with_a_beta_of_its_own_is_reduced_with_that(channel, beta_db):
    def sinr_db(*betas_db):
        table = LinkTable([10, 20], [4, 4], [0, 20], [[1, 1], [0, 0]], *betas_db)
        return episode([0, 1] * 5, channel=channel, link_table=table)[2]["sinr_db"]

    chosen = sinr_db([1, 1], {"ETU": [-3, -3], "PedA": [2, 0]})
    assert chosen.tolist() == sinr_db([beta_db] * 2).tolist() != sinr_db([0, 0]).tolist()


def test_bit_level_outcomes_agree_with_the_table_away_from_the_waterfall():
    actions = np.random.default_rng(0).integers(29, size=300)
    link, _, fast = episode(actions, env_id="LinkAdapt-VehB-v0")
    _, _, real = episode(actions, env_id="LinkAdapt-VehB-v0", phy="bit")
    assert (fast["sinr_db"] == real["sinr_db"]).all()
    margin_db = real["sinr_db"] - link.table.threshold_db(0.5)[actions]
    clear = abs(margin_db) > 2
    assert (real["ack"][clear] == (margin_db[clear] > 0)).all()


def test_memory_does_not_grow_with_the_episode():
    def peak_bytes(slots):
        tracemalloc.start()
        env = gym.make("LinkAdapt-VehB-v0", episode_slots=slots)
        env.reset(seed=0)
        for _ in range(3000):
            env.step(5)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(3000)  # loads the kernels
    assert peak_bytes(10**9) < 1.2 * peak_bytes(3000)
