"""Two floors that never change their MCS."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import MAX_MCS_COUNT


@dataclass
class Fixed(Bandit):
    """Always the same MCS. Where the action holds the rank, that is 1."""

    mcs: int = 0
    _needs_every_slot = False

    def __post_init__(self) -> None:
        self.mcs = _checks.whole("mcs", self.mcs, 0, MAX_MCS_COUNT - 1)

    def start(self) -> None:
        _checks.whole("mcs", self.mcs, 0, self.link.table.num_mcs - 1)

    def learn(self, feedback: Feedback) -> None:
        pass

    def select(self) -> Ints:
        return np.full(self.num_envs, self.mcs)


@dataclass
class TopMCS(Bandit):
    """Always the MCS with the largest block, at the reported rank."""

    _needs_every_slot = False

    def start(self) -> None:
        self._ranks = Ranks(self.link)
        self._top_mcs = self._ranks.tbs_bits.argsort(axis=1, kind="stable")[:, -1]

    def learn(self, feedback: Feedback) -> None:
        self._rows = self._ranks.reported(feedback)

    def select(self) -> Ints:
        return self._ranks.action(self._rows, self._top_mcs[self._rows])
