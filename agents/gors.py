"""Graphical optimal rate sampling (Combes et al., 2018)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.counting import UnimodalBandit, WindowedCounts
from gym_linkadapt.agents._shared.counting_kernels import kl_ucb


@dataclass
class GORS(UnimodalBandit):
    """Graphical optimal rate sampling: KL-UCB among the empirical leader and its neighbours.

    An arm's index is its block size × the largest q with
    tries × KL(ACK rate, q) ≤ ln l + c ln ln l, where l counts the leader's leads in the window.

    Args:
        window_slots, leader_period: As for `UTS`.
        exploration: c. KL-UCB's proofs need 3; 0 is the usual choice in practice.
    """

    exploration: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.real("exploration", self.exploration, 0, 100)

    def start(self) -> None:
        super().start()
        self._leads = WindowedCounts(self.num_envs, self._bits.size, self._window_slots)

    def _explore(self, leader: Ints, candidates: Ints, chosen: Ints) -> None:
        self._leads.add(leader, self._decides)
        log_leads = np.log(np.maximum(self._leads.of(leader), 1))
        budgets = log_leads + self.exploration * np.log(np.maximum(log_leads, 1))
        kl_ucb(self._counts, self._bits, candidates, budgets, chosen)
