"""What `Particle` thinks a channel may be like, and how its belief in each idea moves with time.

On the scale x = SINR^0.4, which is close to the amplitude, a particle takes the SINR to be

    log x = log(1 + fade) + swell + level − loss, if in a burst, + offsets

The offsets are a step for each higher rank, a gap between modulations, and a report's bias.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._types import Floats

PER_DB = 0.4 * math.log(10) / 10  # the change of log x for 1 dB
# The states. 0 to 2 are the fade's value, slope and curvature, and each higher rank has a step.
SWELL, LEVEL, LOSS, MODULATION, BIAS, RANK_STEPS, MAX_STATES = 3, 4, 5, 6, 7, 8, 11

# The fade u obeys u‴ = −1.2 ω³ u − 2.7 ω² u′ − 1.2 ω u″ + noise. With this ω, its autocorrelation
# follows that of Jakes power, J₀², over the main lobe.
_RATES = np.array([[0, 1, 0], [0, 0, 1], [-1.2, -2.7, -1.2]])
_SPREAD = np.array([[1, 0, -1], [0, 1, 0], [-1, 0, 2.7]])  # of (u, u′/ω, u″/ω²) in the long run
_RADIANS_A_CYCLE = 1.15 * 2 * math.pi
_TRENDLESS_RATES = -0.2 * np.eye(3)  # deep fading then diffuses about as fast as LTS assumes
_LEAST_DOPPLER = 7e-4  # cycles a slot; below it, the link is said to stand still
_FLAT_DEPTH_DB = 4.0  # fading that is shallower has been averaged over frequency
_LONGEST_MEMORY_SLOTS = 150
_DRIFTS_DB2 = np.array([0, 0, 0, 0, 0, 1e-5, 1e-5, 1e-5, 1e-4, 1e-4, 1e-4])  # a slot, by state


class Hypothesis(NamedTuple):
    """One kind of channel; or in `Bank`, an array of each field."""

    prior: float  # its relative weight before any feedback
    doppler: float = 0.0  # in cycles a slot
    depth_db: float = 0.0  # the standard deviation of the fade
    swell_db: float = 0.0  # that of shadowing or interference that comes and goes gradually
    swell_slots: float = 1.0
    burst_share: float = 0.0  # of the slots, at first
    burst_slots: float = 1.0
    loss_db: float = 12.0  # in a burst, at first
    drift_db2: float = 2e-5  # the variance that the level gains a slot


def considered(
    told_doppler: float, depths_db: Sequence[float], doppler_factors: Sequence[float]
) -> list[Hypothesis]:
    """Some believe the stated Doppler, in cycles a slot. The others do without it."""
    doppler, found = max(told_doppler, _LEAST_DOPPLER), list[Hypothesis]()
    for depth_db in depths_db:
        found += [Hypothesis(1 if f == 1 else 0.15, f * doppler, depth_db) for f in doppler_factors]
        found += [Hypothesis(0.02, f * doppler, depth_db) for f in (0.25, 4) if depth_db > 1]
        for swell_db, slots in ((2.5, 15), (3, 80), (6, 1500)):
            found.append(Hypothesis(0.1, doppler, depth_db, swell_db, slots))
        for run_slots, loss_db in ((1.2, 14), (6, 12), (25, 12), (80, 8)):
            found.append(Hypothesis(0.1, doppler, depth_db, 0, 1, 0.2, run_slots, loss_db, 1e-4))
    prior = 0.7 if told_doppler < _LEAST_DOPPLER else 0.01  # of each that does without it
    found.append(Hypothesis(4 * prior, drift_db2=2e-3))  # so that it keeps looking for a rise
    found += [Hypothesis(prior, 0, 0, *swell) for swell in ((3, 4000), (5, 1000), (5, 120))]
    found += [Hypothesis(prior / 2, cycles, 3.5) for cycles in (0.004, 0.015, 0.06)]
    found += [Hypothesis(prior / 15 + 0.02, 0.4, depth_db) for depth_db in (1.5, 3.5)]
    bursty = Hypothesis(0.4 * prior, burst_share=0.2, loss_db=14, drift_db2=1e-4)
    found += [bursty._replace(burst_slots=slots) for slots in (1, 3.3, 33, 300)]
    # Losses that no MCS avoids can hide a better level. These keep asking whether they do.
    found += [bursty._replace(burst_slots=slots, loss_db=25, drift_db2=0.05) for slots in (1, 3.3)]
    return found


class Motion(NamedTuple):
    """The way across some slots. Each array starts with (..., particles)."""

    fade: Floats  # (3, 3)
    fade_noise: Floats  # (3, 3)
    turn: Floats  # the radians over which the fade bends, where that is small enough to tell
    swell_kept: Floats
    swell_noise: Floats
    burst_kept: Floats  # the correlation of being in one


class Bank:
    """The hypotheses, with a row each.

    Attributes:
        prior: The weights, which sum to 1.
        drifts: (particles, states) the variance that each state gains a slot.
        memory_slots: For how long what an outcome teaches stays of use.
    """

    def __init__(self, hypotheses: Sequence[Hypothesis], trend: bool) -> None:
        self._own = own = Hypothesis(*np.array(hypotheses, float).T)
        self._trend, self._radians = trend, _RADIANS_A_CYCLE * np.asarray(own.doppler)
        self._spread = np.multiply.outer((PER_DB * own.depth_db) ** 2, _SPREAD)
        self._burst_kept = np.maximum(1 - 1 / (own.burst_slots * (1 - own.burst_share)), 0)
        self.prior: Floats = own.prior / np.sum(own.prior)
        self.burst_share = np.asarray(own.burst_share)
        self.drifts = PER_DB**2 * (_DRIFTS_DB2 + np.outer(own.drift_db2, np.eye(MAX_STATES)[LEVEL]))
        forgetting = self._radians + own.swell_db**2 / own.swell_slots + 1 / _LONGEST_MEMORY_SLOTS
        forgetting += 0.3 * (self.burst_share > 0) / own.burst_slots
        self.memory_slots: Floats = 1 / forgetting

    def motion(self, slots: ArrayLike) -> Motion:
        """For a number of slots, or for an array of them."""
        lag, own = np.asarray(slots)[..., None], self._own
        poles, modes = np.linalg.eig(_RATES if self._trend else _TRENDLESS_RATES)
        radians, kept = lag * self._radians, np.exp(-lag / own.swell_slots)
        step = (modes * np.exp(radians[..., None, None] * poles) @ np.linalg.inv(modes)).real
        noise = self._spread - step @ self._spread @ step.swapaxes(-1, -2)
        turn, swell = self._trend * radians * np.exp(-(radians**2)), (PER_DB * own.swell_db) ** 2
        return Motion(step, noise, turn, kept, swell * (1 - kept**2), self._burst_kept**lag)

    def persistence(self, slots: int) -> Floats:
        """Roughly the chance that the channel is the same so many slots on."""
        bursts = np.where(self.burst_share > 0, self._burst_kept**slots, 1)
        return np.asarray(np.exp(-((self._radians * slots) ** 2) / 2) * bursts)

    def first_belief(self, span_db: float) -> tuple[Floats, Floats]:
        """Means and covariances, for a table whose thresholds span this much about x = 1."""
        own = self._own
        is_selective = (np.asarray(own.depth_db) > 0) & (np.asarray(own.depth_db) < _FLAT_DEPTH_DB)
        known_db: list[tuple[ArrayLike, ArrayLike]] = [  # each state's mean and standard deviation
            *[(0, 0)] * 3,  # the fade's are `_spread`
            (0, own.swell_db),
            (span_db / 4, max(0.3 * span_db, 7)),  # LEVEL
            (own.loss_db, 5),
            (0.7 * is_selective, 0.2 + 0.5 * is_selective),  # MODULATION
            (0, 1.5),  # BIAS
            *[(6, 3.5)] * 3,  # RANK_STEPS
        ]
        rows = [np.broadcast_arrays(*pair, self.prior)[:2] for pair in known_db]
        means, deviations = PER_DB * np.transpose(rows, (1, 2, 0))
        covariances = deviations[..., None] ** 2 * np.eye(MAX_STATES)
        covariances[:, :3, :3] = self._spread
        return means, covariances
