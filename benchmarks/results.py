"""What an evaluation measured: one agent on one scenario, and a whole run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.stats import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

ORACLE, BEST_FIXED = "oracle", "best fixed MCS"
REFERENCES = (ORACLE, BEST_FIXED)
HARQ_SUMMARIES = ("residual_bler", "mean_delay_ms", "p99_delay_ms")
_FAR_ABOVE_ORACLE = 1.05  # beyond what luck gives a good agent in a short run
MAX_TIME_BINS = 1000
LIMIT_TOLERANCE = 1.1  # × bler_limit: room for an agent that aims at the limit itself


def time_bin_slots(episode_slots: int) -> int:
    """Curves over time have one point a slot, or one a bin of this many in long episodes."""
    return -(-episode_slots // MAX_TIME_BINS)


def time_bin_widths(episode_slots: int) -> Ints:
    """The slots in each bin; only the last can be short."""
    return np.diff([*range(0, episode_slots, time_bin_slots(episode_slots)), episode_slots])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """One agent's episodes on one scenario.

    Attributes:
        episode_bits: Bits delivered in each episode. With the same scenario and seed, all agents
            meet the same episodes in the same order, so these pair up.
        episode_nacks: Failed first transmissions in each episode, heard of by the agent or not.
        episode_regret_bits: The oracle's expected bits less those of the MCS sent.
        episode_oracle_bits: The oracle's expected bits.
        throughput_curve_mbps, regret_curve_mbps: Means over episodes, along `curve_slots`.
        mcs_counts: How often each MCS was sent, retransmissions included.
        decision_time_s: Wall time in `act` for one link's decision.
        bler_limit: The scenario's, if it has one.
        episode_blocks: First transmissions in each episode; None where every slot has one.
        episode_drops: With HARQ, the blocks in each episode that failed their last transmission.
        delay_counts: With HARQ, how many blocks were delivered after each delay in slots.
        rank_counts: How often rank 1, 2, ... was sent; None where only rank 1 may be.
    """

    first_episode_seed: int
    episode_slots: int
    slot_s: float
    episode_bits: Floats
    episode_nacks: Floats
    episode_regret_bits: Floats
    episode_oracle_bits: Floats
    throughput_curve_mbps: Floats
    regret_curve_mbps: Floats
    mcs_counts: Ints
    decision_time_s: float
    bler_limit: float | None = None
    episode_blocks: Floats | None = None
    episode_drops: Floats | None = None
    delay_counts: Mapping[int, int] | None = None
    rank_counts: Ints | None = None

    @property
    def throughput_mbps(self) -> float:
        """Mean delivered Mbit/s."""
        return float(self._mbps(self.episode_bits).mean())

    @property
    def throughput_estimate_mbps(self) -> Estimate:
        """The same with its 95 % interval."""
        return stats.estimate(self._mbps(self.episode_bits))

    @property
    def oracle_fraction(self) -> float:
        """Delivered bits as a share of the oracle's expected bits; 0 where it expects none."""
        return float(self._oracle_shares().mean())

    @property
    def bler(self) -> float:
        """The share of first transmissions that failed; 0 where there was none."""
        return float(self.episode_nacks.mean() / (self._blocks().mean() or math.inf))

    @property
    def keeps_limit(self) -> bool:
        """`bler` is at most 1.1 × `bler_limit`, or there is no limit."""
        return self.bler_limit is None or self.bler <= LIMIT_TOLERANCE * self.bler_limit + 1e-12

    @property
    def residual_bler(self) -> float:
        """The share of blocks that were dropped, leaving out those in flight at the end."""
        if self.episode_drops is None or self.delay_counts is None:
            return self.bler
        drops = float(self.episode_drops.sum())
        return drops / (drops + sum(self.delay_counts.values()) or math.inf)

    @property
    def mean_delay_ms(self) -> float:
        """From a block's first slot to the end of the one that delivers it; NaN if none does."""
        delays_ms, counts = self._delays_ms()
        return float(delays_ms @ counts / counts.sum()) if counts.any() else math.nan

    @property
    def p99_delay_ms(self) -> float:
        """The least delay within which 99 % of the delivered blocks arrived; NaN if none did."""
        delays_ms, counts = self._delays_ms()
        enough = 100 * counts.cumsum() >= 99 * counts.sum()
        return float(delays_ms[enough][0]) if counts.any() else math.nan

    @property
    def regret_mbps(self) -> float:
        """Expected Mbit/s lost against the oracle."""
        return float(self._mbps(self.episode_regret_bits).mean())

    @property
    def curve_slots(self) -> Ints:
        """The first slot of each point of the curves."""
        return np.arange(0, self.episode_slots, time_bin_slots(self.episode_slots))

    def difference_mbps(self, other: "Result") -> Estimate:
        """This throughput less the other's, with a paired 95 % interval."""
        self._check_paired(other)
        return stats.estimate(self._mbps(self.episode_bits - other.episode_bits))

    def ratio(self, other: "Result") -> Estimate:
        """This throughput over the other's, with a paired 95 % interval."""
        self._check_paired(other)
        return stats.ratio(self.episode_bits, other.episode_bits)

    def __repr__(self) -> str:
        return (
            f"Result(throughput_mbps={self.throughput_mbps:.3f}, oracle_fraction="
            f"{self.oracle_fraction:.3f}, bler={self.bler:.3f}, episodes={self.episode_bits.size})"
        )

    def _mbps(self, episode_bits: Floats) -> Floats:
        return episode_bits / (self.episode_slots * self.slot_s * 1e6)

    def _blocks(self) -> Floats:
        every_slot = np.full(self.episode_bits.size, float(self.episode_slots))
        return every_slot if self.episode_blocks is None else self.episode_blocks

    def _delays_ms(self) -> tuple[Floats, Ints]:
        """Rising, with their counts. Without HARQ, whatever arrives takes one slot."""
        at_once = {1: int(self.episode_bits.any())}
        pairs = sorted((at_once if self.delay_counts is None else self.delay_counts).items())
        delays_slots, counts = np.array(pairs, np.int64).reshape(-1, 2).T
        return delays_slots * (self.slot_s * 1e3), counts

    def _oracle_shares(self) -> Floats:
        return stats.linearised_ratio(self.episode_bits, self.episode_oracle_bits)

    def _check_paired(self, other: "Result") -> None:
        ours, theirs = ((r.episode_bits.size, r.episode_slots) for r in (self, other))
        if ours != theirs or self.first_episode_seed != other.first_episode_seed:
            raise InputError(
                "Paired results need the same episodes, episode_slots, seed and split."
            )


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
        """Rank and mean share of the oracle, best first, of the agents that finished everything.

        Agents rank first by how many BLER limits they keep, then by that share.
        """
        scores = self._overall_shares()
        kept = {a: sum(rows[a].keeps_limit for rows in self.results.values()) for a in scores}
        ranked = stats.ranks({a: scores[a] for a in scores if a not in REFERENCES}, kept)
        return {agent: (rank, stats.estimate(scores[agent])) for agent, rank in ranked.items()}

    def ranks(self, scenario: str) -> dict[str, int]:
        """The agents' ranks on one scenario, best first. Those over its BLER limit come last."""
        rows = {a: result for a, result in self._rows(scenario).items() if a not in REFERENCES}
        kept = {agent: int(result.keeps_limit) for agent, result in rows.items()}
        return stats.ranks({agent: result.episode_bits for agent, result in rows.items()}, kept)

    def to_dataframe(self) -> "DataFrame":
        """A row for each scenario and agent, with the columns of `leaderboard.csv`."""
        from gym_linkadapt.benchmarks.reports import records

        return records.to_dataframe(self)

    def plot(self, scenario: str | None = None, agents: Sequence[str] | None = None) -> "Figure":
        """Each agent's gain over tuned OLLA, and on one scenario its throughput over time too.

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

    def _rows(self, scenario: str) -> dict[str, Result]:
        if scenario not in self.results:
            raise InputError(
                f"The run has no scenario {scenario!r}. {suggest(str(scenario), self.results)}"
            )
        return self.results[scenario]

    def _has_harq(self, scenario: str) -> bool:
        return int(self.scenarios[scenario].get("max_transmissions", 1)) > 1

    def _yardstick(self, scenario: str) -> Floats:
        """The oracle's bits, or those of the best agent where combining lets it beat the oracle.

        The oracle's can be next to nothing there, and shares of them would swamp any mean.
        """
        rows = list(self.results[scenario].values())
        rivals = (row.episode_bits for row in rows) if self._has_harq(scenario) else ()
        return max((rows[0].episode_oracle_bits, *rivals), key=lambda bits: float(bits.mean()))

    def _cautions(self) -> list[str]:
        """Where a share of the oracle does not mean what it seems to."""
        lines = []
        for name, rows in self.results.items():
            oracle_bits, blocks = rows[ORACLE].episode_bits, rows[ORACLE].episode_blocks
            if blocks is not None and not blocks.any():
                lines.append(
                    f"On {name} the link never gets a slot, so its figures mean nothing. Raise "
                    "activity or episode_slots."
                )
            elif self._yardstick(name).mean() > _FAR_ABOVE_ORACLE * oracle_bits.mean():
                lines.append(
                    f"On {name}, combining beats the oracle, which never retransmits. Compare "
                    "Mbit/s there, not % of oracle; the overall mean takes the best agent as 100 %."
                )
        return lines

    def _overall_shares(self) -> dict[str, Floats]:
        """By episode, of the rows that every scenario has.

        Scenarios weigh alike. Episode i has the same seed in each, so shares are averaged by
        episode before an interval is taken.
        """
        yardsticks = [(rows, self._yardstick(name)) for name, rows in self.results.items()]
        return {
            agent: np.mean(
                [
                    stats.linearised_ratio(rows[agent].episode_bits, bits)
                    for rows, bits in yardsticks
                ],
                axis=0,
            )
            for agent in (*self.agents, *REFERENCES)
            if all(agent in rows for rows in self.results.values())
        }
