"""Arrivals against their definitions in 3GPP's reports, and a cell's settings."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from gym_linkadapt import Feedback, InputError, Scenario, Trace
from gym_linkadapt.envs.simulator.made_ahead import MadeAhead

LEAST_P = 0.001  # of a seeded Kolmogorov–Smirnov test


def packets(user=0, seed=0, **fields):
    """Arrivals in ms, as LTE's slots are, and sizes in bits."""
    return np.array(MadeAhead(Scenario(num_users=2, **fields), seed, user=user).packets()).T


def test_files_come_as_a_poisson_stream_of_each_users_own():
    fields = {"traffic": "ftp", "load_mbps": 2, "file_bytes": 500, "episode_slots": 8000}
    (arrivals_ms, bits), (others_ms, _) = packets(**fields), packets(user=1, **fields)
    assert set(bits) == {4000}
    assert stats.kstest(np.diff(arrivals_ms), stats.expon(scale=2).cdf).pvalue > LEAST_P
    assert not set(arrivals_ms) & set(others_ms)


def test_frames_come_60_a_second_with_cut_gaussian_sizes_and_jitter():
    arrivals_ms, bits = packets(traffic="xr", load_mbps=30, episode_slots=40_000)
    sizes = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, loc=500_000, scale=52_500)
    assert stats.kstest(bits, sizes.cdf).pvalue > LEAST_P
    jitter_ms = (arrivals_ms - np.arange(bits.size) * 1000 / 60)[1:]
    jitter_ms -= jitter_ms.mean()
    assert stats.kstest(jitter_ms, stats.truncnorm(-2, 2, scale=2).cdf).pvalue > LEAST_P
    assert 7.8 < np.ptp(jitter_ms) <= 8


def test_users_frames_have_random_phases():
    fields = {"traffic": "xr", "load_mbps": 1, "episode_slots": 500}
    arrivals_ms = [packets(n % 2, n // 2, **fields)[0][:30] for n in range(40)]
    phases_ms = (arrivals_ms - np.arange(30) * 1000 / 60).mean(axis=1)
    assert stats.kstest(phases_ms, stats.uniform(0, 1000 / 60).cdf).pvalue > LEAST_P


@pytest.mark.parametrize("file_bytes", [1, 124_999, 10**7])
def test_the_observation_shows_the_queue_to_the_bit_or_to_one_in_a_million(file_bytes):
    load_mbps = min(file_bytes * 8e-3, 1e4)
    env = gym.make("LinkAdapt-AWGN-v0", traffic="ftp", load_mbps=load_mbps, file_bytes=file_bytes)
    observation, _ = env.reset(seed=0)
    assert observation[-1] == 0
    while not observation[-1]:
        observation = env.step(0)[0]
    queued_bits = Feedback.from_observation(observation, env.unwrapped.link).queued_bits
    files = round(queued_bits / (8 * file_bytes))
    assert abs(queued_bits - files * 8 * file_bytes) <= queued_bits // 10**6


def test_each_user_replays_its_own_window_of_a_trace():
    trace = Trace(np.arange(1000) / 100, np.linspace(0, 20, 1000))
    env = gym.make("LinkAdapt-Trace-v0", trace=trace, num_users=4, episode_slots=10)
    env.reset(seed=0)
    assert len(set(env.step([0] * 4)[4]["sinr_db"])) == 4


def test_real_decoding_serves_a_cell_as_the_tables_do():
    """Far from any waterfall, with special slots, two layers and an estimating receiver."""
    fields = {"deployment": None, "snr_db": 30, "num_prb": 12, "num_users": 2, "episode_slots": 40}
    fields |= {"file_bytes": 400, "load_mbps": 2, "num_tx": 2, "rank": 2}
    bits = []
    for phy in ("table", "bit"):
        env = gym.make("LinkAdapt-NR-Cell-v0", phy=phy, **fields)
        env.reset(seed=0)
        bits.append([env.step([2, 3])[4]["bits"].tolist() for _ in range(40)])
    assert bits[0] == bits[1]
    assert np.sum(bits[0], axis=0).min() > 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"traffic": "ftp"}, "set load_mbps"),
        ({"traffic": "video"}, "traffic"),
        ({"num_users": 65}, "num_users"),
        ({"scheduler": "max_rate"}, "scheduler"),
        ({"traffic": "ftp", "load_mbps": 100, "file_bytes": 1}, "Raise file_bytes to 125"),
    ],
)
def test_bad_settings_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


def test_a_cell_refuses_one_action_for_all():
    env = gym.make("LinkAdapt-AWGN-v0", num_users=3)
    env.reset()
    with pytest.raises(InputError, match=r"shape \(3,\)"):
        env.step(5)
