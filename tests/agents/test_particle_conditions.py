"""`Particle` under misleading reports, unavoidable losses, HARQ and a choice of rank."""

import copy

import gymnasium as gym
import joblib
import numpy as np
import pytest

from gym_linkadapt import Feedback, Scenario, Trace
from gym_linkadapt.agents import Particle
from gym_linkadapt.benchmarks import evaluate

ERASURES = {"blockage_loss_db": 40, "blockage_duration_slots": 1, "blockage_gap_slots": 4}
BURSTS = {"interference_inr_db": 10, "interference_duration_slots": 1, "interference_gap_slots": 4}
MISSED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="it falls a little short")
MIMO = "LinkAdapt-NR-MIMO-v0"


@pytest.mark.parametrize(
    ("least", "fields"),
    [
        (0.89, {"snr_db": 15, **BURSTS}),
        (0.96, {"snr_db": 15, **ERASURES}),
        (0.81, {"channel": "PedA", "snr_db": 20, **ERASURES, "blockage_gap_slots": 9}),
        pytest.param(
            0.945,
            {
                "channel": "VehB",
                "cqi_period_slots": 1,
                "cqi_delay_slots": 0,
                "feedback_delay_slots": 4,
            },
            marks=MISSED,
        ),
        (0.90, {"channel": "PedA", "cqi_period_slots": 2, "cqi_noise_db": 4}),
        (0.98, {"cqi_period_slots": 1, "sinr_bias_db": -2}),
    ],
    ids=["bursts", "erasures", "fading erasures", "fresh CQI", "noisy CQI", "repeated error"],
)
def test_the_share_of_the_oracle(least, fields):
    share = evaluate("particle", Scenario(**fields), 24).oracle_fraction
    if share < least - 0.02:
        pytest.fail(f"{share:.3f} is more than the little that `MISSED` excuses.")
    assert share > least


def shares_by_slot(agent, levels_db, slots):
    trace = Trace(
        np.arange(sum(slots) + 1) / 1000, np.repeat(levels_db, slots)[[*range(sum(slots)), -1]]
    )
    env = gym.make_vec("LinkAdapt-AWGN-v0", 8, trace=trace, episode_slots=sum(slots))
    observations, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link, 8)
    shares = []
    for _ in range(sum(slots)):
        observations, *_, info = env.step(agent.act(observations))
        shares.append((info["expected_bits"].mean() + 1) / (info["oracle_bits"].mean() + 1))
    return np.array(shares)


def test_follows_a_fall_and_a_rise_that_the_doppler_does_not_announce():
    shares = shares_by_slot(Particle(), [20, 3, 20], [300, 300, 400])
    assert shares[330:600].mean() > 0.9
    assert shares[720:].mean() > 0.9


def test_finds_a_rise_on_a_channel_that_had_always_stood_still():
    assert shares_by_slot(Particle(), [8, 12], [500, 200])[650:].mean() > 0.9


def test_recovers_from_an_outage_under_a_limit():
    shares = shares_by_slot(Particle(bler_target=0.1), [15, -20, 15], [300, 50, 1000])
    assert shares[350:].mean() > 0.95


def test_keeps_the_links_limit_under_harq_tdd_and_other_users():
    fields = {"activity": 0.6, "speed_kmh": 30, "num_prb": 11}
    agents = "particle", "particle(bler_target=0.9)", "olla"
    ours, free, olla = (evaluate(a, "LinkAdapt-NR-HARQ-v0", 16, **fields) for a in agents)
    assert 0.08 < ours.bler < 0.11 < free.bler
    assert ours.ratio(olla).low > 1.03


def test_without_a_limit_it_lets_harq_mend_fast_fading():
    fields = {"channel": "ETU", "speed_kmh": 120, "episode_slots": 400}
    plain, resent = (
        evaluate("particle", Scenario(**fields, max_transmissions=n), 8) for n in (1, 4)
    )
    assert resent.bler > plain.bler + 0.15
    assert resent.ratio(plain).low > 1.1


