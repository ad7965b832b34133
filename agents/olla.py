"""Outer loop link adaptation."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.common import check_bler_target, check_sinr_range, largest_allowed
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback


@dataclass
class OLLA(Bandit):
    """Outer loop link adaptation: an SINR estimate steps up on an ACK and down on a NACK.

    The step down is `step_up_db` × (1 − η) / η, so the estimate is at rest when the BLER is η.
    With CQI, the estimate is the latest report's SINR plus the sum of the steps.

    Args:
        step_up_db: Δ. None takes the paper's 0.5, or its 0.1 on a link with CQI reports.
        bler_target: η.
        min_sinr_db, max_sinr_db: The estimate starts uniformly in this range and stays in it.
        rule: `"throughput"` sends the MCS with the most expected bits at the estimate, as in the
            paper. `"threshold"` sends the highest that meets the target, as base stations do.
        keep_offset: False drops the sum of the steps at each report. That is better where the
            channel moves between reports, since the new report holds that movement already.

    Attributes:
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    step_up_db: float | None = None
    bler_target: float = 0.1
    min_sinr_db: float = -8.5
    max_sinr_db: float = 18.0
    rule: str = "throughput"
    keep_offset: bool = True

    def __post_init__(self) -> None:
        if self.step_up_db is not None:
            _checks.real("step_up_db", self.step_up_db, 0, 30)
        check_bler_target(self.bler_target)
        check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        self.rule = _checks.choice("rule", self.rule, ("throughput", "threshold"))
        _checks.flag("keep_offset", self.keep_offset)

    def start(self) -> None:
        usual_db = 0.1 if self.link.cqi_period_slots else 0.5
        self._up_db = usual_db if self.step_up_db is None else self.step_up_db
        self._down_db = self._up_db * (1 - self.bler_target) / self.bler_target
        self._thresholds_db = self.link.table.threshold_db(self.bler_target)
        self._report_db = np.full(self.num_envs, np.nan)
        start_db = self.rng.uniform(self.min_sinr_db, self.max_sinr_db, self.num_envs)
        self.sinr_estimate_db: Floats = start_db

    def learn(self, feedback: Feedback) -> None:
        step_db = self._up_db * feedback.ack - self._down_db * feedback.nack
        estimate_db = self._in_range(self.sinr_estimate_db + step_db)
        if self.link.cqi_period_slots and (new := feedback.cqi_is_new).any():
            report_db = self._in_range(self.link.cqi_interval_db(feedback.cqi)[0])
            offset_db = np.nan_to_num(estimate_db - self._report_db)  # 0 at the first report
            followed_db = self._in_range(report_db + self.keep_offset * offset_db)
            estimate_db = np.where(new, followed_db, estimate_db)
            self._report_db = np.where(new, report_db, self._report_db)
        self.sinr_estimate_db = estimate_db

    def select(self) -> Ints:
        table = self.link.table
        if self.rule == "throughput":
            return table.best_mcs(self.sinr_estimate_db)
        return largest_allowed(
            self.sinr_estimate_db[:, None] >= self._thresholds_db, table.tbs_bits
        )

    def _in_range(self, sinr_db: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(sinr_db, self.min_sinr_db), self.max_sinr_db))
