import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gym_linkadapt import InputError
from gym_linkadapt.agents import LTS, OLLA, Fixed
from gym_linkadapt.agents._shared.counting import window_for
from gym_linkadapt.agents.lts.smoothing import smoothing_matrix
from gym_linkadapt.benchmarks import evaluate


def after(agent, slots, **fields):
    env = gym.make_vec("LinkAdapt-AWGN-v0", 20, **fields)
    observations, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link, num_envs=20, seed=0)
    for _ in range(slots):
        observations = env.step(agent.act(observations))[0]
    return agent


@pytest.mark.parametrize(
    ("name", "target", "fields"),
    [
        ("olla", 0.03, {}),
        ("olla", 0.1, {}),
        ("olla", 0.3, {}),
        ("olla", 0.1, {"feedback_delay_slots": 2, "feedback_loss": 0.2}),
        ("salad", 0.1, {}),
        ("salad", 0.3, {"feedback_delay_slots": 2, "feedback_loss": 0.2}),
    ],
)
def test_the_bler_target_is_held(name, target, fields):
    spec = f"{name}(bler_target={target})"
    result = evaluate(
        spec, "LinkAdapt-VehB-v0", episodes=10, episode_slots=2000, snr_db=12, **fields
    )
    # Both are integral controllers: the error is the start's transient, and clipping at the ends.
    assert result.bler == pytest.approx(target, abs=0.015)


@given(st.floats(-10, 20))
def test_the_lts_posterior_closes_in_on_any_sinr(snr_db):
    agent = after(LTS(), 150, snr_db=snr_db)
    # ACKs can place the SINR only between two MCS's thresholds, and bins only to their width.
    edges_db = np.array([-np.inf, *np.sort(agent.link.table.threshold_db(0.5)), np.inf])
    above = np.searchsorted(edges_db, snr_db)
    near = (agent.bins_db > edges_db[above - 1] - 1.25) & (agent.bins_db < edges_db[above] + 1.25)
    assert near.sum() <= 6
    assert agent.posterior[:, near].sum(axis=1).mean() > 0.8
    # The widest gap, from MCS 27 to 28, is 3 dB; elsewhere they are about 1 dB apart.
    assert abs(agent.posterior @ agent.bins_db - snr_db).mean() < (1.0 if snr_db < 16 else 2.5)


@pytest.mark.parametrize(("snr_db", "mcs"), [(-60, 0), (60, 28)])
def test_lts_stays_finite_outside_its_range(snr_db, mcs):
    agent = after(LTS(), 900, snr_db=snr_db, cqi_period_slots=10)
    np.testing.assert_allclose(agent.posterior.sum(axis=1), 1)
    assert np.median(agent.select()) == mcs


@pytest.mark.parametrize("variance", [1e-4, 0.3, 3.0])
def test_smoothing_keeps_all_mass_and_adds_its_variance(variance):
    matrix = smoothing_matrix(31, variance)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    assert matrix[15] @ np.arange(-15, 16) ** 2 == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize("agent", [LTS(), OLLA()])
def test_the_first_report_sets_the_estimate(agent):
    # With feedback lost, the report is all that they have. Its interval is about 2 dB wide.
    after(agent, 5, snr_db=3, cqi_period_slots=80, feedback_loss=1)
    assert np.median(abs(agent.sinr_estimate_db - 3)) < 2


def test_default_windows_are_the_papers(link_of):
    assert [window_for(link_of(speed_kmh=kmh)) for kmh in (0, 3, 30)] == [None, 100, 30]


@pytest.mark.parametrize("name", ["uts", "gors"])
@pytest.mark.parametrize("best_mcs", [11, 18])
def test_unimodal_bandits_climb_past_equal_block_sizes(name, best_mcs, tmp_path, link_of):
    # The first 100 slots push the leader down to the twins, and then the channel clears.
    thresholds_db = link_of().table.threshold_db(0.001)
    low_db, high_db = thresholds_db[best_mcs - 2] + 0.05, thresholds_db[best_mcs]
    path = tmp_path / "step.csv"
    path.write_text(
        "time_ms,snr_db\n" + "".join(f"{t},{low_db if t < 100 else high_db}\n" for t in range(1000))
    )
    result = evaluate(name, "LinkAdapt-Trace-v0", episodes=20, trace=path)
    # Stuck below, it would send this MCS only on the way down, about once an episode.
    assert result.mcs_counts[best_mcs] > 20 * 20


def test_the_floors(link_of):
    assert evaluate("fixed(mcs=7)", "LinkAdapt-PedA-v0", episodes=2).mcs_counts[7] == 2000
    assert (
        stats.chisquare(evaluate("random", "LinkAdapt-PedA-v0", episodes=9).mcs_counts).pvalue
        > 0.001
    )
    with pytest.raises(InputError, match="from 0 to 28"):
        Fixed(mcs=29).reset(link_of())
