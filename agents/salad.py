"""Self-adaptive link adaptation (Wiesmayr et al., 2025), with a fixed learning rate."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.common import check_bler_target, largest_allowed
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback


@dataclass
class SALAD(Bandit):
    """SALAD with a fixed learning rate: gradient steps on the SINR, and probes when it seems low.

    Each MCS's BLER curve is taken as a logistic. The estimate moves by
    rate × (predicted BLER − NACK) / scale. The slot's BLER target is the long-term one, or now and
    then the probing one while recent feedback beats the prediction, plus an integral correction.

    Args:
        bler_target: The long-term target.
        learning_rate: The rate above.
        score_window: How many of the latest feedbacks score underestimation.
        score_threshold: The score, in standard deviations, above which it may probe.
        probe_probability, probe_bler_target: How often and how boldly it then does.
        integral_gain: Weight of the running sum of (long-term target − NACK).

    Attributes:
        sinr_estimate_db: (links,) the estimate behind the latest choice. It starts midway between
            the lowest and highest MCS's centres.
    """

    bler_target: float = 0.1
    learning_rate: float = 1.2
    score_window: int = 15
    score_threshold: float = 0.25
    probe_probability: float = 0.15
    probe_bler_target: float = 0.95
    integral_gain: float = 0.05

    def __post_init__(self) -> None:
        check_bler_target(self.bler_target)
        _checks.real("learning_rate", self.learning_rate, 0, 100)
        self.score_window = _checks.whole("score_window", self.score_window, 1, 10_000)
        _checks.real("score_threshold", self.score_threshold, -100, 100)
        for name in ("probe_probability", "probe_bler_target", "integral_gain"):
            _checks.real(name, getattr(self, name), 0, 1)

    def start(self) -> None:
        table = self.link.table
        # The logistic with the table's median, and its width from 90 % to 10 %.
        reached_db = (np.minimum(table.threshold_db(b), table.sinr_db[-1]) for b in (0.9, 0.5, 0.1))
        early_db, self._centres_db, late_db = reached_db
        self._scales_db = np.maximum((late_db - early_db) / (2 * np.log(9)), 1e-3)
        self._range_db = table.sinr_db[0], table.sinr_db[-1]
        middle_db = (self._centres_db.min() + self._centres_db.max()) / 2
        self.sinr_estimate_db = np.full(self.num_envs, middle_db)
        self._surprises, self._variances = np.zeros((2, self.score_window, self.num_envs))
        self._heard = np.zeros(self.num_envs, np.int64)
        self._error_sum = np.zeros(self.num_envs)

    def learn(self, feedback: Feedback) -> None:
        links = np.flatnonzero(feedback.heard)
        mcs, nack = feedback.mcs[links], feedback.nack[links]
        estimate_db, scale_db = self.sinr_estimate_db.copy(), self._scales_db[mcs]
        logistic = (1 - np.tanh((estimate_db[links] - self._centres_db[mcs]) / (2 * scale_db))) / 2
        predicted = logistic.clip(0.05, 0.95)
        estimate_db[links] += self.learning_rate * (predicted - nack) / scale_db.clip(0.5, 2)
        self.sinr_estimate_db = estimate_db.clip(*self._range_db)

        oldest = self._heard[links] % self.score_window
        self._surprises[oldest, links] = predicted - nack
        self._variances[oldest, links] = predicted * (1 - predicted)
        self._heard[links] += 1
        self._error_sum[links] += self.bler_target - nack

    def select(self) -> Ints:
        deviation = np.sqrt(self._variances.sum(axis=0))
        seems_low = self._surprises.sum(axis=0) > self.score_threshold * deviation
        probes = seems_low & (self.rng.random(self.num_envs) < self.probe_probability)
        target = np.where(probes, self.probe_bler_target, self.bler_target)
        target = (target + self.integral_gain * self._error_sum).clip(0.001, 0.99)
        needed_db = self._centres_db + self._scales_db * np.log(1 / target - 1)[:, None]
        return largest_allowed(
            self.sinr_estimate_db[:, None] >= needed_db, self.link.table.tbs_bits
        )
