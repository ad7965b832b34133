"""A limit on the long-run BLER: the account that tells an agent how cautious to be."""

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.link.feedback import Feedback

_AIM = 0.98  # × the limit, so that a debt which settles anywhere ends under the limit
_UNIT_SLOTS, _LEAST_UNIT_NACKS = 180, 3.0
_RESERVE_SLOTS = 400
_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS = 4, 50


class BlerLimit:
    """Each link's NACKs beyond its allowance: a virtual queue, as in Lyapunov optimisation.

    An agent that fails less as `caution` grows keeps the debt bounded, and so meets the limit in
    the long run. Caution is 1, not 0, without debt: most links settle in credit, which keeps short
    episodes under the limit too. Lost feedback counts for nothing, as it is a fair sample.

    Attributes:
        bler_target: The limit.
        slots: Slots since the start.
    """

    def __init__(self, bler_target: float, num_links: int) -> None:
        self.bler_target = bler_target
        self.slots = 0
        self._unit_nacks = max(_UNIT_SLOTS * bler_target, _LEAST_UNIT_NACKS)
        self._debt_units = np.zeros(num_links)

    def learn(self, feedback: Feedback) -> None:
        """Book one slot. The bounds keep an old calm or outage from ruling the link for ever."""
        self.slots += 1
        excess_nacks = feedback.nack - _AIM * self.bler_target * feedback.heard
        debt_units = self._debt_units + excess_nacks / self._unit_nacks
        self._debt_units = debt_units.clip(-_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS)

    @property
    def caution(self) -> Floats:
        """(links,) 0 where the limit does not bind."""
        # The reserve is asked for slowly, or the first search for the SINR would be timid.
        return np.maximum(self._debt_units + min(self.slots / _RESERVE_SLOTS, 1), 0)
