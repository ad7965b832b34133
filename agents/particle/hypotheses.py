"""What `Particle` thinks a channel may be like, and each such idea as a linear Gaussian model.

The models live on the scale x = SINR^0.4. It is close to the amplitude, whose slope under fading is
Gaussian whatever its value, yet a Gaussian on it still spans the SINRs that a link may start at.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gym_linkadapt._types import Floats

PER_DB = 0.4 * math.log(10) / 10  # the relative change of x for 1 dB

# The fade u obeys u‴ = −d ω³ u − s ω² u′ − d ω u″ + noise, so Var u′ = ω² Var u and
# Var u″ = s ω⁴ Var u. The power of Jakes fading has ω = 2π × Doppler; its 0.4th power is rougher.
_DAMPING, _STIFFNESS, _RADIANS_PER_CYCLE = 1.6, 3.4, 1.1 * 2 * math.pi
_TRENDLESS_DECAY = 0.2  # × ω: deep fading then diffuses about as fast as LTS assumes
_LEAST_DOPPLER = 7e-4  # cycles a slot; below it, the link is said to stand still
_FLAT_DEPTH_DB = 4.0  # fading that is shallower has been averaged over frequency
_LEVEL_STD_DB, _LOSS_STD_DB, _BIAS_STD_DB = 7.0, 4.0, 2.5  # before any feedback
_OTHER_DRIFT_DB2 = 1e-4  # of the loss and the bias
_LONGEST_MEMORY_SLOTS, _FORGOTTEN_AT_DB2 = 150, 2.0


@dataclass(frozen=True)
class Hypothesis:
    """One kind of channel.

    Attributes:
        prior: Its relative weight before any feedback.
        doppler: Cycles a slot.
        depth_db: The standard deviation of the fading.
        drift_db2: The variance that the mean level gains a slot.
        loss_db: The likely depth of a blockage or a burst of interference.
        enter, leave: The chances a slot that one starts and that it ends.
        smooth: The fade has a trend. Otherwise it is a first-order process.
    """

    prior: float
    doppler: float = 0.0
    depth_db: float = 0.0
    drift_db2: float = 0.002
    loss_db: float = 10.0
    enter: float = 1e-9
    leave: float = 0.5
    smooth: bool = True

    def motion(self) -> list[float]:
        """The rows of a motion, as the kernels read them."""
        step, spread = self._transition(1), self._fade_covariance
        noise = spread - step @ spread @ step.T
        drifts = PER_DB**2 * np.array([self.drift_db2, _OTHER_DRIFT_DB2, _OTHER_DRIFT_DB2])
        return [*step.ravel(), *noise[np.tril_indices(3)], *drifts, self.enter, self.leave]

    def view(self, lag_slots: int, blocked: bool) -> list[float]:
        """The rows of a view of the slot this far ahead, or back if negative."""
        # Fading looks the same backwards in time, with the slope turned round.
        fade = self._transition(abs(lag_slots))[0] * [1, np.sign(lag_slots), 1]
        spread = self._fade_covariance
        unseen = max(spread[0, 0] - fade @ spread @ fade, 0)
        unseen += PER_DB**2 * self.drift_db2 * abs(lag_slots)
        selective = 0 < self.depth_db < _FLAT_DEPTH_DB
        forgetting = self._radians + self.drift_db2 / _FORGOTTEN_AT_DB2 + 1 / _LONGEST_MEMORY_SLOTS
        # The kernel multiplies by √(relative spread), which makes this √(slots × dB).
        return [*fade, unseen, blocked, selective, (forgetting * PER_DB) ** -0.5]

    def first_belief(self, level_db: float) -> list[float]:
        """The rows of the belief before any feedback. `level_db` is from the table's middle."""
        level, loss = np.exp(PER_DB * np.array([level_db, self.loss_db]))
        stds = [0, 0, 0, level * _LEVEL_STD_DB, loss * _LOSS_STD_DB, _BIAS_STD_DB]
        covariance = np.diag(PER_DB * np.array(stds)) ** 2
        covariance[:3, :3] = level**2 * self._fade_covariance
        return [0, 0, 0, level, loss, 1, *covariance[np.tril_indices(6)]]

    @property
    def _radians(self) -> float:
        return _RADIANS_PER_CYCLE * self.doppler

    @cached_property
    def _fade_covariance(self) -> Floats:
        """Of (u, u′/ω, u″/ω²) in the long run, for a level of 1."""
        shape = np.array([[1, 0, -1], [0, 1, 0], [-1, 0, _STIFFNESS]])
        return np.asarray((PER_DB * self.depth_db) ** 2 * shape)

    def _transition(self, slots: int) -> Floats:
        from scipy.linalg import expm

        rates = np.array([[0, 1, 0], [0, 0, 1], [-_DAMPING, -_STIFFNESS, -_DAMPING]])
        if not self.smooth:
            rates = -_TRENDLESS_DECAY * np.eye(3)
        return np.asarray(expm(rates * self._radians * slots))


def considered(
    told_doppler: float, depths_db: Sequence[float], doppler_factors: Sequence[float], jumps: bool
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """Those with blockage, and those without. `told_doppler` is in cycles a slot."""
    doppler = max(told_doppler, _LEAST_DOPPLER)
    jumping, steady = [], []
    for depth_db in depths_db:
        steady += [Hypothesis(1 if f == 1 else 0.1, f * doppler, depth_db) for f in doppler_factors]
        steady.append(Hypothesis(0.1, doppler, depth_db, drift_db2=0.05))  # shadowing
        if jumps:  # short bursts, and long and deep blockage
            jumping.append(Hypothesis(0.07, doppler, depth_db, loss_db=11, enter=0.02, leave=0.1))
            jumping.append(Hypothesis(0.07, doppler, depth_db, loss_db=19, enter=3e-3, leave=0.01))
    # These ignore the Doppler, which may be far off, or say nothing of how a trace moves.
    prior = 0.7 if told_doppler < _LEAST_DOPPLER else 0.01
    steady.append(Hypothesis(3 * prior, drift_db2=5e-5))
    steady += [Hypothesis(prior, drift_db2=drift_db2) for drift_db2 in (0.005, 0.05, 0.4)]
    steady += [Hypothesis(prior, cycles, 3.5) for cycles in (0.004, 0.015, 0.06)]
    steady.append(Hypothesis(prior, 0.4, 2.0))
    return jumping, steady
