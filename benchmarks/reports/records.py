"""A run for programs: a record for each scenario and agent, as CSV or a data frame."""

import math
from typing import TYPE_CHECKING, Any

from gym_linkadapt.benchmarks import traits
from gym_linkadapt.benchmarks.metrics import CELL_SUMMARIES, HARQ_SUMMARIES, Result
from gym_linkadapt.benchmarks.reports import quantities
from gym_linkadapt.benchmarks.reports.standings import BASELINES, shown_ranks
from gym_linkadapt.benchmarks.reports.text import csv_table
from gym_linkadapt.benchmarks.results import (
    ORACLE,
    REFERENCES,
    Run,
    agent_point,
    has_harq,
    scenario_point,
)
from gym_linkadapt.benchmarks.stats import Estimate

if TYPE_CHECKING:
    from pandas import DataFrame


def to_csv(run: Run) -> str:
    """`leaderboard.csv`."""
    records = _records(run)
    return csv_table(list(records[0]), [list(record.values()) for record in records])


def to_dataframe(run: Run) -> "DataFrame":
    """The same columns. What is blank there is missing here."""
    import pandas as pd

    frame = pd.DataFrame(_records(run))
    blank = {name: float for name in frame.columns if frame[name].isna().all()}
    return frame.astype(blank | {"rank": "Int64", "overall_rank": "Int64"})


def _records(run: Run) -> list[dict[str, Any]]:
    """All have the same keys. Those of limits, HARQ, rank and cells are there if needed."""
    overall, oracles = shown_ranks(run, None), [rows[ORACLE] for rows in run.results.values()]
    has_limits = any(oracle.bler_limit is not None for oracle in oracles)
    has_cells = any(oracle.packets for oracle in oracles)
    with_harq = any(has_harq(run, name) for name in run.results)
    top_rank = max((o.rank_counts.size for o in oracles if o.rank_counts is not None), default=0)
    records, swept = [], list(run.sweep)
    for scenario, results in run.results.items():
        ranks, apart = shown_ranks(run, scenario), traits.set_apart(run, scenario)
        for agent in (*ranks, *REFERENCES):
            result = results[agent]
            record: dict[str, Any] = {
                "scenario": scenario,
                "agent": agent,
                **_sweep_columns(run, scenario, agent, swept),
                "rank": ranks.get(agent),
                "overall_rank": overall.get(agent),
                "tuned_per_scenario": run.agents.get(agent, {}).get("tuned_per_scenario", False),
                **_interval_columns("throughput", result.throughput_estimate_mbps),
                "oracle_fraction": result.oracle_fraction,
                "bler": result.bler,
                "regret_mbps": result.regret_mbps,
            }
            for name in BASELINES:
                difference = result.difference_mbps(results[name]) if name in results else None
                record |= _interval_columns(f"vs_{name.replace('-', '_')}", difference)
            record["decision_time_s"] = result.decision_time_s if agent in ranks else None
            if has_limits:
                record |= {"bler_limit": result.bler_limit, "keeps_limit": result.keeps_limit}
            if with_harq:
                record |= {name: _finite(getattr(result, name)) for name in HARQ_SUMMARIES}
            record |= _rank_columns(result, top_rank)
            record |= _interval_columns("score", result.score_estimate, unit="")
            record["trained"] = agent in ranks and traits.is_trained(run.agents[agent])
            record["set_apart"] = apart.get(agent)
            records.append(record | (_cell_columns(result, results) if has_cells else {}))
    return records


def _sweep_columns(run: Run, scenario: str, agent: str, swept: list[str]) -> dict[str, Any]:
    if not swept:
        return {}
    where, who = scenario_point(run, scenario), agent_point(run, agent)
    values = where["values"] | who["values"]
    columns = {"swept_rank" if name == "rank" else name: values.get(name) for name in swept}
    return columns | {"base_scenario": where["base"], "base_agent": who["base"]}


def _cell_columns(result: Result, results: dict[str, Result]) -> dict[str, Any]:
    """Those that its traffic gives a meaning, and the differences in what is scored."""
    scored, columns = quantities.scored(result), dict[str, Any]()
    for name in CELL_SUMMARIES:
        has_meaning = result.packets and (name != quantities.ON_TIME or name == scored)
        value = quantities.estimate(name, result) if has_meaning else None
        stem = name.removesuffix("_mbps").removesuffix("_ms")
        ends = _interval_columns(stem, value, name.removeprefix(stem))
        columns |= ends if quantities.QUANTITIES[name][1] else {name: ends[name]}
    columns["scored"] = scored
    for name in BASELINES:
        gain = quantities.estimate(scored, result, results[name]) if name in results else None
        columns |= _interval_columns(f"vs_{name.replace('-', '_')}", gain, "_scored")
    return columns


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _interval_columns(
    name: str, value: Estimate | None, unit: str = "_mbps"
) -> dict[str, float | None]:
    names = (f"{name}{unit}", f"{name}_low{unit}", f"{name}_high{unit}")
    return dict(zip(names, map(_finite, value or (math.nan,) * 3), strict=True))


def _rank_columns(result: Result, top_rank: int) -> dict[str, float]:
    counts = [result.mcs_counts.sum()] if result.rank_counts is None else list(result.rank_counts)
    counts += [0] * top_rank
    return {f"rank_{i + 1}_share": float(counts[i] / max(sum(counts), 1)) for i in range(top_rank)}
