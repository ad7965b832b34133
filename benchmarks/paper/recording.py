"""The harness's episodes, kept slot by slot: claims about single slots need more than sums."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks import tallies
from gym_linkadapt.benchmarks.adapters import start_agent
from gym_linkadapt.benchmarks.plan import Block, Plan
from gym_linkadapt.benchmarks.results import ORACLE
from gym_linkadapt.benchmarks.runner import Progress
from gym_linkadapt.benchmarks.saved_blocks import SavedBlocks
from gym_linkadapt.benchmarks.specs import Entrant
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.benchmarks.workers import Entrants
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
    plan: Plan, workers: int | None, saved: SavedBlocks, progress: Progress
) -> dict[str, Recording]:
    """Play what is not saved yet. The episodes and the agents' draws are those of `run_plan`."""
    blocks = list(plan.blocks())
    entrants = {name: {ORACLE: None, **named} for name, named in plan.entrants.items()}
    kept = [{a: saved.load(b, e) for a, e in entrants[b.scenario_name].items()} for b in blocks]
    tasks = [
        (block, found, {a: e for a, e in entrants[block.scenario_name].items() if not found[a]})
        for block, found in zip(blocks, kept, strict=True)
        if not all(found.values())
    ]
    calls = {
        i: partial(_record_block, block, missing) for i, (block, _, missing) in enumerate(tasks)
    }
    progress(len(blocks) - len(tasks), len(blocks))
    for count, (index, new) in enumerate(in_workers(calls, worker_count(workers)), 1):
        block, found, missing = tasks[index]
        for agent, tally in new.items():
            saved.save(block, missing[agent], tally)
        found |= new
        progress(len(blocks) - len(tasks) + count, len(blocks))

    parts = defaultdict(list)
    for block, found in zip(blocks, kept, strict=True):
        for agent, part in found.items():
            parts[block.scenario_name, agent].append(part or {})
    recordings = {name: Recording({}, {}) for name in plan.scenarios}
    for (name, agent), pieces in parts.items():
        for key, values in tallies.joined(pieces).items():
            getattr(recordings[name], key.removeprefix("episode_"))[agent] = values
    return recordings


def _record_block(block: Block, entrants: Entrants) -> dict[str, Tally]:
    simulator = Simulator(block.scenario, block.episodes, keep_channel=True)
    recorded = {}
    for name, entrant in entrants.items():
        simulator.reset(range(block.first_seed, block.first_seed + block.episodes))
        recorded[name] = _play(simulator, entrant, block) if entrant else _oracle(simulator)
    return recorded


def _play(simulator: Simulator, entrant: Entrant, block: Block) -> Tally:
    agent: Any = start_agent(
        entrant.source, entrant.arguments, simulator.link, block.episodes, block.agent_seed
    )
    keeps_estimate = block.scenario.channel == "AWGN" and hasattr(agent, "sinr_estimate_db")
    _, _, delivered_bits, *_ = simulator.outcome
    rows = defaultdict(list)
    while not simulator.any_ended:
        simulator.step(np.ascontiguousarray(agent.act(simulator.observations), np.int64))
        rows["episode_bits"].append(delivered_bits.astype(np.uint16))
        if keeps_estimate:
            rows["episode_sinr_estimate_db"].append(agent.sinr_estimate_db.copy())
    return {name: np.stack(values, axis=1) for name, values in rows.items()}


def _oracle(simulator: Simulator) -> Tally:
    stretches = []
    while not simulator.any_ended:
        stretches.append(simulator.skip_ahead(32)[0].max(axis=2).T.round().astype(np.uint16))
    return {"episode_bits": np.hstack(stretches)}
