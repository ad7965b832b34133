"""A run as tables, which the terminal, Markdown and the page all show."""

import math
from collections import defaultdict
from typing import NamedTuple

from gym_linkadapt.benchmarks import ranking, traits
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, Result, oracle_retransmits
from gym_linkadapt.benchmarks.reports import standings
from gym_linkadapt.benchmarks.reports.standings import NO_RANK, OVER_LIMIT_MARK
from gym_linkadapt.benchmarks.reports.text import markdown, markdown_table, plus_minus
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE, REFERENCES, Run, has_harq
from gym_linkadapt.benchmarks.stats import Estimate

MAX_SCENARIO_COLUMNS = 6
_REGRET, _TIME = "regret Mbit/s", "µs per decision"


class Cell(NamedTuple):
    """What a table shows, the number to sort by, if any, and a class for the page."""

    text: str
    value: float | None = None
    kind: str = ""


class Table(NamedTuple):
    """A title, column names and rows of cells. `optional` columns go, in order, to make room."""

    title: str
    header: list[str]
    rows: list[list[Cell]]
    optional: tuple[str, ...] = ()

    @property
    def texts(self) -> list[list[str]]:
        """The rows as shown."""
        return [[cell.text for cell in row] for row in self.rows]


def _number(value: float | None, form: str) -> Cell:
    if value is None:
        return Cell("")
    return Cell("n/a") if math.isnan(value) else Cell(format(value, form), value)


def _with_interval(value: Estimate, digits: int, scale: float = 1, sign: str = "") -> Cell:
    return Cell(plus_minus(value, digits, scale, sign), scale * value.mean)


def _marked(cell: Cell, keeps_limit: bool) -> Cell:
    return cell if keeps_limit else Cell(f"{OVER_LIMIT_MARK} {cell.text}", cell.value, "over")


def _rank(rank: int | None) -> Cell:
    return _number(rank, "d") if rank else Cell(NO_RANK, kind="apart")


def _names(run: Run) -> dict[str, Cell]:
    users = set(standings.users_agents(run))
    return {a: Cell(text, kind="users" * (a in users)) for a, text in standings.labels(run).items()}


def _fixed_label(run: Run, scenario: str) -> str:
    result = run.results[scenario][BEST_FIXED]
    rank = ""
    if result.rank_counts is not None and run.scenarios[scenario]["rank"] == "agent":
        rank = f", rank {result.rank_counts.argmax() + 1}"
    return f"{BEST_FIXED} ({result.mcs_counts.argmax()}{rank})"


def _link_columns(result: Result, with_harq: bool) -> dict[str, Cell]:
    """Those that only HARQ and antennas bring."""
    columns = {}
    if with_harq:
        columns["residual BLER %"] = _number(100 * result.residual_bler, ".3f")
        columns["mean delay ms"] = _number(result.mean_delay_ms, ".2f")
        columns["p99 delay ms"] = _number(result.p99_delay_ms, ".2f")
    if (counts := result.rank_counts) is not None:
        for rank, count in enumerate(counts.tolist(), 1):
            columns[f"rank {rank} %"] = _number(100 * count / max(counts.sum(), 1), ".0f")
    return columns


def scenario_table(run: Run, scenario: str) -> Table:
    """Each agent's figures on one scenario, best first, then the two references."""
    results, ranks = run.results[scenario], standings.shown_ranks(run, scenario)
    names = _names(run) | {BEST_FIXED: Cell(_fixed_label(run, scenario))}
    baselines = [name for name in standings.BASELINES if name in results]
    top_mbps, limit = results[ORACLE].throughput_mbps, results[ORACLE].bler_limit
    digits = 3 if top_mbps < 10 else 2 if top_mbps < 100 else 1
    bler_form = f".{max(1, math.ceil(-math.log10(limit or 1)))}f"  # resolves a tenth of the limit
    rows = []
    for agent in (*ranks, *REFERENCES):
        result, is_agent = results[agent], agent in ranks
        row = {
            "rank": _rank(ranks[agent]) if is_agent else Cell(""),
            "agent": names[agent],
            "score": _with_interval(result.score_estimate, 1, scale=100),
            "Mbit/s": _with_interval(result.throughput_estimate_mbps, digits),
            "% of oracle": _number(100 * result.oracle_fraction, ".1f"),
            "BLER %": _marked(_number(100 * result.bler, bler_form), result.keeps_limit),
            _REGRET: _number(result.regret_mbps, f".{digits}f"),
        }
        for name in baselines:
            difference = _with_interval(result.difference_mbps(results[name]), digits, sign="+")
            row[f"vs {name}"] = Cell("") if name == agent else difference
        row |= _link_columns(result, has_harq(run, scenario))
        time_us = 1e6 * result.decision_time_s if is_agent else None
        rows.append(row | {_TIME: _number(time_us, ".2f")})
    title = f"{scenario} (BLER limit {100 * limit:g} %)" if limit else scenario
    optional = (*(f"vs {name}" for name in baselines[:-1]), _REGRET, _TIME)
    return Table(title, list(rows[0]), [list(row.values()) for row in rows], optional)


