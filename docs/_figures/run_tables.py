"""Tables of leaderboards. Each function takes a run's folder and the words of the table's mark."""

from functools import cache
from pathlib import Path

import numpy as np

from gym_linkadapt import benchmarks
from gym_linkadapt.benchmarks.reports import standings, tables
from gym_linkadapt.benchmarks.reports.text import plus_minus

Rows = list[list[str]]  # the first is the header

_load_run = cache(benchmarks.load_run)


def overall(folder: Path, *agents: str) -> Rows:
    """The overall table: all of it, or these agents' rows."""
    run = _load_run(folder)
    table = tables.overall_table(run)
    pairs = zip(run.overall(), table.texts, strict=True)
    return [table.header, *(row for agent, row in pairs if agent in agents or not agents)]


def scores(folder: Path, *agents: str) -> Rows:
    """A row a scenario."""
    run = _load_run(folder)
    rows = [["scenario", *map(standings.labels(run).get, agents)]]
    for name, results in run.results.items():
        own = (results[agent] for agent in agents)
        rows.append([name, *(f"{100 * r.score:.1f}{' !' * (not r.keeps_limit)}" for r in own)])
    return rows


def mbps(folder: Path, *agents: str) -> Rows:
    """A row an agent, between the two references."""
    run = _load_run(folder)
    rows = [["Mbit/s", *run.results]]
    for agent in ("oracle", *agents, "best fixed MCS"):
        own = (results[agent].throughput_estimate_mbps for results in run.results.values())
        rows.append([standings.labels(run).get(agent, agent), *(plus_minus(e, 3) for e in own)])
    return rows


def users(folder: Path, *agents: str) -> Rows:
    """A row a cell: the mean user throughput in Mbit/s, and its 5th percentile."""
    run = _load_run(folder)
    rows = [["Mbit/s, mean and p5", *map(standings.labels(run).get, agents)]]
    for name, results in run.results.items():
        own = (results[agent] for agent in agents)
        rows.append(
            [name, *(f"{r.user_throughput_mbps:.1f}, {r.user_throughput_p5_mbps:.2f}" for r in own)]
        )
    return rows


def gains(folder: Path, *agents: str) -> Rows:
    """The first agent's gain in throughput over each of the others."""
    run = _load_run(folder)
    agent, *rivals = agents
    rows = [["scenario", *(f"{agent} over {rival}, %" for rival in rivals)]]
    for name, results in run.results.items():
        ratios = (results[agent].ratio(results[rival]) for rival in rivals)
        gained = (ratio._make(value - 1 for value in ratio) for ratio in ratios)
        rows.append([name, *(plus_minus(each, 1, 100, "+") for each in gained)])
    return rows


def across(folders: Path, *agents: str) -> Rows:
    """A row for each run whose folder's name starts like this one: the agents' overall scores."""
    rows = []
    for folder in sorted(folders.parent.glob(f"{folders.name}_*/")):
        run = _load_run(folder)
        name, found = folder.name.removeprefix(f"{folders.name}_"), run.overall()
        rows.append([name, *(plus_minus(found[agent][1], 1, 100) for agent in agents)])
    labels = standings.labels(run)
    return [["score on", *(labels[agent].removesuffix(" *") for agent in agents)], *rows]


def leads(folders: Path, agent: str) -> Rows:
    """A row for each such run: the agent's score over that of each scenario's best other one."""
    rows = [["seed", "median", "at least 0.99", "under 0.95", "lowest", "limits broken"]]
    for folder in sorted(folders.parent.glob(f"{folders.name}_*/")):
        run, ratios, broken = _load_run(folder), [], 0
        for results in run.results.values():
            rivals = [results[name] for name in run.agents if name != agent]
            ratios.append(results[agent].score / max(rival.score for rival in rivals))
            broken += not results[agent].keeps_limit and any(r.keeps_limit for r in rivals)
        level, behind = sum(r >= 0.99 for r in ratios), sum(r < 0.95 for r in ratios)
        median, lowest = f"{np.median(ratios):.2f}", f"{min(ratios):.2f}"
        cells = run.protocol["seed"], median, f"{level} of {len(ratios)}", behind, lowest, broken
        rows.append(list(map(str, cells)))
    return rows
