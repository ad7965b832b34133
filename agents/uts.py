"""Unimodal Thompson sampling (Paladino et al., 2017)."""

from dataclasses import dataclass

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.counting import UnimodalBandit
from gym_linkadapt.agents._shared.counting_kernels import thompson


@dataclass
class UTS(UnimodalBandit):
    """Unimodal Thompson sampling: MTS among the empirical leader and its neighbours.

    Args:
        window_slots: As for `MTS`.
        leader_period: Every this-many-th time that an MCS leads, it is sent without sampling.
    """

    def _explore(self, leader: Ints, candidates: Ints, chosen: Ints) -> None:
        thompson(self.rng, self._counts, self._bits, candidates, chosen)
