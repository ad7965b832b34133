"""The compiled cell against the plain definition, and what must hold in any cell."""

import weakref
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gym_linkadapt import Feedback, Scenario
from gym_linkadapt.envs import simulator
from gym_linkadapt.envs.simulator import cells
from gym_linkadapt.envs.simulator.cell_definition import PlainCell
from gym_linkadapt.envs.simulator.cell_records import COMING, QUEUED

pytestmark = pytest.mark.filterwarnings("ignore:.* has no effect", "ignore:The throughput may")
SLOTS = 140
NR = {"standard": "nr", "num_prb": 12, "channel": "TDL-C", "cqi_period_slots": 5}
RADIOS = [
    {"channel": "AWGN"},
    {"channel": "VehB", "cqi_period_slots": 3, "channel_seed": 1},
    NR | {"num_tx": 2, "num_rx": 2, "rank": "agent"},
    NR | {"special_slot_symbols": 10, "tdd_pattern": "DDDSU"},
]
TRAFFIC = [
    {"traffic": "full_buffer", "num_users": 3},
    *({"traffic": "ftp", "file_bytes": size} for size in (60, 300, 2000)),
    {"traffic": "xr"},
]
scenarios = st.builds(
    lambda radio, traffic, **fields: Scenario(episode_slots=SLOTS, **fields | radio | traffic),
    st.sampled_from(RADIOS),
    st.sampled_from(TRAFFIC),
    num_users=st.sampled_from([3, 1, 2]),
    load_mbps=st.sampled_from([0.3, 1, 4]),
    delay_budget_ms=st.sampled_from([5, 15]),
    scheduler=st.sampled_from(["proportional_fair", "round_robin"]),
    snr_db=st.sampled_from([(0, 25), 12]),
    max_transmissions=st.sampled_from([2, 4, 1]),
    combining=st.sampled_from(["ir", "chase", "none"]),
    harq_processes=st.sampled_from([16, 2]),
    feedback_delay_slots=st.sampled_from([3, 0, 1, 30]),
    feedback_loss=st.sampled_from([0, 0.3]),
    activity=st.sampled_from([1, 0.6]),
    history_slots=st.just(2),
    reward=st.sampled_from(["throughput", "ack"]),
    nack_penalty=st.sampled_from([0, 0.25]),
)
# So many blocks are in flight, and come back in parts, that the room for pieces must grow.
SHREDDED = Scenario(
    episode_slots=SLOTS, traffic="ftp", load_mbps=4, file_bytes=300, feedback_delay_slots=40
)


@settings(max_examples=25)
@given(scenarios, st.integers(0, 99))
@example(SHREDDED, 0)
def test_the_simulator_does_what_the_definition_says(scenario, seed):
    """On the second of two cells, in its second episode, and across the end of a chunk."""
    with mock.patch.object(simulator.memory, "_USUAL_CHUNK_BYTES", 0):
        compiled = simulator.Simulator(scenario, 2)
    plain, rng, users = (
        PlainCell(scenario, seed, 1),
        np.random.default_rng(seed),
        scenario.num_users,
    )
    link = compiled.link
    compiled.reset([seed + 1, seed])
    for actions in rng.integers(link.num_actions, size=(20, 2 * users)):
        compiled.step(actions)
    compiled.reset()
    most_bits = link.tables[link.ranks[-1]].tbs_bits.max()
    for actions in rng.integers(link.num_actions, size=(SLOTS, 2 * users)):
        compiled.step(actions)
        passed = plain.step(actions[users:].tolist())
        assert abs(compiled.observations[users:] - [own[0] for own in passed]).max() < 1e-6
        for got, (_, reward, said) in zip(compiled.outcomes[users:], passed, strict=True):
            assert abs(got["expected_bits"] - said.pop("expected_bits")) <= 2e-3 * most_bits
            assert {key: got[key] for key in said} == said
            assert got["reward"] == pytest.approx(reward)
        assert compiled.cell_outcomes["reward"][1] == pytest.approx(sum(own[1] for own in passed))
    assert scenario is not SHREDDED or compiled._cells.pieces.shape[1] > cells._FIRST_PIECES

    met = [  # each packet's arrival, delay, bits that arrived, and whether it is done
        (arrival, user.done_at.get(n, SLOTS) - arrival, user.arrived[n], n in user.done_at)
        for user in plain.users
        for n, (arrival, _) in enumerate(user.packets)
        if arrival < SLOTS - 1
    ]
    if met:
        arrivals, delays, bits, is_done = np.array(met).T
        budget_slots = scenario.delay_budget_ms / 1e3 / link.slot_s
        is_judged = arrivals + budget_slots <= SLOTS
        on_time = is_judged * is_done * (delays <= budget_slots)
        expected = len(met), (bits / delays).sum(), delays.sum(), is_judged.sum(), on_time.sum()
        assert compiled.experience().totals[1].tolist() == pytest.approx(expected)


