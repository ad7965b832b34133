"""Self-adaptive link adaptation (Wiesmayr et al., 2025), with a fixed learning rate."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.common import check_bler_target, is_strict, largest_allowed
from gym_linkadapt.agents._shared.defaults import (
    SoftDefault,
    checked_start,
    first_estimates_db,
    given_or,
)
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback

_LEAST_PREDICTED, _MOST_PREDICTED = 0.05, 0.95
_MARGIN_DB_A_NACK, _MOST_MARGIN_DB = 0.5, 10.0


@dataclass
class SALAD(Bandit):
    """SALAD with a fixed learning rate: gradient steps on the SINR, and probes when it seems low.

    Each MCS's BLER curve is taken as a logistic. The estimate moves by
    rate × (predicted BLER − NACK) / scale. The slot's BLER target is the long-term one, or now and
    then the probing one while recent feedback beats the prediction, plus an integral correction.
    It follows the reported rank.

    That method alone cannot hold a target under 0.05, and with late feedback overshoots any. So for
    such a target, or under a `bler_limit`, NACKs beyond the target also stop the probes and add a
    margin in dB.

    Args:
        bler_target: The long-term target. By default the link's `bler_limit`, if it has one.
        learning_rate: The rate above.
        score_window: How many of the latest feedbacks score underestimation.
        score_threshold: The score, in standard deviations, above which it may probe.
        probe_probability, probe_bler_target: How often and how boldly it then does.
        integral_gain: Weight of the BLER debt, the running sum of (NACK − long-term target).
        start_sinr_db: The first estimate: an SINR, the `"middle"` between the lowest and highest
            MCS's centres, or `"uniform"` between them.

    Attributes:
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    bler_target: float = SoftDefault(0.1)
    learning_rate: float = 1.2
    score_window: int = 15
    score_threshold: float = 0.25
    probe_probability: float = 0.15
    probe_bler_target: float = 0.95
    integral_gain: float = 0.05
    start_sinr_db: float | str = "middle"

    def __post_init__(self) -> None:
        check_bler_target(self.bler_target)
        _checks.real("learning_rate", self.learning_rate, 0, 100)
        self.score_window = _checks.whole("score_window", self.score_window, 1, 10_000)
        _checks.real("score_threshold", self.score_threshold, -100, 100)
        for name in ("probe_probability", "probe_bler_target", "integral_gain"):
            _checks.real(name, getattr(self, name), 0, 1)
        self.start_sinr_db = checked_start(self.start_sinr_db)

    def start(self) -> None:
        self._ranks = ranks = Ranks(self.link)
        self._rows: Ints = np.zeros(self.num_envs, np.int64)
        self._target = given_or(self.bler_target, self.link.bler_limit)
        self._is_strict = is_strict(self.link, self._target)
        self._least_predicted = min(_LEAST_PREDICTED, self._target / 2 if self._is_strict else 1)
        # The logistic with the table's median, and its width from 90 % to 10 %.
        ends_db = np.array([table.sinr_db[[0, -1]] for table in ranks.tables])
        reached_db = (np.minimum(ranks.thresholds_db(b), ends_db[:, 1:]) for b in (0.9, 0.5, 0.1))
        early_db, self._centres_db, late_db = reached_db
        self._scales_db = np.maximum((late_db - early_db) / (2 * np.log(9)), 1e-3)
        self._range_db = ends_db.min(), ends_db.max()
        span_db = self._centres_db[0].min(), self._centres_db[0].max()
        self.sinr_estimate_db = first_estimates_db(
            self.start_sinr_db, span_db, self.rng, self.num_envs
        )
        self._surprises, self._variances = np.zeros((2, self.score_window, self.num_envs))
        self._heard = np.zeros(self.num_envs, np.int64)
        self._terms = DebtTerms(nack_cost=1 - self._target, ack_credit=self._target)
        self._debt_nacks = np.zeros(self.num_envs)

    def learn(self, feedback: Feedback) -> None:
        self._debt_nacks = debt_after(self._debt_nacks, feedback.ack, feedback.nack, self._terms)
        estimate_db, informs = self.sinr_estimate_db.copy(), feedback.heard
        if self._ranks.count > 1:
            self._change_rank(estimate_db, self._ranks.reported(feedback))
            informs = informs & (self._ranks.sent(feedback) == self._rows)

        links = np.flatnonzero(informs)
        sent, nack = (self._rows[links], feedback.mcs[links]), feedback.nack[links]
        scale_db = self._scales_db[sent]
        logistic = (1 - np.tanh((estimate_db[links] - self._centres_db[sent]) / (2 * scale_db))) / 2
        predicted = logistic.clip(self._least_predicted, _MOST_PREDICTED)
        estimate_db[links] += self.learning_rate * (predicted - nack) / scale_db.clip(0.5, 2)
        self.sinr_estimate_db = estimate_db.clip(*self._range_db)

        oldest = self._heard[links] % self.score_window
        self._surprises[oldest, links] = predicted - nack
        self._variances[oldest, links] = predicted * (1 - predicted)
        self._heard[links] += 1

    def select(self) -> Ints:
        deviation = np.sqrt(self._variances.sum(axis=0))
        seems_low = self._surprises.sum(axis=0) > self.score_threshold * deviation
        probes = seems_low & (self.rng.random(self.num_envs) < self.probe_probability)
        estimate_db = self.sinr_estimate_db
        if self._is_strict:
            probes &= self._debt_nacks <= 0
            margin_db = (_MARGIN_DB_A_NACK * self._debt_nacks).clip(0, _MOST_MARGIN_DB)
            estimate_db = estimate_db - margin_db
        target = np.where(probes, self.probe_bler_target, self._target)
        target = (target - self.integral_gain * self._debt_nacks).clip(0.001, 0.99)
        rows = self._rows if self._ranks.count > 1 else 0
        needed_db = self._centres_db[rows] + self._scales_db[rows] * np.log(1 / target - 1)[:, None]
        mcs = largest_allowed(estimate_db[:, None] >= needed_db, self._ranks.tbs_bits[rows])
        return self._ranks.action(self._rows, mcs)

    def _change_rank(self, estimate_db: Floats, rows: Ints) -> None:
        """A report changes the rank where two carry about the same bits, so keep the bits."""
        changed = np.flatnonzero((rows != self._rows) & (self._heard > 0))
        for old, new in set(zip(self._rows[changed].tolist(), rows[changed].tolist(), strict=True)):
            links = changed[(self._rows[changed] == old) & (rows[changed] == new)]
            estimate_db[links] = self._ranks.same_bits_db(estimate_db[links], old, new)
        self._rows = rows
