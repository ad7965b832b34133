"""Sums over one shard of episodes, and their joining into results."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks.metrics import (
    Result,
    downlink_slots,
    time_bin_slots,
    time_bin_widths,
    yardstick_share,
)
from gym_linkadapt.benchmarks.packets import Packets
from gym_linkadapt.benchmarks.playing_oracle import LEAST_GAIN
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.cell_records import Experience
from gym_linkadapt.envs.simulator.cells import bin_values
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, link_info

# Arrays named episode_* have a row an episode, and those named counts_* rows of (a whole number,
# how often it came). The others are sums over the shard's episodes.
Tally: TypeAlias = dict[str, Array]
_DELAYS = "counts_delay_slots"
FIXED = " of action "  # in a cell's oracle's tally, between the name of an array and an action
RETRANSMITTING = "episode_retransmitting_bits"  # in the oracle's tally, from `playing_oracle`

_BATCH_LINK_SLOTS = 2**13  # summed at once: small enough to stay in the processor's cache


class _Sums:
    """Adds stretches of consecutive slots up. Each array is (slots, episodes, ...)."""

    def __init__(self, simulator: Simulator) -> None:
        self.tally: dict[str, Any] = {}
        self.batch_slots = min(max(_BATCH_LINK_SLOTS // simulator.num_cells, 1), 1024)
        self._link = simulator.link
        self._episode_slots = simulator.scenario.episode_slots
        self._num_bins = time_bin_widths(self._episode_slots).size
        self._slot = 0

    def add_by_episode(self, **arrays: Array) -> None:
        for name, values in arrays.items():
            self._add(f"episode_{name}", values.sum(axis=0, dtype=float))

    def add_curves(self, **curves: Array) -> None:
        """By episode and by time bin. Call it once a stretch."""
        slots = np.arange(self._slot, self._slot + len(curves["bits"]))
        self._slot += slots.size
        bins = slots // time_bin_slots(self._episode_slots)
        self.add_by_episode(**curves)
        for name, values in curves.items():
            if name not in self.tally:
                self.tally[name] = np.zeros((self._num_bins, *values.shape[2:]))
            np.add.at(self.tally[name], bins, np.einsum("sl...->s...", values))

    def count_sent(self, mcs: Array, rank: Array | None = None) -> None:
        """Whole numbers, of the slots in which something was sent."""
        self._add("mcs_counts", np.bincount(mcs.ravel(), minlength=self._link.table.num_mcs))
        if rank is not None and self._link.ranks != (1,):
            self._add("rank_counts", np.bincount(rank.ravel() - 1, minlength=self._link.ranks[-1]))

    def _add(self, name: str, values: Array) -> None:
        self.tally[name] = self.tally.get(name, 0) + values


def _skips_slots(link: LinkInfo) -> bool:
    """Some slots may carry no new block."""
    return link.has_idle_slots or link.max_transmissions > 1


def agent_tally(simulator: Simulator, steps: Iterator[float]) -> Tally:
    """Sum an agent's steps, each of which yields the seconds that it took."""
    sums, total_s, link = _Sums(simulator), 0.0, simulator.link
    outcomes = np.empty((sums.batch_slots, simulator.num_cells), simulator.outcomes.dtype)
    # As bytes, since NumPy copies records field by field.
    kept, latest = outcomes.view(np.uint8), simulator.cell_outcomes.view(np.uint8)
    delays: Counter[int] = Counter()
    first_s = None
    while not simulator.any_ended:
        count = 0
        for seconds in itertools.islice(steps, sums.batch_slots):
            kept[count] = latest
            total_s, count = total_s + seconds, count + 1
            first_s = seconds if first_s is None else first_s
        got = outcomes[:count]
        regret_bits = got["oracle_bits"] - got["expected_bits"]
        sums.add_curves(bits=got["bits"].astype(float), regret_bits=regret_bits)
        if not _skips_slots(link):
            sums.count_sent(got["mcs"], got["rank"])
            sums.add_by_episode(nacks=~got["ack"])
            continue
        is_sent, is_first = got["transmission"] > 0, got["transmission"] == 1
        sums.count_sent(got["mcs"][is_sent], got["rank"][is_sent])
        sums.add_by_episode(nacks=is_first & ~got["ack"], blocks=is_first)
        if link.max_transmissions > 1:
            sums.add_by_episode(drops=got["dropped"])
            delays[1] += int(np.count_nonzero(got["delay_slots"] == 1))
            late_slots = got["delay_slots"][got["delay_slots"] > 1]
            delays.update(late_slots.tolist())
    if link.max_transmissions > 1:
        sums.tally[_DELAYS] = np.array(sorted(delays.items()), np.int64)
    if (slots := simulator.scenario.episode_slots) > 1:  # the first call may compile
        total_s = (total_s - (first_s or 0)) * slots / (slots - 1)
    return sums.tally | _packet_sums(simulator.experience()) | {"seconds": np.array(total_s)}


