"""Outer loop link adaptation."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared import defaults, outer_loop
from gym_linkadapt.agents._shared.common import is_cell
from gym_linkadapt.agents._shared.defaults import SoftDefault, given_or
from gym_linkadapt.agents._shared.joinable import Joinable, records
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.olla import loop
from gym_linkadapt.link.feedback import CQI_LEVELS, Feedback

_USUAL_UP_DB, _USUAL_UP_WITH_CQI_DB, _LARGEST_USUAL_DOWN_DB = 0.5, 0.1, 4.5
_BELOW_TABLE_DB, _ABOVE_TABLE_DB = 1, 1
_BOUNDS = {
    "cqi_weight": (0, 1),
    "cqi_margin_db": (-30, 30),
    "settling_db": (0, 1000),
    "fast_step_db": (0, 100),
    "fast_decay": (0, 1),
    "run_step_db": (0, 30),
    "fast_cqi_weight": (0, 2),
}


@dataclass
class OLLA(Joinable):
    """Outer loop link adaptation: an SINR estimate steps up on an ACK and down on a NACK.

    The step down is `step_up_db` × (1 − η) / η, so the estimate is at rest when the BLER is η:
    it is a BLER debt in dB, with the sign turned. With CQI, the estimate is the latest report's
    SINR plus the sum of the steps. It follows the reported rank.

    Steps down are lost where the estimate meets the bottom of its range, which raises the BLER.
    Under a `bler_limit`, or for a target under 0.05, they are owed instead, and taken later;
    an outage, which exceeds what can be owed, costs 200 steps up.

    Args:
        step_up_db: Δ. None takes the paper's 0.5, or its 0.1 on a link with CQI reports; at low
            targets less, so that the step down stays within the paper's 4.5 dB. Under a
            limit, feedback over 4 slots late makes it smaller still, and the start lower.
        bler_target: η. By default the link's `bler_limit`, if it has one.
        min_sinr_db, max_sinr_db: The estimate stays in this range. The defaults widen to cover any
            table but the shipped LTE ones.
        rule: `"throughput"` sends the MCS with the most expected bits at the estimate, as in the
            paper. `"threshold"` sends the highest that meets the target, as base stations do.
        keep_offset: False drops the sum of the steps at each report. That is better where the
            channel moves between reports, since the new report holds that movement already.
        start_sinr_db: The first estimate: an SINR, the `"middle"` of the range, or `"uniform"`.
        cqi_weight: Of a new report in the running mean of its rank's reports, which takes the
            latest one's place. 1 does not average, and 0 ignores reports.
        cqi_margin_db: Taken off that mean.
        settling_db: For a fast start, the n-th step gains this × (ηₙ − NACK) / (n + 2), where ηₙ
            falls from 0.5 to η within some 20 steps.
        fast_step_db: A fast part of the estimate follows the fading. It moves by this × (η − NACK).
        fast_decay: The share of the fast part that it loses each slot.
        fast_cqi_weight: A report pulls the fast part by this share towards its distance from the
            mean. Above 1 extrapolates.
        run_acks, run_step_db: After so many ACKs in a row, each further one adds this step.
        floor_drop_db: Unless None, the estimate stays high enough for the best MCS that was
            acknowledged, and each NACK lowers that floor by this. It is for losses that no MCS
            avoids. With a floor or a run's steps, the BLER can exceed η.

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
    _: KW_ONLY
    cqi_weight: float = 1.0
    cqi_margin_db: float = 0.0
    settling_db: float = 0.0
    fast_step_db: float = 0.0
    fast_decay: float = 0.1
    fast_cqi_weight: float = 0.0
    run_acks: int = 15
    run_step_db: float = 0.0
    floor_drop_db: float | None = None

    by_link = ("sinr_estimate_db", "_loops", "_by_rank", "_thresholds_db", "_rows")
    adjustable = ("rule", "keep_offset")

    def __post_init__(self) -> None:
        if self.step_up_db is not None:
            _checks.real("step_up_db", self.step_up_db, 0, 30)
        defaults.check_bler_target(self.bler_target)
        defaults.check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        self.rule = _checks.choice("rule", self.rule, ("throughput", "threshold"))
        _checks.flag("keep_offset", self.keep_offset)
        self.start_sinr_db = outer_loop.checked_start(self.start_sinr_db)
        for name, (least, most) in _BOUNDS.items():
            _checks.real(name, getattr(self, name), least, most)
        self.run_acks = _checks.whole("run_acks", self.run_acks, 0, 10**6)
        if self.floor_drop_db is not None:
            _checks.real("floor_drop_db", self.floor_drop_db, 0, 30)

    def start(self) -> None:
        link, count = self.link, self.num_envs
        target = given_or(self.bler_target, link.bler_limit)
        has_reports = link.cqi_period_slots and self.cqi_weight
        usual_db = _USUAL_UP_WITH_CQI_DB if has_reports else _USUAL_UP_DB
        if target < 0.1:
            usual_db = min(usual_db, _LARGEST_USUAL_DOWN_DB * target / (1 - target))
        late = outer_loop.allowance(link, target)
        up_db = usual_db * late.step_share if self.step_up_db is None else self.step_up_db
        down_db = up_db * (1 - target) / target
        reserve_db = late.reserve_nacks * down_db * (self.step_up_db is None)
        range_db = defaults.sinr_range_db(
            link, self.min_sinr_db, self.max_sinr_db, _BELOW_TABLE_DB, _ABOVE_TABLE_DB
        )
        self._loops = records(
            loop.LOOP,
            count,
            **{name: getattr(self, name) for name in (*_BOUNDS, "keep_offset", "run_acks")},
            bler_target=target,
            step_up_db=up_db,
            step_down_db=down_db,
            low_db=range_db[0],
            high_db=range_db[1],
            most_owed_db=late.most_owed_nacks * down_db,
            outage_cost_db=outer_loop.OUTAGE_COST_ACKS * up_db,
            first_offset_db=-reserve_db,
            has_threshold_rule=self.rule == "threshold",
            may_idle=is_cell(link),
            has_floor=self.floor_drop_db is not None,
            floor_drop_db=self.floor_drop_db or 0,
        )
        self._ranks = ranks = Ranks(link)
        self._rows: Ints = np.zeros(count, np.int64)
        self._by_rank = records(loop.RANK, (count, ranks.count), floor_db=-np.inf)
        self._thresholds_db = np.tile(ranks.thresholds_db(target), (count, 1, 1))
        self._sending_db = ranks.sending_db()
        self._cqi_db = link.cqi_interval_db(np.arange(CQI_LEVELS))[0].clip(*range_db)
        first_db = outer_loop.starts_db(self.start_sinr_db, range_db, self.rng, count)
        self.sinr_estimate_db = first_db - reserve_db

    def _adjust(self, name: str) -> None:
        self._loops["keep_offset"] = self.keep_offset
        self._loops["has_threshold_rule"] = self.rule == "threshold"

    def learn(self, feedback: Feedback) -> None:
        ranks, sent_rows, schemes = self._ranks, self._rows, feedback.mcs
        if ranks.count > 1:  # the kernels check no index
            self._rows = np.minimum(ranks.reported(feedback), ranks.count - 1)
            sent_rows = np.minimum(ranks.sent(feedback), ranks.count - 1)
            schemes = schemes + ranks.num_mcs * sent_rows
        sent = feedback.ack, feedback.nack, self._sending_db.take(schemes), sent_rows
        report = feedback.cqi_is_new, self._cqi_db.take(feedback.cqi), self._rows
        heard = loop.Heard(*self._for_each_link(*sent, *report))
        self.sinr_estimate_db = np.full(self.num_envs, self.sinr_estimate_db, float)  # a copy
        loop.follow(self._loops, self._by_rank, heard, self.sinr_estimate_db)

    def select(self) -> Ints:
        ranks = self._ranks
        rows, estimate_db = self._for_each_link(self._rows, self.sinr_estimate_db)
        mcs = ranks.best_mcs(rows, estimate_db)
        loop.apply_threshold_rule(
            self._loops, self._thresholds_db, ranks.tbs_bits, rows, estimate_db, mcs
        )
        return ranks.action(rows, mcs)
