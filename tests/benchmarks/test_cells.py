"""The harness in a cell: its figures, its two references, and its files."""

import json
import math
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import Feedback, InputError, LinkTable, Scenario
from gym_linkadapt.agents import OLLA
from gym_linkadapt.benchmarks import (
    cell_oracle,
    episode_seed,
    evaluate,
    load_run,
    run_suite,
    tallies,
)
from gym_linkadapt.benchmarks.metrics import CELL_SUMMARIES
from gym_linkadapt.benchmarks.storage.merging import merged
from gym_linkadapt.envs.simulator import Simulator, memory
from gym_linkadapt.envs.simulator.cell_definition import PlainCell
from gym_linkadapt.envs.simulator.chunks import Chunks

FADING = {"channel": "EPA", "speed_kmh": 20, "snr_db": (0, 20), "cqi_period_slots": 10}
FADING |= {"num_users": 3, "max_transmissions": 3, "feedback_delay_slots": 2, "episode_slots": 400}
FILES = FADING | {"traffic": "ftp", "load_mbps": 0.3, "file_bytes": 1000}
FRAMES = FADING | {"traffic": "xr", "load_mbps": 0.3}
# Blocks of 100, 400 and 1000 bits always arrive, and those of 2000 never.
CERTAIN = LinkTable([100, 400, 1000, 2000], [2] * 4, [0, 20], [[0, 0, 0, 1]] * 2)


def test_the_figures_are_those_of_each_packet_in_the_plain_definition():
    scenario, met, sent = Scenario(**FILES, tdd_pattern="DDDSU", delay_budget_ms=40), [], 0
    for episode in range(3):
        cell = PlainCell(scenario, episode_seed(episode))
        sent += sum(
            info["transmission"] > 0 for _ in range(400) for *_, info in cell.step([12] * 3)
        )
        met += [
            (arrival, user.done_at.get(n, 400) - arrival, user.arrived[n], n in user.done_at)
            for user in cell.users
            for n, (arrival, _) in enumerate(user.packets)
            if arrival < 399
        ]
    arrival_ms, delay_ms, bits, is_done = np.array(met).T
    mbps, result = bits / delay_ms / 1e3, evaluate("fixed(mcs=12)", scenario, episodes=3)
    assert 0 < is_done.mean() < 1
    assert result.user_throughput_mbps == pytest.approx(mbps.mean())
    assert result.mean_packet_delay_ms == pytest.approx(delay_ms.mean())
    binned = result.user_throughput_p5_mbps, result.p99_packet_delay_ms
    exact = [np.percentile(*each, method="inverted_cdf") for each in ((mbps, 5), (delay_ms, 99))]
    assert binned == pytest.approx(exact, rel=0.005)
    assert result.on_time_share == (is_done * (delay_ms <= 40))[arrival_ms <= 360].mean()
    assert result.slots_used == sent / (3 * 240)


def test_a_batched_agent_gets_the_bits_of_a_plain_loop():
    env, agent = gym.make("LinkAdapt-AWGN-v0", **FILES), OLLA()
    agent.reset(env.unwrapped.link, num_envs=env.unwrapped.link.num_users, seed=0)
    observation, _ = env.reset(seed=episode_seed(1))
    bits = 0
    for _ in range(400):
        observation, *_, info = env.step(agent.act(observation))
        bits += info["bits"].sum()
    assert evaluate("olla", Scenario(**FILES), episodes=2).episode_bits[1] == bits > 0


def test_an_agent_for_one_link_has_an_instance_for_each_user():
    class Counting:
        def reset(self, link):
            self.link, self.slots = link, 0

        def act(self, observation):
            self.slots += 1
            assert observation.ndim == 1
            assert self.slots <= 400
            return 7

    ours, fixed = (evaluate(a, Scenario(**FRAMES), episodes=2) for a in (Counting, "fixed(mcs=7)"))
    assert ours.score == fixed.score > 0


