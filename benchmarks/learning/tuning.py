"""Grid search over an agent's parameters, on validation episodes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.loading.syntax import split_spec
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, upper_bler
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import Run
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
    named = {spec: spec for spec in specs}
    return replace(suite.without_agents().plan(named, episodes, seed), split="validation")


def verdicts(run: Run) -> list[str]:
    """Lines that name the best point for each scenario and overall, with any doubt of a limit."""
    lines = []
    for scenario, rows in run.results.items():
        if not (specs := list(run.ranks(scenario))):
            continue
        best = rows[specs[0]]
        if not best.keeps_limit:
            nearest = min(specs, key=lambda spec: rows[spec].bler)
            lines.append(f"No point keeps the BLER limit of {scenario}. Widen the grid.")
            lines.append(f"  The nearest, at {100 * rows[nearest].bler:.3g} %: {nearest}")
            continue
        lines.append(f"Best for {scenario}: {specs[0]}")
        if best.bler_limit and upper_bler(best) > LIMIT_TOLERANCE * best.bler_limit:
            lines.append(f"  Its BLER of {100 * best.bler:.3g} % may go over on other episodes.")
    for spec in list(run.overall())[:1]:
        if missed := [name for name, rows in run.results.items() if not rows[spec].keeps_limit]:
            lines.append(f"No point keeps every limit. The best overall: {spec}")
            lines.append(f"  It is over the limit on {', '.join(missed)}.")
        else:
            lines.append(f"Best overall: {spec}")
    return lines
