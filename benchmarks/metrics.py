"""One agent's figures on one scenario."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.benchmarks import scores, stats
from gym_linkadapt.benchmarks.packets import Packets, mean, percentile, rising
from gym_linkadapt.benchmarks.scores import Score
from gym_linkadapt.benchmarks.stats import Estimate

HARQ_SUMMARIES = ("residual_bler", "mean_delay_ms", "p99_delay_ms")
CELL_SUMMARIES = (
    "user_throughput_mbps",
    "user_throughput_p5_mbps",
    "mean_packet_delay_ms",
    "p99_packet_delay_ms",
    "on_time_share",
    "slots_used",
)
MAX_TIME_BINS = 1000
LIMIT_TOLERANCE = 1.1  # × bler_limit: room for an agent that aims at the limit itself


def time_bin_slots(episode_slots: int) -> int:
    """Curves over time have one point a slot, or one a bin of this many in long episodes."""
    return -(-episode_slots // MAX_TIME_BINS)


def time_bin_widths(episode_slots: int) -> Ints:
    """The slots in each bin; only the last can be short."""
    return np.diff([*range(0, episode_slots, time_bin_slots(episode_slots)), episode_slots])


def downlink_slots(fields: Mapping[str, Any]) -> int:
    """In an episode of the scenario with these fields, those that can carry data."""
    pattern = fields.get("tdd_pattern") or "D"
    kinds = "DS" if fields.get("special_slot_symbols") else "D"
    periods, rest = divmod(int(fields["episode_slots"]), len(pattern))
    return sum(periods * pattern.count(kind) + pattern[:rest].count(kind) for kind in kinds)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """One agent's episodes on one scenario. In a cell, bits and blocks are those of all its users.

    Attributes:
        episode_bits: Bits delivered in each episode. With the same scenario and seed, all agents
            meet the same episodes in the same order, so these pair up.
        episode_nacks: Failed first transmissions in each episode, heard of by the agent or not.
        episode_regret_bits: The oracle's expected bits less those of the MCS sent. In a cell, the
            bits that the oracle delivered less the agent's.
        episode_oracle_bits: The oracle's expected bits.
        throughput_curve_mbps, regret_curve_mbps: Means over episodes, along `curve_slots`.
        mcs_counts: How often each MCS was sent, retransmissions included.
        decision_time_s: Wall time in `act` for one link's decision.
        bler_limit: The scenario's, if it has one.
        episode_blocks: First transmissions in each episode; None where every slot has one.
        episode_drops: With HARQ, the blocks in each episode that failed their last transmission.
        delay_counts: With HARQ, how many blocks were delivered after each delay in slots.
        rank_counts: How often rank 1, 2, ... was sent; None where only rank 1 may be.
        episode_yardstick_bits: With combining, the expected bits of an oracle that also retransmits
            if that beats the oracle, or else the oracle's. None without, and in runs stored by
            1.1.0; the oracle is then the yardstick.
        downlink_slots: In an episode.
        packets, oracle_packets: In a cell, what the agent's and the oracle's packets met.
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
    episode_yardstick_bits: Floats | None = None
    downlink_slots: int | None = None
    packets: Packets | None = None
    oracle_packets: Packets | None = None

    @property
    def score(self) -> float:
        """What agents rank by: the share of the yardstick × min(1, 1.1 × `bler_limit` ÷ `bler`).

        That is a share of the throughput; with files, of `user_throughput_mbps`; and with XR, of
        `on_time_share`.
        """
        return paired_score(self).value

    @property
    def score_estimate(self) -> Estimate:
        """The same with its 95 % interval."""
        return paired_score(self).estimate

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
        return scores.share(self.episode_bits, self.episode_oracle_bits).value

    @property
    def bler(self) -> float:
        """The share of first transmissions that failed; 0 where there was none."""
        return paired_bler(self).value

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
        return percentile(*self._delays_ms(), 99)

    @property
    def user_throughput_mbps(self) -> float:
        """The mean over packets of their bits ÷ their delay; with full buffers, over users."""
        met = self.packets
        return mean(met.throughput_mbps, met.count) if met else self.throughput_mbps

    @property
    def user_throughput_p5_mbps(self) -> float:
        """The 5th percentile of the same."""
        return percentile(*self.user_throughput_distribution(), 5)

    @property
    def mean_packet_delay_ms(self) -> float:
        """From arrival to the last bit, or else to the episode's end. NaN with full buffers."""
        return mean(met.delay_ms, met.count) if (met := self._finite_packets) else math.nan

    @property
    def p99_packet_delay_ms(self) -> float:
        """The 99th percentile of the same."""
        met = self._finite_packets
        return percentile(*rising(met.delay_ms_counts), 99) if met else math.nan

    @property
    def on_time_share(self) -> float:
        """Of the packets whose `delay_budget_ms` ends within the episode. NaN with full buffers."""
        return mean(met.on_time, met.judged) if (met := self._finite_packets) else math.nan

    @property
    def slots_used(self) -> float:
        """The share of downlink slots that carried something."""
        slots = self.episode_slots if self.downlink_slots is None else self.downlink_slots
        return float(self.mcs_counts.sum() / max(slots * self.episode_bits.size, 1))

    def user_throughput_distribution(self) -> tuple[Floats, Ints]:
        """Rising values in Mbit/s, and how many packets, or users with a full buffer, had each."""
        if self.packets:
            return rising(self.packets.throughput_mbps_counts)
        return np.unique(self._mbps(self.episode_bits), return_counts=True)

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
            f"{self.oracle_fraction:.3f}, bler={self.bler:.3f}, score={self.score:.3f}, "
            f"episodes={self.episode_bits.size})"
        )

    @property
    def _finite_packets(self) -> Packets | None:
        return self.packets if self.packets and self.packets.traffic != "full_buffer" else None

    def _mbps(self, episode_bits: Floats) -> Floats:
        return episode_bits / (self.episode_slots * self.slot_s * 1e6)

    def _delays_ms(self) -> tuple[Floats, Ints]:
        """Rising, with their counts. Without HARQ, whatever arrives takes one slot."""
        at_once = {1: int(self.episode_bits.any())}
        counts = at_once if self.delay_counts is None else self.delay_counts
        return rising(counts, self.slot_s * 1e3)

    def _check_paired(self, other: "Result") -> None:
        ours, theirs = ((r.episode_bits.size, r.episode_slots) for r in (self, other))
        if ours != theirs or self.first_episode_seed != other.first_episode_seed:
            raise InputError(
                "Paired results need the same episodes, episode_slots, seed and split."
            )


