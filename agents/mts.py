"""Modified Thompson sampling (Gupta, Eryilmaz and Srikant, 2018)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.counting import CountingBandit
from gym_linkadapt.agents._shared.counting_kernels import thompson


@dataclass
class MTS(CountingBandit):
    """Modified Thompson sampling: an independent Beta(1, 1) prior on each MCS's ACK probability.

    It sends the MCS with the largest sample × block size.

    Args:
        window_slots: L, the slots remembered. None remembers all. `"auto"` follows the Doppler and
            gives the paper's values: none on AWGN, 100 at 3 km/h and 30 at 30 km/h.
    """

    def start(self) -> None:
        super().start()
        self._largest_first = np.argsort(-self._bits, kind="stable")[None]

    def select(self) -> Ints:
        return thompson(self.rng, self._counts, self._bits, self._largest_first)
