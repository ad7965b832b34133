"""A run as tables, which the terminal, Markdown and the page all show."""

import math
from collections import defaultdict
from typing import NamedTuple

from gym_linkadapt.benchmarks import traits
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.reports import quantities, standings
from gym_linkadapt.benchmarks.reports.notes import all_notes
from gym_linkadapt.benchmarks.reports.quantities import ON_TIME, USER_THROUGHPUT, traffic_of
from gym_linkadapt.benchmarks.reports.standings import NO_RANK, OVER_LIMIT_MARK
from gym_linkadapt.benchmarks.reports.text import markdown, markdown_table, plus_minus
from gym_linkadapt.benchmarks.results import (
    BEST_FIXED,
    ORACLE,
    REFERENCES,
    Run,
    has_harq,
    scenario_point,
)
from gym_linkadapt.benchmarks.stats import Estimate
from gym_linkadapt.benchmarks.sweeps import values_text

MAX_SCENARIO_COLUMNS = 6
_REGRET, _TIME = "regret Mbit/s", "µs per decision"
_OF_ORACLE, _BLER, _USER, _ON_TIME = "% of oracle", "BLER %", "user Mbit/s", "on time %"
_NAMING = ("scenario", "agent", "rank", "score")
_BLOCK_DELAYS = ("mean delay ms", "p99 delay ms")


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
    if math.isnan(value.mean):
        return Cell("n/a")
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


def _digits(top_mbps: float) -> int:
    return 3 if top_mbps < 10 else 2 if top_mbps < 100 else 1


def _cell_columns(result: Result, digits: int) -> dict[str, Cell]:
    """What the users of a cell felt, as far as their traffic gives it a meaning."""
    traffic, columns = traffic_of(result), {}
    if traffic == "xr":
        columns[_ON_TIME] = _with_interval(quantities.estimate(ON_TIME, result), 1, scale=100)
    elif traffic:
        columns[_USER] = _with_interval(quantities.estimate(USER_THROUGHPUT, result), digits)
        columns[f"p5 {_USER}"] = _number(result.user_throughput_p5_mbps, f".{digits}f")
    if traffic in ("ftp", "xr"):
        columns["mean packet delay ms"] = _number(result.mean_packet_delay_ms, ".1f")
        columns["p99 packet delay ms"] = _number(result.p99_packet_delay_ms, ".1f")
        columns["slots used %"] = _number(100 * result.slots_used, ".0f")
    return columns


def scenario_table(run: Run, scenario: str) -> Table:
    """Each agent's figures on one scenario, best first, then the two references."""
    results, ranks = run.results[scenario], standings.shown_ranks(run, scenario)
    names = _names(run) | {BEST_FIXED: Cell(_fixed_label(run, scenario))}
    baselines = [name for name in standings.BASELINES if name in results]
    oracle, limit = results[ORACLE], results[ORACLE].bler_limit
    digits, user_digits = _digits(oracle.throughput_mbps), _digits(oracle.user_throughput_mbps)
    scored = quantities.scored(oracle)
    scored_digits = {ON_TIME: 1, USER_THROUGHPUT: user_digits}.get(scored, digits)
    # With finite traffic a cell carries what is offered, and a packet's delay outweighs a block's.
    idle = () if scored == "throughput_mbps" else (_OF_ORACLE, _REGRET, *_BLOCK_DELAYS)
    bler_form = f".{max(1, math.ceil(-math.log10(limit or 1)))}f"  # resolves a tenth of the limit
    rows = []
    for agent in (*ranks, *REFERENCES):
        result, is_agent = results[agent], agent in ranks
        row = {
            "rank": _rank(ranks[agent]) if is_agent else Cell(""),
            "agent": names[agent],
            "score": _with_interval(result.score_estimate, 1, scale=100),
            **_cell_columns(result, user_digits),
            "Mbit/s": _with_interval(result.throughput_estimate_mbps, digits),
            _OF_ORACLE: _number(100 * result.oracle_fraction, ".1f"),
            _BLER: _marked(_number(100 * result.bler, bler_form), result.keeps_limit),
            _REGRET: _number(result.regret_mbps, f".{digits}f"),
        }
        for name in baselines:
            gain = quantities.estimate(scored, result, results[name])
            shown = _with_interval(gain, scored_digits, quantities.scale(scored), "+")
            row[f"vs {name}"] = Cell("") if name == agent else shown
        row |= _link_columns(result, has_harq(run, scenario))
        row[_TIME] = _number(1e6 * result.decision_time_s if is_agent else None, ".2f")
        rows.append({name: cell for name, cell in row.items() if name not in idle})
    title = f"{scenario} (BLER limit {100 * limit:g} %)" if limit else scenario
    optional = (*(f"vs {name}" for name in baselines[:-1]), _REGRET, _TIME)
    return Table(title, list(rows[0]), [list(row.values()) for row in rows], optional)


