"""Modified Thompson sampling (Gupta, Eryilmaz and Srikant, 2018)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.counting import CountingBandit
from gym_linkadapt.agents._shared.counting_kernels import thompson


@dataclass
class MTS(CountingBandit):
    """Modified Thompson sampling: an independent Beta(1, 1) prior on each MCS's ACK probability.

    It sends the MCS with the largest sample × block size. Each rank has arms of its own.

    Args:
        window_slots: L, the slots remembered, of those that carried a new block. None remembers
            all. `"auto"` follows the Doppler, with the paper's 100 at 3 km/h and 30 at 30 km/h. At
            a Doppler of 0 it has no window, but from slot 100 on forgets what a change outdates.
    """

    def start(self) -> None:
        super().start()
        choices = self._bits.reshape(-1, self.link.num_actions)
        first_arms = np.arange(0, self._bits.size, self.link.num_actions)
        self._largest_first = np.argsort(-choices, axis=1, kind="stable") + first_arms[:, None]

    def select(self) -> Ints:
        candidates = self._largest_first
        if self._follows_reports:
            candidates = candidates.take(self._first_arms // self.link.num_actions, axis=0)
        chosen = self._first_arms.copy()
        thompson(self.rng, self._counts, self._bits, self._where_sent(candidates), chosen)
        return chosen - self._first_arms
