"""Base classes of the bandits that take each (rank, MCS) as an arm and count its outcomes."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.agents._shared.common import CONSTANT_SLOTS, is_cell
from gym_linkadapt.agents._shared.counting_kernels import count, forget_outdated, leaders
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_MAX_WINDOW_SLOTS = 100_000
_WALKING_CYCLES_PER_SLOT = 5.56e-3  # 3 km/h at 2 GHz, in slots of 1 ms
_PAPERS_ARMS = 29
_RETRY_ACKS, _RETRY_ACKS_A_SLOT_OF_DELAY = 128, 32  # late feedback makes each retry dearer


def window_for(link: LinkInfo) -> int | None:
    """The power law through the paper's windows: 100 slots at 3 km/h and 30 at 30 km/h.

    With more arms than the paper's it grows alike, or it would end before each has been tried.
    """
    if link.doppler_hz == 0:
        return None
    relative_doppler = link.doppler_hz * link.slot_s / _WALKING_CYCLES_PER_SLOT
    growth = max(len(link.ranks) * link.table.num_mcs / _PAPERS_ARMS, 1)
    slots: int = round(100 * growth * relative_doppler ** math.log10(30 / 100))
    return max(slots, 1) if slots <= _MAX_WINDOW_SLOTS else None


class WindowedCounts:
    """`counts[link, event]` over each link's last `window` events, or over all."""

    def __init__(self, num_links: int, num_events: int, window: int | None) -> None:
        self.counts = np.zeros((num_links, num_events), np.int64)
        self._window = window or 0
        self._ring = np.zeros((1, num_links), np.int32)
        self._added = np.zeros(num_links, np.int64)
        self._calls = 0

    def add(self, events: Ints, counted: Bools) -> None:
        """Count one event for each of these links."""
        self._calls += 1
        if len(self._ring) < min(self._calls, self._window):  # it takes memory only once used
            self._ring = np.vstack([self._ring, self._ring])[: self._window]
        count(self.counts, events, counted, self._ring, self._added, self._window)

    def of(self, events: Ints) -> Ints:
        """Each link's count of its event."""
        return np.asarray(self.counts[np.arange(len(events)), events])


@dataclass
class CountingBandit(Bandit):
    """Counts each arm's ACKs and NACKs over a sliding window of first transmissions."""

    window_slots: int | str | None = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.window_slots, str):
            self.window_slots = _checks.choice("window_slots", self.window_slots, ["auto"])
        elif self.window_slots is not None:
            self.window_slots = _checks.whole(
                "window_slots", self.window_slots, 1, _MAX_WINDOW_SLOTS
            )

    def start(self) -> None:
        given, link = self.window_slots, self.link
        self._window_slots = window_for(link) if isinstance(given, str) else given
        self._ranks = Ranks(link)
        self._bits = self._ranks.tbs_bits.ravel().astype(float)
        self._outcomes = WindowedCounts(self.num_envs, 3 * self._bits.size, self._window_slots)
        self._neighbourhoods = neighbourhoods(self._ranks.tbs_bits, link.chooses_rank)
        # A link's choice is among `link.num_actions` arms: all, or those of the reported rank.
        self._follows_reports = self._bits.size > link.num_actions
        self._first_arms = np.zeros(self.num_envs, np.int64)
        self._skips_slots = link.has_idle_slots or link.max_transmissions > 1
        self._decides = np.ones(self.num_envs, bool)

        self._expects_changes = given == "auto" and self._window_slots is None
        self._surprises = np.zeros((self.num_envs, self._bits.size))
        self._retry_acks = _RETRY_ACKS + _RETRY_ACKS_A_SLOT_OF_DELAY * link.feedback_delay_slots
        self._slots = 0

    def learn(self, feedback: Feedback) -> None:
        events, self._decides = self._ranks.outcome_index(feedback), feedback.decides
        is_first = feedback.transmission == 1 if self._skips_slots else self._decides
        self._outcomes.add(events, is_first)
        if self._follows_reports:
            self._first_arms = self._ranks.reported(feedback) * self._ranks.num_mcs
        self._slots += 1
        if self._expects_changes and self._slots > CONSTANT_SLOTS:
            arms = self._neighbourhoods, self._bits
            forget_outdated(self._counts, events, self._surprises, *arms, self._retry_acks)

    def _where_sent(self, candidates: Ints) -> Ints:
        """In a cell, none for the many links whose action is ignored."""
        if not is_cell(self.link):
            return candidates
        return np.where(self._decides[:, None], candidates, -1)

    @property
    def _counts(self) -> Ints:
        """(links, arms, 3): blocks without feedback, ACKs and NACKs."""
        return self._outcomes.counts.reshape(self.num_envs, -1, 3)


@dataclass
class UnimodalBandit(CountingBandit):
    """Explores only next to the leader, the arm with the best empirical throughput."""

    leader_period: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.leader_period = _checks.whole("leader_period", self.leader_period, 2, 10**6)

    def start(self) -> None:
        super().start()
        self._times_led = WindowedCounts(self.num_envs, self._bits.size, None)

    def select(self) -> Ints:
        leader, explored = np.zeros(self.num_envs, np.int64), self._first_arms.copy()
        leaders(self._counts, self._bits, self._first_arms, self.link.num_actions, leader)
        self._times_led.add(leader, self._decides)
        self._explore(leader, self._where_sent(self._neighbourhoods.take(leader, axis=0)), explored)
        is_leaders_turn = self._times_led.of(leader) % self.leader_period == 0
        return np.where(is_leaders_turn, leader, explored) - self._first_arms

    @abstractmethod
    def _explore(self, leader: Ints, candidates: Ints, chosen: Ints) -> None:
        """Fill `chosen` with one of each link's candidates."""


def neighbourhoods(tbs_bits: Ints, across_ranks: bool) -> Ints:
    """Each arm with those of the same and the adjacent block sizes: largest first, padded with −1.

    By index, MCS 9's upper neighbour would be MCS 10, which carries no more and so never takes the
    lead. A leader there could never reach MCS 11. `tbs_bits` is (ranks, MCS), and `across_ranks`
    adds the next sizes on the two adjacent ranks.

    >>> neighbourhoods(np.array([[10, 20, 20, 30, 40]]), False).tolist()[1]
    [3, 1, 2, 0]
    >>> neighbourhoods(np.array([[10, 20, 30], [15, 40, 60]]), True).tolist()[1]
    [4, 2, 1, 3, 0]
    """
    bits, rows = tbs_bits.ravel(), np.arange(tbs_bits.size) // tbs_bits.shape[1]
    largest_first = np.argsort(-bits, kind="stable")
    found = []
    for size, own_row in zip(bits, rows, strict=True):
        is_near = np.zeros(bits.size, bool)
        for row, sizes in enumerate(tbs_bits):
            if abs(row - own_row) <= across_ranks:
                below = sizes[sizes < size].max(initial=0)
                above = sizes[sizes > size].min(initial=bits.max())
                is_near |= (rows == row) & (below <= bits) & (bits <= above)
        found.append(largest_first[is_near[largest_first]])
    width = max(map(len, found))
    return np.array([np.pad(arms, (0, width - len(arms)), constant_values=-1) for arms in found])