def _packet_sums(experience: Experience | None) -> Tally:
    if experience is None:
        return {}
    totals, sums = experience.totals, {}
    for name, counts in zip(Experience._fields[1:], experience[1:], strict=True):
        sums[f"counts_packet_{name}"] = np.column_stack([counts.nonzero()[0], counts[counts > 0]])
    return sums | {f"episode_packet_{name}": totals[name] for name in totals.dtype.names or ()}


def _packets(row: Tally, traffic: str, slot_s: float) -> Packets:
    to_mbps, to_ms = 1e-6 / slot_s, 1e3 * slot_s

    def distribution(name: str, scale: float) -> dict[float, int]:
        counts = _counts(row[f"counts_packet_{name}"])
        values = scale * bin_values(np.array(list(counts)))
        return {float(f"{value:.5g}"): n for value, n in zip(values, counts.values(), strict=True)}

    return Packets(
        traffic=traffic,
        count=row["episode_packet_count"],
        throughput_mbps=row["episode_packet_bits_a_slot"] * to_mbps,
        delay_ms=row["episode_packet_delay_slots"] * to_ms,
        judged=row["episode_packet_judged"],
        on_time=row["episode_packet_on_time"],
        throughput_mbps_counts=distribution("bits_a_slot", to_mbps),
        delay_ms_counts=distribution("delay_slots", to_ms),
    )


def scored(scenario: Scenario, row: Tally) -> Array:
    """In each episode of a cell, what the score compares, in any unit."""
    return _packets(row, scenario.traffic, slot_s=1).scored


def oracle_tally(simulator: Simulator) -> Tally:
    """Sum the expected bits of the best action in each of the link's slots, and of every action."""
    sums, link = _Sums(simulator), simulator.link
    while not simulator.any_ended:
        by_action, chances, best, rank = simulator.skip_ahead(sums.batch_slots)
        is_ours = best >= 0  # elsewhere, every action has 0
        places = np.arange(0, by_action.size, link.num_actions).reshape(best.shape) + best * is_ours
        bits, acks = by_action.take(places), chances.take(places)
        sums.add_curves(bits=bits, bits_by_action=by_action)
        sums.add_by_episode(nacks=is_ours - acks)
        if link.has_idle_slots:
            best, rank = best[is_ours], rank[is_ours]
        sums.count_sent(best % link.table.num_mcs if link.chooses_rank else best, rank)
        if _skips_slots(link):
            sums.add_by_episode(blocks=is_ours)
        if len(link.ranks) > 1 or link.special:  # an action's block size may vary
            sums.add_by_episode(acks_by_action=chances)
    return sums.tally


def joined(tallies: Sequence[Tally]) -> Tally:
    """One tally from those of consecutive shards."""
    return {
        name: np.concatenate([tally[name] for tally in tallies])
        if name.startswith(("episode_", "counts_"))
        else np.asarray(sum(tally[name] for tally in tallies))
        for name in tallies[0]
    }


