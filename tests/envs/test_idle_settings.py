"""A setting either changes something, or is warned of."""

import dataclasses
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import InputError, LinkTable, Scenario, Trace
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.suite import built_in_suites, load_suite
from gym_linkadapt.scenario import PRESETS, TRACE_ID

RAMP = Trace(np.arange(100) * 0.01, np.arange(100) % 20)
# Not tried here: `fading`, which needs py-itpp, and `phy`, which often gives the same ACKs.
OTHER_VALUES = {
    "channel": "EVA",
    "snr_db": 3,
    "speed_kmh": 77,
    "carrier_hz": 5e9,
    "num_prb": 15,
    "bandwidth_mhz": 10,
    "episode_slots": 41,
    "history_slots": 3,
    "reward": "ack",
    "cqi_period_slots": 3,
    "cqi_delay_slots": 1,
    "channel_seed": 5,
    "link_table": LinkTable([100, 200], [2, 2], [0, 9, 20], [[1, 1], [0, 1], [0, 0]]),
    "trace": Trace([0, 1, 2], [1, 2, 3]),
    "trace_part": (0.5, 1),
    "trace_interpolation": "linear",
    "feedback_delay_slots": 2,
    "feedback_loss": 0.5,
    "sinr_bias_db": -3,
    "cqi_bias_db": 5,
    "cqi_noise_db": 5,
    "doppler_error_factor": 2,
    "rician_k_db": 3,
    "shadowing_std_db": 5,
    "shadowing_correlation_slots": 2,
    "blockage_loss_db": 7,
    "blockage_duration_slots": 2,
    "blockage_gap_slots": 1,
    "interference_inr_db": 9,
    "interference_duration_slots": 1,
    "interference_gap_slots": 1,
    "standard": "nr",
    "subcarrier_spacing_khz": 60,
    "mcs_table": 3,
    "data_symbols": 9,
    "pilot_res_per_prb": 24,
    "delay_spread_ns": 300,
    "max_transmissions": 2,
    "combining": "none",
    "harq_processes": 2,
    "tdd_pattern": "DU",
    "special_slot_symbols": 10,
    "activity": 0.3,
    "activity_burst_slots": 9,
    "bler_limit": 0.2,
    "nack_penalty": 1,
    "num_tx": 4,
    "num_rx": 4,
    "antenna_correlation": "high",
    "rank": "agent",
    "receiver": "estimated",
    "evm_percent": 8,
    "traffic": "ftp",
    "load_mbps": 3,
    "file_bytes": 100,
    "delay_budget_ms": 3,
    "num_users": 2,
    "scheduler": "round_robin",
    "deployment": "UMa",
    "neighbour_load": 0.2,
    "neighbour_burst_slots": 3,
}
BUSY = {"shadowing_std_db": 3, "blockage_loss_db": 9, "interference_inr_db": 3, "activity": 0.6}
BASES = {
    "AWGN": Scenario(),
    "trace": Scenario(trace=RAMP, episode_slots=300),
    "dropped": Scenario(deployment="UMi"),
    "no TDD": Scenario(standard="nr", channel="TDL-A"),
    "still": Scenario(channel="PedA", speed_kmh=0),
    "busy": Scenario.from_id("LinkAdapt-NR-HARQ-v0", num_prb=6, num_tx=2, **BUSY),
}


def seen(scenario, **fields):
    """All that an agent meets."""
    env = gym.make_vec("LinkAdapt-AWGN-v0", 8, scenario=scenario, **fields)
    link, rows = env.unwrapped.link, [env.reset(seed=0)[0]]
    for slot in range(60):
        *arrays, info = env.step(np.full(env.action_space.shape, slot * 7 % link.table.num_mcs))
        rows += [*arrays, info.get("sinr_db", 0)]
    # These only repeat the scenario's words, and what they stand for shows in the steps.
    link = dataclasses.replace(link, cqi_delay_slots=0, combining="ir", chooses_rank=False)
    return link, np.concatenate([np.ravel(row) for row in rows]).tolist()


def test_every_field_is_tried():
    assert {*OTHER_VALUES, "fading", "phy"} == set(Scenario.__dataclass_fields__)


@pytest.mark.parametrize("base", BASES.values(), ids=BASES)
def test_a_setting_is_warned_of_just_where_it_changes_nothing(base):
    usual_link, usual = seen(base)
    for name, value in OTHER_VALUES.items():
        if value == getattr(base, name):
            continue
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                link, met = seen(base, **{name: value})
            except InputError:
                continue
        is_warned = any(re.match(f"{name}=.* has no effect", str(each.message)) for each in said)
        if name == "speed_kmh" and base in (
            BASES["AWGN"],
            BASES["dropped"],
        ):  # agents are told it, and that is all
            assert is_warned
        else:
            assert is_warned == (met == usual and link == usual_link), name


@pytest.mark.parametrize(
    "make",
    [
        Scenario,
        lambda **fields: dataclasses.replace(Scenario(), **fields),
        lambda **fields: gym.make("LinkAdapt-VehB-v0", **fields),
        lambda **fields: evaluate("olla", "LinkAdapt-VehB-v0", 1, episode_slots=2, **fields),
    ],
)
def test_the_warning_names_the_mend_on_every_way_in(make):
    with pytest.warns(UserWarning, match="harq_processes=2 has no effect.*max_transmissions"):
        make(harq_processes=2)


def test_a_default_that_is_asked_for_by_name_is_warned_of_too():
    with pytest.warns(UserWarning, match="combining='ir' has no effect without HARQ"):
        Scenario(combining="ir")


@pytest.mark.filterwarnings("error")
def test_what_the_user_did_not_give_is_not_warned_of():
    for env_id in PRESETS.keys() - {TRACE_ID}:
        scenario = Scenario.from_id(env_id)
        assert dataclasses.replace(scenario) == pickle.loads(pickle.dumps(scenario)) == scenario
        assert vars(scenario).keys() == Scenario.__dataclass_fields__.keys()
    Scenario.from_id("LinkAdapt-NR-v0", channel="AWGN", speed_kmh=0, rank=1)
    for name in built_in_suites():
        load_suite(name)


def test_a_geostationary_delay_is_simulated():
    fields = {"feedback_delay_slots": 1083, "cqi_delay_slots": 1083}
    env = gym.make("LinkAdapt-NR-v0", episode_slots=1200, num_prb=6, **fields)
    env.reset(seed=0)
    observations = np.array([env.step(0)[0] for _ in range(1200)])
    assert observations[:, [0, 3]].astype(bool).argmax(axis=0).tolist() == [1082, 1083]
    with pytest.warns(UserWarning, match="outlasts the episode"):
        gym.make("LinkAdapt-NR-v0", feedback_delay_slots=1083)