def _limited(run: Run) -> list[dict[str, Result]]:
    return [rows for rows in run.results.values() if rows[ORACLE].bler_limit is not None]


def overall_table(run: Run) -> Table:
    """The overall rank, with each scenario's score where there are few."""
    shown = list(run.results) if 1 < len(run.results) <= MAX_SCENARIO_COLUMNS else []
    names, limited, ranks = _names(run), _limited(run), standings.shown_ranks(run, None)
    rows = []
    for agent, (_, score) in run.overall().items():
        row = [_rank(ranks[agent]), names[agent], _with_interval(score, 1, scale=100)]
        if limited:
            kept = sum(results[agent].keeps_limit for results in limited)
            row.append(_marked(Cell(f"{kept}/{len(limited)}", kept), kept == len(limited)))
        for result in (run.results[scenario][agent] for scenario in shown):
            row.append(_marked(_number(100 * result.score, ".1f"), result.keeps_limit))
        rows.append(row)
    header = ["rank", "agent", "score", *["limits kept"] * bool(limited), *shown]
    return Table("Overall: the mean score, in %", header, rows)


def protocol_note(run: Run) -> str:
    """What was run, in a sentence."""
    protocol = run.protocol
    return (
        f"Suite {protocol['suite']}: {protocol['episodes']} {protocol['split']} episodes a "
        f"scenario, seed {protocol['seed']}, gym-linkadapt {run.versions['gym-linkadapt']}."
    )


def overall_notes(run: Run) -> list[str]:
    """What a reader needs to know of the overall table."""
    lines = [
        "A score is throughput in % of the oracle's, and ± its 95 % interval over episodes. A rank "
        "is 1 + the number of agents that are significantly better, and no better than a "
        "higher score's.",
        *standings.legend(run),
    ]
    if _limited(run):
        lines.append(
            f"{OVER_LIMIT_MARK} Over the limit: a BLER above {LIMIT_TOLERANCE} × bler_limit. "
            f"The score is then multiplied by {LIMIT_TOLERANCE} × bler_limit ÷ BLER."
        )
    failed = defaultdict(list)
    for failure in run.failures:
        failed[failure.agent].append(failure.scenario)
    for agent, scenarios in failed.items():
        lines.append(f"{agent} failed on {_listed(scenarios)}, so it has no overall rank.")
    return lines + _apart_notes(run) + _yardstick_notes(run) + ranking.cautions(run)


def _listed(scenarios: list[str]) -> str:
    return ", ".join(scenarios) if len(scenarios) < 4 else f"{len(scenarios)} scenarios"


def _apart_notes(run: Run) -> list[str]:
    where = defaultdict(list)
    for scenario in run.results:
        for agent, reason in traits.set_apart(run, scenario).items():
            where[f"{agent} {reason}"].append(scenario)
    return [
        f"{NO_RANK} {why}, so it has no rank on {_listed(scenarios)}, nor overall."
        for why, scenarios in where.items()
    ]


def _yardstick_notes(run: Run) -> list[str]:
    lines = []
    if names := [name for name, rows in run.results.items() if oracle_retransmits(rows[ORACLE])]:
        lines.append(
            f"On {_listed(names)}, combining beats the oracle, so a score is a share of what an "
            "oracle gets that also retransmits."
        )
    if names := ranking.lacking_yardstick(run):
        lines.append(
            "This older run lacks the oracle that also retransmits, so at a low SNR its scores on "
            f"{_listed(names)} are too high. Merging it with a new run of any agent mends that."
        )
    return lines


def scenario_notes(run: Run) -> list[str]:
    """The same for the scenarios' tables."""
    lines = []
    if any(name in run.agents for name in standings.BASELINES):
        lines.append("Differences (vs) are paired by episode, in Mbit/s.")
    if any(has_harq(run, name) for name in run.results):
        lines.append(
            "BLER is that of first transmissions; residual BLER is the share of blocks dropped. "
            "The oracle and the best fixed MCS never retransmit."
        )
    if any(rows[ORACLE].rank_counts is not None for rows in run.results.values()):
        lines.append("Rank n % is the share of transmissions that had n layers.")
    return lines


def notes(run: Run) -> list[str]:
    """All the notes."""
    return [protocol_note(run), *overall_notes(run), *scenario_notes(run)]


def to_markdown(run: Run) -> str:
    """`leaderboard.md`."""
    parts = ["# Leaderboard\n"]
    for table in (overall_table(run), *(scenario_table(run, name) for name in run.results)):
        parts += [f"## {markdown(table.title)}\n", markdown_table(table.header, table.texts)]
    parts.insert(3, "".join(f"- {markdown(line)}\n" for line in notes(run)))
    return "\n".join(parts)