@pytest.mark.parametrize(
    ("fields", "figure"),
    [(FADING, "throughput_mbps"), (FILES, "user_throughput_mbps"), (FRAMES, "on_time_share")],
)
def test_the_score_is_a_share_of_an_oracle_that_no_agent_beats(fields, figure, tmp_path):
    agents = ["olla", "lts", *(f"fixed(mcs={mcs})" for mcs in range(0, 29, 4))]
    run = run_suite(
        agents, env="LinkAdapt-AWGN-v0", episodes=6, baselines=False, out=tmp_path, **fields
    )
    (rows,), (loaded,) = run.results.values(), load_run(tmp_path).results.values()
    oracle, best_fixed = rows["oracle"], rows["best fixed MCS"]
    for name, result in rows.items():
        assert result.score == pytest.approx(getattr(result, figure) / getattr(oracle, figure))
        assert result.score < 1 or result is oracle
        assert result.score <= best_fixed.score or "fixed(" not in name
        for summary in ("score", "residual_bler", *CELL_SUMMARIES):
            np.testing.assert_equal(getattr(loaded[name], summary), getattr(result, summary))
    best = f"fixed(mcs={best_fixed.mcs_counts.argmax()})"
    played = rows.get(best) or evaluate(best, Scenario(**fields), 6)
    assert played.score == best_fixed.score
    assert json.loads((tmp_path / "results.json").read_text())["format_version"] == 3


def test_the_oracle_sends_what_is_left_of_a_queue_at_a_safer_mcs():
    table = LinkTable([100, 1000], [2, 2], [0, 20], [[0, 0.5]] * 2)
    small = {"link_table": table, "traffic": "xr", "load_mbps": 0.003, "episode_slots": 500}
    run = run_suite(["fixed(mcs=1)"], env="LinkAdapt-AWGN-v0", episodes=2, baselines=False, **small)
    oracle = run.results["LinkAdapt-AWGN-v0"]["oracle"]
    assert oracle.mcs_counts.tolist() == [oracle.packets.count.sum(), 0] > [50, 0]


@settings(max_examples=6)
@given(st.sampled_from(["ftp", "xr"]), st.integers(1, 3), st.floats(0.5, 1.5), st.integers(0, 99))
def test_an_overloaded_cell_never_flatters_the_slower_agent(traffic, users, cell_mbps, seed):
    """Counting only finished packets would give the slowest agent the shortest delays."""
    sizes = {"file_bytes": 250} if traffic == "ftp" else {"delay_budget_ms": 40}
    fields = {"traffic": traffic, "num_users": users, "load_mbps": cell_mbps / users, **sizes}
    fields |= {"link_table": CERTAIN, "episode_slots": 300, "env": "LinkAdapt-AWGN-v0"}
    agents = [f"fixed(mcs={mcs})" for mcs in (3, 0, 1, 2)]
    (rows,) = run_suite(agents, episodes=2, seed=seed, baselines=False, **fields).results.values()
    worst_first = [rows[agent] for agent in agents]
    assert len({result.packets.count.sum() for result in worst_first}) == 1
    for figure in ("score", *CELL_SUMMARIES[:-1]):
        values = [getattr(result, figure) * (-1) ** ("delay" in figure) for result in worst_first]
        assert values == sorted(values), figure
    assert worst_first[0].score == worst_first[0].user_throughput_mbps == 0


def test_overstating_wins_no_slots():
    """Without retransmissions, the scheduler's choices do not depend on the actions at all."""
    env, served = gym.make("LinkAdapt-AWGN-v0", **FADING | {"max_transmissions": 1}), []
    for actions in ([28, 0, 9], [0, 28, 9]):
        env.reset(seed=0)
        served.append([env.step(actions)[4]["transmission"].argmax() for _ in range(400)])
    assert served[0] == served[1]
    assert np.bincount(served[0]).min() > 400 / 3 * 0.7


@pytest.mark.parametrize(
    ("scheduler", "most_share"), [("round_robin", 1.02), ("proportional_fair", 1.1)]
)
def test_retransmissions_win_no_slots(scheduler, most_share):
    """The first user needs four slots for each block. A mean rate forgets a little of that."""
    fields = {"num_users": 4, "scheduler": scheduler, "max_transmissions": 4, "combining": "none"}
    env = gym.make("LinkAdapt-AWGN-v0", link_table=CERTAIN, **fields)
    env.reset(seed=0)
    slots = sum(env.step([3, 0, 0, 0])[4]["transmission"] > 0 for _ in range(800))
    assert 1 / most_share < slots[0] / slots[1:].mean() < most_share


