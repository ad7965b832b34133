"""The rule of OpenAirInterface's base station, written from a description."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.defaults import SoftDefault, given_or
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import MAX_MCS_COUNT


@dataclass
class OAI(Bandit):
    """OpenAirInterface's rule: one MCS up or down every 100 ms, by the filtered BLER.

    After each period, b ← `memory` × b + (1 − `memory`) × that period's BLER. The MCS goes one up
    if b < `lower_bler`, and one down if b > `upper_bler`. It never exceeds the MCS of the latest
    CQI; without a report there is no such ceiling. It takes seconds to settle.

    Args:
        period_s: The time between steps. One without feedback changes nothing.
        memory: The filter's weight on the past.
        lower_bler, upper_bler: On a link with a `bler_limit`, the defaults are half of that, and
            that.
        start_mcs: The top MCS, if the table has fewer.
        start_bler: The first b. None is midway between the two bounds.

    Attributes:
        filtered_bler: (links,) b.
    """

    period_s: float = 0.1
    memory: float = 0.9
    lower_bler: float = SoftDefault(0.05)
    upper_bler: float = SoftDefault(0.15)
    start_mcs: int = 9
    start_bler: float | None = None

    def __post_init__(self) -> None:
        _checks.real("period_s", self.period_s, 1e-6, 1e6)
        for name in ("memory", "lower_bler", "upper_bler"):
            _checks.real(name, getattr(self, name), 0, 1)
        self.start_mcs = _checks.whole("start_mcs", self.start_mcs, 0, MAX_MCS_COUNT - 1)
        if self.start_bler is not None:
            _checks.real("start_bler", self.start_bler, 0, 1)

    def start(self) -> None:
        limit = self.link.bler_limit
        self._lower = given_or(self.lower_bler, limit and limit / 2)
        self._upper = given_or(self.upper_bler, limit)
        if self._lower > self._upper:
            raise InputError(
                f"lower_bler={self._lower:g} must not exceed upper_bler={self._upper:g}. Give both."
            )
        first = (self._lower + self._upper) / 2 if self.start_bler is None else self.start_bler
        self.filtered_bler = np.full(self.num_envs, first, float)
        self._ranks = Ranks(self.link)
        self._ladder = CqiMcs(self.link, self._ranks)
        self._steps = np.full(self.num_envs, min(self.start_mcs, self._ladder.top))
        self._acks, self._nacks = np.zeros((2, self.num_envs), np.int64)
        self._period_slots = max(round(self.period_s / self.link.slot_s), 1)
        self._slot = 0

    def learn(self, feedback: Feedback) -> None:
        self._acks += feedback.ack
        self._nacks += feedback.nack
        self._rows = self._ranks.reported(feedback)
        # No report is CQI −1, which picks the last entry: the top MCS.
        self._ceiling = self._ladder.steps[self._rows, feedback.cqi]
        if self._slot % self._period_slots == 0:
            self._end_period()
        self._slot += 1

    def select(self) -> Ints:
        steps = np.minimum(self._steps, self._ceiling)
        return self._ranks.action(self._rows, self._ladder.mcs[steps])

    def _end_period(self) -> None:
        blocks = self._acks + self._nacks
        bler = self._nacks / np.maximum(blocks, 1)
        filtered = self.memory * self.filtered_bler + (1 - self.memory) * bler
        moved = np.minimum(self._steps, self._ceiling)
        moved = moved + (filtered < self._lower) - (filtered > self._upper)
        self.filtered_bler = np.where(blocks > 0, filtered, self.filtered_bler)
        self._steps = np.where(blocks > 0, moved.clip(0, self._ceiling), self._steps)
        self._acks[:], self._nacks[:] = 0, 0
