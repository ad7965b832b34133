"""The harness's episodes, kept slot by slot: claims about single slots need more than sums."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from gym_linkadapt._processes import in_workers
from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks import tallies
from gym_linkadapt.benchmarks.loading.adapters import start_agent
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.plan import Plan, Shard
from gym_linkadapt.benchmarks.results import ORACLE, Failure
from gym_linkadapt.benchmarks.runner import Progress, play_shards
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.benchmarks.workers import Entrants, Finished, Task
from gym_linkadapt.envs.simulator import Simulator


class Recording(NamedTuple):
    """One scenario. Each array is (episodes, slots), by agent.

    Attributes:
        bits: Delivered, as unsigned integers; for the oracle, expected and rounded.
        sinr_estimate_db: On AWGN, of the agents that have one.
    """

    bits: dict[str, Array]
    sinr_estimate_db: dict[str, Array]


def record_plan(
    plan: Plan, workers: int | None, saved: SavedShards, progress: Progress
) -> dict[str, Recording]:
    """Play what is not saved yet. The episodes and the agents' draws are those of `run_plan`."""
    outcomes = play_shards(plan, _record_tasks, workers, saved, progress)
    recordings = {name: Recording({}, {}) for name in plan.scenarios}
    for name, recording in recordings.items():
        for agent in (ORACLE, *plan.entrants[name]):
            shards = cast(list[Tally], outcomes.pop((name, agent)))  # `_play` raises instead
            for key, values in tallies.joined(shards).items():
                getattr(recording, key.removeprefix("episode_"))[agent] = values
    return recordings


def _record_tasks(tasks: Sequence[Task], processes: int) -> Generator[Finished, None, None]:
    return in_workers({i: partial(_record_shard, *task) for i, task in enumerate(tasks)}, processes)


def _record_shard(shard: Shard, entrants: Entrants) -> dict[str, Tally | Failure]:
    simulator = Simulator(shard.scenario, shard.episodes, keep_channel=True)
    recorded: dict[str, Tally | Failure] = {}
    for name, entrant in entrants.items():
        simulator.reset(shard.seeds)
        recorded[name] = _play(simulator, entrant, shard) if entrant else _oracle(simulator)
    return recorded


def _play(simulator: Simulator, entrant: Entrant, shard: Shard) -> Tally:
    agent: Any = start_agent(
        entrant.source, entrant.arguments, simulator.link, shard.episodes, shard.agent_seed
    )
    keeps_estimate = shard.scenario.channel == "AWGN" and hasattr(agent, "sinr_estimate_db")
    rows = defaultdict(list)
    while not simulator.any_ended:
        simulator.step(np.ascontiguousarray(agent.act(simulator.observations), np.int64))
        rows["episode_bits"].append(simulator.outcomes["bits"].astype(np.uint16))
        if keeps_estimate:
            rows["episode_sinr_estimate_db"].append(agent.sinr_estimate_db.copy())
    return {name: np.stack(values, axis=1) for name, values in rows.items()}


def _oracle(simulator: Simulator) -> Tally:
    stretches = []
    while not simulator.any_ended:
        stretches.append(simulator.skip_ahead(32)[0].max(axis=2).T.round().astype(np.uint16))
    return {"episode_bits": np.hstack(stretches)}
