"""Random processes over slots: shadowing, and what comes and goes, such as blockage or a grant.

Each starts an episode in its stationary distribution, and carries one number a link from one
stretch of slots to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import borrowing_kernel, draws
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Floats, Ints


class Chain(NamedTuple):
    """A two-state Markov chain, by its chances of being on."""

    at_start: float
    after_on: float
    after_off: float
    runs_in: Bools = np.ones(1, bool)  # these slots of a period; in others it waits, and reads 0

    @classmethod
    def of_stays(cls, on_slots: float, off_slots: float) -> "Chain":
        """With these mean stays."""
        return cls(on_slots / (on_slots + off_slots), 1 - 1 / on_slots, 1 / off_slots)


class Process:
    """On each of a batch of links: a `Chain`, or a unit Gaussian of this correlation a slot."""

    def __init__(self, stream: Stream, law: Chain | float, num_links: int) -> None:
        # It holds no kernel: a pickled one is compiled anew in each process that loads it.
        self._stream, self._law, self._last = stream, law, np.zeros(num_links)

    def values(self, links: Ints, keys: Array, first_slots: Ints, count: int) -> Floats:
        """(links, count). A link's stretches must be asked for in order."""
        values, last = np.empty((links.size, count)), self._last[links]
        own_keys = _streams.derive(keys, self._stream)
        if isinstance(self._law, Chain):
            _on_off(own_keys, first_slots, last, values, self._law)
        else:
            _gauss_markov(own_keys, first_slots, last, values, self._law)
        self._last[links] = last
        return values


@borrowing_kernel
def _gauss_markov(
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
        last[link] = value


@borrowing_kernel
def _on_off(keys: Array, first_slots: Ints, last: Floats, values: Floats, chain: Chain) -> None:
    """1 where the chain is on, and else 0."""
    at_start, after_on, after_off, runs_in = chain
    for link in range(keys.size):
        is_on, place = last[link] > 0, first_slots[link] % runs_in.size
        for i in range(values.shape[1]):
            slot = first_slots[link] + i
            if slot == 0 or runs_in[place]:
                chance = at_start if slot == 0 else after_on if is_on else after_off
                is_on = draws.uniform(keys[link], slot) < chance
            values[link, i] = is_on and runs_in[place]
            place = place + 1 if place + 1 < runs_in.size else 0
        last[link] = is_on
