"""Grid search over an agent's parameters, on validation episodes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.loading.specs import split_spec
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.suite import Suite

MAX_GRID_POINTS = 10_000


def grid_specs(spec: str, grid: Mapping[str, Sequence[Any]]) -> list[str]:
    """A spec for each point of the grid; parameters in `spec` stay unless the grid has them.

    >>> grid_specs("olla(rule='threshold')", {"step_up_db": [0.1, 1]})
    ["olla(rule='threshold', step_up_db=0.1)", "olla(rule='threshold', step_up_db=1)"]
    """
    if (points := math.prod(map(len, grid.values()))) > MAX_GRID_POINTS:
        raise InputError(f"--grid has {points:,} points; the limit is {MAX_GRID_POINTS:,}.")
    head, fixed = split_spec(spec)
    settings = (fixed | dict(zip(grid, v, strict=True)) for v in itertools.product(*grid.values()))
    specs = (f"{head}({', '.join(f'{k}={v!r}' for k, v in s.items())})" for s in settings)
    return list(dict.fromkeys(specs))


def tuning_plan(suite: Suite, specs: Sequence[str], episodes: int, seed: int | None) -> Plan:
    """The suite's scenarios with only these agents, on episodes that no leaderboard uses."""
    return replace(suite.without_agents().plan(specs, episodes, seed), split="validation")
