"""Diversity, ranks and their reports, as an environment shows them."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gym_linkadapt import DelayProfile, Feedback, InputError, Scenario
from gym_linkadapt.envs.simulator import Simulator

NR, MIMO = "LinkAdapt-NR-v0", "LinkAdapt-NR-MIMO-v0"
TWO_BY_TWO = {"num_tx": 2, "num_rx": 2, "num_prb": 12, "speed_kmh": 60, "snr_db": 12}


def infos(env_id, links, slots, action, **fields):
    """Each key of `info` as (slots, links), and the feedback before each slot."""
    envs = gym.make_vec(env_id, links, episode_slots=slots, **fields)
    observations = [envs.reset(seed=0)[0]]
    steps = [envs.step(np.full(links, action)) for _ in range(slots)]
    observations += [step[0] for step in steps]
    columns = {key: np.array([step[4][key] for step in steps]) for key in steps[0][4]}
    return columns, Feedback.from_observation(np.array(observations), envs.link)


@pytest.mark.parametrize("standard", ["lte", "nr"])
@pytest.mark.parametrize("num_rx", [1, 2, 4])
def test_the_diversity_order_is_the_number_of_antennas(standard, num_rx):
    flat = {"channel": DelayProfile([0], [0]), "speed_kmh": 600, "snr_db": 0}
    found = infos("LinkAdapt-AWGN-v0", 400, 200, 0, num_rx=num_rx, standard=standard, **flat)[0]
    theory = stats.gamma(num_rx)  # whose tail falls as the SINR to the power of `num_rx`
    for outage in (0.005, 0.05, 0.5):
        below = 10 ** (found["sinr_db"] / 10) < theory.ppf(outage)
        assert below.mean() == pytest.approx(outage, rel=0.2 if outage < 0.01 else 0.08)


@pytest.mark.parametrize(
    ("num_tx", "num_rx", "rank", "gain_db"), [(1, 2, 1, 3.01), (2, 2, 2, 0), (4, 4, 2, 3.01)]
)
def test_the_antennas_share_the_transmit_power(num_tx, num_rx, rank, gain_db):
    found = infos(NR, 1, 9, 5, channel="AWGN", num_tx=num_tx, num_rx=num_rx, rank=rank)[0]
    np.testing.assert_allclose(found["sinr_db"], 10 + gain_db, atol=0.01)
    assert (found["rank"] == rank).all()


def test_the_action_holds_the_rank_and_the_oracle_takes_the_best():
    every = [infos(NR, 3, 50, a, rank="agent", **TWO_BY_TWO) for a in range(58)]
    fixed = infos(NR, 3, 50, 14, rank=2, **TWO_BY_TWO)[0]
    found, told = every[29 + 14]
    for key in ("ack", "bits", "sinr_db", "rank", "mcs"):
        assert (found[key] == fixed[key]).all()
    assert (told.rank[1:] == 2).all()
    assert (told.bits[1:] == found["bits"]).all()
    assert 0 < found["ack"].mean() < 1
    best_bits = np.max([each["expected_bits"] for each, _ in every], axis=0)
    np.testing.assert_allclose(found["oracle_bits"], best_bits, rtol=1e-9)

    following, report = infos(NR, 3, 50, 7, rank="reported", **TWO_BY_TWO)
    assert (following["rank"] == report.reported_rank[:-1]).all()
    assert set(following["rank"].ravel()) == {1, 2}
    by_rank = [np.max([e["expected_bits"] for e, _ in every[a : a + 29]], axis=0) for a in (0, 29)]
    np.testing.assert_allclose(
        following["oracle_bits"], np.choose(following["rank"] - 1, by_rank), rtol=1e-9
    )


def test_the_reported_rank_has_the_most_bits_at_ten_percent():
    fields = TWO_BY_TWO | {"rank": "agent", "cqi_period_slots": 1, "cqi_delay_slots": 0}
    simulator = Simulator(Scenario.from_id(NR, **fields), 300)
    simulator.reset(range(300))
    link = simulator.link
    told = Feedback.from_observation(simulator.observations, link)
    is_safe = simulator.skip_ahead(1).ack_probability[0] >= 0.9
    best = (is_safe * np.concatenate([link.tables[r].tbs_bits for r in link.ranks])).argmax(axis=1)
    assert (told.reported_rank == 1 + best // 29).all()
    assert 0.1 < (told.reported_rank == 2).mean() < 0.9


@pytest.mark.parametrize(("period", "delay"), [(7, 3), (2, 9), (200, 130)])
def test_a_report_is_of_its_own_slot_and_holds_until_the_next(period, delay):
    def run(period, delay):
        timing = {"cqi_period_slots": period, "cqi_delay_slots": delay}
        return infos(NR, 2, 400, 7, rank="agent", **timing, **TWO_BY_TWO)

    (fresh, fresh_told), (aged, told) = run(1, 0), run(period, delay)
    measured = (np.arange(delay, 400) - delay) // period * period
    assert (told.cqi[delay:400] == fresh_told.cqi[measured]).all()
    assert (told.reported_rank[delay:400] == fresh_told.reported_rank[measured]).all()
    assert (told.cqi[:delay] == -1).all()
    assert (told.reported_rank[:delay] == 1).all()
    assert aged["sinr_db"].mean() < fresh["sinr_db"].mean() - 0.3  # the precoder ages too
    undelayed = run(period, 0)[0]
    assert (undelayed["sinr_db"][::period] == fresh["sinr_db"][::period]).all()


@settings(max_examples=6)
@given(
    st.sampled_from([1, 2, "reported", "agent"]),
    st.sampled_from(["ir", "chase"]),
    st.sampled_from(["TDL-C", "TDL-E"]),
)
def test_vector_single_and_copies_agree_under_every_impairment(rank, combining, channel):
    fields = {"rank": rank, "combining": combining, "channel": channel, "num_prb": 24}
    fields |= {"antenna_correlation": "medium_a", "activity": 0.8, "feedback_loss": 0.1}
    fields |= {"shadowing_std_db": 3, "blockage_loss_db": 9, "interference_inr_db": 3}
    fields |= {"cqi_noise_db": 1, "sinr_bias_db": 1, "episode_slots": 140, "num_tx": 2}
    native, synchronous = (
        gym.make_vec(MIMO, 2, m, **fields) for m in ("vector_entry_point", "sync")
    )
    assert data_equivalence(native.reset(seed=3), synchronous.reset(seed=3), exact=True)
    for slot, actions in enumerate(
        np.random.default_rng(0).integers(0, native.link.num_actions, (150, 2))
    ):
        native = copy.deepcopy(native) if slot == 77 else native
        assert data_equivalence(native.step(actions), synchronous.step(actions), exact=True)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"channel": "TDLC300"},
        {"num_tx": 4, "num_rx": 4, "rank": 4},
        {"channel": "TDL-E", "num_prb": 133},
    ],
)
def test_the_points_across_the_band_stand_for_all_subcarriers(monkeypatch, fields):
    thinned = infos(NR, 60, 2, 20, snr_db=18, **fields)[0]["sinr_db"]
    monkeypatch.setattr("gym_linkadapt.envs.simulator.front_end._MAX_CYCLES_A_POINT", 0)
    errors_db = thinned - infos(NR, 60, 2, 20, snr_db=18, **fields)[0]["sinr_db"]
    assert 0 < np.sqrt(np.mean(errors_db**2)) < 0.02


@pytest.mark.parametrize(
    ("env_id", "fields", "named"),
    [
        ("LinkAdapt-VehB-v0", {"mcs_table": 2}, "mcs_table=2 needs standard='nr'"),
        ("LinkAdapt-VehB-v0", {"subcarrier_spacing_khz": 30}, "needs standard='nr'"),
        ("LinkAdapt-VehB-v0", {"num_prb": 52}, "standard='nr'"),
        ("LinkAdapt-VehB-CQI-v0", {"num_tx": 2}, "needs standard='nr'"),
        ("LinkAdapt-VehB-v0", {"delay_spread_ns": 30}, "only the channels TDL-A to TDL-E"),
        ("LinkAdapt-VehB-v0", {"tdd_pattern": "UUS"}, "at least one D"),
        ("LinkAdapt-VehB-v0", {"activity": 0.9, "activity_burst_slots": 2}, "at least 9"),
        ("LinkAdapt-AWGN-v0", {"num_rx": 2, "antenna_correlation": "high"}, "needs fading"),
        (NR, {"data_symbols": 2, "pilot_res_per_prb": 24}, "no room for data"),
        (NR, {"num_prb": 1, "data_symbols": 2, "pilot_res_per_prb": 23}, "no MCS can be decoded"),
        (NR, {"num_rx": 3}, "one of"),
        (NR, {"num_tx": 2, "cqi_period_slots": None}, "set cqi_period_slots"),
        (NR, {"num_tx": 4, "num_rx": 2, "rank": 3}, "lower rank"),
        (MIMO, {"link_table": "tests/data/link-table.csv"}, "Set rank=1"),
        (MIMO, {"num_prb": 275, "channel": "VehB", "combining": "chase"}, "over 4 GB"),
    ],
)
def test_a_wrong_combination_names_the_mend(env_id, fields, named, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    with pytest.raises(InputError, match=named):
        gym.make_vec(env_id, 1000, **fields)
