"""Inner loop link adaptation."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.defaults import SoftDefault, check_bler_target, given_or
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import CQI_LEVELS, Feedback

_TIE_DB = 1e-6  # an MCS with a CQI's own format meets that CQI's BLER


@dataclass
class ILLA(Bandit):
    """The inner loop alone: the highest MCS that meets the target at the latest report's SINR.

    It ignores ACKs, so nothing corrects a report that is old or wrong. Without a report it sends
    the lowest MCS.

    Args:
        bler_target: By default the link's `bler_limit`, if it has one.
    """

    bler_target: float = SoftDefault(0.1)
    _needs_every_slot = False

    def __post_init__(self) -> None:
        check_bler_target(self.bler_target)

    def start(self) -> None:
        self._ranks = ranks = Ranks(self.link)
        needed_db = ranks.thresholds_db(given_or(self.bler_target, self.link.bler_limit))
        reported_db, _ = self.link.cqi_interval_db(np.arange(CQI_LEVELS)[:, None])
        meets = needed_db[:, None] <= reported_db + _TIE_DB
        bits = ranks.tbs_bits[:, None]  # the largest block that meets it, or else the smallest
        self._mcs_by_report = np.where(meets, bits, -bits).argmax(axis=-1)

    def learn(self, feedback: Feedback) -> None:
        self._rows, self._cqi = self._ranks.reported(feedback), np.maximum(feedback.cqi, 0)

    def select(self) -> Ints:
        return self._ranks.action(self._rows, self._mcs_by_report[self._rows, self._cqi])
