"""A limit on the long-run BLER: the account that tells an agent how cautious to be."""

import numpy as np

from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Floats
from gym_linkadapt.link.feedback import Feedback

_AIM = 0.98  # × the limit, so that a debt which settles anywhere ends under the limit
_UNIT_BLOCKS, _LEAST_UNIT_NACKS = 180, 3.0
_RESERVE_BLOCKS = 400
_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS = 4, 50
_RECENT_NACKS = 20  # "lately" is as many blocks as are allowed this many NACKs
_CALM, _BUSY = 0.3, 0.5  # × the limit: the recent BLERs at which caution starts, and is whole


class BlerLimit:
    """Each link's BLER debt, turned into `caution`: the agent must fail less as that grows.

    Caution is 1, not 0, without debt: most links settle in credit, which keeps short episodes under
    the limit too. Lost feedback counts for nothing, as it is a fair sample.

    A link that has hardly failed lately needs no caution whatever its debt, which it is paying off
    about as fast as it can. An outage adds to the debt, but only its start counts as recent.

    Args:
        bler_target: The limit.
        num_links: How many accounts.
        delay_slots: Of the feedback. A longer run of NACKs than twice the round trip is an outage.
        starts_calm: Take the links to fail seldom until they show otherwise.
    """

    def __init__(
        self, bler_target: float, num_links: int, delay_slots: int = 0, starts_calm: bool = False
    ) -> None:
        self.bler_target = bler_target
        aim, unit_nacks = _AIM * bler_target, max(_UNIT_BLOCKS * bler_target, _LEAST_UNIT_NACKS)
        self._terms = DebtTerms(
            (1 - aim) / unit_nacks, aim / unit_nacks, -_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS
        )
        self._longest_run = 2 * (1 + delay_slots)
        self._debt_units, self._blocks, self._run = np.zeros((3, num_links))
        self._recent = np.full(num_links, 0.0 if starts_calm else 1.0)  # BLER over the limit

    def learn(self, feedback: Feedback) -> None:
        """Book one slot."""
        self._blocks += feedback.decides
        self._debt_units = debt_after(self._debt_units, feedback.ack, feedback.nack, self._terms)
        self._run = (self._run + feedback.nack) * ~feedback.ack
        change = feedback.nack - self.bler_target * feedback.heard * self._recent
        self._recent += change * (self._run <= self._longest_run) / _RECENT_NACKS

    @property
    def caution(self) -> Floats:
        """(links,) 0 where the limit does not bind."""
        # The reserve is asked for slowly, or the first search for the SINR would be timid.
        owed_units = self._debt_units + np.minimum(self._blocks / _RESERVE_BLOCKS, 1)
        share = np.minimum(np.maximum((self._recent - _CALM) / (_BUSY - _CALM), 0), 1)
        return np.asarray(np.maximum(owed_units, 0) * share)
