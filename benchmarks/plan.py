"""What to run, and how it is cut into shards of episodes."""

import hashlib
import json
import pkgutil
import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import gym_linkadapt
from gym_linkadapt import DelayProfile, LinkTable, Scenario, Trace, _checks, agents
from gym_linkadapt._errors import InputError
from gym_linkadapt.agents import sb3
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks.loading import specs
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.results import Point

SHARD_EPISODES = 250
MAX_EPISODES = 10**6
MAX_SCENARIO_SLOTS = 10**11
SPLITS = ("evaluation", "validation")


def episode_seed(episode: int, seed: int = 0, split: str = "evaluation") -> int:
    """The seed that replays a harness episode: `env.reset(seed=episode_seed(i))`.

    These start at 2⁶³, far from any training seed, and no two runs' ranges overlap.
    """
    is_validation = SPLITS.index(_checks.choice("split", split, SPLITS))
    seed = _checks.whole("seed", seed, 0, 2**32 - 1)
    episode = _checks.whole("episode", episode, 0, MAX_EPISODES - 1)
    return 2**63 + is_validation * 2**62 + seed * 2**30 + episode


@dataclass(frozen=True)
class Shard:
    """Consecutive episodes of one scenario, stepped side by side."""

    scenario_name: str
    scenario: Scenario
    first_episode: int
    first_seed: int
    episodes: int

    @property
    def seeds(self) -> range:
        """Of its episodes."""
        return range(self.first_seed, self.first_seed + self.episodes)

    @property
    def agent_seed(self) -> int:
        """The same for every agent, and independent of the channels."""
        return int(np.random.SeedSequence(self.first_seed).generate_state(1)[0])


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Scenarios, agents and seeds. `entrants[scenario][agent]` may differ between scenarios."""

    suite: str
    scenarios: Mapping[str, Scenario]
    entrants: Mapping[str, Mapping[str, Entrant]]
    episodes: int
    seed: int
    split: str = "evaluation"
    scenario_points: Mapping[str, Point] = field(default_factory=dict)
    agent_points: Mapping[str, Point] = field(default_factory=dict)

    def __post_init__(self) -> None:
        episode_seed(0, self.seed, self.split)
        episodes = _checks.whole("episodes", self.episodes, 1, MAX_EPISODES)
        object.__setattr__(self, "episodes", episodes)
        object.__setattr__(self, "seed", int(self.seed))
        for name, scenario in self.scenarios.items():
            if episodes * scenario.episode_slots > MAX_SCENARIO_SLOTS:
                raise InputError(
                    f"episodes × episode_slots of {name!r} is over the limit of "
                    f"{MAX_SCENARIO_SLOTS:.0e}. Lower one of them."
                )

    def shards(self) -> Iterator[Shard]:
        """The same shards whatever runs them."""
        for name, scenario in self.scenarios.items():
            most = SHARD_EPISODES // scenario.num_users  # so as many links, and as much memory
            for first in range(0, self.episodes, most):
                first_seed = episode_seed(first, self.seed, self.split)
                yield Shard(name, scenario, first, first_seed, min(most, self.episodes - first))

    def description(self) -> dict[str, Any]:
        """The fields of `Run` that are known before it starts, as plain JSON values."""
        described: dict[str, dict[str, Any]] = {}
        for scenario, entrants in self.entrants.items():
            for name, entrant in entrants.items():
                fresh = {"tuned_per_scenario": entrant.tuned, "scenarios": {}}
                if entrant.is_added:
                    fresh["is_added"] = True
                if name in self.agent_points:
                    fresh["sweep"] = self.agent_points[name]
                told = entrant.description() | ({} if entrant.digest else _kind(entrant.source))
                described.setdefault(name, fresh)["scenarios"][scenario] = told
        return {
            "protocol": {
                "suite": self.suite,
                "episodes": self.episodes,
                "seed": self.seed,
                "split": self.split,
                "block_episodes": SHARD_EPISODES,
                "first_episode_seed": str(episode_seed(0, self.seed, self.split)),  # beyond 2⁵³
                **({"sweep": dict(self.scenario_points)} if self.scenario_points else {}),
            },
            "versions": versions(),
            "scenarios": {name: describe_scenario(s) for name, s in self.scenarios.items()},
            "agents": described,
        }


def _kind(agent: Any) -> dict[str, Any]:
    """Of a class or an object, what `traits` would learn from a spec."""
    if isinstance(agent, sb3.Predictor):
        return {"is_trained": True}
    kind: Any = agent if isinstance(agent, type) else type(agent)
    for head in BUILT_IN.values():
        if head.endswith(f":{kind.__name__}") and pkgutil.resolve_name(head) is kind:
            parameters = {each.name: getattr(agent, each.name, None) for each in fields(kind)}
            return {"built_in": {"digest": head, "parameters": specs.plain(parameters)}}
    return {}


def describe_scenario(scenario: Scenario) -> dict[str, Any]:
    """Every field as a plain JSON value; a table or trace by the digest of its content."""

    def plain(value: Any) -> Any:
        if isinstance(value, LinkTable | Trace):
            return {"summary": repr(value), "digest": value._digest}
        return asdict(value) if isinstance(value, DelayProfile) else value

    fields = {name: plain(getattr(scenario, name)) for name in scenario.__dataclass_fields__}
    return dict(json.loads(json.dumps(fields)))


@cache
def package_digest() -> str:
    """Changes with any code or table of this package, whatever the version number says."""
    core = Path(gym_linkadapt.__file__).parent
    files = {
        f"{prefix}{path.relative_to(root).as_posix()}": path
        for prefix, root in (
            ("", core),
            ("agents/", Path(agents.__file__).parent),
            ("benchmarks/", Path(__file__).parent),
        )
        for path in [*root.rglob("*.py"), *root.rglob("measured/*")]
    }
    digest = hashlib.sha256()
    for _, path in sorted(files.items()):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def versions() -> dict[str, str]:
    """What results can depend on, besides the plan."""
    return {
        "gym-linkadapt": gym_linkadapt.__version__,
        "source_digest": package_digest(),
        "python": platform.python_version(),
    } | {name: metadata.version(name) for name in ("gymnasium", "numba", "numpy", "scipy")}
