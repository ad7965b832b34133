"""A limit on the long-run BLER: the account that tells an agent how cautious to be."""

import numpy as np

from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Floats
from gym_linkadapt.link.feedback import Feedback

_AIM = 0.98  # × the limit, so that a debt which settles anywhere ends under the limit
_UNIT_BLOCKS, _LEAST_UNIT_NACKS = 180, 6.0
_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS = 4, 50
_RECENT_NACKS = 20  # "lately" is as many blocks as are allowed this many NACKs
_OUTAGE_NACKS, _OUTAGE_BLOCKS = 4, 100  # so many of an outage's NACKs are recent, for so long
_MOST_OUTAGES = 2  # × the limit
_CALM, _BUSY = 0.3, 0.7  # × the limit: the recent BLERs that allow a caution of 0, and of 1
_FIRST = 0.66  # a little under `_BUSY`, or the first search for the SINR would be timid


class BlerLimit:
    """Each link's BLER debt, turned into `caution`: the agent must fail less as that grows.

    Caution is 1, not 0, without debt: most links settle in credit, which keeps short episodes under
    the limit too. Lost feedback counts for nothing, as it is a fair sample.

    A run of NACKs that reaches the safest MCS is an outage, which no caution would have avoided. It
    adds to the debt, but caution is capped by the debt without outages plus a term for the recent
    BLER, in which only an outage's start counts. So an outage is paid off slowly, at little cost.

    Args:
        bler_target: The limit.
        num_links: How many accounts.
        safest_mcs: The one that needs the least SINR.
        delay_slots: Of the feedback. One wrong choice fails every block in flight, so a unit of
            caution takes more NACKs than that.
        starts_calm: Take the links to fail seldom until they show otherwise.
    """

    def __init__(
        self,
        bler_target: float,
        num_links: int,
        safest_mcs: int = 0,
        delay_slots: int = 0,
        starts_calm: bool = False,
    ) -> None:
        self.bler_target, self._safest_mcs = bler_target, safest_mcs
        aim = _AIM * bler_target
        unit_nacks = max(_UNIT_BLOCKS * bler_target, _LEAST_UNIT_NACKS, 1.5 * delay_slots)
        self._terms = DebtTerms(
            (1 - aim) / unit_nacks, aim / unit_nacks, -_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS
        )
        self._debt_units, self._avoidable_units, self._run, self._excused = np.zeros((4, num_links))
        # The recent BLER ÷ the limit, in two parts.
        self._avoidable = np.full(num_links, 0.0 if starts_calm else _FIRST)
        self._outages = np.zeros(num_links)

    def learn(self, feedback: Feedback) -> None:
        """Book one slot."""
        ack, nack, target = feedback.ack, feedback.nack, self.bler_target
        self._debt_units = debt_after(self._debt_units, ack, nack, self._terms)
        self._run = (self._run + nack) * ~ack
        is_outage, before = nack & (feedback.mcs == self._safest_mcs), self._excused * ~ack
        self._excused = np.where(is_outage, self._run, before)

        avoidable_nacks = nack - (self._excused - before)  # under 0 as a run becomes an outage
        self._avoidable_units = debt_after(self._avoidable_units, ack, avoidable_nacks, self._terms)
        fading = target * self._avoidable * (feedback.heard & ~is_outage)
        self._avoidable += (avoidable_nacks - fading) / _RECENT_NACKS
        start = np.minimum(self._excused, _OUTAGE_NACKS) - np.minimum(before, _OUTAGE_NACKS)
        self._outages += (start / target - ack * self._outages) / _OUTAGE_BLOCKS
        self._outages = np.minimum(self._outages, _MOST_OUTAGES)

    @property
    def caution(self) -> Floats:
        """(links,) 0 where the limit does not bind."""
        most = (self._avoidable + self._outages - _CALM) / (_BUSY - _CALM)
        most += np.maximum(self._avoidable_units, 0)
        return np.asarray(np.maximum(np.minimum(1 + self._debt_units, most), 0))
