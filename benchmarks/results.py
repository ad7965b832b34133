"""A whole run: each agent's result or failure on each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt.benchmarks.metrics import Result as Result  # released from this module
from gym_linkadapt.benchmarks.stats import Estimate
from gym_linkadapt.scenario import harq_combines, is_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

ORACLE, BEST_FIXED = "oracle", "best fixed MCS"
REFERENCES = (ORACLE, BEST_FIXED)
TUNED_OLLA = "olla-tuned"


class Point(TypedDict):
    """Of a scenario or an agent: the one that a sweep made it from, and the swept values."""

    base: str
    values: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Failure:
    """Why an agent has no result on a scenario."""

    agent: str
    scenario: str
    episode: int | None = None
    slot: int | None = None
    message: str

    def __str__(self) -> str:
        episode = "" if self.episode is None else f", episode {self.episode}"
        slot = "" if self.slot is None else f", in slot {self.slot}"
        return f"Agent {self.agent!r} failed on {self.scenario!r}{episode}{slot}:\n{self.message}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """A leaderboard's data, as `results.json` holds it.

    `print(run)` gives the overall table, and so does a notebook's cell that ends with the run.

    Attributes:
        protocol: `suite`, `episodes`, `seed`, `split`, `block_episodes`, `first_episode_seed`.
            With swept fields, `sweep` has each scenario's `base` and `values`.
        versions: Of this package and the libraries that results depend on.
        scenarios: Each scenario's fields, by name.
        agents: By name: `tuned_per_scenario`, and each scenario's `spec`, `parameters`, `digest`.
            One that the user added to the suite has `is_added` too, and a swept one `sweep`.
        results: `results[scenario][agent]`, with rows `"oracle"` and `"best fixed MCS"` too.
        failures: Agents that raised or returned an invalid MCS.
    """

    protocol: dict[str, Any]
    versions: dict[str, str]
    scenarios: dict[str, dict[str, Any]]
    agents: dict[str, dict[str, Any]]
    results: dict[str, dict[str, Result]]
    failures: tuple[Failure, ...]

    @property
    def sweep(self) -> dict[str, list[Any]]:
        """The values of each swept field or `AGENT.PARAMETER`; empty without a sweep."""
        points = [scenario_point(self, name) for name in self.scenarios]
        found: dict[str, dict[Any, None]] = {}
        for point in points + [agent_point(self, name) for name in self.agents]:
            for name, value in point["values"].items():
                found.setdefault(name, {})[value] = None
        return {name: list(values) for name, values in found.items()}

    def overall(self) -> dict[str, tuple[int, Estimate]]:
        """Rank and mean `Result.score`, best first, of the agents that finished everything.

        One that is set apart on any scenario comes last, as in `ranks`.
        """
        from gym_linkadapt.benchmarks import ranking

        return ranking.ranked(self, None)

    def ranks(self, scenario: str) -> dict[str, int]:
        """The agents' ranks on one scenario, by `Result.score`, best first.

        An agent whose rule cannot work there is set apart: tables give it no rank, and here it has
        one after all others. The column `set_apart` of `to_dataframe` says why.
        """
        from gym_linkadapt.benchmarks import ranking

        check_scenario(self, scenario)
        return {agent: rank for agent, (rank, _) in ranking.ranked(self, scenario).items()}

    def to_dataframe(self) -> "DataFrame":
        """A row for each scenario and agent, with the columns of `leaderboard.csv`.

        A sweep adds `base_scenario`, `base_agent` and a column for each name in `sweep`, where
        `rank` becomes `swept_rank`.
        """
        from gym_linkadapt.benchmarks.reports import records

        return records.to_dataframe(self)

    def to_latex(self, scenario: str | None = None) -> str:
        """The overall table, or one scenario's, for booktabs: a `tabular`, or several if wide.

        A letter that the default fonts lack becomes its code, such as `U+5B57`.
        """
        from gym_linkadapt.benchmarks.reports import latex

        return latex.to_latex(self, scenario)

    def plot(
        self,
        scenario: str | None = None,
        agents: Sequence[str] | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        cdf: str | None = None,
    ) -> "Figure":
        """A figure for one column of a journal, legible in grey.

        It shows a sweep, if there is one and no scenario is named. Otherwise it shows each agent's
        gain in score over tuned OLLA, and on one scenario its throughput over time, or with files
        and XR the distribution of user throughput.

        It is 3.5 inches wide, with TrueType fonts. A second swept field or several scenarios make
        panels. Percentiles, block delays, residual BLER and slots used have no interval.

        Args:
            scenario: Its name; with `x` or `cdf` also the name before the sweep. None takes all.
            agents: Those to draw. None gives every gain, and the curves of your agents and a few
                rivals.
            x: A swept name, for a curve an agent with its 95 % interval.
            y: What those curves show: a column of `to_dataframe` such as `"score"` or `"bler"`,
                with or without its unit. None takes the quantity that is scored.
            cdf: Draw the distribution of `"throughput"`, which in a cell is the users', of
                `"bler"`, or of `"delay"`: that of packets, or else of blocks under HARQ.
        """
        from gym_linkadapt.benchmarks.reports import plots

        return plots.plot_run(self, scenario, agents, x, y, cdf)

    def __repr__(self) -> str:
        return (
            f"Run(suite={self.protocol['suite']!r}, scenarios={len(self.scenarios)}, "
            f"agents={len(self.agents)}, episodes={self.protocol['episodes']})"
        )

    def __str__(self) -> str:
        from gym_linkadapt.benchmarks.reports import terminal

        return terminal.summary(self)

    def _repr_html_(self) -> str:
        from gym_linkadapt.benchmarks.reports import page

        return page.notebook_summary(self)


def scenario_point(run: Run, scenario: str) -> Point:
    """One that is not swept is its own base."""
    return _point(run.protocol.get("sweep", {}).get(scenario), scenario)


def agent_point(run: Run, agent: str) -> Point:
    """The same for an agent or a reference row."""
    return _point(run.agents.get(agent, {}).get("sweep"), agent)


def _point(stored: Any, name: str) -> Point:
    base, values = (stored["base"], stored["values"]) if stored else (name, {})
    return Point(base=str(base), values=values)


def value_text(value: Any) -> str:
    """A swept value in a name."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def check_scenario(run: Run, scenario: str) -> None:
    """Refuse a name that the run lacks."""
    if scenario not in run.results:
        raise InputError(
            f"The run has no scenario {scenario!r}. {suggest(str(scenario), run.results)}"
        )


def has_harq(run: Run, scenario: str) -> bool:
    """Whether a failed block is sent again there."""
    return int(run.scenarios[scenario].get("max_transmissions", 1)) > 1


def combines(fields: Mapping[str, Any]) -> bool:
    """A slot may give more than the `oracle` row expects of it. In a cell, that row retransmits."""
    return harq_combines(fields) and not is_cell(fields)


def distinct_failures(run: Run) -> list[Failure]:
    """The first of each way in which each agent failed."""
    return list({(f.agent, f.message): f for f in reversed(run.failures)}.values())