def episode_outcomes(result: Result) -> list[list[float]]:
    """They tell two agents' results apart. Bits alone do not, where all of a cell's arrive."""
    met = result.packets
    sums = (result.episode_bits, *((met.throughput_mbps, met.on_time) if met else ()))
    return [each.tolist() for each in sums]


def first_transmissions(result: Result) -> Floats:
    """In each episode."""
    every_slot = np.full(result.episode_bits.size, float(result.episode_slots))
    return every_slot if result.episode_blocks is None else result.episode_blocks


def yardstick_bits(result: Result) -> Floats:
    """In each episode."""
    bits = result.episode_yardstick_bits
    return result.episode_oracle_bits if bits is None else bits


def oracle_retransmits(result: Result) -> bool:
    """The yardstick is not the `oracle` row."""
    return not np.array_equal(yardstick_bits(result), result.episode_oracle_bits)


def yardstick_share(result: Result) -> Score:
    """The score before any BLER limit."""
    if result.packets and result.oracle_packets:
        return scores.share(result.packets.scored, result.oracle_packets.scored)
    return scores.share(result.episode_bits, yardstick_bits(result))


def paired_score(result: Result) -> Score:
    """`Result.score`, as comparisons need it."""
    if result.bler_limit is None:
        return yardstick_share(result)
    most_bler = LIMIT_TOLERANCE * result.bler_limit
    return scores.limited(yardstick_share(result), paired_bler(result), most_bler)


def paired_bler(result: Result) -> Score:
    """`Result.bler`, as comparisons need it."""
    return scores.share(result.episode_nacks, first_transmissions(result))


def upper_bler(result: Result) -> float:
    """The upper end of the BLER's 95 % interval."""
    return stats.ratio(result.episode_nacks, first_transmissions(result)).high
