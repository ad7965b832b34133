"""LTS under a limit on the long-run BLER: how cautious to be, and which MCS are then safe."""

import numpy as np

from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Floats
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.lts.likelihoods import ack_chances
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_AIM = 0.98  # × the limit, so that a debt which settles anywhere ends under the limit
_UNIT_BLOCKS, _LEAST_UNIT_NACKS = 180, 6.0
_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS = 4, 50
_RECENT_NACKS = 20  # "lately" is as many blocks as are allowed this many NACKs
_OUTAGE_NACKS, _OUTAGE_BLOCKS = 4, 100  # so many of an outage's NACKs are recent, for so long
_MOST_OUTAGES = 2  # × the limit
_CALM, _BUSY = 0.3, 0.7  # × the limit: the recent BLERs that allow a caution of 0, and of 1
_FIRST = 0.66  # a little under `_BUSY`, or the first search for the SINR would be timid
_MARGIN_DB = 4  # for each factor of ten in the risk
_ALARM_KEPT = 0.85  # at each ACK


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


class SafeChoice:
    """An MCS is safe if the posterior gives it at most the risk that the account allows.

    The posterior spreads without end where real fading does not, so on a fast channel or without
    reports it calls no MCS safe. So one that lies a margin under the mean is safe too.
    """

    def __init__(self, link: LinkInfo, limit: BlerLimit, bins_db: Floats, bin_db: float) -> None:
        self._link, self._limit, self._ranks, self._bins_db = link, limit, Ranks(link), bins_db
        self._bler = 1 - ack_chances(self._ranks, bins_db, bin_db)
        self._midpoints_db = self._ranks.thresholds_db(0.5)
        self._alarm = np.zeros_like(limit.caution)

    def learn(self, feedback: Feedback) -> None:
        """Book one slot."""
        self._limit.learn(feedback)
        if not self._link.cqi_period_slots:  # then only a NACK warns that the channel is falling
            self._alarm = np.maximum(self._alarm * _ALARM_KEPT**feedback.ack, feedback.nack)

    def worth_bits(self, posteriors: Floats, estimates_db: Floats) -> Floats:
        """(links, ranks, MCS) the expected bits at each estimate.

        An MCS that is not safe is worth under 0, and least where its risk is greatest.
        """
        decades = -np.log10(self._limit.bler_target) * self._limit.caution * (1 + self._alarm)
        risks = (posteriors.swapaxes(0, 1) @ self._bler).swapaxes(0, 1)
        lowest_db = posteriors @ self._bins_db - _MARGIN_DB * decades[:, None]
        is_safe = risks <= 10 ** -decades[:, None, None]
        is_safe |= self._midpoints_db <= lowest_db[..., None]
        acks = [
            t.ack_probability(db) for t, db in zip(self._ranks.tables, estimates_db.T, strict=True)
        ]
        return np.asarray(is_safe * np.stack(acks, axis=1) * self._ranks.tbs_bits - risks)
