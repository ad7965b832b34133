"""Latent Thompson sampling (Saxena, Tullberg and Jaldén)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared import defaults
from gym_linkadapt.agents._shared.common import CONSTANT_SLOTS, is_cell
from gym_linkadapt.agents._shared.defaults import SoftDefault
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.agents.lts.belief import Belief, WaitingBelief
from gym_linkadapt.agents.lts.likelihoods import DOUBTED_REPORTS, TRUE_REPORTS
from gym_linkadapt.agents.lts.limit import BlerLimit, SafeChoice
from gym_linkadapt.agents.lts.smoothing import times
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import by_robustness

_MAX_BINS = 2001
_BELOW_TABLE_DB, _ABOVE_TABLE_DB = 2, 4
_STILL_VARIANCE_DB2, _JUMP_CHANCE = 0.01, 3e-3  # a slot
_PAPERS_CQI_PERIOD_SLOTS = 80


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
        bler_target: A limit on the long-run BLER, kept by leaving out each MCS that is too likely
            to fail. None takes the link's `bler_limit`; without one, that is the paper's LTS.
        doubt_cqi: Learn the bias and noise of reports that come more often than the paper's, every
            80 slots. False takes each as true, so that many can outweigh any number of NACKs.

    Attributes:
        bins_db: (bins,) centres.
        posteriors: (links, ranks, bins) the beliefs about the coming slot; in a cell, about the
            latest that took the link's action.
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
        defaults.check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        self._check_bin(self.max_sinr_db - self.min_sinr_db)
        _checks.real("likelihood_floor", self.likelihood_floor, 1e-12, 0.5)
        _checks.flag("pessimistic", self.pessimistic)
        _checks.flag("doubt_cqi", self.doubt_cqi)
        if self.bler_target is not None:
            defaults.check_bler_target(self.bler_target)

    def start(self) -> None:
        link, self._ranks = self.link, Ranks(self.link)
        low_db, high_db = defaults.sinr_range_db(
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
        self._belief = (WaitingBelief if is_cell(link) else Belief)(
            link, self.num_envs, *bins, variance_db2, errors, self.likelihood_floor
        )
        self._links = np.arange(self.num_envs)
        self._rows: Ints = np.zeros(self.num_envs, np.int64)
        self._predict()
        self.sinr_estimate_db = self.posterior @ self.bins_db

        is_still = self.variance_db2 is None and variance_db2 < _STILL_VARIANCE_DB2
        self._slots, self._jump_chance = 0, _JUMP_CHANCE * is_still
        self._safe = None
        if target := self.bler_target or link.bler_limit:
            safest_mcs, delay_slots = by_robustness(link.table)[0], link.feedback_delay_slots
            limit = BlerLimit(target, self.num_envs, safest_mcs, delay_slots, is_still)
            self._safe = SafeChoice(link, limit, *bins)
            # Allowing for jumps makes LTS probe, and probes fail.
            self._jump_chance = min(self._jump_chance, target / 10)

    def learn(self, feedback: Feedback) -> None:
        if self._slots == CONSTANT_SLOTS:
            self._belief.allow_jumps(self._jump_chance)
        self._slots += 1
        self._belief.learn(feedback)
        self._rows = self._ranks.reported(feedback)
        self._predict()
        if self._safe:
            self._safe.learn(feedback)

    def select(self) -> Ints:
        ranks, links = self._ranks, self._links
        # One draw for all ranks, as they share a channel.
        passed = times(self.posteriors, self._running_sum) > self.rng.random((self.num_envs, 1, 1))
        estimates_db = self.bins_db[passed.argmax(axis=2)]
        if self.pessimistic:
            estimates_db = np.minimum(estimates_db, times(self.posteriors, self.bins_db)[..., 0])
        if self._safe:
            bits = self._safe.worth_bits(self.posteriors, estimates_db)
            rows = bits.max(axis=2).argmax(axis=1) if self.link.chooses_rank else self._rows
            mcs = bits[links, rows].argmax(axis=1)
        else:
            rows = self._rows
            if self.link.chooses_rank:
                rows = np.argmax([ranks.most_bits(*row) for row in enumerate(estimates_db.T)], 0)
            mcs = ranks.best_mcs(rows, estimates_db[links, rows])
        self.sinr_estimate_db = estimates_db[links, rows]
        return ranks.action(rows, mcs)

    def _check_bin(self, span_db: float) -> None:
        _checks.real("bin_db", self.bin_db, span_db / _MAX_BINS, span_db)

    def _predict(self) -> None:
        self.posteriors = self._belief.predicted()
        if self._ranks.count > 1 and not self.link.chooses_rank:
            self.posterior = self.posteriors[self._links, self._rows]
        else:
            self.posterior = self.posteriors[:, 0]
