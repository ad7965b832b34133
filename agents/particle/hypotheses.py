"""What `Particle` thinks a channel may be like, and each such idea as a linear Gaussian model.

The models live on the scale x = SINR^0.4. It is close to the amplitude, whose slope under fading is
Gaussian whatever its value. The fade u multiplies x by 1 + u; all other states are logarithms of x.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._compiled.lanes import WIDE_LANES, aligned, padded
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.kernels import PER_DB
from gym_linkadapt.link.info import LinkInfo

# The fade u obeys u‴ = −d ω³ u − s ω² u′ − d ω u″ + noise, so Var u′ = ω² Var u and
# Var u″ = s ω⁴ Var u. The power of Jakes fading has ω = 2π × Doppler; its 0.4th power is rougher.
_DAMPING, _STIFFNESS, _RADIANS_PER_CYCLE = 1.2, 2.7, 1.15 * 2 * math.pi
_TRENDLESS_DECAY = 0.2  # × ω: deep fading then diffuses about as fast as LTS assumes
_LEAST_DOPPLER = 7e-4  # cycles a slot; below it, the link is said to stand still
_FLAT_DEPTH_DB = 4.0  # fading that is shallower has been averaged over frequency
_LONGEST_MEMORY_SLOTS, _FORGOTTEN_AT_DB2 = 150, 2.0
_RENEWAL = 1e-3  # of the weight returns to the prior each slot, so no hypothesis dies
_SLOW_DRIFT_DB2, _RANK_DRIFT = 1e-4, 0.15
# Before any feedback.
_LOSS_STD_DB, _BIAS_STD_DB, _CQI_NOISE_DB = 5.0, 2.5, 0.8
_RANK_STEP_DB, _RANK_STEP_STD_DB = 6.0, 3.5
_MODULATION_DB, _MODULATION_STD_DB, _FLAT_MODULATION_STD_DB = 0.6, 0.5, 0.2


@dataclass(frozen=True)
class Hypothesis:
    """One kind of channel.

    Attributes:
        prior: Its relative weight before any feedback.
        doppler: Cycles a slot.
        depth_db: The standard deviation of the fading.
        drift_db2: The variance that the mean level gains a slot.
        loss_db: The likely depth of a blockage or a burst of interference. Negative for a rise.
        enter, leave: The chances a slot that one starts and that it ends.
    """

    prior: float
    doppler: float = 0.0
    depth_db: float = 0.0
    drift_db2: float = 0.002
    loss_db: float = 10.0
    enter: float = 0.0
    leave: float = 0.5


def considered(
    told_doppler: float, depths_db: Sequence[float], doppler_factors: Sequence[float], jumps: bool
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """Those with blockage, and those without. `told_doppler` is in cycles a slot."""
    doppler = max(told_doppler, _LEAST_DOPPLER)
    jumping, steady = [], []
    for depth_db in depths_db:
        fading = Hypothesis(0.05, doppler, depth_db)
        steady += [Hypothesis(1 if f == 1 else 0.1, f * doppler, depth_db) for f in doppler_factors]
        steady.append(replace(fading, prior=0.1, drift_db2=0.05))  # shadowing
        jumping.append(replace(fading, prior=0.02, loss_db=14, enter=0.12, leave=0.8))
        jumping.append(replace(fading, loss_db=11, enter=0.025, leave=0.12))
        jumping.append(replace(fading, loss_db=19, enter=3e-3, leave=0.01))
    steady.append(Hypothesis(0.3, doppler, min(depths_db) / 2, drift_db2=5e-4))
    for depth_db in (max(depths_db) / 2.5, max(depths_db)):
        steady += [Hypothesis(0.01, f * doppler, depth_db) for f in (0.25, 4)]
        steady.append(Hypothesis(0.02, doppler, depth_db, drift_db2=0.5))
    # These ignore the Doppler, which may be far off, or say nothing of how a trace moves.
    prior = 0.7 if told_doppler < _LEAST_DOPPLER else 0.01
    still = Hypothesis(prior / 5, drift_db2=5e-5)
    steady.append(replace(still, prior=4 * prior))
    steady += [Hypothesis(prior, drift_db2=drift_db2) for drift_db2 in (0.005, 0.05, 0.4)]
    steady += [Hypothesis(prior / 2, cycles, 3.5) for cycles in (0.004, 0.015, 0.06)]
    steady += [Hypothesis(prior / 2, 0.4, depth_db) for depth_db in (1.5, 3.5)]
    for enter, leave in ((0.18, 0.95), (0.08, 0.3), (0.01, 0.03)):
        jumping.append(replace(still, loss_db=14, enter=enter, leave=leave))
    jumping.append(replace(still, prior=4 * prior, loss_db=-12, enter=2e-3, leave=2e-3))
    return jumping * jumps, steady


class Bank:
    """The hypotheses as particles, laid out for the kernels.

    The particles are the hypotheses while the link is clear, those that jump first, and then a twin
    of each that jumps, for while it is blocked. Each kind is filled up to whole packs.

    Attributes:
        states: How many a particle has.
        pairs: The packs of twins.
        traits: (packs, rows, 16) what is fixed about each particle.
    """

    def __init__(
        self, link: LinkInfo, jumping: list[Hypothesis], steady: list[Hypothesis], trend: bool
    ) -> None:
        from scipy.linalg import expm

        self._link = link
        self.states = kernels.BIAS
        if link.cqi_period_slots or len(link.ranks) > 1:
            self.states = kernels.RANK_STEPS + len(link.ranks) - 1
        jumping, steady = _filled(jumping), _filled(steady)
        self.pairs = len(jumping) // WIDE_LANES
        rows = np.array([list(vars(h).values()) for h in jumping + steady + jumping])
        prior, doppler, depth_db, drift_db2, self._loss_db, enter, leave = rows.T
        blocked = np.arange(len(rows)) >= len(jumping + steady)
        self._flip_rate = enter + leave
        self._flipped_share = np.where(blocked, leave, enter) / self._flip_rate
        prior = prior * (1 - self._flipped_share)
        self._prior = prior / prior.sum()

        radians = _RADIANS_PER_CYCLE * doppler
        rates = np.array([[0, 1, 0], [0, 0, 1], [-_DAMPING, -_STIFFNESS, -_DAMPING]])
        self._step = expm(
            np.multiply.outer(radians, rates if trend else -_TRENDLESS_DECAY * np.eye(3))
        )
        # Of (u, u′/ω, u″/ω²) in the long run.
        shape = np.array([[1, 0, -1], [0, 1, 0], [-1, 0, _STIFFNESS]])
        self._spread = np.multiply.outer((PER_DB * depth_db) ** 2, shape)
        self._drifts_db2 = np.full((len(rows), self.states - kernels.LEVEL), _SLOW_DRIFT_DB2)
        self._drifts_db2[:, 0] = drift_db2
        self._drifts_db2[:, kernels.MODULATION - kernels.LEVEL] *= depth_db
        # The layers fade apart, so the steps between ranks move with the fading.
        apart_db2 = _RANK_DRIFT * np.minimum(radians, 0.3) * depth_db**2
        self._drifts_db2[:, kernels.RANK_STEPS - kernels.LEVEL :] += apart_db2[:, None]
        self._motions: dict[int, Array] = {}

        self._selective = (depth_db > 0) & (depth_db < _FLAT_DEPTH_DB)
        forgetting = radians + drift_db2 / _FORGOTTEN_AT_DB2 + 1 / _LONGEST_MEMORY_SLOTS
        round_trip_slots = link.feedback_delay_slots + 1
        persistence = np.exp(-((radians * round_trip_slots) ** 2) / 2)
        persistence *= np.where(
            enter > 0, (1 - np.minimum(self._flip_rate, 1)) ** round_trip_slots, 1
        )
        traits = (
            blocked * np.sign(self._loss_db),
            self._selective,
            (forgetting * PER_DB) ** -0.5,  # times √(relative spread), it is √(slots × dB)
            depth_db,
            np.log(forgetting),
            persistence,
            enter > 0.05,
        )
        self.traits = in_packs(np.column_stack(traits))

    def motion(self, slots: int) -> Array:
        """(packs, rows, 16) the way across this many slots."""
        if slots not in self._motions:
            step = np.linalg.matrix_power(self._step, slots)
            noise = self._spread - step @ self._spread @ step.transpose(0, 2, 1)
            kept = np.full(len(step), (1 - _RENEWAL) ** slots)
            flip = self._flipped_share * (1 - (1 - self._flip_rate) ** slots)
            rows = step.reshape(-1, 9), noise.reshape(-1, 9), kept, (1 - kept) * self._prior, flip
            drifts = PER_DB**2 * slots * self._drifts_db2
            self._motions[slots] = in_packs(np.column_stack([*rows, drifts]))
        return self._motions[slots]

    def first_belief(self, level_db: float, level_std_db: float) -> Array:
        """(packs, rows, 16) before any feedback. `level_db` is from the table's middle."""
        # Only several transmit antennas have a precoder that ages. One layer may have them too.
        ageing_db = (1.5, 2.0) if self._link.ranks[-1] > 1 else (0.0, 1.0)
        known_db = [(0, 0)] * 3 + [(level_db, level_std_db), (0, _LOSS_STD_DB), (0, 0)]
        known_db += [(0, _BIAS_STD_DB), ageing_db] + [
            (_RANK_STEP_DB, _RANK_STEP_STD_DB)
        ] * self.states
        mean, std = PER_DB * np.array(known_db[: self.states]).T
        means = np.tile(mean, (self._prior.size, 1))
        means[:, kernels.LOSS] = PER_DB * abs(self._loss_db)
        covariances = np.tile(np.diag(std**2), (self._prior.size, 1, 1))
        covariances[:, :3, :3] = self._spread
        means[:, kernels.MODULATION] = PER_DB * _MODULATION_DB * self._selective
        std_db = np.where(self._selective, _MODULATION_STD_DB, _FLAT_MODULATION_STD_DB)
        covariances[:, kernels.MODULATION, kernels.MODULATION] = (PER_DB * std_db) ** 2
        return packed(self._prior, (PER_DB * _CQI_NOISE_DB) ** 2, means, covariances)


def packed(weights: Floats, cqi_noise: float, means: Floats, covariances: Floats) -> Array:
    """A belief in the kernels' layout, from arrays with a row a particle."""
    states = [(means[:, i], covariances[:, i, : i + 1]) for i in range(means.shape[1])]
    noise = np.full(weights.size, cqi_noise)
    return in_packs(np.column_stack([weights, noise, *(part for own in states for part in own)]))


def in_packs(rows: ArrayLike) -> Array:
    """From (particles, values) to the kernels' (packs, values, 16)."""
    table = np.asarray(rows)
    return aligned(table.reshape(-1, WIDE_LANES, table.shape[1]).transpose(0, 2, 1))


def _filled(kind: list[Hypothesis]) -> list[Hypothesis]:
    spare = padded(len(kind), WIDE_LANES) - len(kind)
    return kind + [replace(h, prior=1e-9) for h in kind[-1:]] * spare
