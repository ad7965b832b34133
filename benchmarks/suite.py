"""Suites: TOML files that list scenarios and agents."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import IdleSettingWarning, InputError, suggest
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import named_specs
from gym_linkadapt.benchmarks.plan import MAX_EPISODES, Plan, episode_seed
from gym_linkadapt.benchmarks.results import REFERENCES
from gym_linkadapt.benchmarks.suites import drawn
from gym_linkadapt.readers.formats.documents import parse_toml, read_text
from gym_linkadapt.readers.tabular.advice import spelled_for
from gym_linkadapt.scenario import Scenario, resolve

BUILT_IN_FOLDER = Path(__file__).parent / "suites"
_DRAWN = "random"
_TOP_KEYS = ("description", "episodes", "seed", "agents", "defaults", "scenarios")
_FIELDS = tuple(Scenario.__dataclass_fields__)


@dataclass(frozen=True, kw_only=True)
class Suite:
    """A checked suite file. Agents are still specs: none of their code has run.

    Attributes:
        folder: Where its relative paths start.
        agents: Specs by name.
        tuned: `tuned[scenario][name]` is the spec of an agent that is tuned per scenario.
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
    wrappers: dict[str, str] = field(default_factory=dict)

    def changed(self, env_ids: Sequence[str], settings: Mapping[str, Any]) -> "Suite":
        """With these ids in place of its scenarios, if any, and these fields set on each.

        It is then named `custom`. Tuned agents stay only if each scenario is still one that they
        were tuned for.
        """
        if not env_ids and not settings:
            return self
        bases: Mapping[str, str | Scenario] = {i: i for i in env_ids} or self.scenarios
        scenarios = {name: resolve(base, settings) for name, base in bases.items()}
        tuned_for = {self.scenarios[name]: specs for name, specs in self.tuned.items()}
        known = all(scenario in tuned_for for scenario in scenarios.values())
        tuned = {name: tuned_for[s] if known else {} for name, s in scenarios.items()}
        return replace(self, name="custom", scenarios=scenarios, tuned=tuned)

    def without_agents(self) -> "Suite":
        """Its scenarios alone."""
        return replace(self, agents={}, tuned={name: {} for name in self.scenarios})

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
        for name, spec in self.agents.items():
            with _at(f"Suite {self.name}, agents"):
                common[name] = entrant(spec, self.folder, scenarios, self.wrappers.get(name))
        named = more_agents if isinstance(more_agents, Mapping) else named_specs(more_agents)
        for name in wrappers.keys() - named.keys():
            raise InputError(
                f"A wrapper is for {name!r}, which was not added. {suggest(name, named)}"
            )
        for name, agent in named.items():
            added = entrant(agent, scenarios=scenarios, wrapper=wrappers.get(name))
            is_taken = name in common and common[name].description() != added.description()
            if is_taken or name in REFERENCES or any(name in each for each in self.tuned.values()):
                raise InputError(f"The suite has another agent named {name!r}. Rename yours.")
            common[name] = replace(added, is_added=True)
        entrants = {}
        for scenario, specs in self.tuned.items():
            with _at(f"Suite {self.name}, scenario {scenario!r}, tuned"):
                own = {name: entrant(spec, self.folder, scenarios) for name, spec in specs.items()}
            entrants[scenario] = common | {name: replace(e, tuned=True) for name, e in own.items()}
        if not any(entrants.values()):
            raise InputError("There is no agent to run. Name one with --agent.")
        return Plan(
            suite=self.name,
            scenarios=self.scenarios,
            entrants=entrants,
            episodes=self.episodes if episodes is None else episodes,
            seed=self.seed if seed is None else seed,
        )


