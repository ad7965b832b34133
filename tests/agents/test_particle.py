"""`Particle`: what it achieves."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError, LinkTable, Scenario, Trace
from gym_linkadapt.agents import Particle
from gym_linkadapt.benchmarks import evaluate


def play(agent, slots, links=8, **fields):
    """Yield each slot's info, after the agent chose for it."""
    env = gym.make_vec("LinkAdapt-AWGN-v0", links, episode_slots=slots, **fields)
    observations, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link, num_envs=links)
    for _ in range(slots):
        observations, *_, info = env.step(agent.act(observations))
        yield info


def ratio(agent, other, episodes=24, **fields):
    """The paired 95 % interval of the ratio of throughputs."""
    ours, theirs = (evaluate(a, Scenario(**fields), episodes) for a in (agent, other))
    return ours.ratio(theirs)


@settings(max_examples=10)
@given(snr_db=st.floats(-6, 16))
def test_the_estimate_closes_in_on_a_still_sinr(snr_db):
    agent = Particle()
    list(play(agent, 50, snr_db=snr_db))
    # ACKs place it between two thresholds, which are up to 1.5 dB apart.
    assert np.median(abs(agent.sinr_estimate_db - snr_db)) < 1


def test_a_link_is_not_affected_by_the_others_in_its_batch():
    fields = {"channel": "VehA", "cqi_period_slots": 7, "feedback_loss": 0.3}
    alone, among = ([i["mcs"][0] for i in play(Particle(), 200, n, **fields)] for n in (1, 5))
    assert alone == among


@pytest.mark.parametrize(
    ("other", "least", "fields"),
    [
        ("lts", 1.10, {"channel": "PedA", "episodes": 32}),
        ("lts", 1.15, {"channel": "VehB"}),
        ("olla(step_up_db=1, bler_target=0.25)", 1.08, {"channel": "VehB"}),
        ("lts", 0.99, {"episode_slots": 100, "episodes": 250}),
        ("lts", 1.10, {"channel": "EPA", "feedback_delay_slots": 4, "feedback_loss": 0.2}),
        ("salad", 1.0, {"shadowing_std_db": 6}),  # moves, although the Doppler is 0
        ("olla", 1.0, {"channel": "EVA", "speed_kmh": 15, "doppler_error_factor": 0.01}),
    ],
)
def test_leads_the_baselines(other, least, fields):
    assert ratio("particle", other, **fields).low > least


@pytest.mark.parametrize(
    ("without", "fields"),
    [
        ("probing=0", {"channel": "PedA"}),
        ("trend=False", {"channel": "VehB"}),
        ("jumps=False", {"channel": "EPA", "interference_inr_db": 10}),
        ("depths_db=[4.5]", {"channel": "ETU", "speed_kmh": 30, "rician_k_db": 12}),
        ("doppler_factors=[1]", {"channel": "VehB", "doppler_error_factor": 2}),
        ("use_cqi=False", {"channel": "VehB", "cqi_period_slots": 2, "cqi_delay_slots": 1}),
    ],
)
def test_each_part_earns_its_place(without, fields):
    assert ratio("particle", f"particle({without})", 48, episode_slots=300, **fields).low > 1


@pytest.mark.parametrize("bias_db", [-4, 4])
def test_learns_the_bias_of_reports(bias_db):
    fields = {"cqi_period_slots": 2, "episodes": 16}
    fair, biased = (
        evaluate("particle", "LinkAdapt-PedA-v0", cqi_bias_db=b, **fields) for b in (0, bias_db)
    )
    assert biased.ratio(fair).low > 0.98


def test_reports_alone_are_enough():
    fields = {"channel": "PedA", "cqi_period_slots": 5, "feedback_loss": 1}
    assert ratio("particle", "lts", episodes=8, **fields).low > 1


def test_follows_steps_from_far_outside_the_table():
    levels_db = [10, -40, 60, 3, 10]
    trace = Trace(np.arange(5.0), levels_db)
    shares = [
        (info["expected_bits"].mean() + 1) / (info["oracle_bits"].mean() + 1)
        for info in play(Particle(), 4000, trace=trace, trace_part=(0, 0.801))
    ]
    # The last step goes down. Only probing finds one that goes up, which takes longer.
    assert np.reshape(shares, (4, 1000))[:, 300:].mean(axis=1).min() > 0.9


def test_avoids_an_mcs_with_an_error_floor():
    grid_db = np.arange(-10, 30.0)
    bler = np.maximum(grid_db[:, None] < [0, 5, 8], [0, 0, 0.5])
    table = LinkTable([100, 200, 300], [2, 2, 2], grid_db, bler)
    result = evaluate("particle", "LinkAdapt-AWGN-v0", 4, snr_db=20, link_table=table)
    assert result.mcs_counts[1] > 0.95 * result.mcs_counts.sum()


@pytest.mark.filterwarnings("error")
@settings(max_examples=10)
@given(
    snr_db=st.floats(-40, 60),
    speed_kmh=st.floats(0, 500),
    feedback_delay_slots=st.integers(0, 30),
    feedback_loss=st.floats(0, 1),
    cqi_period_slots=st.none() | st.integers(1, 20),
    blockage_loss_db=st.floats(0, 60),
)
def test_stays_finite_on_any_channel(**fields):
    agent = Particle(bler_target=0.1)
    for _ in play(agent, 80, links=4, channel="EVA", **fields):
        assert np.isfinite(agent.sinr_estimate_db).all()


@pytest.mark.parametrize(
    "bad",
    [
        {"probing": -1},
        {"bler_target": 10},
        {"depths_db": []},
        {"depths_db": "3"},
        {"depths_db": [3, 99]},
        {"doppler_factors": [0]},
        {"jumps": 1},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Particle(**bad)
