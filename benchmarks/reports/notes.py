"""What a reader needs to know of a run's tables."""

from collections import defaultdict

from gym_linkadapt.benchmarks import ranking, traits
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, oracle_retransmits
from gym_linkadapt.benchmarks.reports import standings
from gym_linkadapt.benchmarks.reports.quantities import traffic_of
from gym_linkadapt.benchmarks.reports.standings import NO_RANK, OVER_LIMIT_MARK
from gym_linkadapt.benchmarks.results import ORACLE, TUNED_OLLA, Run, has_harq, scenario_point

_SCORED = {"ftp": "mean user throughput", "xr": "the share of packets on time"}


def protocol_note(run: Run) -> str:
    """What was run, in a sentence."""
    protocol = run.protocol
    swept = " and ".join(run.sweep)
    bases = list(dict.fromkeys(scenario_point(run, name)["base"] for name in run.results))
    sweep = f", {_listed(bases)} swept over {swept}" * bool(swept)
    return (
        f"Suite {protocol['suite']}{sweep}: {protocol['episodes']} {protocol['split']} episodes a "
        f"scenario, seed {protocol['seed']}, gym-linkadapt {run.versions['gym-linkadapt']}."
    )


def overall_notes(run: Run) -> list[str]:
    """What a reader needs to know of the overall table."""
    lines = [
        f"{_score_sentence(run)} A rank is 1 + the number of agents that are significantly better, "
        "and no better than a higher score's.",
        *standings.legend(run),
    ]
    if any(rows[ORACLE].bler_limit is not None for rows in run.results.values()):
        lines.append(
            f"{OVER_LIMIT_MARK} Over the limit: a BLER above {LIMIT_TOLERANCE} × bler_limit. "
            f"The score is then multiplied by {LIMIT_TOLERANCE} × bler_limit ÷ BLER."
        )
    if TUNED_OLLA not in run.agents and run.protocol["split"] == "evaluation":
        lines.append(
            f"{TUNED_OLLA}, the rival to beat, is missing. --tune-baselines adds it for any "
            "scenario, as does tune_baselines=True in Python."
        )
    if any("sweep" in agent for agent in run.agents.values()):
        lines.append(
            "The best value of a swept parameter is flattered, as these same episodes pick it. "
            "Choose it with linkadapt tune."
        )
    failed = defaultdict(list)
    for failure in run.failures:
        failed[failure.agent].append(failure.scenario)
    for agent, scenarios in failed.items():
        lines.append(f"{agent} failed on {_listed(scenarios)}, so it has no overall rank.")
    return lines + _apart_notes(run) + _yardstick_notes(run) + ranking.cautions(run)


def _traffics(run: Run) -> dict[str, str | None]:
    return {name: traffic_of(rows[ORACLE]) for name, rows in run.results.items()}


def _score_sentence(run: Run) -> str:
    where, traffics = defaultdict(list), _traffics(run)
    for name, traffic in traffics.items():
        where[_SCORED.get(traffic or "", "throughput")].append(name)
    usual, *others = sorted(where, key=lambda quantity: -len(where[quantity]))
    sample = "cells, one an episode" if any(traffics.values()) else "episodes"
    return " ".join(
        [
            f"A score is {usual} in % of the oracle's, and ± its 95 % interval over {sample}.",
            *(f"On {_listed(where[other])} it is {other}." for other in others),
        ]
    )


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


def difference_notes(run: Run) -> list[str]:
    """Of the columns that compare with a baseline, if there are any."""
    kinds = set(_traffics(run).values())
    units = ["Mbit/s"] * bool(kinds - {*_SCORED}) + ["user Mbit/s with files"] * ("ftp" in kinds)
    units += ["points of the share on time with XR"] * ("xr" in kinds)
    line = f"Differences (vs) are paired by episode, in {', or in '.join(units)}."
    return [line] * any(name in run.agents for name in standings.BASELINES)


def scenario_notes(run: Run) -> list[str]:
    """What a reader needs to know of the scenarios' tables."""
    lines, traffics = difference_notes(run), _traffics(run)
    if any(traffics.values()):
        lines.append(
            "In a cell, Mbit/s is that of all users, and the oracle and the best fixed MCS really "
            "play it. User Mbit/s is the mean over packets of bits ÷ delay, or with full "
            "buffers over users. p5 and p99 are percentiles."
        )
    if with_harq := [name for name in run.results if has_harq(run, name)]:
        lines.append(
            "BLER is that of first transmissions; residual BLER is the share of blocks dropped."
        )
        if not all(traffics[name] for name in with_harq):
            lines[-1] += " On a single link, the oracle and the best fixed MCS never retransmit."
    if any(rows[ORACLE].rank_counts is not None for rows in run.results.values()):
        lines.append("Rank n % is the share of transmissions that had n layers.")
    return lines


def all_notes(run: Run) -> list[str]:
    """All the notes."""
    return [protocol_note(run), *overall_notes(run), *scenario_notes(run)]
