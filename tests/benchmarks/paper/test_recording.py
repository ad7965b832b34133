import numpy as np
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.paper import recording
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards

SCENARIOS = {
    "still": Scenario(episode_slots=12),
    "fading": Scenario(channel="VehB", episode_slots=40, cqi_period_slots=8),
}
PLAN = Plan(
    suite="",
    scenarios=SCENARIOS,
    entrants={name: {spec: entrant(spec) for spec in ("lts", "olla")} for name in SCENARIOS},
    episodes=260,  # two shards
    seed=3,
)


def record(folder, progress=lambda done, total: None):
    return recording.record_plan(PLAN, 1, SavedShards(folder), progress)


def test_recorded_slots_add_up_to_the_leaderboards_results(tmp_path):
    recorded = record(tmp_path)
    for name, results in run_plan(PLAN).results.items():
        for agent, bits in recorded[name].bits.items():
            rounding_bits = 0.5 * (agent == "oracle")
            result, slots = results[agent], bits.shape[1]
            assert bits.sum(axis=1) == pytest.approx(result.episode_bits, abs=rounding_bits * slots)
            curve_bits = 1e3 * result.throughput_curve_mbps
            assert bits.mean(axis=0) == pytest.approx(curve_bits, abs=rounding_bits + 1e-6)


def test_recorded_estimate_is_the_one_behind_that_slots_block(tmp_path):
    still = record(tmp_path)["still"]
    steps_db = np.diff(still.sinr_estimate_db["olla"])
    assert np.array_equal(steps_db >= 0, still.bits["olla"][:, :-1] > 0)


def test_interrupted_recording_goes_on_to_the_same_result(tmp_path):
    all_slots, last_shard_slots = 3 * 260 * (12 + 40), 3 * 10 * 12

    def interrupt(done, total):
        if done == all_slots - last_shard_slots:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record(tmp_path / "stopped", interrupt)
    steps = []
    resumed = record(tmp_path / "stopped", lambda *step: steps.append(step))
    assert (steps[0], steps[-1]) == ((all_slots - last_shard_slots, all_slots), (all_slots,) * 2)
    np.testing.assert_equal(resumed, record(tmp_path / "whole"))