def test_with_full_buffers_each_user_is_one_endless_packet():
    scenario = Scenario(link_table=CERTAIN, num_users=4, scheduler="round_robin", episode_slots=80)
    result = evaluate("fixed(mcs=2)", scenario, episodes=3)
    assert (result.throughput_mbps, result.slots_used) == (1, 1)
    assert result.user_throughput_mbps == pytest.approx(0.25)
    assert result.user_throughput_distribution()[1].tolist() == [12]
    assert math.isnan(result.on_time_share + result.mean_packet_delay_ms)


def test_cells_are_joined_across_shards_in_the_same_order():
    scenario = Scenario(**FILES | {"num_users": 64, "episode_slots": 60, "load_mbps": 0.05})
    few, more = (evaluate("olla", scenario, episodes=count) for count in (2, 4))  # 3 a shard
    assert more.packets.throughput_mbps[:2].tolist() == few.packets.throughput_mbps.tolist()
    assert more.user_throughput_distribution()[1].sum() == more.packets.count.sum()


def test_the_oracle_makes_each_channel_once_even_where_not_all_can_be_kept(monkeypatch):
    scenario, seeds = Scenario(**FILES | {"episode_slots": 150}), range(3)
    whole = cell_oracle.tally(Simulator(scenario, 3, keep_channel=True), seeds)
    monkeypatch.setattr(memory, "_USUAL_CHUNK_BYTES", 0)
    monkeypatch.setattr(
        memory, "_MAX_KEPT_BYTES", 2 * 151 * Simulator(scenario, 1)._chunks.slot_bytes
    )
    with mock.patch.object(Chunks, "make", autospec=True, side_effect=Chunks.make) as make:
        parted = cell_oracle.tally(Simulator(scenario, 3, keep_channel=True), seeds)
    assert [call.args[1].size for call in make.call_args_list] == [6, 3]  # links
    for row, other in zip(
        *(tallies.results(scenario, 0, {"oracle": t}).values() for t in (whole, parted)),
        strict=True,
    ):
        assert row.packets.throughput_mbps.tolist() == other.packets.throughput_mbps.tolist()
        assert row.packets.delay_ms_counts == other.packets.delay_ms_counts
        assert row.throughput_curve_mbps == pytest.approx(other.throughput_curve_mbps)


def test_a_cell_without_a_packet_says_so():
    with pytest.warns(match="no packet that counts"):
        result = evaluate("olla", Scenario(traffic="ftp", load_mbps=0.001, episode_slots=5), 2)
    assert result.score == 0
    assert math.isnan(result.user_throughput_mbps)


def test_a_damaged_distribution_is_refused(tmp_path):
    run_suite(["olla"], env="LinkAdapt-AWGN-v0", episodes=2, baselines=False, out=tmp_path, **FILES)
    document = json.loads((file := tmp_path / "results.json").read_text())
    document["results"]["LinkAdapt-AWGN-v0"]["olla"]["packets"]["delay_ms_counts"].pop()
    file.write_text(json.dumps(document))
    with pytest.raises(InputError, match="delay_ms_counts must count each packet once"):
        load_run(tmp_path)


def test_a_full_buffer_shows_the_longest_queue():
    env = gym.make("LinkAdapt-AWGN-v0")
    told = Feedback.from_observation(env.reset(seed=0)[0], env.unwrapped.link)
    assert told.queued_bits == 2**40 - 1


def test_agents_that_deliver_the_same_bits_at_other_speeds_are_told_apart(tmp_path):
    def run(mcs):
        light = {"snr_db": 25, "traffic": "ftp", "load_mbps": 0.02, "file_bytes": 1000}
        light |= {"env": "LinkAdapt-AWGN-v0", "episodes": 4, "seed": 1, "baselines": False}
        return run_suite({"mine": lambda observation: mcs}, out=tmp_path, **light)

    slow = run(10)
    with pytest.warns(match="Moved the earlier run"):
        fast = run(20)
    rows = merged(slow, fast, "b").results["LinkAdapt-AWGN-v0"]
    assert rows["mine"].episode_bits.tolist() == rows["mine [b]"].episode_bits.tolist()
    assert rows["mine"].score < rows["mine [b]"].score
