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
from gym_linkadapt.scenario import Scenario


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


def impairments(scenario: Scenario, num_links: int) -> list[Impairment]:
    """Those that the scenario switches on."""
    s = scenario
    inr_db = s.interference_inr_db
    noise_rise_db = 0.0 if inr_db is None else 10 * math.log10(1 + 10 ** (inr_db / 10))
    correlation = math.exp(-1 / s.shadowing_correlation_slots)
    blocked_slots = s.blockage_duration_slots, s.blockage_gap_slots
    burst_slots = s.interference_duration_slots, s.interference_gap_slots
    every: list[tuple[Stream, Callable[..., None], tuple[float, ...], float]] = [
        (Stream.SHADOWING, _gauss_markov, (correlation,), s.shadowing_std_db),
        (Stream.BLOCKAGE, _on_off, blocked_slots, -s.blockage_loss_db),
        (Stream.INTERFERENCE, _on_off, burst_slots, -noise_rise_db),
    ]
    return [Impairment(*row, last=np.zeros(num_links)) for row in every if row[-1]]


@kernel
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


@kernel
def _on_off(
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
