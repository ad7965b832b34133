"""The run loop: agents play one block of episodes on a channel that is made once."""

import contextlib
import random
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks.loading.adapters import OneLinkAgents, Player
from gym_linkadapt.benchmarks.loading.specs import Entrant
from gym_linkadapt.benchmarks.loading.used_files import opened_files
from gym_linkadapt.benchmarks.loading.user_code import own_traceback
from gym_linkadapt.benchmarks.plan import Block
from gym_linkadapt.benchmarks.results import ORACLE, Failure
from gym_linkadapt.benchmarks.tallies import LATE_FILES, Tally, agent_tally, oracle_tally
from gym_linkadapt.envs.simulator import Simulator


class AgentError(RuntimeError):
    """An agent raised or returned an invalid MCS. The message has the slot and its traceback."""


def run_block(block: Block, entrants: Mapping[str, Entrant | None]) -> dict[str, Tally | Failure]:
    """Play the block with each entrant; the one named `ORACLE` is None."""
    simulator = Simulator(block.scenario, block.episodes, keep_channel=True)
    played: dict[str, Tally | Failure] = {}
    for name, entrant in entrants.items():
        simulator.reset(range(block.first_seed, block.first_seed + block.episodes))
        if entrant is None:
            played[ORACLE] = oracle_tally(simulator)
        elif entrant.code is None:
            played[name] = _play(block, simulator, name, entrant)
        else:
            with opened_files() as opened:
                played[name] = outcome = _play(block, simulator, name, entrant)
            if not isinstance(outcome, Failure):
                outcome[LATE_FILES] = np.array(list(entrant.code.late_files(opened).items()), str)
    return played


def _play(block: Block, simulator: Simulator, name: str, entrant: Entrant) -> Tally | Failure:
    agent: Player | None = None
    slot: int | None = None
    shape, num_actions = (block.episodes,), simulator.link.num_actions

    def steps(agent: Player) -> Iterator[tuple[Array, float]]:
        nonlocal slot
        for slot in range(block.scenario.episode_slots):  # noqa: B007  (read on failure)
            observations = simulator.observations.copy()
            started = time.perf_counter()
            actions = agent.act(observations)
            seconds = time.perf_counter() - started
            mcs = checked_actions(actions, shape, num_actions)
            simulator.step(mcs)
            yield mcs, seconds

    try:
        # Seeded twice: loading the agent may draw numbers, and may import torch for the first time.
        seed = block.agent_seed
        with _seeded_globals(seed), entrant.loaded() as start, _seeded_globals(seed):
            agent = start(simulator.link, block.episodes, seed)
            return agent_tally(simulator, steps(agent))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # also sys.exit() and a cancelled task
        link = agent.current_link if isinstance(agent, OneLinkAgents) else None
        return Failure(
            agent=name,
            scenario=block.scenario_name,
            episode=None if link is None else block.first_episode + link,
            slot=slot,
            message=own_traceback(error),
        )


@contextlib.contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Make agents that use global generators reproducible, and put those back afterwards."""
    generators: list[tuple[Any, Any, Any]] = [
        (random.getstate, random.seed, random.setstate),
        (np.random.get_state, np.random.seed, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        generators.append(
            (torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state)
        )
    with contextlib.ExitStack() as stack:
        for get_state, set_seed, set_state in generators:
            stack.callback(set_state, get_state())
            set_seed(seed)
        yield
