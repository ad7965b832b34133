"""The environments, agents and suites that there are."""

import dataclasses
import inspect
import pkgutil
import shutil
import textwrap
from collections.abc import Iterator
from typing import Any

from gym_linkadapt.agents._shared.defaults import SoftDefault
from gym_linkadapt.agents._shared.registry import BUILT_IN, registered
from gym_linkadapt.benchmarks.suite import built_in_suites, load_suite
from gym_linkadapt.scenario import PRESETS

_MOST_SCENARIO_NAMES = 20
_LEAST_COLUMNS, _MOST_COLUMNS = 60, 110
_Entry = tuple[str, list[str]]  # a name, and its paragraphs


def lines() -> Iterator[str]:
    """Wrapped to fit the window."""
    yield from _section("Environments, for --env", list(_environments()))
    marked = "(* marks a default that adapts to the link)"
    yield from _section(f"\nAgents, for --agent {marked}", list(_agents()))
    yield from _section("\nSuites, for --suite; one scenario is --env SUITE/NAME", list(_suites()))


def _section(title: str, entries: list[_Entry]) -> Iterator[str]:
    columns = min(max(shutil.get_terminal_size().columns, _LEAST_COLUMNS), _MOST_COLUMNS)
    margin = min(max(len(name) for name, _ in entries) + 4, columns // 2)
    yield title
    for name, paragraphs in entries:
        width = columns - margin
        parts = [x for p in paragraphs for x in textwrap.wrap(p, width, break_on_hyphens=False)]
        yield f"  {name}  ".ljust(margin) + f"\n{'':<{margin}}".join(parts)


def _environments() -> Iterator[_Entry]:
    """Each id by how it differs from the one before, where that is shorter."""
    before_id, before = "", dict[str, Any]()
    for env_id, preset in PRESETS.items():
        changed = {name: value for name, value in preset.items() if before.get(name) != value}
        builds_on = before.keys() <= preset.keys() and len(changed) + 1 < len(preset)
        text = f"{before_id} with {_fields(changed)}" if builds_on else _fields(preset)
        yield env_id, [text or "replays the file given as trace"]
        before_id, before = env_id, preset


def _agents() -> Iterator[_Entry]:
    for name, target in registered().items():
        if name not in BUILT_IN:  # only named: importing it would run its author's code
            yield name, [f"{target}, from another package"]
            continue
        source = pkgutil.resolve_name(target)
        defaults = {field.name: field.default for field in dataclasses.fields(source)}
        yield name, [inspect.cleandoc(source.__doc__).splitlines()[0], _fields(defaults)]


def _suites() -> Iterator[_Entry]:
    for suite in map(load_suite, built_in_suites()):
        names = ", ".join(suite.scenarios) if len(suite.scenarios) <= _MOST_SCENARIO_NAMES else ""
        yield suite.name, [suite.description, names]


def _fields(values: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        mark = "*" if isinstance(value, SoftDefault) else ""
        return f"{value:g}{mark}" if isinstance(value, float) else repr(value).replace(" ", "")

    return ", ".join(f"{name}={shown(value)}" for name, value in values.items())
