"""The downlink rule of the srsRAN Project's base station, as of its release 25.10."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.defaults import SoftDefault, check_bler_target, given_or
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback

_TOP_CQI, _MIDDLE_CQI = 15, 8
_USUAL_DOWN_CQI = 0.099


@dataclass
class SrsRAN(Bandit):
    """srsRAN's rule as shipped: the reported CQI plus an offset that aims slowly at 1 % BLER.

    The offset rises by `step_up_cqi` on an ACK, unless that was for the top MCS. It falls by
    `step_up_cqi` × (1 − η) / η on a NACK or lost feedback, unless that was for the lowest.
    Retransmissions count like new blocks. The MCS is interpolated between those of the two nearest
    CQIs, and rounded down. It takes thousands of slots to settle.

    Args:
        step_up_cqi: In CQI steps.
        bler_target: η, whatever the link's `bler_limit`.
        max_offset_cqi: The offset stays within ± this.
        start_cqi: Stands in for a report until the first. A link that has no reports gets the
            defaults 8 and ± 7 instead, so that the offset alone can reach every MCS.

    Attributes:
        offset_cqi: (links,) the offset behind the latest choice.
    """

    step_up_cqi: float = 0.001
    bler_target: float = 0.01
    max_offset_cqi: float = SoftDefault(4)
    start_cqi: float = SoftDefault(3)

    def __post_init__(self) -> None:
        _checks.real("step_up_cqi", self.step_up_cqi, 0, _TOP_CQI)
        check_bler_target(self.bler_target)
        _checks.real("max_offset_cqi", self.max_offset_cqi, 0, 100)
        _checks.real("start_cqi", self.start_cqi, 1, _TOP_CQI)

    def start(self) -> None:
        limit = self.link.bler_limit
        if limit and self.link.max_transmissions > 1:
            limit /= 1 + limit  # the loop also counts each failed block's second try, mostly an ACK
        target = given_or(self.bler_target, limit)
        up_cqi = np.float32(given_or(self.step_up_cqi, _USUAL_DOWN_CQI * target / (1 - target)))
        # In single precision, as the stack: its rounding decides the slot in which the MCS changes.
        one, share = np.float32(1), np.float32(target)  # NumPy 1 would widen Python's numbers
        self._up_cqi, self._down_cqi = up_cqi, (one - share) * up_cqi / share
        has_reports = self.link.cqi_period_slots is not None
        self._start_cqi = given_or(self.start_cqi, None if has_reports else _MIDDLE_CQI)
        self._most_cqi = given_or(self.max_offset_cqi, None if has_reports else _MIDDLE_CQI - 1)
        self._ranks = Ranks(self.link)
        self._ladder = CqiMcs(self.link, self._ranks)
        self._steps = self._ladder.steps.astype(np.float32)
        self.offset_cqi = np.zeros(self.num_envs, np.float32)

    def learn(self, feedback: Feedback) -> None:
        ack, is_lowest = feedback.ack | feedback.resent_ack, feedback.mcs == self._ladder.mcs[0]
        # At CQI 0 srsRAN sends nothing. We send the lowest MCS, and learn nothing from it.
        rises = ack & (feedback.mcs != self._ladder.mcs[-1]) & ~(is_lowest & (feedback.cqi == 0))
        falls = (feedback.transmission > 0) & ~ack & ~is_lowest
        offset_cqi = self.offset_cqi + self._up_cqi * rises - self._down_cqi * falls
        self.offset_cqi = np.minimum(np.maximum(offset_cqi, -self._most_cqi), self._most_cqi)
        self._rows, self._cqi = self._ranks.reported(feedback), feedback.cqi

    def select(self) -> Ints:
        cqi = np.where(self._cqi < 0, self._start_cqi, self._cqi).astype(np.float32)
        cqi = np.minimum(np.maximum(cqi + self.offset_cqi, 1), _TOP_CQI)
        beyond, below = cqi % 1, cqi.astype(np.int64)
        low, high = self._steps[self._rows, below], self._steps[self._rows, below + (beyond > 0)]
        steps = np.maximum(low * (1 - beyond) + high * beyond, low).astype(np.int64)
        return self._ranks.action(self._rows, self._ladder.mcs[steps * (self._cqi != 0)])


@dataclass
class RetargetedSrsRAN(SrsRAN):
    """srsRAN's rule, aimed at the link's `bler_limit`, or at 10 % on a link without one.

    The default step up leaves the step down at the shipped 0.099 CQI. With the shipped step up, the
    loop would take too long to reach a higher target.
    """

    step_up_cqi: float = SoftDefault(0.011)
    bler_target: float = SoftDefault(0.1)