def own_table(run: Run) -> Table:
    """The rows of the user's agents from every scenario's table. It is empty if there are none."""
    own, rows, optional = standings.own_agents(run), defaultdict(list), [_TIME, _OF_ORACLE]
    for scenario, label in _scenario_labels(run).items() if own else ():
        table = scenario_table(run, scenario)
        optional += table.optional
        for agent, cells in zip(run.ranks(scenario), table.rows, strict=False):
            rows[agent].append(dict(zip(table.header, cells, strict=True), scenario=Cell(label)))
    shown = [row for agent in own for row in rows[agent]]
    present = dict.fromkeys(name for row in shown for name in row)
    is_one = len(run.results) == 1
    in_title = "scenario" if is_one else "agent" if len(own) == 1 else None
    order = dict.fromkeys([*_NAMING, _USER, _ON_TIME, "Mbit/s", *present])
    header = [name for name in order if name in present and name != in_title]
    kept = [*_NAMING, *(n for row in shown for n, cell in row.items() if cell.kind == "over")]
    optional += [n for n in header[::-1] if n not in kept and not n.startswith("vs ")]
    where = f", on {next(iter(run.results))}" * is_one
    return Table(
        f"Your agent: {own[0]}{where}" if len(own) == 1 else f"Your agents{where}",
        header,
        [[row.get(name, Cell("")) for name in header] for row in shown],
        tuple(dict.fromkeys(optional)),
    )


def _scenario_labels(run: Run) -> dict[str, str]:
    """Where all are one scenario's sweep, the values alone tell them apart."""
    points = {name: scenario_point(run, name) for name in run.results}
    is_one = len({point["base"] for point in points.values()}) == 1
    return {name: (is_one and values_text(point)) or name for name, point in points.items()}


def overall_table(run: Run, by_scenario: bool = True) -> Table:
    """The overall rank, with each scenario's score where there are few."""
    shown = run.results if by_scenario and 1 < len(run.results) <= MAX_SCENARIO_COLUMNS else {}
    names, apart = _names(run), traits.set_apart(run, None)
    limited = [rows for rows in run.results.values() if rows[ORACLE].bler_limit is not None]
    rows = []
    for agent, (rank, score) in run.overall().items():
        row = [_rank(None if agent in apart else rank), names[agent], _with_interval(score, 1, 100)]
        if limited:
            kept = sum(results[agent].keeps_limit for results in limited)
            row.append(_marked(Cell(f"{kept}/{len(limited)}", kept), kept == len(limited)))
        for result in (results[agent] for results in shown.values()):
            row.append(_marked(_number(100 * result.score, ".1f"), result.keeps_limit))
        rows.append(row)
    header = ["rank", "agent", "score", *["limits kept"] * bool(limited)]
    header += map(_scenario_labels(run).__getitem__, shown)
    return Table("Overall: the mean score, in %", header, rows)


def to_markdown(run: Run) -> str:
    """`leaderboard.md`."""
    parts = ["# Leaderboard\n"]
    for table in (overall_table(run), *(scenario_table(run, name) for name in run.results)):
        parts += [f"## {markdown(table.title)}\n", markdown_table(table.header, table.texts)]
    parts.insert(3, "".join(f"- {markdown(line)}\n" for line in all_notes(run)))
    return "\n".join(parts)
