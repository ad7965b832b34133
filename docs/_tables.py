"""Writes the leaderboards' tables into the README and the manual: `python docs/_tables.py FOLDER`.

FOLDER has each suite's run under the suite's name. A table follows a line such as
`<!-- nr: scores particle lts -->`, which names the suite, a function below and its agents.
"""

import re
import sys
from functools import cache
from pathlib import Path

from gym_linkadapt.benchmarks import Run, load_run
from gym_linkadapt.benchmarks.reports import standings, tables
from gym_linkadapt.benchmarks.reports.text import markdown_table, plus_minus

Rows = list[list[str]]  # the first is the header

_MARKED_TABLE = re.compile(r"^(<!-- (\w+): (\w+)(.*?) -->\n\n)(?:\|.*\n)*", re.MULTILINE)


def overall(run: Run, agents: list[str]) -> Rows:
    """The overall table: all of it, or these agents' rows."""
    table = tables.overall_table(run)
    pairs = zip(run.overall(), table.texts, strict=True)
    return [table.header, *(row for agent, row in pairs if agent in agents or not agents)]


def scores(run: Run, agents: list[str]) -> Rows:
    """A row a scenario."""
    rows = [["scenario", *map(standings.labels(run).get, agents)]]
    for name, results in run.results.items():
        own = (results[agent] for agent in agents)
        rows.append([name, *(f"{100 * r.score:.1f}{' !' * (not r.keeps_limit)}" for r in own)])
    return rows


def mbps(run: Run, agents: list[str]) -> Rows:
    """A row an agent, between the two references."""
    rows = [["Mbit/s", *run.results]]
    for agent in ("oracle", *agents, "best fixed MCS"):
        own = (results[agent].throughput_estimate_mbps for results in run.results.values())
        rows.append([standings.labels(run).get(agent, agent), *(plus_minus(e, 3) for e in own)])
    return rows


def users(run: Run, agents: list[str]) -> Rows:
    """A row a cell: the mean user throughput in Mbit/s, and its 5th percentile."""
    rows = [["Mbit/s, mean and p5", *map(standings.labels(run).get, agents)]]
    for name, results in run.results.items():
        own = (results[agent] for agent in agents)
        rows.append(
            [name, *(f"{r.user_throughput_mbps:.1f}, {r.user_throughput_p5_mbps:.2f}" for r in own)]
        )
    return rows


def gains(run: Run, agents: list[str]) -> Rows:
    """The first agent's gain in throughput over each of the others."""
    agent, *rivals = agents
    rows = [["scenario", *(f"{agent} over {rival}, %" for rival in rivals)]]
    for name, results in run.results.items():
        ratios = (results[agent].ratio(results[rival]) for rival in rivals)
        gained = (ratio._make(value - 1 for value in ratio) for ratio in ratios)
        rows.append([name, *(plus_minus(each, 1, 100, "+") for each in gained)])
    return rows


def main(folder: Path) -> None:
    kinds = {kind.__name__: kind for kind in (overall, scores, mbps, users, gains)}
    run_of = cache(lambda suite: load_run(folder / suite))

    def rewritten(marked: re.Match[str]) -> str:
        mark, suite, kind, agents = marked.groups()
        header, *rows = kinds[kind](run_of(suite), agents.split())
        return mark + markdown_table(header, rows)

    docs = Path(__file__).parent
    for page in (docs.parent / "README.md", *docs.glob("*.md")):
        page.write_text(_MARKED_TABLE.sub(rewritten, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
