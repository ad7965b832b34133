"""Whom a report puts forward, and each agent's gain over the baseline."""

import math
from typing import NamedTuple

from gym_linkadapt.benchmarks import ranking, stats
from gym_linkadapt.benchmarks.metrics import paired_score
from gym_linkadapt.benchmarks.reports.text import plus_minus
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE, Run
from gym_linkadapt.benchmarks.stats import Estimate

BASELINES = ("olla", "olla-tuned")
USERS_MARK, TUNED_MARK, OVER_LIMIT_MARK = "*", "†", "!"
_BASELINE_WORDS = {"olla-tuned": "tuned OLLA", "olla": "OLLA", BEST_FIXED: "the best fixed MCS"}
_BUILT_IN_DIGEST = "gym_linkadapt.agents."
_FEATURED_USERS, _FEATURED_RIVALS = 5, 2
_LEAST_SHOWN_LOSS_PERCENT = 25


def users_agents(run: Run) -> list[str]:
    """Those that the user added or wrote. Where that is all of them, none stands out."""
    found = [
        name
        for name, agent in run.agents.items()
        if agent.get("is_added")
        or any(not d["digest"].startswith(_BUILT_IN_DIGEST) for d in agent["scenarios"].values())
    ]
    return found if len(found) < len(run.agents) else []


def labels(run: Run) -> dict[str, str]:
    """Each row's name with its marks."""
    users = set(users_agents(run))
    return {
        name: name
        + f" {TUNED_MARK}" * agent["tuned_per_scenario"]
        + f" {USERS_MARK}" * (name in users)
        for name, agent in run.agents.items()
    } | {name: name for name in (ORACLE, BEST_FIXED)}


def featured(run: Run) -> list[str]:
    """The few curves to show at first: the user's, the best rivals, the baseline and the oracle."""
    best_first = list(dict.fromkeys([*run.overall(), *run.agents]))
    users, base = set(users_agents(run)), baseline(run, None)
    rivals = [name for name in best_first if name not in users and name != base]
    own = [name for name in best_first if name in users]
    chosen = [*own[:_FEATURED_USERS], *rivals[: _FEATURED_RIVALS + (not own)], base, ORACLE]
    return list(dict.fromkeys(chosen))


def baseline(run: Run, scenario: str | None) -> str:
    """Tuned OLLA, or else the next best thing that has results here, or on every scenario."""
    played = run.results.values() if scenario is None else [run.results[scenario]]
    return next(b for b in (*BASELINES[::-1], BEST_FIXED) if all(b in rows for rows in played))


class Gains(NamedTuple):
    """Throughput over the baseline's, less 100 %, with paired intervals, best rank first.

    Attributes:
        over_limit: The agents that miss a BLER limit.
        span_percent: For an axis. A floor that loses far more than any agent gains lies outside.
    """

    baseline: str
    percent: dict[str, Estimate]
    over_limit: set[str]
    span_percent: tuple[float, float]

    @property
    def title(self) -> str:
        """Of a plot of them."""
        return f"Gain over {_BASELINE_WORDS[self.baseline]}, %"

    def text(self, agent: str) -> str:
        """An agent's gain in figures, with its mark if it is over a limit."""
        figures = plus_minus(self.percent[agent], 1, sign="+")
        mark = f"{OVER_LIMIT_MARK} " * (agent in self.over_limit)
        return mark + ("baseline" if agent == self.baseline else figures)


def gains(run: Run, scenario: str | None) -> Gains:
    """On one scenario, or in the mean share of the oracle. Empty if the baseline has nothing."""
    base = baseline(run, scenario)
    if scenario is None:
        order, played = list(run.overall()), [*run.results.values()]
        means = ranking.overall_means(run, paired_score)
        scores = {name: score.value + score.pulls for name, score in means.items()}
    else:
        order, played = list(run.ranks(scenario)), [run.results[scenario]]
        scores = {name: result.episode_bits for name, result in played[0].items()}
    percent = {
        name: Estimate(*(100 * (end - 1) for end in stats.ratio(scores[name], scores[base])))
        for name in order
        if scores[base].any()
    }

    def ends(names: list[str]) -> list[float]:
        return [0, *(x for n in names if n in percent for x in percent[n] if math.isfinite(x))]

    high = max(ends(order))
    lowest = min(-_LEAST_SHOWN_LOSS_PERCENT, -high, *ends(users_agents(run)))
    low = max(min(ends(order)), lowest)
    margin = max(0.04 * (high - low), 0.5)
    over_limit = {name for name in order if not all(rows[name].keeps_limit for rows in played)}
    return Gains(base, percent, over_limit, (low - margin, high + margin))