def test_a_copy_goes_on_alike_whatever_was_asked_for_in_ignored_slots():
    env = gym.make(MIMO, num_prb=6, activity=0.7, episode_slots=150)
    observation, _ = env.reset(seed=0)
    agent = Particle()
    agent.reset(env.unwrapped.link)
    for _ in range(50):
        observation, *_ = env.step(agent.act(observation))
    twin, twin_env, twin_observation = copy.deepcopy((agent, env, observation))
    for _ in range(100):
        action = twin.act(twin_observation)
        decides = Feedback.from_observation(twin_observation, env.unwrapped.link).decides
        twin_observation, *_ = twin_env.step(action if decides else 77)
        observation, *_ = env.step(agent.act(observation))
        np.testing.assert_array_equal(observation, twin_observation)


@pytest.mark.parametrize("mmap_mode", [None, "r"])  # joblib.Parallel maps large arrays read-only
def test_an_agent_from_joblib_goes_on_alike_on_aligned_arrays(mmap_mode, tmp_path):
    env, agent = gym.make("LinkAdapt-VehB-CQI-v0"), Particle()
    observation, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link)
    for _ in range(20):
        observation, *_ = env.step(agent.act(observation))
    joblib.dump(agent, tmp_path / "agent")
    twin = joblib.load(tmp_path / "agent", mmap_mode)
    assert {array.ctypes.data % 64 for array in (*twin._tables, *twin._state)} == {0}
    for _ in range(20):
        action = agent.act(observation)
        assert action == twin.act(observation)
        observation, *_ = env.step(action)


def test_a_report_that_never_came_is_not_read(link_of):
    """The first comes late, in slot 9. The period alone would put another in slot 7 or 8."""

    def estimate_db(cqi_period_slots):
        fields = {"cqi_delay_slots": 0, "feedback_delay_slots": 5, "channel": "PedA"}
        agent, no, zero = Particle(), np.array([False]), np.array([0])
        agent.reset(link_of(cqi_period_slots=cqi_period_slots, **fields))
        for cqi in [-1] * 9 + [12]:
            agent.learn(Feedback(zero, no, no, zero + cqi, zero))
        agent.select()
        return agent.sinr_estimate_db[0]

    assert estimate_db(1) == estimate_db(2) == estimate_db(50)


def test_chooses_a_better_rank_than_a_biased_report():
    fields = {"num_prb": 11, "cqi_bias_db": -10, "snr_db": 12, "episode_slots": 600}
    chosen, followed = (
        evaluate("particle", MIMO, 8, rank=r, **fields) for r in ("agent", "reported")
    )
    assert chosen.throughput_mbps > 1.03 * followed.throughput_mbps


@pytest.mark.parametrize("rank", [2, "reported", "agent"])
def test_leads_the_outer_loop_with_antennas(rank):
    fields = {"num_prb": 11, "rank": rank, "episode_slots": 500}
    ours, olla = (evaluate(agent, MIMO, 20, **fields) for agent in ("particle", "olla"))
    assert ours.ratio(olla).low > 1


def test_a_block_that_is_mostly_padding_goes_at_a_safer_mcs():
    frames = {
        "channel": "VehB",
        "snr_db": 15,
        "traffic": "xr",
        "load_mbps": 0.03,
        "delay_budget_ms": 3,
    }
    frames |= {"feedback_delay_slots": 4, "episode_slots": 500}
    ours, blind = (
        evaluate(a, Scenario(**frames), 8) for a in ("particle", "particle(use_queue=False)")
    )
    assert ours.bler < 0.3 * blind.bler
    assert ours.on_time_share > blind.on_time_share + 0.1


def test_feedback_out_of_every_range_does_no_harm(link_of):
    agent, wild = Particle(), np.array([-99, 99])
    agent.reset(link_of(cqi_period_slots=2), 2)
    for _ in range(20):
        yes = wild != 0
        agent.learn(
            Feedback(
                wild,
                yes,
                ~yes,
                wild,
                wild * 0,
                rank=wild,
                reported_rank=wild,
                special=wild,
                coming_special=wild,
            )
        )
        assert set(agent.select().tolist()) <= set(range(29))
