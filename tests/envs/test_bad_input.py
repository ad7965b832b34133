import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import DelayProfile, InputError, LinkTable, Scenario, Trace

FIELDS = [field.name for field in dataclasses.fields(Scenario)]


@pytest.mark.parametrize("action", [-1, 29, 2**70, 2.5, np.nan, np.inf, "3", None, True, [1, 2]])
def test_a_wrong_action_is_refused_and_changes_nothing(action):
    env, twin = gym.make("LinkAdapt-VehB-v0"), gym.make("LinkAdapt-VehB-v0")
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match="MCS index"):
        env.step(action)
    assert env.step(3)[4] == twin.step(3)[4]


@pytest.mark.parametrize("action", [np.array(7), np.int32(7), np.uint8(7), np.int64(7), 7.0])
def test_any_whole_number_is_an_action(action):
    env = gym.make("LinkAdapt-AWGN-v0")
    env.reset()
    assert env.step(action)[4]["mcs"] == 7


def test_a_step_outside_an_episode_asks_for_a_reset():
    env = gym.make("LinkAdapt-PedA-v0", episode_slots=1)
    for message in ("before the first step", "episode ended"):
        with pytest.raises(gym.error.ResetNeeded, match=message):
            env.step(0)
        env.reset()
        assert env.step(0)[3]


@pytest.mark.parametrize(
    "make", [Scenario, lambda **fields: gym.make("LinkAdapt-PedA-v0", **fields)]
)
@pytest.mark.parametrize(
    ("typed", "meant"), [("snr", "snr_db"), ("speed_kph", "speed_kmh"), ("SNR_dB", "snr_db")]
)
def test_a_misspelt_keyword_gets_a_suggestion(make, typed, meant):
    with pytest.raises(TypeError, match=f"Did you mean '{meant}'"):
        make(**{typed: 3})


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30, 1e30, [1, 2, 3], object()])
@pytest.mark.parametrize("field", [name for name in FIELDS if name != "trace"])
def test_every_field_refuses_absurd_values_by_name(field, value):
    with pytest.raises(InputError, match=field):
        Scenario(**{field: value})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"speed_kmh": -1}, "speed_kmh"),
        ({"carrier_hz": 2.4}, "carrier_hz"),
        ({"episode_slots": 0}, "episode_slots"),
        ({"episode_slots": 2.5}, "episode_slots"),
        ({"snr_db": (20, 0)}, "Swap"),
        ({"num_prb": 7}, "6, 15, 25"),
        ({"channel": "PedC"}, "Did you mean"),
        ({"feedback_loss": 10}, "from 0 to 1"),
        ({"rician_k_db": 3}, "fading channel"),
        ({"cqi_noise_db": 1}, "cqi_period_slots"),
        ({"render_mode": "window"}, "render_mode"),
        ({"trace": Trace([0, 0.1], [1, 2])}, "shorter than an episode"),
        ({"phy": "bit", "link_table": LinkTable([9], [2], [0, 1], [[1], [0]])}, "block sizes"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_wrong_settings_name_the_mend(fields, message):
    with pytest.raises(InputError, match=message):
        gym.make("LinkAdapt-AWGN-v0", **fields)


def test_the_trace_id_asks_for_a_trace():
    with pytest.raises(InputError, match="needs a trace"):
        gym.make("LinkAdapt-Trace-v0")


def test_a_scenario_is_frozen_and_has_one_form():
    scenario = Scenario(channel="vEhB", snr_db=[0, np.float32(5)], episode_slots=1e3)
    assert scenario == Scenario.from_id("LinkAdapt-VehB-v0", snr_db=(0, 5))
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)
    own = Scenario(channel={"delays_ns": [0, 9], "powers_db": [0, -3]})
    assert own.channel == DelayProfile((0, 9), (0, -3))
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.snr_db = 3


def test_environments_made_from_one_file_share_its_trace_until_it_changes(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time_s,snr_db\n0,1\n1,2\n2,3\n")
    first, second = gym.make_vec("LinkAdapt-Trace-v0", 2, "sync", trace=path).get_attr("scenario")
    assert first.trace is second.trace
    path.write_text("time_s,snr_db\n0,1\n1,2\n2,13\n")
    assert Scenario(trace=path).trace.sinr_db.tolist() == [1, 2, 13]


@given(
    st.fixed_dictionaries(
        {
            "channel": st.sampled_from(["PedA", "ETU", DelayProfile([0], [0])]),
            "snr_db": st.floats(-100, 100),
            "speed_kmh": st.floats(0, 1000),
            "carrier_hz": st.floats(1e7, 3e11),
            "rician_k_db": st.none() | st.floats(-100, 100),
            "shadowing_std_db": st.floats(0, 30),
            "blockage_loss_db": st.floats(0, 100),
            "interference_inr_db": st.none() | st.floats(-100, 100),
        }
    )
)
def test_any_allowed_scenario_gives_finite_numbers(fields):
    env = gym.make_vec("LinkAdapt-PedA-CQI-v0", 29, episode_slots=9, **fields)
    env.reset(seed=0)
    for _ in range(9):
        observations, *_, info = env.step(np.arange(29))
        assert observations in env.observation_space
        assert all(np.isfinite(values).all() for values in info.values())


def test_a_fading_channel_in_place_of_awgn_moves():
    for base in ("LinkAdapt-AWGN-v0", Scenario()):
        assert gym.make("LinkAdapt-AWGN-v0", scenario=base, channel="VehB").scenario.speed_kmh == 30
    assert gym.make("LinkAdapt-AWGN-v0").scenario.speed_kmh == 0


def test_snr_db_beside_a_trace_gets_a_warning():
    with pytest.warns(UserWarning, match="offset_db"):
        Scenario(trace=Trace([0, 9], [1, 2]), snr_db=25)
