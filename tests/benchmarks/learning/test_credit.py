import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gym_linkadapt.benchmarks.learning.credit import Ledger, Sent
from gym_linkadapt.envs.simulator.schedule import special_slots

SPECIAL = {"standard": "nr", "tdd_pattern": "DDDSU", "special_slot_symbols": 10}


def test_a_retransmission_is_credited_its_reward_less_the_value_of_a_slot():
    ledger = Ledger(1, 4)

    def enter(reward, transmission, ack):
        return ledger.enter(np.array([reward]), Sent(np.array([transmission]), np.array([ack])))

    for _ in range(1000):
        assert enter(0.25, 1, True) == []
    assert enter(0.0, 1, False) == enter(0.0, 0, False) == []
    assert enter(0.0, 2, False) == [(0, 2, pytest.approx(-0.25, abs=0.02))]
    assert enter(0.75, 3, True) == [(0, 3, pytest.approx(0.5, abs=0.02))]


@settings(max_examples=12)
@example(
    slots=SPECIAL, max_transmissions=4, feedback_delay_slots=1, feedback_loss=0, harq_processes=16
)
@given(
    max_transmissions=st.integers(2, 4),
    feedback_delay_slots=st.integers(0, 6),
    feedback_loss=st.sampled_from([0, 0.3]),
    slots=st.sampled_from([{}, {"tdd_pattern": "DDDSU"}, SPECIAL]),
    harq_processes=st.sampled_from([2, 16]),
)
def test_each_credit_goes_to_the_slot_that_chose_the_blocks_mcs(slots, **fields):
    links = gym.make_vec("LinkAdapt-VehB-v0", 4, episode_slots=101, **slots, **fields)
    links.reset(seed=0)
    special = special_slots(links.unwrapped.scenario).tolist()
    ledger, actions = Ledger(4, fields["max_transmissions"], special), []
    random, late_bits, credited_bits = np.random.default_rng(0), 0, 0
    for _ in range(100):
        actions.append(random.integers(29, size=4))
        _, rewards, _, _, info = links.step(actions[-1])
        late_bits += info["bits"][info["transmission"] > 1].sum()
        for link, slots_ago, _ in ledger.enter(rewards, Sent(info["transmission"], info["ack"])):
            assert actions[-1 - slots_ago][link] == info["mcs"][link]
            credited_bits += info["bits"][link]
    assert credited_bits == late_bits > 0
