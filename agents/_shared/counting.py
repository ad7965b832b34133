"""Base classes of the bandits that treat each MCS as an arm and count its outcomes."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.common import outcome_index
from gym_linkadapt.agents._shared.counting_kernels import count, leaders
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_MAX_WINDOW_SLOTS = 100_000
_WALKING_CYCLES_PER_SLOT = 5.56e-3  # 3 km/h at 2 GHz, in slots of 1 ms


def window_for(link: LinkInfo) -> int | None:
    """The power law through the paper's windows: 100 slots at 3 km/h and 30 at 30 km/h."""
    if link.doppler_hz == 0:
        return None
    relative_doppler = link.doppler_hz * link.slot_s / _WALKING_CYCLES_PER_SLOT
    slots: int = round(100 * relative_doppler ** math.log10(30 / 100))
    return max(slots, 1) if slots <= _MAX_WINDOW_SLOTS else None


class WindowedCounts:
    """`counts[link, event]` over the last `window_slots` calls of `add`, or over all."""

    def __init__(self, num_links: int, num_events: int, window_slots: int | None) -> None:
        self.counts = np.zeros((num_links, num_events), np.int64)
        self._window_slots = window_slots
        self._ring: list[Ints] = []
        self._added = 0

    def add(self, events: Ints) -> None:
        """Count one event for each link."""
        count(self.counts, events, 1)
        if self._window_slots is None:
            return
        if len(self._ring) < self._window_slots:
            self._ring.append(events)
        else:
            oldest = self._added % self._window_slots
            count(self.counts, self._ring[oldest], -1)
            self._ring[oldest] = events
        self._added += 1


@dataclass
class CountingBandit(Bandit):
    """Counts each MCS's ACKs and NACKs over a sliding window."""

    window_slots: int | str | None = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.window_slots, str):
            self.window_slots = _checks.choice("window_slots", self.window_slots, ["auto"])
        elif self.window_slots is not None:
            self.window_slots = _checks.whole(
                "window_slots", self.window_slots, 1, _MAX_WINDOW_SLOTS
            )

    def start(self) -> None:
        given = self.window_slots
        self._window_slots = window_for(self.link) if isinstance(given, str) else given
        self._bits = self.link.table.tbs_bits.astype(float)
        self._outcomes = WindowedCounts(self.num_envs, 3 * self._bits.size, self._window_slots)

    def learn(self, feedback: Feedback) -> None:
        self._outcomes.add(outcome_index(feedback))

    @property
    def _counts(self) -> Ints:
        """(links, MCS, 3): slots without feedback, ACKs and NACKs."""
        return self._outcomes.counts.reshape(self.num_envs, -1, 3)


@dataclass
class UnimodalBandit(CountingBandit):
    """Explores only next to the leader, the MCS with the best empirical throughput."""

    leader_period: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.leader_period = _checks.whole("leader_period", self.leader_period, 2, 10**6)

    def start(self) -> None:
        super().start()
        self._neighbourhoods = neighbourhoods(self.link.table.tbs_bits)
        self._times_led = np.zeros((self.num_envs, self._bits.size), np.int64)

    def select(self) -> Ints:
        leader = leaders(self._counts, self._bits)
        times_led = count(self._times_led, leader, 1)
        explored = self._explore(leader, self._neighbourhoods.take(leader, axis=0))
        return np.where(times_led % self.leader_period == 0, leader, explored)

    @abstractmethod
    def _explore(self, leader: Ints, candidates: Ints) -> Ints:
        """Choose one of each link's candidates."""


def neighbourhoods(tbs_bits: Ints) -> Ints:
    """Each MCS with those of the same and the adjacent block sizes: largest first, padded with −1.

    By index, MCS 9's upper neighbour would be MCS 10, which carries no more and so never takes the
    lead. A leader there could never reach MCS 11.

    >>> neighbourhoods(np.array([10, 20, 20, 30, 40])).tolist()[1]
    [3, 1, 2, 0]
    """
    _, size_rank = np.unique(tbs_bits, return_inverse=True)
    largest_first = np.argsort(-tbs_bits, kind="stable")
    rows = [largest_first[abs(size_rank[largest_first] - rank) <= 1] for rank in size_rank]
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=-1) for row in rows])
