"""A run as tables, which the terminal, Markdown, CSV and the page all show."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.reports.text import csv_table, markdown, markdown_table
from gym_linkadapt.benchmarks.results import BEST_FIXED, REFERENCES, Result, Run
from gym_linkadapt.benchmarks.stats import Estimate

BASELINES = ("olla", "olla-tuned")
TUNED_MARK = "†"


class Cell(NamedTuple):
    """What a table shows, and the number to sort by, if any."""

    text: str
    value: float | None = None


class Table(NamedTuple):
    """A title, column names and rows of cells."""

    title: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def texts(self) -> list[list[str]]:
        """The rows as shown."""
        return [[cell.text for cell in row] for row in self.rows]


@dataclass(frozen=True)
class _Row:
    agent: str
    rank: int | None  # None for the oracle and the best fixed MCS
    result: Result
    differences_mbps: dict[str, Estimate]


def _rows(run: Run, scenario: str) -> list[_Row]:
    results = run.results[scenario]
    ranks = stats.ranks({a: r.episode_bits for a, r in results.items() if a not in REFERENCES})
    baselines = [name for name in BASELINES if name in results]
    return [
        _Row(
            a,
            ranks.get(a),
            results[a],
            {b: results[a].difference_mbps(results[b]) for b in baselines},
        )
        for a in (*ranks, *REFERENCES)
    ]


def _label(run: Run, agent: str) -> str:
    is_tuned = run.agents.get(agent, {}).get("tuned_per_scenario")
    return f"{agent} {TUNED_MARK}" if is_tuned else agent


def _number(value: float | None, form: str) -> Cell:
    return Cell("") if value is None else Cell(format(value, form), value)


def _with_interval(value: Estimate, digits: int, scale: float = 1, sign: str = "") -> Cell:
    width = f"{scale * value.half_width:.{digits}f}" if math.isfinite(value.low) else "n/a"
    return Cell(f"{scale * value.mean:{sign}.{digits}f} ± {width}", scale * value.mean)


def scenario_table(run: Run, scenario: str) -> Table:
    """Each agent's figures on one scenario, best first, then the two references."""
    rows = _rows(run, scenario)
    header = ["rank", "agent", "Mbit/s", "% of oracle", "BLER %", "regret Mbit/s"]
    header += [f"vs {name}" for name in rows[0].differences_mbps] + ["µs/decision"]
    cells = []
    for row in rows:
        result, label = row.result, _label(run, row.agent)
        if row.agent == BEST_FIXED:
            label += f" ({result.mcs_counts.argmax()})"
        differences = row.differences_mbps.items()
        cells.append(
            [
                _number(row.rank, "d"),
                Cell(label),
                _with_interval(result.throughput_estimate_mbps, 3),
                _number(100 * result.oracle_fraction, ".1f"),
                _number(100 * result.bler, ".1f"),
                _number(result.regret_mbps, ".3f"),
                *(
                    Cell("") if b == row.agent else _with_interval(d, 3, sign="+")
                    for b, d in differences
                ),
                _number(row.rank and 1e6 * result.decision_time_s, ".2f"),
            ]
        )
    return Table(scenario, header, cells)


def overall_table(run: Run, max_scenario_columns: int = 6) -> Table:
    """The overall rank, with each scenario's share of the oracle where there are few."""
    shown = list(run.results) if 1 < len(run.results) <= max_scenario_columns else []
    rows = [
        [
            _number(rank, "d"),
            Cell(_label(run, agent)),
            _with_interval(share, 1, scale=100),
            *(_number(100 * run.results[s][agent].oracle_fraction, ".1f") for s in shown),
        ]
        for agent, (rank, share) in run.overall().items()
    ]
    return Table(
        "Overall, in % of the oracle's throughput", ["rank", "agent", "mean", *shown], rows
    )


def notes(run: Run) -> list[str]:
    """What a reader needs to know of the tables."""
    protocol = run.protocol
    lines = [
        f"Suite {protocol['suite']}: {protocol['episodes']} {protocol['split']} episodes a "
        f"scenario, seed {protocol['seed']}, gym-linkadapt {run.versions['gym-linkadapt']}.",
        "± is a 95 % interval over episodes; differences (vs) are paired, in Mbit/s.",
        "Agents that the data cannot part share a rank.",
    ]
    if any(agent["tuned_per_scenario"] for agent in run.agents.values()):
        lines.append(f"{TUNED_MARK} Tuned per scenario.")
    lines += [f"{f.agent} failed on {f.scenario}, so it has no overall rank." for f in run.failures]
    return lines


def to_markdown(run: Run) -> str:
    """`leaderboard.md`."""
    parts = ["# Leaderboard\n", "".join(f"- {markdown(line)}\n" for line in notes(run))]
    for table in (overall_table(run), *(scenario_table(run, name) for name in run.results)):
        parts += [f"## {markdown(table.title)}\n", markdown_table(table.header, table.texts)]
    return "\n".join(parts)


def to_csv(run: Run) -> str:
    """`leaderboard.csv`: a row for each scenario and agent, with the same columns in every run."""
    overall = run.overall()
    records = []
    for scenario in run.results:
        for row in _rows(run, scenario):
            result = row.result
            record: dict[str, Any] = {
                "scenario": scenario,
                "agent": row.agent,
                "rank": row.rank,
                "overall_rank": overall[row.agent][0] if row.agent in overall else None,
                "tuned_per_scenario": run.agents.get(row.agent, {}).get(
                    "tuned_per_scenario", False
                ),
                **_interval_columns("throughput", result.throughput_estimate_mbps),
                "oracle_fraction": result.oracle_fraction,
                "bler": result.bler,
                "regret_mbps": result.regret_mbps,
            }
            for name in BASELINES:
                column = f"vs_{name.replace('-', '_')}"
                record |= _interval_columns(column, row.differences_mbps.get(name))
            records.append(record | {"decision_time_s": row.rank and result.decision_time_s})
    return csv_table(list(records[0]), [list(record.values()) for record in records])


def _interval_columns(name: str, value_mbps: Estimate | None) -> dict[str, float | None]:
    names = (f"{name}_mbps", f"{name}_low_mbps", f"{name}_high_mbps")
    values = value_mbps or (math.nan,) * 3
    return {n: v if math.isfinite(v) else None for n, v in zip(names, values, strict=True)}
