"""The downlink rule of the srsRAN Project's base station, written from a description."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.common import check_bler_target
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.defaults import SoftDefault, given_or
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback

_TOP_CQI, _MIDDLE_CQI = 15, 8
_USUAL_DOWN_CQI = 0.099


@dataclass
class SrsRAN(Bandit):
    """srsRAN's rule: the reported CQI plus an offset that ACKs and NACKs move slowly.

    The offset rises by `step_up_cqi` on an ACK, unless that was for the top MCS. It falls by
    `step_up_cqi` × (1 − η) / η on a NACK, unless that was for the lowest. The MCS is interpolated
    between those of the two nearest CQIs, and rounded down. It takes thousands of slots to settle.

    Args:
        step_up_cqi: In CQI steps. Under a `bler_limit`, the default is the one that leaves the
            step down at srsRAN's 0.099; a smaller would take too long to reach the limit.
        bler_target: η. By default the link's `bler_limit`, if it has one.
        max_offset_cqi: The offset stays within ± this.
        start_cqi: Stands in for a report until the first. A link that has no reports gets the
            defaults 8 and ± 7 instead, so that the offset alone can reach every MCS.

    Attributes:
        offset_cqi: (links,) the offset behind the latest choice.
    """

    step_up_cqi: float = SoftDefault(0.001)
    bler_target: float = SoftDefault(0.01)
    max_offset_cqi: float = SoftDefault(4)
    start_cqi: float = SoftDefault(3)

    def __post_init__(self) -> None:
        _checks.real("step_up_cqi", self.step_up_cqi, 0, _TOP_CQI)
        check_bler_target(self.bler_target)
        _checks.real("max_offset_cqi", self.max_offset_cqi, 0, 100)
        _checks.real("start_cqi", self.start_cqi, 1, _TOP_CQI)

    def start(self) -> None:
        target = given_or(self.bler_target, self.link.bler_limit)
        for_limit_cqi = self.link.bler_limit and _USUAL_DOWN_CQI * target / (1 - target)
        self._up_cqi = given_or(self.step_up_cqi, for_limit_cqi)
        self._down_cqi = self._up_cqi * (1 - target) / target
        has_reports = self.link.cqi_period_slots is not None
        self._start_cqi = given_or(self.start_cqi, None if has_reports else _MIDDLE_CQI)
        self._most_cqi = given_or(self.max_offset_cqi, None if has_reports else _MIDDLE_CQI - 1)
        self._ranks = Ranks(self.link)
        self._ladder = CqiMcs(self.link, self._ranks)
        self.offset_cqi = np.zeros(self.num_envs)

    def learn(self, feedback: Feedback) -> None:
        rises = feedback.ack & (feedback.mcs != self._ladder.mcs[-1])
        falls = feedback.nack & (feedback.mcs != self._ladder.mcs[0])
        offset_cqi = self.offset_cqi + self._up_cqi * rises - self._down_cqi * falls
        self.offset_cqi = np.minimum(np.maximum(offset_cqi, -self._most_cqi), self._most_cqi)
        self._rows, self._cqi = self._ranks.reported(feedback), feedback.cqi

    def select(self) -> Ints:
        cqi = np.where(self._cqi < 0, self._start_cqi, self._cqi) + self.offset_cqi
        cqi = np.minimum(np.maximum(cqi, 1), _TOP_CQI)
        below = np.minimum(cqi.astype(np.int64), _TOP_CQI - 1)
        low, high = self._ladder.steps[self._rows, below], self._ladder.steps[self._rows, below + 1]
        steps = (low + (high - low) * (cqi - below)).astype(np.int64)
        # At CQI 0 srsRAN sends nothing. The nearest to that is the lowest MCS.
        return self._ranks.action(self._rows, self._ladder.mcs[steps * (self._cqi != 0)])
