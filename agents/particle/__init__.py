"""A filter of Gaussian particles that predicts the fading, and probes when it pays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents._shared.common import check_bler_target
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.agents.particle.choice import Chooser
from gym_linkadapt.agents.particle.filter import Filter
from gym_linkadapt.agents.particle.hypotheses import Bank, considered
from gym_linkadapt.agents.particle.network import Network, shipped_layers
from gym_linkadapt.link.feedback import Feedback

_MAX_VALUES = 16


@dataclass
class Particle(Bandit):
    """Predicts the SINR from the trend of the fading, and probes when that pays.

    Each particle is a Kalman filter for one hypothesis about the channel: how deep and how fast it
    fades, and whether it drifts or jumps. Feedback updates each and weighs them against each other.
    A small network with shipped weights corrects their forecast. The action sent has the most
    expected bits plus the value of what its outcome would teach. Nothing is drawn at random.
    `docs/particle.md` has the equations.

    Args:
        bler_target: A limit on the long-run BLER. None takes the link's `bler_limit`, if any.
        probing: The weight of information against bits. 0 is greedy.
        depths_db: The standard deviations of fading to consider.
        doppler_factors: The multiples of the link's stated Doppler to consider.
        trend: False takes fading as a first-order process, without slope or curvature.
        jumps: False drops the hypotheses with blockage or bursts of interference.
        use_cqi: False ignores CQI reports.
        network: False leaves out the network that corrects the filter.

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
    network: bool = True

    def __post_init__(self) -> None:
        if self.bler_target is not None:
            check_bler_target(self.bler_target)
        _checks.real("probing", self.probing, 0, 100)
        self.depths_db = _numbers("depths_db", self.depths_db, 0, 10)
        self.doppler_factors = _numbers("doppler_factors", self.doppler_factors, 0.01, 100)
        for name in ("trend", "jumps", "use_cqi", "network"):
            _checks.flag(name, getattr(self, name))

    def start(self) -> None:
        link = self.link if self.use_cqi else replace(self.link, cqi_period_slots=None)
        doppler = link.doppler_hz * link.slot_s
        kinds = considered(doppler, self.depths_db, self.doppler_factors, self.jumps)
        self._filter = Filter(link, self.num_envs, Bank(link, *kinds, self.trend))
        self._network = Network(link, self._filter, self._layers())
        limit = self.bler_target or link.bler_limit
        self._chooser = Chooser(link, self._filter, self.probing, limit)
        self.sinr_estimate_db = self._chooser.sinr_db

    def learn(self, feedback: Feedback) -> None:
        if not self.use_cqi:
            feedback = replace(feedback, cqi=np.full_like(feedback.cqi, -1))
        self._filter.learn(feedback)
        reported = feedback.reported_rank - self.link.ranks[0]
        self._filter.forecast(feedback.decides, reported)
        cqi = np.where(self._filter.ignores_reports, -1, feedback.cqi)
        chances = self._network.chances(cqi, reported)
        self._actions = self._chooser.choose(feedback, reported, *chances)

    def select(self) -> Ints:
        self.sinr_estimate_db = self._chooser.sinr_db
        return self._actions

    def _layers(self) -> tuple[Array, ...]:
        # Without fading the filter's models are exact, and the network only adds its own errors.
        # With several layers it gained nothing, and could break a BLER limit.
        helps = self.link.doppler_hz > 0 and self.link.ranks == (1,)
        return shipped_layers() if self.network and helps else ()


def _numbers(name: str, values: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    if not isinstance(values, list | tuple):
        raise InputTypeError(f"{name} must be a list of numbers, such as [1, 2], got {values!r}.")
    if not 1 <= len(values) <= _MAX_VALUES:
        raise InputError(f"{name} must hold 1 to {_MAX_VALUES} numbers, got {len(values)}.")
    return tuple(_checks.real(f"{name}[{i}]", value, low, high) for i, value in enumerate(values))
