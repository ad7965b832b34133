"""Giving each reward to the decision that earned it.

Under HARQ a block's bits are rewarded slots after its MCS was chosen, and its retransmissions take
slots from later blocks. A long discount would teach both, through the noise of every slot between.
Moving them back to the decision keeps the horizon short.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Bools, Ints

_AVERAGED_SLOTS = 32


class Sent(NamedTuple):
    """What each link sent in one slot. `transmission` counts from 1, and is 0 for none."""

    transmission: Ints
    ack: Bools

    @classmethod
    def from_infos(cls, infos: Sequence[Mapping[str, Any]]) -> "Sent":
        transmission = np.array([info.get("transmission", 1) for info in infos])
        return cls(transmission, np.array([info["ack"] for info in infos]))

    @property
    def first_failed(self) -> Bools:
        failed: Bools = (self.transmission == 1) & ~self.ack
        return failed


class Ledger:
    """Follows the failed blocks of a batch of links, from the rewards and infos of each step.

    Args:
        special_slots: Which slots of the TDD pattern are special ones that carry data.
    """

    def __init__(
        self, num_links: int, max_transmissions: int, special_slots: Sequence[bool] = (False,)
    ) -> None:
        self._special_slots = special_slots
        self._max_transmissions, self._slot = max_transmissions, 0
        self._slot_value = np.zeros(num_links)  # the recent reward of a slot that the link used
        # Blocks' first slots, by link, kind of slot and coming transmission. The oldest goes first.
        self._waiting: dict[tuple[int, bool, int], deque[int]] = defaultdict(deque)

    def enter(self, rewards: Array, sent: Sent) -> list[tuple[int, int, float]]:
        """Note a slot. Each retransmission is credited its reward, less the value of a slot.

        A credit is a link, how many slots ago it took the action, and the amount.
        """
        credits = []
        delivers, kind = rewards > 0, self._special_slots[self._slot % len(self._special_slots)]
        # A block that is resent only as its ACK was lost says nothing about its MCS.
        followed = (sent.transmission > 0) & ~sent.ack | (sent.transmission > 1) & delivers
        for link in np.flatnonzero(followed).tolist():
            count, first_slot = int(sent.transmission[link]), self._slot
            if count > 1:
                first_slot = self._waiting[link, kind, count].popleft()
                amount = float(rewards[link] - self._slot_value[link])
                credits.append((link, self._slot - first_slot, amount))
            if not delivers[link] and count < self._max_transmissions:
                self._waiting[link, kind, count + 1].append(first_slot)
        self._slot_value += (sent.transmission > 0) * (rewards - self._slot_value) / _AVERAGED_SLOTS
        self._slot += 1
        return credits

    def end_episodes(self) -> None:
        """Forget the blocks in flight."""
        self._waiting.clear()
        self._slot = 0
