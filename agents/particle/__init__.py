"""A bank of Kalman filters that predicts the SINR, and probes when that pays.

`definition` says what it does in plain NumPy: read that first, with `hypotheses` and `readings`.
`filter` and `choice` are the same compiled, on the arrays of `records`.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.agents._shared.defaults import check_bler_target
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.agents.particle import records
from gym_linkadapt.agents.particle.choice import choose
from gym_linkadapt.agents.particle.filter import follow
from gym_linkadapt.agents.particle.hypotheses import PER_DB, Bank, Hypothesis, considered
from gym_linkadapt.agents.particle.model import Constants, Model
from gym_linkadapt.agents.particle.readings import Readings
from gym_linkadapt.link.feedback import Feedback

_MAX_VALUES = 16
# The aim ÷ the limit. The user's is to be kept; the link's counts as kept up to 1.1 times.
_OWN_AIM, _LINKS_AIM = 0.95, 1.04


@dataclass
class Particle(Bandit):
    """Weighs many ideas of the channel by how well each has predicted, and probes when that pays.

    Each particle is a Kalman filter for one hypothesis: how deep and how fast the channel fades,
    and whether it swells or has bursts. The action sent has the most expected bits plus the value
    of what its outcome would teach. Nothing is trained, and nothing is drawn at random.

    Args:
        bler_target: A limit on the long-run BLER. None takes the link's `bler_limit`, if any.
        probing: The weight of information against bits. 0 is greedy.
        depths_db: The standard deviations of fading to consider.
        doppler_factors: The multiples of the link's stated Doppler to consider.
        trend: False takes fading as a first-order process, without slope or curvature.
        jumps: False drops the hypotheses with blockage or bursts of interference.
        use_cqi: False ignores CQI reports.
        network: Has no effect. It is there for programs written against 1.0.0 and 1.1.0.
        use_queue: False chooses as if the buffer were full.

    Attributes:
        sinr_estimate_db: (links,) the SINR predicted for each link's latest choice, at its rank.
    """

    bler_target: float | None = None
    probing: float = 0.3
    depths_db: Sequence[float] = (0.9, 1.8, 3.0, 4.5)
    doppler_factors: Sequence[float] = (0.5, 1.0, 2.0)
    trend: bool = True
    jumps: bool = True
    use_cqi: bool = True
    network: bool = True
    _: KW_ONLY
    use_queue: bool = True

    _constants = Constants()

    def __post_init__(self) -> None:
        if self.bler_target is not None:
            check_bler_target(self.bler_target)
        _checks.real("probing", self.probing, 0, 100)
        self.depths_db = _numbers("depths_db", self.depths_db, 0, 10)
        self.doppler_factors = _numbers("doppler_factors", self.doppler_factors, 0.01, 100)
        for name in ("trend", "jumps", "use_cqi", "network", "use_queue"):
            _checks.flag(name, getattr(self, name))

    def start(self) -> None:
        link = self.link if self.use_cqi else replace(self.link, cqi_period_slots=None)
        link = replace(link, has_queues=link.has_queues and self.use_queue)
        bank = Bank(self._hypotheses(), self.trend)
        limit = _OWN_AIM * (self.bler_target or 0) or _LINKS_AIM * (link.bler_limit or 0)
        self._model = Model(link, bank, Readings(link), self._constants, self.probing, limit)
        self._tables, self._state = records.lay_out(self._model, self.num_envs)
        self._slot, self._actions = -1, np.zeros(self.num_envs, np.int64)
        self._show_estimates()

    def learn(self, feedback: Feedback) -> None:
        self._slot, self._actions = self._slot + 1, np.zeros(self.num_envs, np.int64)
        for name in records.HEARD.names or ():
            self._state.heard[name] = getattr(feedback, name)
        follow(self._tables, self._state, self._slot)
        choose(self._tables, self._state, self._slot, self._actions)

    def select(self) -> Ints:
        self._show_estimates()
        return self._actions

    def __setstate__(self, state: Any) -> None:
        """A copy's arrays have lost their alignment."""
        super().__setstate__(state)
        if hasattr(self, "_state"):
            self._tables = records.Tables(*map(records.aligned_copy, self._tables))
            self._state = records.State(*map(records.aligned_copy, self._state))

    def _hypotheses(self) -> list[Hypothesis]:
        doppler = self.link.doppler_hz * self.link.slot_s
        every = considered(doppler, self.depths_db, self.doppler_factors)
        return [each for each in every if self.jumps or not each.burst_share]

    def _show_estimates(self) -> None:
        middle_db = self._model.readings.middle_db
        self.sinr_estimate_db: Floats = self._state.links["sinr"][:-1] / PER_DB + middle_db


def _numbers(name: str, values: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    if not isinstance(values, list | tuple):
        raise InputTypeError(f"{name} must be a list of numbers, such as [1, 2], got {values!r}.")
    if not 1 <= len(values) <= _MAX_VALUES:
        raise InputError(f"{name} must hold 1 to {_MAX_VALUES} numbers, got {len(values)}.")
    return tuple(_checks.real(f"{name}[{i}]", value, low, high) for i, value in enumerate(values))
