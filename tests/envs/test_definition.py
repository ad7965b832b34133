"""The compiled simulator against the plain definition, step for step."""

import dataclasses
import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError, LinkTable, Scenario
from gym_linkadapt.envs import simulator
from gym_linkadapt.envs.simulator.definition import Block, PlainLink

RADIOS = [
    {"channel": "AWGN"},
    {"channel": "VehB"},
    {"channel": "EVA", "num_prb": 100},
    {"channel": "PedA", "num_rx": 2, "cqi_period_slots": 7},
    {"standard": "nr", "num_prb": 24, "channel": "TDL-A", "cqi_period_slots": 1},
    *(
        {"standard": "nr", "channel": "TDL-C", "cqi_period_slots": 5, "num_tx": 2, "num_rx": 2}
        | {"rank": rank}
        for rank in (2, "reported", "agent")
    ),
]
NR_RADIOS = [radio for radio in RADIOS if "standard" in radio]
ESTIMATING = {"receiver": "estimated", "pilot_res_per_prb": 24, "num_prb": 12}
NR_RADIOS += [NR_RADIOS[0] | ESTIMATING, NR_RADIOS[-1] | ESTIMATING | {"speed_kmh": 250}]
RADIOS += NR_RADIOS[-2:]
SPECIAL = [{"special_slot_symbols": n, "tdd_pattern": p} for n, p in ((10, "DDDSU"), (5, "SDSSU"))]
scenarios = st.builds(
    lambda radio, **fields: Scenario(episode_slots=140, **fields | radio),
    st.sampled_from(RADIOS) | st.sampled_from([r | s for s in SPECIAL for r in NR_RADIOS]),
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
    evm_percent=st.sampled_from([0, 8]),
)


# A blocked retransmission can lower the curve, which must not lower the chance.
FALLING = Scenario(
    episode_slots=140,
    link_table=LinkTable([100, 200], [6, 6], [8, 20], [[1, 1], [0, 0]]),
    snr_db=14,
    max_transmissions=4,
    blockage_loss_db=40,
    blockage_duration_slots=1,
    blockage_gap_slots=1,
    shadowing_std_db=3,
    shadowing_correlation_slots=1,
)
# Wide enough for shortfalls, with blocks that wait for a special slot while processes run out.
WAITING = Scenario.from_id(
    "LinkAdapt-NR-HARQ-v0", episode_slots=140, num_prb=273, special_slot_symbols=10, speed_kmh=30
)


@pytest.mark.filterwarnings("ignore:.* has no effect")
@settings(max_examples=50)
@given(scenarios, st.integers(0, 99))
@example(FALLING, 0)
@example(dataclasses.replace(WAITING, feedback_delay_slots=1), 0)
@example(dataclasses.replace(WAITING, combining="chase", harq_processes=3), 0)
def test_the_simulator_does_what_the_definition_says(scenario, seed):
    """On the second of two links, in its second episode, and across the end of a chunk."""
    with mock.patch.object(simulator.memory, "_USUAL_CHUNK_BYTES", 0):
        compiled = simulator.Simulator(scenario, 2, recent_slots=1)
    plain, rng = PlainLink(scenario, seed, episode=1), np.random.default_rng(seed)
    compiled.reset([seed + 1, seed])
    for actions in rng.integers(plain.link.num_actions, size=(20, 2)):
        compiled.step(actions)
    compiled.reset()
    assert abs(compiled.observations[1] - plain.observation()).max() < 1e-6
    most_bits = plain.link.tables[plain.link.ranks[-1]].tbs_bits.max()
    for slot, actions in enumerate(rng.integers(plain.link.num_actions, size=(140, 2))):
        oracle_bits = plain.oracle_bits() if slot % 16 == 3 else None
        compiled.step(actions)
        observation, reward, said = plain.step(int(actions[1]))
        got = compiled.outcomes[1]
        # The compiled stages read mutual information from a grid of 0.025 dB.
        assert abs(got["expected_bits"] - said.pop("expected_bits")) <= 2e-3 * most_bits
        assert {key: got[key] for key in said} == said
        assert got["reward"] == pytest.approx(reward)
        assert abs(compiled.observations[1] - observation).max() < 1e-6
        if oracle_bits is not None:
            assert got["oracle_bits"] == pytest.approx(oracle_bits, abs=1e-6)
        if oracle_bits:  # and the MCS that rendering shows for the oracle gets those bits
            shown, is_special = compiled.recent(1), plain.ahead.is_special[slot]
            best = Block(int(shown.best_mcs[0]), int(shown.best_rank[0]), is_special, 0)
            chance = plain.decode(best, plain.ahead.decoded_db([slot], best.rank, best.mcs))
            size_bits = plain.table(best).tbs_bits[best.mcs]
            assert chance * size_bits == pytest.approx(oracle_bits, abs=1e-6)


def test_the_manual_includes_the_definition():
    root = Path(__file__).parents[2]
    included = re.search('^--8<-- "(.*)"$', (root / "docs/slot.md").read_text("utf-8"), re.M)
    assert "class PlainLink" in (root / included[1]).read_text("utf-8")


def test_the_definition_does_not_stand_in_for_real_decoding():
    with pytest.raises(InputError, match="phy='table'"):
        PlainLink(dataclasses.replace(Scenario(), phy="bit"), 0)
