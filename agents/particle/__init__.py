"""A filter of Gaussian particles that predicts the fading, and probes when it pays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.bler_limit import BlerLimit
from gym_linkadapt.agents._shared.common import check_bler_target
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.agents.particle.filter import Filter
from gym_linkadapt.agents.particle.hypotheses import considered
from gym_linkadapt.link.feedback import Feedback

_MAX_VALUES = 16
_LEAST_STAKE = 0.04  # × the largest block: news has a value in an outage too
_NACK_PRICE, _USUAL_STAKE_SLOTS = 0.4, 300


@dataclass
class Particle(Bandit):
    """Predicts the SINR from the trend of the fading, and probes when the news is worth its cost.

    Each particle is a Kalman filter for one hypothesis about the channel: how deep and how fast it
    fades, and whether it drifts or jumps. Feedback updates each and weighs them against each other.
    The MCS sent has the most expected bits plus the value of what its outcome would teach. Nothing
    is drawn at random. `docs/particle.md` has the equations.

    Args:
        bler_target: A limit on the long-run BLER. None takes the link's `bler_limit`, if any.
        probing: The weight of information against bits. 0 is greedy.
        depths_db: The standard deviations of fading to consider.
        doppler_factors: The multiples of the link's stated Doppler to consider.
        trend: False takes fading as a first-order process, without slope or curvature.
        jumps: False drops the hypotheses with blockage or bursts of interference.
        use_cqi: False ignores CQI reports.

    Attributes:
        sinr_estimate_db: (links,) the SINR predicted for the latest choice.
    """

    bler_target: float | None = None
    probing: float = 0.3
    depths_db: Sequence[float] = (0.9, 1.8, 3.0, 4.5)
    doppler_factors: Sequence[float] = (0.5, 1.0, 2.0)
    trend: bool = True
    jumps: bool = True
    use_cqi: bool = True

    def __post_init__(self) -> None:
        if self.bler_target is not None:
            check_bler_target(self.bler_target)
        _checks.real("probing", self.probing, 0, 100)
        self.depths_db = _numbers("depths_db", self.depths_db, 0, 10)
        self.doppler_factors = _numbers("doppler_factors", self.doppler_factors, 0.01, 100)
        for name in ("trend", "jumps", "use_cqi"):
            _checks.flag(name, getattr(self, name))

    def start(self) -> None:
        link = self.link if self.use_cqi else replace(self.link, cqi_period_slots=None)
        doppler = link.doppler_hz * link.slot_s
        groups = considered(doppler, self.depths_db, self.doppler_factors, self.jumps)
        jumping, steady = ([replace(h, smooth=self.trend) for h in group] for group in groups)
        self._filter = Filter(link, self.num_envs, jumping, steady)
        limit = self.bler_target or link.bler_limit
        self._limit = BlerLimit(limit, self.num_envs) if limit else None
        self._usual_stake_bits = np.zeros(self.num_envs)
        # Under delay, several probes leave before the first is answered, and they tell the same.
        self._probing = self.probing / (1 + link.feedback_delay_slots) ** (1 / 3)
        self._bits = link.table.tbs_bits.astype(np.float32)
        self.sinr_estimate_db = self._filter.forecast().sinr_db

    def learn(self, feedback: Feedback) -> None:
        self._first_action = (feedback.reported_rank - 1) * self.link.table.num_mcs
        heard = np.flatnonzero(feedback.heard)
        self._filter.observe_outcomes(heard, feedback.mcs[heard], feedback.nack[heard])
        self._filter.advance()
        if self.use_cqi and self.link.cqi_period_slots and (new := feedback.cqi_is_new).any():
            self._filter.observe_reports(np.flatnonzero(new), feedback.cqi[new])
        if self._limit:
            self._limit.learn(feedback)

    def select(self) -> Ints:
        ack_probability, doubt, worth, self.sinr_estimate_db = self._filter.forecast()
        value_bits = ack_probability * self._bits
        stake_bits = value_bits.max(axis=1) + _LEAST_STAKE * self._bits.max()
        if self._limit:
            price_bits = self._nack_price_bits(self._limit, stake_bits)
            value_bits -= price_bits[:, None] * (1 - ack_probability)
            stake_bits = np.sqrt(stake_bits * (stake_bits + price_bits))  # news averts NACKs too
        value_bits += (self._probing * worth * stake_bits)[:, None] * doubt
        return np.asarray(value_bits.argmax(axis=1) + self.link.chooses_rank * self._first_action)

    def _nack_price_bits(self, limit: BlerLimit, stake_bits: Floats) -> Floats:
        """The limit's Lagrange multiplier. A NACK costs the same in a fade as on a peak."""
        share = 1 / min(limit.slots, _USUAL_STAKE_SLOTS)
        self._usual_stake_bits += share * (stake_bits - self._usual_stake_bits)
        return _NACK_PRICE / limit.bler_target * limit.caution * self._usual_stake_bits


def _numbers(name: str, values: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    if not isinstance(values, list | tuple):
        raise InputTypeError(f"{name} must be a list of numbers, such as [1, 2], got {values!r}.")
    if not 1 <= len(values) <= _MAX_VALUES:
        raise InputError(f"{name} must hold 1 to {_MAX_VALUES} numbers, got {len(values)}.")
    return tuple(_checks.real(f"{name}[{i}]", value, low, high) for i, value in enumerate(values))
