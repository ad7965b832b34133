"""Sums over one block of episodes, and their joining into results."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks.results import (
    BEST_FIXED,
    ORACLE,
    Result,
    time_bin_slots,
    time_bin_widths,
)
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.scenario import Scenario, link_info

# Arrays named episode_* have a row an episode. The others are sums over the block's episodes.
Tally: TypeAlias = dict[str, Array]
# Not a sum: rows of (path, digest), for the files that a user's agent first read during the block.
LATE_FILES = "late_files"

_BATCH_LINK_SLOTS = 2**13  # summed at once: small enough to stay in the processor's cache


class _Sums:
    """Adds stretches of consecutive slots up by episode and by time bin."""

    def __init__(self, simulator: Simulator) -> None:
        self.tally: dict[str, Any] = {"mcs_counts": 0}
        self.batch_slots = min(max(_BATCH_LINK_SLOTS // simulator.num_links, 1), 1024)
        self._num_mcs = simulator.link.table.num_mcs
        self._episode_slots = simulator.scenario.episode_slots
        self._num_bins = time_bin_widths(self._episode_slots).size
        self._slot = 0

    def add(self, mcs: Array, nacks: Array, **curves: Array) -> None:
        """Each array is (slots, links, ...); `curves` are summed over time bins too."""
        bins = (self._slot + np.arange(len(mcs))) // time_bin_slots(self._episode_slots)
        self._slot += len(mcs)
        self.tally["mcs_counts"] += np.bincount(mcs.ravel(), minlength=self._num_mcs)
        for name, values in (curves | {"nacks": nacks}).items():
            key = f"episode_{name}"
            self.tally[key] = self.tally.get(key, 0) + values.sum(axis=0)
        for name, values in curves.items():
            if name not in self.tally:
                self.tally[name] = np.zeros((self._num_bins, *values.shape[2:]))
            np.add.at(self.tally[name], bins, np.einsum("sl...->s...", values))


def agent_tally(simulator: Simulator, steps: Iterator[tuple[Array, float]]) -> Tally:
    """Sum an agent's steps, each of which yields its actions and the seconds that it took."""
    sums, total_s = _Sums(simulator), 0.0
    outcomes = np.empty((sums.batch_slots, *simulator.outcome.shape))
    actions = np.empty((sums.batch_slots, simulator.num_links), np.int64)
    first_s = None
    while not simulator.any_ended:
        count = 0
        for mcs, seconds in itertools.islice(steps, sums.batch_slots):
            actions[count], outcomes[count] = mcs, simulator.outcome
            total_s, count = total_s + seconds, count + 1
            first_s = seconds if first_s is None else first_s
        _, ack, bits, _, expected_bits, oracle_bits = outcomes[:count].swapaxes(0, 1)
        sums.add(actions[:count], 1 - ack, bits=bits, regret_bits=oracle_bits - expected_bits)
    if (slots := simulator.scenario.episode_slots) > 1:  # the first call may compile
        total_s = (total_s - (first_s or 0)) * slots / (slots - 1)
    return sums.tally | {"seconds": np.array(total_s)}


def oracle_tally(simulator: Simulator) -> Tally:
    """Sum the expected bits of the best MCS in each slot, and of every MCS."""
    sums, tbs_bits = _Sums(simulator), simulator.link.table.tbs_bits
    while not simulator.any_ended:
        by_mcs, _, best, _ = simulator.skip_ahead(sums.batch_slots)
        bits = np.take_along_axis(by_mcs, best[..., None], axis=2)[..., 0]
        sums.add(best, 1 - bits / tbs_bits[best], bits=bits, bits_by_mcs=by_mcs)
    return sums.tally


def joined(tallies: Sequence[Tally]) -> Tally:
    """One tally from those of consecutive blocks."""
    return {
        name: np.concatenate([tally[name] for tally in tallies])
        if name.startswith("episode_")
        else np.asarray(sum(tally[name] for tally in tallies))
        for name in tallies[0]
        if name != LATE_FILES
    }


def results(scenario: Scenario, first_seed: int, tallies: dict[str, Tally]) -> dict[str, Result]:
    """Each agent's result, and those of the oracle and the best fixed MCS."""
    oracle, slots = tallies[ORACLE], scenario.episode_slots
    episodes, link = oracle["episode_bits"].size, link_info(scenario)
    tbs_bits, slot_s = link.table.tbs_bits, link.slot_s
    best = oracle["episode_bits_by_mcs"].sum(axis=0).argmax()
    fixed = {
        "episode_bits": oracle["episode_bits_by_mcs"][:, best],
        "episode_nacks": slots - oracle["episode_bits_by_mcs"][:, best] / tbs_bits[best],
        "bits": oracle["bits_by_mcs"][:, best],
        "mcs_counts": (np.arange(tbs_bits.size) == best) * slots * episodes,
    }
    rows = {name: tally for name, tally in tallies.items() if name != ORACLE}
    for name, row in ((ORACLE, oracle), (BEST_FIXED, fixed)):
        rows[name] = row | {
            "episode_regret_bits": oracle["episode_bits"] - row["episode_bits"],
            "regret_bits": oracle["bits"] - row["bits"],
            "seconds": np.array(0.0),
        }
    to_mbps = 1 / (episodes * time_bin_widths(slots) * slot_s * 1e6)
    return {
        name: Result(
            first_episode_seed=first_seed,
            episode_slots=slots,
            slot_s=slot_s,
            episode_bits=row["episode_bits"],
            episode_nacks=row["episode_nacks"],
            episode_regret_bits=row["episode_regret_bits"],
            episode_oracle_bits=oracle["episode_bits"],
            throughput_curve_mbps=row["bits"] * to_mbps,
            regret_curve_mbps=row["regret_bits"] * to_mbps,
            mcs_counts=row["mcs_counts"],
            decision_time_s=float(row["seconds"]) / (episodes * slots),
        )
        for name, row in rows.items()
    }
