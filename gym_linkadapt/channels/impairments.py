"""Processes that move the mean SNR: shadowing, blockage and bursts of interference.

Each starts an episode in its stationary distribution, and carries one number a link from one
stretch of slots to the next.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import draws, kernel
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints


@dataclass
class Impairment:
    """A unit process, scaled to a gain in dB."""

    stream: Stream
    process: Callable[..., None]
    parameters: tuple[float, ...]
    scale_db: float
    last: Floats

    def gain_db(self, links: Ints, keys: Array, first_slots: Ints, count: int) -> Floats:
        """(links, count) gains. A link's stretches must be asked for in order."""
        values = np.empty((links.size, count))
        own_keys = _streams.derive(keys, self.stream)
        self.process(own_keys, first_slots, self.last[links], values, *self.parameters)
        self.last[links] = values[:, -1]
        return self.scale_db * values


@kernel
def gauss_markov(
    keys: Array, first_slots: Ints, last: Floats, values: Floats, correlation: float
) -> None:
    """Unit variance, and an autocorrelation of correlation^lag (Gudmundson's model)."""
    innovation = math.sqrt(1 - correlation**2)
    for link in range(keys.size):
        value = last[link]
        for i in range(values.shape[1]):
            slot = first_slots[link] + i
            noise = draws.normal(keys[link], slot)
            value = correlation * value + innovation * noise if slot else noise
            values[link, i] = value


@kernel
def on_off(
    keys: Array, first_slots: Ints, last: Floats, values: Floats, on_slots: float, off_slots: float
) -> None:
    """A two-state Markov chain of 1 and 0 with these mean stays."""
    for link in range(keys.size):
        on = last[link] > 0
        for i in range(values.shape[1]):
            slot = first_slots[link] + i
            if slot == 0:
                chance = on_slots / (on_slots + off_slots)
            else:
                chance = 1 - 1 / on_slots if on else 1 / off_slots
            on = draws.uniform(keys[link], slot) < chance
            values[link, i] = on
