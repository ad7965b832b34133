"""Self-adaptive link adaptation (Wiesmayr et al., 2025)."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared import outer_loop
from gym_linkadapt.agents._shared.common import is_cell
from gym_linkadapt.agents._shared.defaults import SoftDefault, check_bler_target, given_or
from gym_linkadapt.agents._shared.joinable import Joinable, records
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.salad import adaptive_rate, loop
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import by_robustness

_LEAST_PREDICTED, _MARGIN_DB_A_NACK, _HOLDING_NACKS = 0.05, 0.5, 5
_AS_GIVEN = ("score_threshold", "probe_probability", "probe_bler_target", "integral_gain")


@dataclass
class SALAD(Joinable):
    """SALAD: gradient steps on the SINR, and probes when it seems low.

    Each MCS's BLER curve is taken as a logistic. The estimate moves by
    rate × (predicted BLER − NACK) / scale. The slot's BLER target is the long-term one, or now and
    then the probing one while recent feedback beats the prediction, plus an integral correction.
    It follows the reported rank.

    That method alone cannot hold a target under 0.05, and with late feedback overshoots any. So for
    such a target, or under a `bler_limit`, NACKs beyond the target also stop the probes and add a
    margin in dB. With late feedback, more than 5 of them stop the estimate from rising.
    After an outage it goes back to where it was, and owes what 200 ACKs repay.

    Args:
        bler_target: The long-term target. By default the link's `bler_limit`, if it has one.
        learning_rate: The rate above. Under a limit, feedback over 4 slots late lowers the default.
        score_window: How many of the latest feedbacks score underestimation.
        score_threshold: The score, in standard deviations, above which it may probe.
        probe_probability, probe_bler_target: How often and how boldly it then does.
        integral_gain: Weight of the BLER debt, the running sum of (NACK − long-term target).
        start_sinr_db: The first estimate: an SINR, the `"middle"` between the lowest and highest
            MCS's centres, or `"uniform"` between them.
        adaptive_rate: After every 200 feedbacks, take the rate from 0.1 to 1.9 that would have
            followed the latest 400 best. `learning_rate` is then only the first.

    Attributes:
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    bler_target: float = SoftDefault(0.1)
    learning_rate: float = SoftDefault(1.2)
    score_window: int = 15
    score_threshold: float = 0.25
    probe_probability: float = 0.15
    probe_bler_target: float = 0.95
    integral_gain: float = 0.05
    start_sinr_db: float | str = "middle"
    _: KW_ONLY
    adaptive_rate: bool = False

    by_link = ("sinr_estimate_db", "_loops", "_scores", "_outcomes", "_rows", "_adapts", "_sends")
    adjustable = ("learning_rate", *_AS_GIVEN)

    def __post_init__(self) -> None:
        check_bler_target(self.bler_target)
        _checks.real("learning_rate", self.learning_rate, 0, 100)
        self.score_window = _checks.whole("score_window", self.score_window, 1, 10_000)
        _checks.real("score_threshold", self.score_threshold, -100, 100)
        for name in ("probe_probability", "probe_bler_target", "integral_gain"):
            _checks.real(name, getattr(self, name), 0, 1)
        self.start_sinr_db = outer_loop.checked_start(self.start_sinr_db)
        _checks.flag("adaptive_rate", self.adaptive_rate)

    def start(self) -> None:
        self._ranks, count = Ranks(self.link), self.num_envs
        self._curves = curves = _logistics(self._ranks)
        target = given_or(self.bler_target, self.link.bler_limit)
        late = outer_loop.allowance(self.link, target)
        strict, holds = late.is_strict, late.is_strict and self.link.feedback_delay_slots > 0
        self._loops = records(
            loop.LOOP,
            count,
            **{name: getattr(self, name) for name in (*_AS_GIVEN, "score_window")},
            bler_target=target,
            is_strict=strict,
            learning_rate=given_or(self.learning_rate, self.learning_rate * late.step_share),
            least_predicted=min(_LEAST_PREDICTED, target / 2 if strict else 1),
            margin_db_a_nack=_MARGIN_DB_A_NACK * late.step_share,
            outage_cost_nacks=outer_loop.OUTAGE_COST_ACKS * target,
            debt_nacks=late.reserve_nacks,
            holding_debt_nacks=late.reserve_nacks / 2 + _HOLDING_NACKS if holds else np.inf,
            most_debt_nacks=late.reserve_nacks + late.most_owed_nacks if strict else np.inf,
        )
        self._rows: Ints = np.zeros(count, np.int64)
        self._sends = np.ones(count, bool)
        self._scores = np.zeros((count, self.score_window), loop.SCORE)
        self._adapts = np.full(count, self.adaptive_rate)
        kept = adaptive_rate.WINDOW * self.adaptive_rate
        self._outcomes = np.zeros((count, kept), adaptive_rate.OUTCOME)
        self._draws_a_slot, self._safest_mcs = count, by_robustness(self.link.table)[0]
        span_db = curves.centres_db[0].min(), curves.centres_db[0].max()
        self.sinr_estimate_db = outer_loop.starts_db(self.start_sinr_db, span_db, self.rng, count)

    def learn(self, feedback: Feedback) -> None:
        estimate_db = np.full(self.num_envs, self.sinr_estimate_db, float)  # a copy
        informs = heard = feedback.heard
        if is_cell(self.link):
            self._sends = feedback.decides
        if self._ranks.count > 1:
            rows = np.minimum(self._ranks.reported(feedback), self._ranks.count - 1)
            # Each change rounds the estimate, and nothing would correct an idle link's.
            self._change_rank(estimate_db, np.where(self._sends | heard, rows, self._rows))
            informs = heard & (self._ranks.sent(feedback) == self._rows)
        schemes, curves = self._rows * self._ranks.num_mcs + feedback.mcs, self._curves
        sent = curves.centres_db.take(schemes), curves.scales_db.take(schemes)
        is_outage = feedback.nack & (feedback.mcs == self._safest_mcs)
        told = loop.Told(*self._for_each_link(heard, feedback.nack, informs, is_outage, *sent))
        if self._outcomes.size:
            adaptive_rate.keep(self._loops, self._outcomes, self._adapts, told, estimate_db)
        loop.descend(self._loops, self._scores, curves, told, estimate_db)
        if self._outcomes.size:
            adaptive_rate.adapt(self._loops, self._outcomes, self._adapts & informs)
        self.sinr_estimate_db = estimate_db

    def select(self) -> Ints:
        draws, mcs = self.rng.random(self._draws_a_slot), np.zeros(self.num_envs, np.int64)
        sends, rows, estimate_db = self._for_each_link(
            self._sends, self._rows, self.sinr_estimate_db
        )
        loop.choose(self._loops, self._curves, sends, rows, estimate_db, draws, mcs)
        return self._ranks.action(self._rows, mcs)

    def _change_rank(self, estimate_db: Floats, rows: Ints) -> None:
        """A report changes the rank where two carry about the same bits, so keep the bits."""
        changed = np.flatnonzero((rows != self._rows) & (self._loops["heard"] > 0))
        for old, new in set(zip(self._rows[changed].tolist(), rows[changed].tolist(), strict=True)):
            links = changed[(self._rows[changed] == old) & (rows[changed] == new)]
            moved_db = self._ranks.same_bits_db(estimate_db[links], old, new)
            self._loops["rank_shift_db"][links] += moved_db - estimate_db[links]
            estimate_db[links] = moved_db
        self._rows = rows


def _logistics(ranks: Ranks) -> loop.Curves:
    """Each with its table's median, and its width from 90 % to 10 %."""
    ends_db = np.array([table.sinr_db[[0, -1]] for table in ranks.tables])
    reached_db = (np.minimum(ranks.thresholds_db(b), ends_db[:, 1:]) for b in (0.9, 0.5, 0.1))
    early_db, centres_db, late_db = reached_db
    scales_db = np.maximum((late_db - early_db) / (2 * np.log(9)), 1e-3)
    return loop.Curves(centres_db, scales_db, ranks.tbs_bits, ends_db.min(), ends_db.max())
