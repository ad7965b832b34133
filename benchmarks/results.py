"""A whole run: each agent's result or failure on each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt.benchmarks.metrics import Result as Result  # released from this module
from gym_linkadapt.benchmarks.stats import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

ORACLE, BEST_FIXED = "oracle", "best fixed MCS"
REFERENCES = (ORACLE, BEST_FIXED)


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
        versions: Of this package and the libraries that results depend on.
        scenarios: Each scenario's fields, by name.
        agents: By name: `tuned_per_scenario`, and each scenario's `spec`, `parameters`, `digest`.
            One that the user added to the suite has `is_added` too.
        results: `results[scenario][agent]`, with rows `"oracle"` and `"best fixed MCS"` too.
        failures: Agents that raised or returned an invalid MCS.
    """

    protocol: dict[str, Any]
    versions: dict[str, str]
    scenarios: dict[str, dict[str, Any]]
    agents: dict[str, dict[str, Any]]
    results: dict[str, dict[str, Result]]
    failures: tuple[Failure, ...]

    def overall(self) -> dict[str, tuple[int, Estimate]]:
        """Rank and mean `Result.score`, best first, of the agents that finished everything.

        One that is set apart on any scenario comes last, as in `ranks`.
        """
        from gym_linkadapt.benchmarks import ranking

        return ranking.overall(self)

    def ranks(self, scenario: str) -> dict[str, int]:
        """The agents' ranks on one scenario, by `Result.score`, best first.

        An agent whose rule cannot work there is set apart: tables give it no rank, and here it has
        one after all others. The column `set_apart` of `to_dataframe` says why.
        """
        from gym_linkadapt.benchmarks import ranking

        return ranking.on_scenario(self, scenario)

    def to_dataframe(self) -> "DataFrame":
        """A row for each scenario and agent, with the columns of `leaderboard.csv`."""
        from gym_linkadapt.benchmarks.reports import records

        return records.to_dataframe(self)

    def plot(self, scenario: str | None = None, agents: Sequence[str] | None = None) -> "Figure":
        """Each agent's gain in score over tuned OLLA, and on one scenario its throughput over time.

        Args:
            scenario: Its name. None gives the gains over all scenarios.
            agents: Those to draw. None gives every gain, and the curves of your agents and a few
                rivals.
        """
        from gym_linkadapt.benchmarks.reports import plots

        return plots.plot_run(self, scenario, agents)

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


def results_on(run: Run, scenario: str) -> dict[str, Result]:
    """By agent, on a scenario that a user named."""
    if scenario not in run.results:
        raise InputError(
            f"The run has no scenario {scenario!r}. {suggest(str(scenario), run.results)}"
        )
    return run.results[scenario]


def has_harq(run: Run, scenario: str) -> bool:
    """Whether a failed block is sent again there."""
    return int(run.scenarios[scenario].get("max_transmissions", 1)) > 1


def is_cell(fields: Mapping[str, Any]) -> bool:
    """`Scenario.is_cell`, from the fields that a run stores."""
    return (fields.get("num_users", 1), fields.get("traffic", "full_buffer")) != (1, "full_buffer")


def combines(fields: Mapping[str, Any]) -> bool:
    """A slot may give more than the `oracle` row expects of it. In a cell, that row retransmits."""
    resends = int(fields.get("max_transmissions", 1)) > 1 and fields.get("combining") != "none"
    return resends and not is_cell(fields)


def distinct_failures(run: Run) -> list[Failure]:
    """The first of each way in which each agent failed."""
    return list({(f.agent, f.message): f for f in reversed(run.failures)}.values())
