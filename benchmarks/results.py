"""What an evaluation measured: one agent on one scenario, and a whole run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.stats import Estimate

ORACLE, BEST_FIXED = "oracle", "best fixed MCS"
REFERENCES = (ORACLE, BEST_FIXED)
MAX_TIME_BINS = 1000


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
        episode_nacks: Failed blocks in each episode, whether or not the agent heard of them.
        episode_regret_bits: The oracle's expected bits less those of the MCS sent.
        episode_oracle_bits: The oracle's expected bits.
        throughput_curve_mbps, regret_curve_mbps: Means over episodes, along `curve_slots`.
        mcs_counts: How often each MCS was sent.
        decision_time_s: Wall time in `act` for one link's decision.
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
        """The share of blocks that failed."""
        return float(self.episode_nacks.mean() / self.episode_slots)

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A leaderboard's data, as `results.json` holds it.

    Attributes:
        protocol: `suite`, `episodes`, `seed`, `split`, `block_episodes`, `first_episode_seed`.
        versions: Of this package and the libraries that results depend on.
        scenarios: Each scenario's fields, by name.
        agents: By name: `tuned_per_scenario`, and each scenario's `spec`, `parameters`, `digest`.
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

        Scenarios weigh alike. Episode i has the same seed in each, so shares are averaged by
        episode before the interval is taken.
        """
        scores = {
            agent: np.mean([rows[agent]._oracle_shares() for rows in self.results.values()], axis=0)
            for agent in self.agents
            if all(agent in rows for rows in self.results.values())
        }
        return {a: (rank, stats.estimate(scores[a])) for a, rank in stats.ranks(scores).items()}
