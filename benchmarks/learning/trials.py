"""The harness's score of many settings of one agent, on a channel that is made once."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from gym_linkadapt._errors import collected_warnings, warn
from gym_linkadapt._files import write_atomically
from gym_linkadapt.agents._shared.joinable import Joinable
from gym_linkadapt.benchmarks import tallies
from gym_linkadapt.benchmarks.learning.search import Point
from gym_linkadapt.benchmarks.loading.adapters import start_agent
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.metrics import Result, upper_bler, yardstick_share
from gym_linkadapt.benchmarks.plan import Plan, Shard, describe_scenario, versions
from gym_linkadapt.benchmarks.results import ORACLE, Failure
from gym_linkadapt.benchmarks.shards import WARNINGS, AgentError, run_shard
from gym_linkadapt.benchmarks.storage.saved_shards import SHARDS_FOLDER
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.copies import Copies
from gym_linkadapt.scenario import Scenario, resolve

_MOST_LINKS = 4000  # side by side: more would no longer be faster
_KEPT_CHANNELS = 4  # of up to 400 MB each


class Trial(NamedTuple):
    """One point's figures."""

    score: float
    share: float  # of the yardstick, before any limit
    bler: float
    upper_bler: float


class Trials:
    """Plays points on one scenario's first validation episodes.

    Args:
        out: A folder that keeps each point's figures, so that none is played twice.
        fresh: Forget what it kept.
    """

    def __init__(
        self,
        agent: Entrant,
        scenario: Scenario,
        episodes: int,
        seed: int,
        out: Path | None = None,
        fresh: bool = False,
    ) -> None:
        is_joinable = agent.is_built_in and issubclass(agent.source, Joinable)
        self._joins = is_joinable and scenario.phy != "bit"  # its buffers are too large to repeat
        # Such an agent reads only the newest feedback, and a history takes time to shift.
        played = resolve(scenario, {"history_slots": 1}) if self._joins else scenario
        named = {"the scenario": played}
        plan = Plan(
            suite="", scenarios=named, entrants={}, episodes=episodes, seed=seed, split="validation"
        )
        self._agent, self._shards = agent, list(plan.shards())
        self._simulators: dict[int, Simulator] = {}
        self._known: dict[str, Trial | None] = {}
        self._has_warned = False
        key = [versions(), describe_scenario(scenario), episodes, seed, agent.description()]
        digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]
        # An object without a digest cannot be told from another of its name.
        self._file = out / SHARDS_FOLDER / f"trials-{digest}.json" if out and agent.digest else None
        if self._file and not fresh:
            self._load(self._file)

    def __call__(self, points: Sequence[Point]) -> list[Trial | None]:
        """None for a point that the agent refuses or fails at.

        Raises:
            AgentError: It fails at its defaults.
        """
        if new := {repr(point): point for point in points if repr(point) not in self._known}:
            self._known |= self._played(new)
            if self._file:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._file, json.dumps(self._known).encode())
        return [self._known[repr(point)] for point in points]

    def _load(self, file: Path) -> None:
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            saved = json.loads(file.read_bytes())
            self._known = {key: figures and Trial(*figures) for key, figures in saved.items()}
        # A user's agent may depend on more than its digest, so its defaults play again.
        if self._known and not self._agent.is_built_in:
            again = self._played({"{}": {}})
            self._known = self._known if again.items() <= self._known.items() else again

    def _played(self, points: dict[str, Point]) -> dict[str, Trial | None]:
        agent, first = self._agent, self._shards[0]
        entrants = {key: replace(agent, arguments=agent.arguments | p) for key, p in points.items()}
        by_shard = [self._tallies(shard, entrants) for shard in self._shards]
        whole = {ORACLE: self._oracle}
        for key, point in points.items():
            outcomes = [played[key] for played in by_shard]
            if not (failures := [each for each in outcomes if isinstance(each, Failure)]):
                whole[key] = tallies.joined([t for t in outcomes if not isinstance(t, Failure)])
            elif not point:
                raise AgentError(str(replace(failures[0], agent=agent.spec)))
        results = tallies.results(first.scenario, first.first_seed, whole)
        return {key: _figures(results[key]) if key in whole else None for key in points}

    @cached_property
    def _oracle(self) -> Tally:
        played = (run_shard(s, {ORACLE: None}, self._simulator(s))[ORACLE] for s in self._shards)
        return tallies.joined([tally for tally in played if not isinstance(tally, Failure)])

    def _simulator(self, shard: Shard) -> Simulator:
        if not (simulator := self._simulators.get(shard.first_episode)):
            simulator = Simulator(shard.scenario, shard.episodes, keep_channel=True)
            simulator.reset(shard.seeds)
            if has_room := len(self._simulators) < _KEPT_CHANNELS:
                self._simulators[shard.first_episode] = simulator
            if not (self._has_warned or (has_room and simulator.holds_whole_channel)):
                self._has_warned = True
                warn(
                    "The channel is too large to keep, so it is made again and again, which is "
                    "slow. Lower --episodes, or episode_slots with --set."
                )
        return simulator

    def _tallies(self, shard: Shard, entrants: dict[str, Entrant]) -> dict[str, Tally | Failure]:
        simulator = self._simulator(shard)
        if not self._joins:
            played = run_shard(shard, entrants, simulator)
            for outcome in played.values():
                if not isinstance(outcome, Failure):
                    outcome.pop(WARNINGS, None)
            return played
        keys, passes = list(entrants), -(-len(entrants) * simulator.num_links // _MOST_LINKS)
        together: dict[str, Tally | Failure] = {}
        for part in (keys[first::passes] for first in range(passes)):
            with collected_warnings():  # the leaderboard gives them
                rows = _side_by_side(shard, simulator, [entrants[key] for key in part])
            together |= zip(part, rows, strict=True)
        return together


def _figures(result: Result) -> Trial:
    return Trial(result.score, yardstick_share(result).value, result.bler, upper_bler(result))


def _side_by_side(shard: Shard, original: Simulator, entrants: list[Entrant]) -> list[Tally]:
    """A tally for each. Only their arrays by episode are their own, and a score needs no others."""
    count, link, rows = shard.episodes, original.link, original.num_links
    agents = [start_agent(e.source, e.arguments, link, rows, shard.agent_seed) for e in entrants]
    agent, simulator = agents[0].joined(agents), Copies(original, len(agents))

    def steps() -> Iterator[float]:
        for _ in range(simulator.end_slot):
            simulator.step(agent.act(simulator.observations))
            yield 0.0

    whole = tallies.agent_tally(simulator, steps())
    by_episode = [name for name in whole if name.startswith("episode_")]
    return [
        whole | {name: whole[name][first : first + count] for name in by_episode}
        for first in range(0, simulator.num_cells, count)
    ]