@settings(max_examples=25)
@given(scenarios, st.integers(0, 99))
def test_one_user_sends_at_most_and_every_bit_is_delivered_once_queued_or_in_flight(scenario, seed):
    cell, rng = simulator.Simulator(scenario, 1), np.random.default_rng(seed)
    cell.reset([seed])
    delivered_bits = np.zeros(scenario.num_users, np.int64)
    for actions in rng.integers(cell.link.num_actions, size=(SLOTS, scenario.num_users)):
        decided = Feedback.from_observation(cell.observations, cell.link).decides
        cell.step(actions)
        assert (cell.outcomes["transmission"] > 0).sum() <= 1
        assert (decided == (cell.outcomes["transmission"] == 1)).all()
        assert (cell.outcomes["expected_bits"] <= cell.outcomes["oracle_bits"])[decided].all()
        if cell.link.has_queues:
            delivered_bits += cell.outcomes["bits"]
            queued_bits = Feedback.from_observation(cell.observations, cell.link).queued_bits
            pieces, coming = cell._cells.pieces, cell._cells.packets[:, COMING]
            is_held = np.arange(pieces.shape[1]) < cell._cells.users["pieces"][:, None]
            is_flying = is_held & (pieces["block_slot"] != QUEUED)
            flying_bits = (pieces["end_bit"] - pieces["first_bit"]).sum(axis=1, where=is_flying)
            offered_bits = coming["end_bit"] - coming["bits"]
            assert (delivered_bits + queued_bits + flying_bits == offered_bits).all()


def sinr_db_by_scheme(kept):
    """(slots, links, schemes) of a whole episode, each slot with the groups of its own kind."""
    chunk = kept._chunks.chunk.rows(0, kept.end_slot)
    groups = kept.group_of.reshape(len(kept.link.slot_kinds), -1)
    return np.take_along_axis(chunk.sinr_db, groups[chunk.ahead["is_special"].astype(int)], 2)


@settings(max_examples=8)
@given(scenarios, st.integers(0, 99))
def test_the_first_user_has_the_channel_of_a_link_alone(scenario, seed):
    alone = Scenario(**vars(scenario) | {"num_users": 1, "traffic": "full_buffer"})
    both = [simulator.Simulator(each, 1, keep_channel=True) for each in (scenario, alone)]
    for each in both:
        each.reset([seed])
    in_cell, by_itself = map(sinr_db_by_scheme, both)
    assert (in_cell[:, 0] == by_itself[:, 0]).all()
    if scenario.channel != "AWGN" and scenario.num_users > 1:
        assert (in_cell[:, 0] != in_cell[:, 1]).mean() > 0.99


@pytest.mark.parametrize("delay_slots", [0, 8])
def test_an_overloaded_cell_holds_no_more_however_long_it_runs(delay_slots):
    fields = {"traffic": "ftp", "load_mbps": 50, "file_bytes": 200, "channel": "VehB"}
    scenario = Scenario(episode_slots=20_000, feedback_delay_slots=delay_slots, **fields)
    cell, rng = simulator.Simulator(scenario, 4), np.random.default_rng(0)
    cell.reset(range(4))
    for actions in rng.integers(29, size=(20_000, 4)):
        cell.step(actions)
    assert Feedback.from_observation(cell.observations, cell.link).queued_bits.min() > 9e8
    assert cell._cells.pieces.shape[1] <= 4 * (delay_slots + 4)  # for 600,000 waiting files each


@pytest.mark.parametrize("fields", [TRAFFIC[0], RADIOS[-1]])
def test_a_channel_is_freed_without_the_garbage_collector(fields):
    """A worker holds up to 400 MB of it for one shard after another."""
    cell = simulator.Simulator(Scenario(**fields), 1)
    cell.reset([0])
    cell.step(np.zeros(cell.num_links, np.int64))
    channel = weakref.ref(cell._chunks.held["sinr_db"])
    del cell
    assert channel() is None


def test_a_histograms_bins_stand_for_values_within_half_a_per_cent():
    scenario = Scenario(traffic="xr", load_mbps=0.5, episode_slots=300, channel="VehB")
    cell, plain = simulator.Simulator(scenario, 1), PlainCell(scenario, 0)
    cell.reset([0])
    for _ in range(300):
        cell.step(np.array([12]))
        plain.step([12])
    user, counts = plain.users[0], cell.experience().delay_slots
    delays = [user.done_at.get(n, 300) - t for n, (t, _) in enumerate(user.packets) if t < 299]
    binned = cells.bin_values(np.arange(counts.size)).repeat(counts)
    assert binned == pytest.approx(sorted(delays), rel=0.005)
