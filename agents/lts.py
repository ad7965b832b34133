"""Latent Thompson sampling (Saxena, Tullberg and Jaldén)."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.bler_limit import BlerLimit
from gym_linkadapt.agents._shared.common import check_bler_target, check_sinr_range, outcome_index
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import CQI_LEVELS, Feedback

_MAX_BINS = 2001
_POINTS_PER_BIN = 16
_LEAST_MASS = 1e-100  # no bin underflows for good, and no subnormal number slows the products
_BACK_OFF_DB, _FAST_VARIANCE_DB2, _RECOVERY = 5.5, 1.5, 0.6  # under a BLER limit


@dataclass
class LTS(Bandit):
    """Latent Thompson sampling: a posterior over the SINR, sampled pessimistically.

    Each slot: Bayes' rule with the link table as likelihood; Gaussian smoothing for the fading;
    estimate = min(sample, mean); send the MCS with the most expected bits at the estimate.

    Args:
        variance_db2: σ² of the smoothing, in dB² a slot. None derives it from the Doppler.
        doppler_factor: σ² = this × Doppler × slot duration. 54 gives the paper's 0.3 and 3.0.
        min_sinr_db, max_sinr_db, bin_db: The centres of the posterior's bins.
        pessimistic: False uses the sample itself, which is plain Thompson sampling.
        likelihood_floor: Keeps an outcome that the table calls impossible from emptying a bin.
        bler_target: A limit on the long-run BLER, kept by choosing the MCS for an SINR under the
            estimate. None is the paper's LTS.

    Attributes:
        bins_db: (bins,) centres.
        posterior: (links, bins) the belief about the coming slot.
        sinr_estimate_db: (links,) the estimate behind the latest choice.
    """

    variance_db2: float | None = None
    doppler_factor: float = 54.0
    min_sinr_db: float = -10.0
    max_sinr_db: float = 20.0
    bin_db: float = 1.0
    pessimistic: bool = True
    likelihood_floor: float = 1e-4
    bler_target: float | None = None

    def __post_init__(self) -> None:
        if self.variance_db2 is not None:
            _checks.real("variance_db2", self.variance_db2, 0, 1e4)
        _checks.real("doppler_factor", self.doppler_factor, 0, 1e6)
        check_sinr_range(self.min_sinr_db, self.max_sinr_db)
        span_db = self.max_sinr_db - self.min_sinr_db
        _checks.real("bin_db", self.bin_db, span_db / _MAX_BINS, span_db)
        _checks.real("likelihood_floor", self.likelihood_floor, 1e-12, 0.5)
        _checks.flag("pessimistic", self.pessimistic)
        if self.bler_target is not None:
            check_bler_target(self.bler_target)

    def start(self) -> None:
        link = self.link
        self.bins_db = np.arange(self.min_sinr_db, self.max_sinr_db + 1e-9, self.bin_db)
        bins = self.bins_db.size
        variance_db2 = self.variance_db2
        if variance_db2 is None:
            variance_db2 = self.doppler_factor * link.doppler_hz * link.slot_s
        variance_bins = variance_db2 / self.bin_db**2
        self._running_sum = np.triu(np.ones((bins, bins)))  # a product beats cumsum on short rows
        self._one_slot = smoothing_matrix(bins, variance_bins)
        self._over_delay = smoothing_matrix(bins, variance_bins * link.feedback_delay_slots)

        # A waterfall is narrower than a bin, so a bin's likelihood is the mean over its width.
        offsets = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN - 0.5
        points_db = self.bins_db[:, None] + self.bin_db * offsets
        ack = link.table.ack_probability(points_db).mean(axis=1).T
        by_outcome = np.stack([np.ones_like(ack), ack, 1 - ack], axis=1).reshape(-1, bins)
        self._likelihoods = np.maximum(by_outcome, self.likelihood_floor)
        if link.cqi_period_slots:
            lag_slots = abs(link.cqi_delay_slots - link.feedback_delay_slots)
            self._cqi_likelihoods = self._report_likelihoods(points_db, variance_bins * lag_slots)

        # `_belief` is about the slot whose feedback comes next; without delay, the coming one.
        self._belief = self.posterior = np.full((self.num_envs, bins), 1 / bins)
        self.sinr_estimate_db = self.posterior @ self.bins_db

        self._limit = BlerLimit(self.bler_target, self.num_envs) if self.bler_target else None
        self._nack_trace = np.zeros(self.num_envs)
        drift_db2 = variance_db2 * (1 + link.feedback_delay_slots)
        self._fastness = max(drift_db2**2 / (drift_db2**2 + _FAST_VARIANCE_DB2**2), 0.05)

    def learn(self, feedback: Feedback) -> None:
        belief = self._belief * self._likelihoods.take(outcome_index(feedback), axis=0)
        belief = belief @ self._one_slot
        belief += _LEAST_MASS
        if self.link.cqi_period_slots and (new := feedback.cqi_is_new).any():
            belief[new] *= self._cqi_likelihoods[feedback.cqi[new]]
        belief *= 1 / (belief @ self._running_sum[:, -1:])
        self._belief = belief
        self.posterior = belief @ self._over_delay if self.link.feedback_delay_slots else belief
        if self._limit:
            self._limit.learn(feedback)
            self._nack_trace[feedback.ack] *= 1 - _RECOVERY * self._limit.bler_target
            self._nack_trace[feedback.nack] = 1

    def select(self) -> Ints:
        passed = self.posterior @ self._running_sum > self.rng.random((self.num_envs, 1))
        self.sinr_estimate_db = self.bins_db[passed.argmax(axis=1)]
        if self.pessimistic:
            self.sinr_estimate_db = np.minimum(self.sinr_estimate_db, self.posterior @ self.bins_db)
        safe_db = self._backed_off_db(self._limit) if self._limit else self.sinr_estimate_db
        return self.link.table.best_mcs(safe_db)

    def _backed_off_db(self, limit: BlerLimit) -> Floats:
        """The estimate, less the margin that the limit asks for.

        A fast channel needs a steady margin. A slow one fails in runs, while it falls, so there the
        margin follows each NACK and then fades, which leaves LTS free to climb again.
        """
        margin_db = -_BACK_OFF_DB * np.log10(limit.bler_target) * limit.caution
        ceiling_db = self.posterior @ self.bins_db - self._fastness * margin_db
        steady_db = np.where(margin_db > 0, ceiling_db, np.inf)
        passing_db = (1 - self._fastness) * margin_db * self._nack_trace
        return np.asarray(np.minimum(self.sinr_estimate_db, steady_db) - passing_db)

    def _report_likelihoods(self, points_db: Floats, drift_variance_bins: float) -> Floats:
        """(CQI, bins): each report's SINR interval, widened by the drift since it was measured."""
        low_db, high_db = self.link.cqi_interval_db(np.arange(CQI_LEVELS)[:, None, None])
        inside = ((low_db <= points_db) & (points_db < high_db)).mean(axis=2)
        widened = inside @ smoothing_matrix(len(points_db), drift_variance_bins)
        return np.asarray(np.maximum(widened, self.likelihood_floor))


def smoothing_matrix(bins: int, variance_bins: float) -> Floats:
    """The discrete Gaussian exp(σ²/2 × Laplacian), with reflecting edges.

    Unlike a sampled Gaussian, it adds exactly σ² however small that is, and keeps all mass.

    >>> row = smoothing_matrix(9, 0.01)[4]
    >>> float(row.sum().round(9)), float((row @ np.arange(-4, 5) ** 2).round(9))
    (1.0, 0.01)
    """
    from scipy.linalg import expm

    laplacian = np.eye(bins, k=1) + np.eye(bins, k=-1)
    laplacian -= np.diag(laplacian.sum(axis=1))
    return np.asarray(np.maximum(expm(variance_bins / 2 * laplacian), 0))