def results(scenario: Scenario, first_seed: int, tallies: dict[str, Tally]) -> dict[str, Result]:
    """Each agent's result, and those of the oracle and the best fixed MCS."""
    oracle, slots, link = tallies[ORACLE], scenario.episode_slots, link_info(scenario)
    episodes = oracle["episode_bits"].size
    to_mbps = 1 / (episodes * time_bin_widths(slots) * link.slot_s * 1e6)
    yardstick = oracle.get(RETRANSMITTING)
    if yardstick is not None and yardstick.sum() <= LEAST_GAIN * oracle["episode_bits"].sum():
        yardstick = oracle["episode_bits"]

    def packets(row: Tally) -> Packets | None:
        return _packets(row, scenario.traffic, link.slot_s) if scenario.is_cell else None

    oracle_packets = packets(oracle)

    def result(row: Tally) -> Result:
        if scenario.is_cell:  # where no slot has a regret of its own
            row = row | _regrets(oracle, row)
        return Result(
            first_episode_seed=first_seed,
            episode_slots=slots,
            slot_s=link.slot_s,
            episode_bits=row["episode_bits"],
            episode_nacks=row["episode_nacks"],
            episode_regret_bits=row["episode_regret_bits"],
            episode_oracle_bits=oracle["episode_bits"],
            throughput_curve_mbps=row["bits"] * to_mbps,
            regret_curve_mbps=row["regret_bits"] * to_mbps,
            mcs_counts=row["mcs_counts"],
            decision_time_s=float(row["seconds"]) / (episodes * slots * link.num_users),
            bler_limit=scenario.bler_limit,
            episode_blocks=row.get("episode_blocks"),
            episode_drops=row.get("episode_drops"),
            delay_counts=_counts(row[_DELAYS]) if _DELAYS in row else None,
            rank_counts=row.get("rank_counts"),
            episode_yardstick_bits=yardstick,
            downlink_slots=downlink_slots(vars(scenario)),
            packets=packets(row),
            oracle_packets=oracle_packets,
        )

    def reference(row: Tally) -> Result:
        return result(row | _regrets(oracle, row) | {"seconds": np.array(0.0)})

    fixed = (reference(_fixed(oracle, link, slots, action)) for action in range(link.num_actions))
    return {name: result(row) for name, row in tallies.items() if name != ORACLE} | {
        ORACLE: reference(oracle),
        BEST_FIXED: max(fixed, key=lambda each: (each.keeps_limit, yardstick_share(each).value)),
    }


def _regrets(oracle: Tally, row: Tally) -> Tally:
    return {
        f"{kind}regret_bits": oracle[f"{kind}bits"] - row[f"{kind}bits"]
        for kind in ("episode_", "")
    }


def _counts(rows: Array) -> dict[int, int]:
    counts: Counter[int] = Counter()
    for value, count in rows.tolist():
        counts[value] += count
    return dict(sorted((+counts).items()))


def _fixed(oracle: Tally, link: LinkInfo, slots: int, action: int) -> Tally:
    """What to expect of one action, sent as a new block in each of the oracle's slots."""
    suffix = f"{FIXED}{action}"
    if played := {n.removesuffix(suffix): v for n, v in oracle.items() if n.endswith(suffix)}:
        return played
    rank_index, mcs = divmod(action, link.table.num_mcs)
    bits, sent = oracle["episode_bits_by_action"][:, action], oracle["mcs_counts"].sum()
    if "episode_acks_by_action" in oracle:
        acks = oracle["episode_acks_by_action"][:, action]
    else:
        acks = bits / link.table.tbs_bits[mcs]
    row = oracle | {
        "episode_bits": bits,
        "episode_nacks": oracle.get("episode_blocks", slots) - acks,
        "bits": oracle["bits_by_action"][:, action],
        "mcs_counts": (np.arange(link.table.num_mcs) == mcs) * sent,
    }
    if link.chooses_rank and len(link.ranks) > 1:
        row["rank_counts"] = (np.arange(len(link.ranks)) == rank_index) * sent
    return row
