"""The compiled simulator against the plain definition, step for step."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError, Scenario
from gym_linkadapt.envs.simulator.definition import PlainLink

RADIOS = [
    {"channel": "AWGN"},
    {"channel": "VehB"},
    {"channel": "PedA", "num_rx": 2, "cqi_period_slots": 7},
    {"standard": "nr", "num_prb": 24, "channel": "TDL-A", "cqi_period_slots": 1},
    *(
        {"standard": "nr", "channel": "TDL-C", "cqi_period_slots": 5, "num_tx": 2, "num_rx": 2}
        | {"rank": rank}
        for rank in (2, "reported", "agent")
    ),
]
scenarios = st.builds(
    lambda radio, **fields: Scenario(episode_slots=140, **radio, **fields),
    st.sampled_from(RADIOS),
    snr_db=st.sampled_from([0, 10, (-5, 25)]),
    max_transmissions=st.sampled_from([4, 3, 2, 1]),
    combining=st.sampled_from(["ir", "chase", "none"]),
    harq_processes=st.sampled_from([16, 1, 2, 3]),
    feedback_delay_slots=st.integers(0, 7),
    feedback_loss=st.sampled_from([0, 0.3, 1]),
    cqi_delay_slots=st.integers(0, 9),
    tdd_pattern=st.sampled_from([None, "DDDSU", "UUD"]),
    activity=st.sampled_from([1, 0.5]),
    history_slots=st.integers(1, 9),
    reward=st.sampled_from(["throughput", "ack"]),
    nack_penalty=st.sampled_from([0, 0.25]),
    sinr_bias_db=st.sampled_from([0, -2]),
    shadowing_std_db=st.sampled_from([0, 3]),
)


@settings(max_examples=80)
@given(scenarios, st.integers(0, 99))
def test_the_simulator_does_what_the_definition_says(scenario, seed):
    env, plain = gym.make("LinkAdapt-AWGN-v0", scenario=scenario), PlainLink(scenario, seed)
    np.testing.assert_allclose(env.reset(seed=seed)[0], plain.observation(), atol=1e-6)
    for action in np.random.default_rng(seed).integers(env.action_space.n, size=140).tolist():
        observation, reward, _, _, info = env.step(action)
        said_observation, said_reward, said = plain.step(action)
        # The compiled stages read mutual information from a grid of 0.025 dB.
        most_bits = plain.link.tables[plain.link.ranks[-1]].tbs_bits.max()
        assert abs(info["expected_bits"] - said.pop("expected_bits")) <= 2e-3 * most_bits
        assert {key: info.get(key, said[key]) for key in said} == said
        assert reward == pytest.approx(said_reward)
        assert abs(observation - said_observation).max() < 1e-6
        if plain.slot % 20 == 0:
            assert info["oracle_bits"] == pytest.approx(
                plain.ahead.oracle_bits(plain.slot - 1), abs=1
            )


def test_the_definition_does_not_stand_in_for_real_decoding():
    with pytest.raises(InputError, match="phy='table'"):
        PlainLink(dataclasses.replace(Scenario(), phy="bit"), 0)
