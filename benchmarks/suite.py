"""Suites: lists of scenarios and agents, and what a user changes of them."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import IdleSettingWarning, InputError, InputTypeError, suggest
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import sweeps
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.specs import check_arguments, entrant, plain
from gym_linkadapt.benchmarks.loading.syntax import named_specs, spec_with
from gym_linkadapt.benchmarks.plan import Plan, episode_seed
from gym_linkadapt.benchmarks.results import REFERENCES, Point
from gym_linkadapt.benchmarks.suites import drawn
from gym_linkadapt.benchmarks.suites.document import at, suite_fields
from gym_linkadapt.readers.formats.documents import parse_toml, read_text
from gym_linkadapt.readers.tabular.advice import spelled_for
from gym_linkadapt.scenario import Scenario, resolve

BUILT_IN_FOLDER = Path(__file__).parent / "suites"
_DRAWN = "random"
_IN_A_SUITE = re.compile(r"(?P<suite>.+?\.toml|[^/]+)/(?P<scenario>.+)", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Suite:
    """A checked suite file. Agents are still specs: none of their code has run.

    Attributes:
        folder: Where its relative paths start.
        scenarios: By name.
        agents: Specs by name.
        tuned: `tuned[scenario][name]` is the spec of an agent that is tuned per scenario.
        tuned_rows: The names of those agents. Each runs if it has a spec for every scenario.
        wrappers: By name, the spec of each wrapper that one of `agents` has.
    """

    name: str
    description: str
    folder: Path
    episodes: int
    seed: int
    scenarios: dict[str, Scenario]
    agents: dict[str, str]
    tuned: dict[str, dict[str, str]]
    tuned_rows: tuple[str, ...] = ()
    wrappers: dict[str, str] = field(default_factory=dict)
    sweep: sweeps.Sweep = field(default_factory=dict)
    points: dict[str, Point] = field(default_factory=dict)

    def changed(
        self, env_ids: Sequence[str], settings: Mapping[str, Any], sweep: Any = None
    ) -> "Suite":
        """With these ids in place of its scenarios, if any, these fields set on each, and swept.

        With other scenarios it is named `custom`. Each keeps the tuned specs that this suite or a
        built-in one has for the very same scenario.
        """
        sweep = sweeps.checked(sweep, settings)
        for env in env_ids:
            if env in self.scenarios and "/" not in env and "linkadapt-" not in env.lower():
                raise InputError(f"{env!r} is no id. Write it as SUITE/{env}, such as nr/car.")
        bases = _bases(env_ids, self.seed) or self.scenarios
        scenarios, points = {}, dict[str, Point]()
        for base_name, base in bases.items():
            for name, swept, point in sweeps.variants(base_name, sweep):
                scenarios[name] = resolve(base, {**settings, **swept})
                points |= {name: point} if swept else {}
        own = {self.scenarios[name]: specs for name, specs in self.tuned.items()}
        shipped = _shipped_specs()
        tuned = {name: shipped.get(s, {}) | own.get(s, {}) for name, s in scenarios.items()}
        if not (env_ids or settings or points):  # two equal scenarios may have different specs
            tuned = {name: specs | self.tuned[name] for name, specs in tuned.items()}
        name = "custom" if env_ids or settings or points else self.name
        return replace(
            self, name=name, scenarios=scenarios, tuned=tuned, sweep=sweep, points=points
        )

    def without_agents(self) -> "Suite":
        """Its scenarios alone."""
        return replace(self, agents={}, tuned_rows=())

    def plan(
        self,
        more_agents: Sequence[str] | Mapping[str, Any],
        episodes: int | None,
        seed: int | None,
        wrappers: Mapping[str, Any] | None = None,
    ) -> Plan:
        """Load the agents, and fix the episodes.

        `more_agents` join the suite's: texts as `--agent` takes them, or agents by name. `wrappers`
        are theirs, by name.
        """
        common: dict[str, Entrant] = {}
        scenarios, wrappers = list(self.scenarios.values()), wrappers or {}
        rows = [row for row in self.tuned_rows if all(row in each for each in self.tuned.values())]
        for name, spec in self.agents.items():
            with at(f"Suite {self.name}, agents"):
                common[name] = entrant(spec, self.folder, scenarios, self.wrappers.get(name))
        named = more_agents if isinstance(more_agents, Mapping) else named_specs(more_agents)
        for name in wrappers.keys() - named.keys():
            raise InputError(
                f"A wrapper is for {name!r}, which was not added. {suggest(name, named)}"
            )
        for name, agent in named.items():
            added = entrant(agent, scenarios=scenarios, wrapper=wrappers.get(name))
            is_taken = name in common and common[name].description() != added.description()
            if is_taken or name in (*REFERENCES, *rows):
                raise InputError(f"The suite has another agent named {name!r}. Rename yours.")
            common[name] = replace(added, is_added=True)
        if not (common or rows):
            raise InputError("There is no agent to run. Name one with --agent.")
        common, agent_points = self._swept(common)
        entrants = {}
        for scenario, specs in self.tuned.items():
            with at(f"Suite {self.name}, scenario {scenario!r}, tuned"):
                own = {row: entrant(specs[row], self.folder, scenarios) for row in rows}
            entrants[scenario] = common | {name: replace(e, tuned=True) for name, e in own.items()}
        return Plan(
            suite=self.name,
            scenarios=self.scenarios,
            entrants=entrants,
            episodes=self.episodes if episodes is None else episodes,
            seed=self.seed if seed is None else seed,
            scenario_points=self.points,
            agent_points=agent_points,
        )

    def _swept(self, agents: dict[str, Entrant]) -> tuple[dict[str, Entrant], dict[str, Point]]:
        """With its variants in place of each agent whose parameter is swept, and their labels."""
        for key in self.sweep:
            if (name := sweeps.owner(key)) not in (None, *agents):
                raise InputError(
                    f"Cannot sweep {key}: no agent with one spec for all scenarios is named "
                    f"{name!r}. {suggest(name, agents)}"
                )
        found, points = {}, dict[str, Point]()
        for base, agent in agents.items():
            for name, arguments, point in sweeps.variants(base, self.sweep, base):
                if arguments and name in agents:
                    raise InputError(f"The sweep makes another agent {name!r}. Rename yours.")
                with at(f"The sweep of {base!r}"):
                    found[name] = self._variant(agent, arguments) if arguments else agent
                points |= {name: point} if arguments else {}
        return found, points

    def _variant(self, agent: Entrant, arguments: dict[str, Any]) -> Entrant:
        """A spec is checked anew. A class or a function gets the arguments as keywords."""
        if agent.code or agent.digest in BUILT_IN.values():
            folder, scenarios = Path() if agent.is_added else self.folder, self.scenarios.values()
            made = entrant(spec_with(agent.spec, arguments), folder, list(scenarios))
        else:
            check_arguments(f"Agent {agent.spec!r}", agent.source, arguments)
            made = replace(agent, arguments=arguments, parameters=plain(arguments))
        return replace(made, wrapper=agent.wrapper, is_built_in=agent.is_built_in, is_added=True)


def built_in_suites() -> list[str]:
    """The names of the shipped files, and of the suite that is drawn."""
    return [*sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml")), _DRAWN]


def load_suite(name_or_path: str | PathLike[str], seed: int | None = None) -> Suite:
    """Read a built-in suite or a file, and run none of its agents.

    Args:
        name_or_path: A name that `linkadapt list` shows, or a TOML file.
        seed: Draws the scenarios of `random`, and changes no other suite.

    Returns:
        A record of `name`, `description`, `episodes`, `seed`, `scenarios` by name, the specs of
        `agents` by name, and those of `tuned[scenario][agent]`. `run_suite` takes it.

    >>> load_suite("nr").scenarios["car"].speed_kmh
    60.0
    """
    if not isinstance(name_or_path, str | PathLike):
        raise InputTypeError(
            f"suite must be a name such as 'paper' or a path, got {name_or_path!r:.80}."
        )
    built_in, given = built_in_suites(), fspath(name_or_path)
    if (name := given.lower()) == _DRAWN:
        episode_seed(0, seed := 0 if seed is None else seed)
        with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
            return Suite(**suite_fields(drawn.suite_document(int(seed)), BUILT_IN_FOLDER / _DRAWN))
    path = BUILT_IN_FOLDER / f"{name}.toml" if name in built_in else Path(given)
    if not path.exists():
        hint = "Check the path." if path.suffix else suggest(given, [*built_in, "FILE.toml"])
        hint = "One scenario is given as --env." if name.partition("/")[0] in built_in else hint
        raise InputError(f"There is no suite {given!r}. {hint}")
    text = read_text(path)
    with at(str(path)), spelled_for("suite"):
        return Suite(**suite_fields(parse_toml(text), path))


def chosen_suite(suite: Any, env_ids: Sequence[str], seed: int | None) -> Suite:
    """With None, the suite of the first `SUITE/SCENARIO` among the ids, or else `paper`."""
    if suite is None:
        named = (found["suite"] for found in map(_IN_A_SUITE.match, env_ids) if found)
        suite = next(named, "paper")
    loaded = suite if isinstance(suite, Suite) else load_suite(suite, seed)
    return loaded if seed is None else replace(loaded, seed=seed)


def scenario_of(env: str | Scenario, settings: Mapping[str, Any], seed: int = 0) -> Scenario:
    """The scenario of an id or of a name such as `nr/car`, with `settings` changed."""
    return resolve(_bases([env], seed)[env] if isinstance(env, str) else env, settings)


def _bases(env_ids: Sequence[str], seed: int) -> dict[str, str | Scenario]:
    """Each `SUITE/SCENARIO` looked up, and each id as it is. A suite is read once."""
    bases: dict[str, str | Scenario] = {env: env for env in env_ids}
    matches = list(filter(None, map(_IN_A_SUITE.match, env_ids)))
    suites = {name: load_suite(name, seed) for name in dict.fromkeys(m["suite"] for m in matches)}
    for found in matches:
        scenarios = suites[found["suite"]].scenarios
        if (name := found["scenario"]) not in scenarios:
            name = _checks.choice(f"A scenario of {found['suite']}", name, scenarios)
        bases[found.string] = scenarios[name]
    return bases


@cache
def _shipped_specs() -> dict[Scenario, dict[str, str]]:
    suites = [load_suite(name) for name in built_in_suites() if name != _DRAWN]
    return {each.scenarios[name]: specs for each in suites for name, specs in each.tuned.items()}
