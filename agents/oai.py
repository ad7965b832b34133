"""The downlink rule of OpenAirInterface's base station, as of its release 2.3.0."""

import math
from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.defaults import SoftDefault, given_or
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import MAX_MCS_COUNT

_FRAME_S = 0.01
_FEWEST_BLOCKS = 4  # in a period; with fewer, the user counts as idle
_MCS_OF_CQI_0 = 9  # the stack takes that report to be invalid


@dataclass
class OAI(Bandit):
    """OpenAirInterface's rule: one MCS up or down every 100 ms; without HARQ, the CQI's MCS.

    After each period, b ← `memory` × b + (1 − `memory`) × second transmissions ÷ first ones. The
    MCS goes one up if b < `lower_bler`, and one down if b > `upper_bler` or under four blocks were
    sent. It never exceeds the MCS of the latest CQI, if there is one. It takes seconds to settle.

    Without HARQ it sends that ceiling, and the arguments play no part. With no reports either, that
    would always be the top MCS, so there we count the blocks that HARQ would have sent again.

    Args:
        period_s: The time between steps, each of which waits for a new block.
        memory: The filter's weight on the past.
        lower_bler, upper_bler: On a link with a `bler_limit`, the defaults are half of that, and
            that.
        start_mcs: The top MCS, if the table has fewer. The stack's own is 0, on attaching.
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
        # In single precision, as the stack: its rounding settles a b that falls right on a bound.
        self.filtered_bler = np.full(self.num_envs, first, np.float32)
        self._ranks = Ranks(self.link)
        self._ladder = CqiMcs(self.link, self._ranks)
        self._ceilings = self._ladder.steps.copy()
        self._ceilings[:, 0] = min(_MCS_OF_CQI_0, self._ladder.top)
        self._has_loop = self.link.max_transmissions > 1 or self.link.cqi_period_slots is None
        first_step = self.start_mcs if self._has_loop else self._ladder.top
        self._steps = np.full(self.num_envs, first_step)
        self._sent, self._resent, self._began_slot = np.zeros((3, self.num_envs), np.int64)
        self._period_slots = max(round(self.period_s / self.link.slot_s), 1)
        self._frame_slots = math.gcd(self._period_slots, round(_FRAME_S / self.link.slot_s))
        self._slot = 0

    def learn(self, feedback: Feedback) -> None:
        self._rows = self._ranks.reported(feedback)
        # No report is CQI −1, which picks the last entry: the top MCS.
        self._ceiling = self._ceilings[self._rows, feedback.cqi]
        # Retransmissions go first, so by the next new block each of these has been sent again.
        self._resent += (feedback.transmission == 1) & ~feedback.ack
        ends = feedback.decides & (self._slot - self._began_slot >= self._period_slots)
        if self._has_loop and ends.any():
            self._end_period(ends)
        self._sent += feedback.decides
        self._slot += 1

    def select(self) -> Ints:
        steps = np.minimum(self._steps, self._ceiling)
        return self._ranks.action(self._rows, self._ladder.mcs[steps])

    def _end_period(self, ends: Bools) -> None:
        sent, before, ceiling = self._sent[ends], self.filtered_bler[ends], self._ceiling[ends]
        bler = np.where(sent > 0, self._resent[ends] / np.maximum(sent, 1), before)
        memory = np.float32(self.memory)
        self.filtered_bler[ends] = memory * before + (1 - memory) * bler.astype(np.float32)
        filtered = self.filtered_bler[ends].astype(float)
        falls = (filtered > self._upper) | (sent < _FEWEST_BLOCKS)
        moves = np.where(falls, -1, filtered < self._lower)
        self._steps[ends] = (np.minimum(self._steps[ends], ceiling) + moves).clip(0, ceiling)
        self._sent[ends], self._resent[ends] = 0, 0
        self._began_slot[ends] = self._slot - self._slot % self._frame_slots