def built_in_suites() -> list[str]:
    """The names of the shipped files, and of the suite that is drawn."""
    return [*sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml")), _DRAWN]


def load_suite(name_or_path: str, seed: int | None = None) -> Suite:
    """Read a built-in suite or a file. Errors name the key, and its line or table.

    `seed` draws the scenarios of `random`, and changes no other suite.
    """
    built_in, name = built_in_suites(), name_or_path.lower()
    if name == _DRAWN:
        episode_seed(0, seed := 0 if seed is None else seed)
        with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
            return _suite(drawn.suite_document(int(seed)), BUILT_IN_FOLDER / _DRAWN)
    path = BUILT_IN_FOLDER / f"{name}.toml" if name in built_in else Path(name_or_path)
    if not path.exists():
        hint = "Check the path." if path.suffix else suggest(name_or_path, [*built_in, "FILE.toml"])
        raise InputError(f"There is no suite {name_or_path!r}. {hint}")
    text = read_text(path)
    with _at(str(path)), spelled_for("suite"):
        return _suite(parse_toml(text), path)


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _typed(key: str, value: Any, kind: type, example: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{key} must be written like {example}, got {value!r}.")
    return value


def _suite(document: dict[str, Any], path: Path) -> Suite:
    _checks.keywords("The top level", document, _TOP_KEYS)
    episode_seed(0, document.get("seed", 0))
    defaults = _typed("defaults", document.get("defaults", {}), dict, "a [defaults] table")
    _checks.keywords("[defaults]", defaults, ("env", *_FIELDS))
    lists_agents = "agents" in document
    agents, wrappers = (
        _agents(document["agents"]) if lists_agents else (load_suite("paper").agents, {})
    )
    tables = _typed("scenarios", document.get("scenarios", []), list, "[[scenarios]] tables")
    if not tables:
        raise InputError(
            'add a [[scenarios]] table, with a line such as env = "LinkAdapt-PedA-v0".'
        )

    scenarios: dict[str, Scenario] = {}
    tuned: dict[str, dict[str, str]] = {}
    for number, table in enumerate(tables, 1):
        _typed("scenarios", table, dict, "[[scenarios]] tables")
        place = f"[[scenarios]] table {number}" + (f" ({table['name']})" if "name" in table else "")
        with _at(place + (", with [defaults]" if defaults else "")):
            name, scenario, specs = _scenario(defaults | table, path.parent)
            if name in scenarios:
                raise InputError(f"an earlier scenario is named {name!r} too. Set another name.")
            if tuned and specs.keys() != (first := next(iter(tuned.values()))).keys():
                raise InputError(f"tuned must name the same agents as in table 1: {list(first)}.")
            for agent in specs:
                _check_agent_name(agent, agents)
            scenarios[name], tuned[name] = scenario, specs
    return Suite(
        name=path.stem,
        description=_typed("description", document.get("description", ""), str, '"text"'),
        folder=path.parent,
        episodes=_checks.whole("episodes", document.get("episodes", 1000), 1, MAX_EPISODES),
        seed=document.get("seed", 0),
        scenarios=scenarios,
        agents=agents,
        tuned=tuned,
        wrappers=wrappers,
    )


def _agents(entries: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The specs of the agents and of their wrappers, by name."""
    example = '["lts", { name = "mine", spec = "mine.py:Agent" }]'
    agents: dict[str, str] = {}
    wrappers: dict[str, str] = {}
    for number, entry in enumerate(_typed("agents", entries, list, example), 1):
        with _at(f"agents, entry {number}"):
            table = entry if isinstance(entry, dict) else {"spec": entry}
            _checks.keywords("It", table, ("name", "spec", "wrapper"))
            spec = _typed("spec", table.get("spec"), str, '"lts"')
            name = _typed("name", table.get("name", spec), str, '"mine"')
            _check_agent_name(name, agents)
            agents[name] = spec
            if "wrapper" in table:
                wrappers[name] = _typed("wrapper", table["wrapper"], str, '"mine.py:wrap"')
    return agents, wrappers


def _check_agent_name(name: str, taken: Mapping[str, str]) -> None:
    if name in taken or name in REFERENCES:
        raise InputError(f"the agent name {name!r} is taken. Set another name.")


def _scenario(table: dict[str, Any], folder: Path) -> tuple[str, Scenario, dict[str, str]]:
    for key in table.keys() & _TOP_KEYS:
        raise InputError(f"{key} holds for the whole suite: move it above the first table.")
    _checks.keywords("It", table, ("name", "env", "tuned", *_FIELDS))
    if "env" not in table and "name" not in table:
        raise InputError('set env, such as env = "LinkAdapt-PedA-v0", or a name.')
    env_id = _typed("env", table.get("env", ""), str, '"LinkAdapt-PedA-v0"')
    name = _typed("name", table.get("name", env_id), str, '"city"')
    tuned = _typed("tuned", table.get("tuned", {}), dict, 'tuned.mine = "olla(step_up_db=0.2)"')
    for agent, spec in tuned.items():
        _typed(f"tuned.{agent}", spec, str, '"olla(step_up_db=0.2)"')
    settings = {key: value for key, value in table.items() if key in _FIELDS}
    for key in ("trace", "link_table"):
        if isinstance(value := settings.get(key), str):
            settings[key] = folder / Path(value).expanduser()
        elif isinstance(value, dict) and isinstance(value.get("path"), str):
            settings[key] = value | {"path": folder / Path(value["path"]).expanduser()}
    return name, resolve(env_id, settings) if env_id else Scenario(**settings), tuned
