"""Grid search over an agent's parameters, on validation episodes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.learning.axes import axes_of
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import spec_with, split_spec
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, upper_bler
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.suite import Suite

MAX_GRID_POINTS = 10_000


def grid_specs(spec: str, grid: Mapping[str, Sequence[Any]]) -> list[str]:
    """A spec for each point of the grid; parameters in `spec` stay unless the grid has them.

    >>> grid_specs("olla(rule='threshold')", {"step_up_db": [0.1, 1]})
    ["olla(rule='threshold', step_up_db=0.1)", "olla(rule='threshold', step_up_db=1)"]
    """
    if (count := math.prod(map(len, grid.values()))) > MAX_GRID_POINTS:
        raise InputError(f"--grid has {count:,} points; the limit is {MAX_GRID_POINTS:,}.")
    points = (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))
    return list(dict.fromkeys(spec_with(spec, point) for point in points))


def edges(spec: str, grid: Mapping[str, Sequence[Any]], suite: Suite) -> dict[str, set[float]]:
    """The ends of each parameter's numbers, but for 0 and the other natural bounds."""
    first = entrant(grid_specs(spec, grid)[0])
    axes = axes_of(replace(first, arguments={}), next(iter(suite.scenarios.values())))
    found = {}
    for name, values in grid.items():
        if len(numbers := {value for value in values if type(value) in (int, float)}) > 1:
            bounds = (axes[name].values[0], axes[name].values[-1]) if name in axes else ()
            found[name] = {min(numbers), max(numbers)} - {0, *bounds}
    return found


def doubt(limit: float | None, bler: float, upper_bler: float) -> str:
    """What to say of a best point's BLER, if anything."""
    if limit is None or upper_bler <= LIMIT_TOLERANCE * limit:
        return ""
    verdict = "may go over on other episodes" if bler <= LIMIT_TOLERANCE * limit else "is over"
    return f"Its BLER of {100 * bler:.3g} % {verdict}: the limit is {100 * limit:.3g} %."


def verdicts(run: Run, edges: Mapping[str, set[float]]) -> list[str]:
    """Lines that name the best point for each scenario and overall, with any doubt of it."""

    def on_edges(spec: str) -> list[str]:
        return [
            f"  {name}={value} is on the grid's edge. Widen it, or drop --grid."
            for name, value in split_spec(spec)[1].items()
            if type(value) in (int, float) and value in edges.get(name, ())
        ]

    lines = []
    for scenario, rows in run.results.items():
        if not (specs := list(run.ranks(scenario))):
            continue
        if not any(rows[spec].keeps_limit for spec in specs):
            lines.append(f"No point keeps the BLER limit of {scenario}. Widen the grid.")
        best = rows[specs[0]]
        lines += [f"Best for {scenario}: {specs[0]}", *on_edges(specs[0])]
        if said := doubt(best.bler_limit, best.bler, upper_bler(best)):
            lines.append(f"  {said}")
    for spec in list(run.overall())[:1]:
        lines += [f"Best overall: {spec}", *on_edges(spec)]
        if missed := [name for name, rows in run.results.items() if not rows[spec].keeps_limit]:
            lines.append(f"  It is over the limit on {', '.join(missed)}.")
    return lines
