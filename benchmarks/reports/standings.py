"""Whom a report puts forward, and each agent's gain over the baseline."""

import math
from typing import NamedTuple

from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX
from gym_linkadapt.benchmarks import ranking, stats, traits
from gym_linkadapt.benchmarks.reports.text import plus_minus
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE, TUNED_OLLA, Run
from gym_linkadapt.benchmarks.stats import Estimate

BASELINES = ("olla", TUNED_OLLA)
USERS_MARK, TUNED_MARK, TRAINED_MARK, OVER_LIMIT_MARK, NO_RANK = "*", "†", "‡", "!", "–"
_BASELINE_WORDS = {TUNED_OLLA: "tuned OLLA", "olla": "OLLA", BEST_FIXED: "the best fixed MCS"}
_FEATURED_USERS, _FEATURED_RIVALS = 5, 2
_LEAST_SHOWN_LOSS_PERCENT = 25


def own_agents(run: Run) -> list[str]:
    """Those that the user added or wrote."""
    return [
        name
        for name, agent in run.agents.items()
        if agent.get("is_added")
        or any(not d["digest"].startswith(BUILT_IN_PREFIX) for d in agent["scenarios"].values())
    ]


def users_agents(run: Run) -> list[str]:
    """The same, to be marked. Where that is all of them, none stands out."""
    return found if len(found := own_agents(run)) < len(run.agents) else []


def labels(run: Run) -> dict[str, str]:
    """Each row's name with its marks."""
    users = set(users_agents(run))
    return {
        name: name
        + f" {TUNED_MARK}" * agent["tuned_per_scenario"]
        + f" {TRAINED_MARK}" * traits.is_trained(agent)
        + f" {USERS_MARK}" * (name in users)
        for name, agent in run.agents.items()
    } | {name: name for name in (ORACLE, BEST_FIXED)}


def legend(run: Run) -> list[str]:
    """What the marks of `labels` mean."""
    agents = run.agents.values()
    marks = [f"{USERS_MARK} Your agent."] * bool(users_agents(run))
    marks += [f"{TUNED_MARK} Tuned per scenario."] * any(a["tuned_per_scenario"] for a in agents)
    marks += [f"{TRAINED_MARK} Trained beforehand."] * any(map(traits.is_trained, agents))
    lines = [" ".join(marks)] * bool(marks)
    if any(map(traits.is_trained_particle, agents)):
        errs = any(fields.get("doppler_error_factor", 1) != 1 for fields in run.scenarios.values())
        lines.append(
            "particle's network was trained on links like these, and it is told the true Doppler"
            f"{' unless doppler_error_factor is set' * errs}."
        )
    return lines


def shown_ranks(run: Run, scenario: str | None) -> dict[str, int | None]:
    """On one scenario or overall, best first. Those set apart come last, with None."""
    apart = traits.set_apart(run, scenario)
    ranked = ranking.ranked(run, scenario)
    return {agent: None if agent in apart else rank for agent, (rank, _) in ranked.items()}


def best_first(run: Run) -> list[str]:
    """All agents by overall rank, and last those that failed somewhere."""
    return list(dict.fromkeys([*run.overall(), *run.agents]))


def featured(run: Run) -> list[str]:
    """The few curves to show at first: the user's, the best rivals, the baseline and the oracle."""
    ranked, users, base = best_first(run), set(users_agents(run)), baseline(run, None)
    rivals = [name for name in ranked if name not in users and name != base]
    own = [name for name in ranked if name in users]
    chosen = [*own[:_FEATURED_USERS], *rivals[: _FEATURED_RIVALS + (not own)], base, ORACLE]
    return list(dict.fromkeys(chosen))


def baseline(run: Run, scenario: str | None) -> str:
    """Tuned OLLA, or else the next best thing that has results here, or on every scenario."""
    played = ranking.played_on(run, scenario)
    return next(b for b in (*BASELINES[::-1], BEST_FIXED) if all(b in rows for rows in played))


class Gains(NamedTuple):
    """Scores over the baseline's, less 100 %, with paired intervals, best rank first.

    Attributes:
        over_limit: The agents that miss a BLER limit.
        unranked: Those that are set apart.
        span_percent: For an axis. A floor that loses far more than any agent gains lies outside.
    """

    baseline: str
    percent: dict[str, Estimate]
    over_limit: set[str]
    unranked: set[str]
    span_percent: tuple[float, float]

    @property
    def title(self) -> str:
        """Of a plot of them."""
        return f"Gain in score over {_BASELINE_WORDS[self.baseline]}, %"

    def text(self, agent: str) -> str:
        """An agent's gain in figures, marked if it is over a limit or has no rank."""
        figures = plus_minus(self.percent[agent], 1, sign="+")
        mark = f"{OVER_LIMIT_MARK} " * (agent in self.over_limit)
        mark = "no rank, " * (agent in self.unranked) + mark
        return mark + ("baseline" if agent == self.baseline else figures)


def gains(run: Run, scenario: str | None) -> Gains:
    """On one scenario, or in the mean score. Empty if the baseline has nothing."""
    base, ranks = baseline(run, scenario), shown_ranks(run, scenario)
    played, scored = ranking.played_on(run, scenario), ranking.mean_scores(run, scenario)
    order, scores = list(ranks), {name: each.value + each.pulls for name, each in scored.items()}
    percent = {
        name: Estimate(*(100 * (end - 1) for end in stats.ratio(scores[name], scores[base])))
        for name in order
        if scores[base].any()
    }

    def ends(names: list[str]) -> list[float]:
        return [0, *(x for n in names if n in percent for x in percent[n] if math.isfinite(x))]

    high = max(ends(order))
    lowest = min(-_LEAST_SHOWN_LOSS_PERCENT, -high, *ends(own_agents(run)))
    low = max(min(ends(order)), lowest)
    margin = max(0.04 * (high - low), 0.5)
    over_limit = {name for name in order if not all(rows[name].keeps_limit for rows in played)}
    unranked = {name for name in order if not ranks[name]}
    return Gains(base, percent, over_limit, unranked, (low - margin, high + margin))
