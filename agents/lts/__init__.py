"""Latent Thompson sampling (Saxena, Tullberg and Jaldén)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.bler_limit import BlerLimit
from gym_linkadapt.agents._shared.common import CONSTANT_SLOTS, check_bler_target
from gym_linkadapt.agents._shared.defaults import SoftDefault, check_sinr_range, sinr_range_db
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.agents.lts.belief import Belief
from gym_linkadapt.agents.lts.reports import DOUBTED_REPORTS, TRUE_REPORTS
from gym_linkadapt.agents.lts.smoothing import smoothing_matrix, times
from gym_linkadapt.link.feedback import Feedback

__all__ = ["LTS", "smoothing_matrix"]

_MAX_BINS = 2001
_BELOW_TABLE_DB, _ABOVE_TABLE_DB = 2, 4
_STILL_VARIANCE_DB2, _JUMP_CHANCE = 0.01, 3e-3  # a slot
_PAPERS_CQI_PERIOD_SLOTS = 80
_BACK_OFF_DB, _FAST_VARIANCE_DB2, _RECOVERY = 5.5, 1.5, 0.6  # under a BLER limit


@dataclass
class LTS(Bandit):
    """Latent Thompson sampling: a posterior over the SINR, sampled pessimistically.

    Each slot: Bayes' rule with the link table as likelihood; Gaussian smoothing for the fading;
    estimate = min(sample, mean); send the MCS with the most expected bits at the estimate. Each
    rank has a posterior of its own, and the one whose estimate promises the most bits is sent.

    Args:
        variance_db2: σ² of the smoothing, in dB² a slot. None derives it from the Doppler; where
            that gives next to none, the SINR may jump instead, from slot 100 on.
        doppler_factor: σ² = this × Doppler × slot duration. 54 gives the paper's 0.3 and 3.0.
        min_sinr_db, max_sinr_db, bin_db: The centres of the posterior's bins. The default range
            widens to cover any table but the shipped LTE ones.
        pessimistic: False uses the sample itself, which is plain Thompson sampling.
        likelihood_floor: Keeps an outcome that the table calls impossible from emptying a bin.
        bler_target: A limit on the long-run BLER, kept by choosing the MCS for an SINR under the
            estimate. None takes the link's `bler_limit`; without one, that is the paper's LTS.
        doubt_cqi: Learn the bias and noise of reports that come more often than the paper's, every
            80 slots. False takes each as true, so that many can outweigh any number of NACKs.

    Attributes:
        bins_db: (bins,) centres.
        posteriors: (links, ranks, bins) the beliefs about the coming slot.
        posterior: (links, bins) the one for the rank that an action without a rank is sent at.
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    variance_db2: float | None = None
    doppler_factor: float = 54.0
    min_sinr_db: float = SoftDefault(-10.0)
    max_sinr_db: float = SoftDefault(20.0)
    bin_db: float = 1.0
    pessimistic: bool = True
    likelihood_floor: float = 1e-4
    bler_target: float | None = None
    doubt_cqi: bool = True

    def __post_init__(self) -> None:
        if self.variance_db2 is not None:
            _checks.real("variance_db2", self.variance_db2, 0, 1e4)
        _checks.real("doppler_factor", self.doppler_factor, 0, 1e6)
        check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        self._check_bin(self.max_sinr_db - self.min_sinr_db)
        _checks.real("likelihood_floor", self.likelihood_floor, 1e-12, 0.5)
        _checks.flag("pessimistic", self.pessimistic)
        _checks.flag("doubt_cqi", self.doubt_cqi)
        if self.bler_target is not None:
            check_bler_target(self.bler_target)

    def start(self) -> None:
        link, self._ranks = self.link, Ranks(self.link)
        low_db, high_db = sinr_range_db(
            link, self.min_sinr_db, self.max_sinr_db, _BELOW_TABLE_DB, _ABOVE_TABLE_DB
        )
        self._check_bin(high_db - low_db)
        self.bins_db = np.arange(low_db, high_db + 1e-9, self.bin_db)
        self._running_sum = np.triu(np.ones((self.bins_db.size,) * 2))  # beats cumsum on short rows
        variance_db2 = self.variance_db2
        if variance_db2 is None:
            variance_db2 = self.doppler_factor * link.doppler_hz * link.slot_s
        is_frequent = (link.cqi_period_slots or np.inf) < _PAPERS_CQI_PERIOD_SLOTS
        errors = DOUBTED_REPORTS if self.doubt_cqi and is_frequent else TRUE_REPORTS
        bins = self.bins_db, self.bin_db
        self._belief = Belief(
            link, self.num_envs, *bins, variance_db2, errors, self.likelihood_floor
        )
        self._links = np.arange(self.num_envs)
        self._rows: Ints = np.zeros(self.num_envs, np.int64)
        self._predict()
        self.sinr_estimate_db = self.posterior @ self.bins_db

        is_still = self.variance_db2 is None and variance_db2 < _STILL_VARIANCE_DB2
        self._slots, self._jump_chance = 0, _JUMP_CHANCE * is_still
        self._limit, self._nack_trace = None, np.zeros(self.num_envs)
        if target := self.bler_target or link.bler_limit:
            self._limit = BlerLimit(target, self.num_envs, link.feedback_delay_slots, is_still)
            # Allowing for jumps makes LTS probe, and probes fail.
            self._jump_chance = min(self._jump_chance, target / 10)
        drift_db2 = variance_db2 * (1 + link.feedback_delay_slots)
        self._fastness = max(drift_db2**2 / (drift_db2**2 + _FAST_VARIANCE_DB2**2), 0.05)

    def learn(self, feedback: Feedback) -> None:
        if self._slots == CONSTANT_SLOTS:
            self._belief.allow_jumps(self._jump_chance)
        self._slots += 1
        self._belief.learn(feedback)
        self._rows = self._ranks.reported(feedback)
        self._predict()
        if self._limit:
            self._limit.learn(feedback)
            self._nack_trace[feedback.ack] *= 1 - _RECOVERY * self._limit.bler_target
            self._nack_trace[feedback.nack] = 1

    def select(self) -> Ints:
        chooses = self.link.chooses_rank
        posteriors = self.posteriors if chooses else self.posterior[:, None]
        # One draw for all ranks, as they share a channel.
        passed = times(posteriors, self._running_sum) > self.rng.random((self.num_envs, 1, 1))
        estimates_db = self.bins_db[passed.argmax(axis=2)]
        means_db = times(posteriors, self.bins_db)[..., 0]
        if self.pessimistic:
            estimates_db = np.minimum(estimates_db, means_db)
        safe_db = estimates_db
        if self._limit:
            safe_db = self._backed_off_db(self._limit, estimates_db, means_db)
        rows = self._rows
        if chooses:
            bits = [self._ranks.most_bits(row, sinr_db) for row, sinr_db in enumerate(safe_db.T)]
            rows = np.argmax(bits, axis=0)
        chosen = (self._links, rows) if chooses else (slice(None), 0)
        self.sinr_estimate_db = estimates_db[chosen]
        return self._ranks.action(rows, self._ranks.best_mcs(rows, safe_db[chosen]))

    def _check_bin(self, span_db: float) -> None:
        _checks.real("bin_db", self.bin_db, span_db / _MAX_BINS, span_db)

    def _predict(self) -> None:
        self.posteriors = self._belief.predicted()
        if self._ranks.count > 1 and not self.link.chooses_rank:
            self.posterior = self.posteriors[self._links, self._rows]
        else:
            self.posterior = self.posteriors[:, 0]

    def _backed_off_db(self, limit: BlerLimit, estimates_db: Floats, means_db: Floats) -> Floats:
        """(links, ranks) the estimates, less the margin that the limit asks for.

        A fast channel needs a steady margin. A slow one fails in runs, while it falls, so there the
        margin follows each NACK and then fades, which leaves LTS free to climb again.
        """
        margin_db = -_BACK_OFF_DB * np.log10(limit.bler_target) * limit.caution[:, None]
        steady_db = np.where(margin_db > 0, means_db - self._fastness * margin_db, np.inf)
        passing_db = (1 - self._fastness) * margin_db * self._nack_trace[:, None]
        return np.asarray(np.minimum(estimates_db, steady_db) - passing_db)
