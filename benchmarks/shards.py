"""The run loop: agents play one shard of episodes on a channel that is made once."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import collected_warnings
from gym_linkadapt.agents._learners.own_calls import UpdatesItself
from gym_linkadapt.benchmarks import cell_oracle, playing_oracle
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.generators import one_at_a_time, seeded_globals
from gym_linkadapt.benchmarks.loading.networks import warning_of_training_mode
from gym_linkadapt.benchmarks.loading.players import Player
from gym_linkadapt.benchmarks.loading.user_code import own_traceback
from gym_linkadapt.benchmarks.plan import Shard
from gym_linkadapt.benchmarks.results import Failure, combines
from gym_linkadapt.benchmarks.tallies import RETRANSMITTING, Tally, agent_tally, oracle_tally
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, link_info

WARNINGS = "warnings"  # travels in a tally, and is taken out before that is saved or summed


class AgentError(RuntimeError):
    """An agent raised or returned an invalid MCS. The message has the slot and its traceback."""


def run_shard(
    shard: Shard, entrants: Mapping[str, Entrant | None], simulator: Simulator | None = None
) -> dict[str, Tally | Failure]:
    """Play the shard with each entrant; the one named `ORACLE` is None."""
    simulator = simulator or Simulator(shard.scenario, shard.episodes, keep_channel=True)
    played: dict[str, Tally | Failure] = {}
    for name, entrant in entrants.items():
        simulator.reset(shard.seeds)
        if entrant is None:
            played[name] = _play_oracle(shard, simulator)
            continue
        play = partial(_play_with_warnings, shard, simulator, name, entrant)
        try:
            played[name] = entrant.guarded(play)
        except BrokenExecutor as error:
            played[name] = Failure(agent=name, scenario=shard.scenario_name, message=str(error))
    return played


def _play_oracle(shard: Shard, simulator: Simulator) -> Tally:
    if shard.scenario.is_cell:
        with collected_warnings():  # those of the table path are for agents
            return cell_oracle.tally(simulator, shard.seeds)
    tally = oracle_tally(simulator)
    if combines(vars(shard.scenario)):
        with collected_warnings():
            bits = playing_oracle.episode_bits(simulator, shard.seeds, tally["episode_bits"])
        tally[RETRANSMITTING] = bits
    return tally


def _play_with_warnings(
    shard: Shard, simulator: Simulator, name: str, entrant: Entrant
) -> Tally | Failure:
    with collected_warnings() as said:
        outcome = _play(shard, simulator, name, entrant)
    if said and not isinstance(outcome, Failure):
        outcome[WARNINGS] = np.array(list(said))
    return outcome


def compile_kernels(scenario: Scenario, entrant: Entrant | None) -> None:
    """Fill Numba's cache for a built-in agent, or with None for the simulator."""
    with contextlib.suppress(Exception), collected_warnings():  # the real run tells of both
        if entrant is None:
            simulator = Simulator(scenario, 1, max_slots=2)
            simulator.reset([0])
            simulator.step(np.zeros(simulator.num_links, np.int64))
            simulator.skip_ahead(1)
            return
        link = link_info(scenario)
        with started(entrant, scenario, link, [0], 0) as agent:
            agent.act(np.zeros((link.num_users, observation_size(link)), np.float32))


@contextlib.contextmanager
def started(
    entrant: Entrant, scenario: Scenario, link: LinkInfo, seeds: Sequence[int], agent_seed: int
) -> Iterator[Player]:
    """The agent, ready for each user of these seeds' episodes, with global generators seeded."""
    with contextlib.ExitStack() as stack:
        if not entrant.is_built_in:
            stack.enter_context(one_at_a_time)
            stack.enter_context(seeded_globals(agent_seed))
        start = stack.enter_context(entrant.loaded())
        if not entrant.is_built_in:  # loading it may have drawn numbers, or imported torch
            stack.enter_context(seeded_globals(agent_seed))
        yield start(scenario, link, seeds, agent_seed)


def _play(shard: Shard, simulator: Simulator, name: str, entrant: Entrant) -> Tally | Failure:
    agent: Player | None = None
    slot: int | None = None
    shape, num_actions = (simulator.num_links,), simulator.link.num_actions

    def steps(agent: Player) -> Iterator[float]:
        nonlocal slot
        watched = agent.act if entrant.is_built_in else warning_of_training_mode()(agent.act)
        for slot in range(shard.scenario.episode_slots):
            observations = simulator.observations.copy()
            start_s = time.perf_counter()
            actions = agent.act(observations) if slot else watched(observations)
            seconds = time.perf_counter() - start_s
            simulator.step(checked_actions(actions, shape, num_actions))
            start_s = time.perf_counter()
            agent.hear(simulator.observations, simulator.outcomes["reward"])
            yield seconds + time.perf_counter() - start_s

    try:
        with started(
            entrant, shard.scenario, simulator.link, shard.seeds, shard.agent_seed
        ) as agent:
            return agent_tally(simulator, steps(agent))
    except UpdatesItself:
        simulator.reset(shard.seeds)
        return _play(shard, simulator, name, replace(entrant, updates_itself=True))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # also sys.exit() and a cancelled task
        link = agent.inner.current_link if agent else None
        episode = None if link is None else shard.first_episode + link // shard.scenario.num_users
        return Failure(
            agent=name,
            scenario=shard.scenario_name,
            episode=episode,
            slot=slot,
            message=own_traceback(error),
        )
