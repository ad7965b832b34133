"""Outer loop link adaptation."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.common import check_bler_target, is_strict, largest_allowed
from gym_linkadapt.agents._shared.defaults import (
    SoftDefault,
    check_sinr_range,
    checked_start,
    first_estimates_db,
    given_or,
    sinr_range_db,
)
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import CQI_LEVELS, Feedback

_USUAL_UP_DB, _USUAL_UP_WITH_CQI_DB, _LARGEST_USUAL_DOWN_DB = 0.5, 0.1, 4.5
_BELOW_TABLE_DB, _ABOVE_TABLE_DB = 1, 1
_MOST_OWED_STEPS = 20


@dataclass
class OLLA(Bandit):
    """Outer loop link adaptation: an SINR estimate steps up on an ACK and down on a NACK.

    The step down is `step_up_db` × (1 − η) / η, so the estimate is at rest when the BLER is η:
    it is a BLER debt in dB, with the sign turned. With CQI, the estimate is the latest report's
    SINR plus the sum of the steps. It follows the reported rank.

    Steps down are lost where the estimate meets the bottom of its range, which raises the BLER.
    Under a `bler_limit`, or for a target under 0.05, they are owed instead, and taken later.

    Args:
        step_up_db: Δ. None takes the paper's 0.5, or its 0.1 on a link with CQI reports; at low
            targets less, so that the step down stays within the paper's 4.5 dB.
        bler_target: η. By default the link's `bler_limit`, if it has one.
        min_sinr_db, max_sinr_db: The estimate stays in this range. The defaults widen to cover any
            table but the shipped LTE ones.
        rule: `"throughput"` sends the MCS with the most expected bits at the estimate, as in the
            paper. `"threshold"` sends the highest that meets the target, as base stations do.
        keep_offset: False drops the sum of the steps at each report. That is better where the
            channel moves between reports, since the new report holds that movement already.
        start_sinr_db: The first estimate: an SINR, the `"middle"` of the range, or `"uniform"`.

    Attributes:
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    step_up_db: float | None = None
    bler_target: float = SoftDefault(0.1)
    min_sinr_db: float = SoftDefault(-8.5)
    max_sinr_db: float = SoftDefault(18.0)
    rule: str = "throughput"
    keep_offset: bool = True
    start_sinr_db: float | str = "uniform"

    def __post_init__(self) -> None:
        if self.step_up_db is not None:
            _checks.real("step_up_db", self.step_up_db, 0, 30)
        check_bler_target(self.bler_target)
        check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        self.rule = _checks.choice("rule", self.rule, ("throughput", "threshold"))
        _checks.flag("keep_offset", self.keep_offset)
        self.start_sinr_db = checked_start(self.start_sinr_db)

    def start(self) -> None:
        link = self.link
        target = given_or(self.bler_target, link.bler_limit)
        usual_db = _USUAL_UP_WITH_CQI_DB if link.cqi_period_slots else _USUAL_UP_DB
        if target < 0.1:
            usual_db = min(usual_db, _LARGEST_USUAL_DOWN_DB * target / (1 - target))
        up_db = usual_db if self.step_up_db is None else self.step_up_db
        down_db = up_db * (1 - target) / target
        self._range_db = low_db, high_db = sinr_range_db(
            link, self.min_sinr_db, self.max_sinr_db, _BELOW_TABLE_DB, _ABOVE_TABLE_DB
        )
        self._ranks = Ranks(link)
        self._rows: Ints = np.zeros(self.num_envs, np.int64)
        self._thresholds_db = self._ranks.thresholds_db(target)
        self._cqi_db = link.cqi_interval_db(np.arange(CQI_LEVELS))[0].clip(*self._range_db)
        most_owed_db = _MOST_OWED_STEPS * down_db * is_strict(link, target)
        self._terms_db = DebtTerms(down_db, up_db, least=-high_db, most=most_owed_db - low_db)
        self._below_range_db = np.zeros(self.num_envs)
        self._report_db = np.full(self.num_envs, np.nan)
        self.sinr_estimate_db = first_estimates_db(
            self.start_sinr_db, self._range_db, self.rng, self.num_envs
        )

    def learn(self, feedback: Feedback) -> None:
        debt_db = self._below_range_db - self.sinr_estimate_db
        estimate_db = -debt_after(debt_db, feedback.ack, feedback.nack, self._terms_db)
        if self.link.cqi_period_slots and (new := feedback.cqi_is_new).any():
            report_db = self._cqi_db[feedback.cqi]
            offset_db = np.where(np.isnan(self._report_db), 0, estimate_db - self._report_db)
            followed_db = self._bounded(report_db + self.keep_offset * offset_db)
            estimate_db = np.where(new, followed_db, estimate_db)
            self._report_db = np.where(new, report_db, self._report_db)
            self._rows = self._ranks.reported(feedback)
        self.sinr_estimate_db = np.maximum(estimate_db, self._range_db[0])
        self._below_range_db = self.sinr_estimate_db - estimate_db

    def select(self) -> Ints:
        ranks, rows = self._ranks, self._rows
        if self.rule == "throughput":
            return ranks.action(rows, ranks.best_mcs(rows, self.sinr_estimate_db))
        meets = self.sinr_estimate_db[:, None] >= self._thresholds_db.take(rows, axis=0)
        return ranks.action(rows, largest_allowed(meets, ranks.tbs_bits.take(rows, axis=0)))

    def _bounded(self, sinr_db: Floats) -> Floats:
        terms_db = self._terms_db
        return np.asarray(np.minimum(np.maximum(sinr_db, -terms_db.most), -terms_db.least))
