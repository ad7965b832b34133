"""The checks of a suite file. Errors name the key and its table."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.plan import MAX_EPISODES, episode_seed
from gym_linkadapt.benchmarks.results import REFERENCES
from gym_linkadapt.readers.formats.documents import parse_toml, read_text
from gym_linkadapt.scenario import Scenario, resolve

_USUAL_AGENTS = Path(__file__).with_name("paper.toml")
_TOP_KEYS = ("description", "episodes", "seed", "agents", "defaults", "scenarios")
_FIELDS = tuple(Scenario.__dataclass_fields__)


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Within it, an error for bad input starts with this place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _typed(key: str, value: Any, kind: type, example: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{key} must be written like {example}, got {value!r}.")
    return value


def suite_fields(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """Those of a `Suite`, from the document of the file at `path`."""
    _checks.keywords("The top level", document, _TOP_KEYS)
    episode_seed(0, document.get("seed", 0))
    defaults = _typed("defaults", document.get("defaults", {}), dict, "a [defaults] table")
    _checks.keywords("[defaults]", defaults, ("env", *_FIELDS))
    usual = document if "agents" in document else parse_toml(read_text(_USUAL_AGENTS))
    agents, wrappers = _agents(usual["agents"])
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
        with at(place + (", with [defaults]" if defaults else "")):
            name, scenario, specs = _scenario(defaults | table, path.parent)
            if name in scenarios:
                raise InputError(f"an earlier scenario is named {name!r} too. Set another name.")
            if tuned and specs.keys() != (first := next(iter(tuned.values()))).keys():
                raise InputError(f"tuned must name the same agents as in table 1: {list(first)}.")
            for agent in specs:
                _check_agent_name(agent, agents)
            scenarios[name], tuned[name] = scenario, specs
    return {
        "name": path.stem,
        "description": _typed("description", document.get("description", ""), str, '"text"'),
        "folder": path.parent,
        "episodes": _checks.whole("episodes", document.get("episodes", 1000), 1, MAX_EPISODES),
        "seed": document.get("seed", 0),
        "scenarios": scenarios,
        "agents": agents,
        "tuned": tuned,
        "tuned_rows": tuple(specs),
        "wrappers": wrappers,
    }


def _agents(entries: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The specs of the agents and of their wrappers, by name."""
    example = '["lts", { name = "mine", spec = "mine.py:Agent" }]'
    agents: dict[str, str] = {}
    wrappers: dict[str, str] = {}
    for number, entry in enumerate(_typed("agents", entries, list, example), 1):
        with at(f"agents, entry {number}"):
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
