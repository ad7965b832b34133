"""A small recurrent network that corrects the filter's chance of an ACK for every action.

It adds a weighted sum of terms to the filter's log odds, and only the weights of that sum are its
outputs. Inputs and terms are relative to the filter's SINR, so one network serves every table.
"""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from gym_linkadapt._compiled.lanes import aligned, padded
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents.particle import network_kernels as kernels
from gym_linkadapt.agents.particle.filter import Filter
from gym_linkadapt.agents.particle.network_kernels import INPUTS, TERMS, UNITS
from gym_linkadapt.agents.particle.readings import by_mcs
from gym_linkadapt.link.info import LinkInfo

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")
LAYERS = ("embedding", "gates", "hidden", "coefficients")
_LEAST_CHANCE = 1e-5


def laid_out(weights: Mapping[str, Array]) -> tuple[Array, ...]:
    """Each of `LAYERS`, from (outputs, inputs + bias) to the layout of `kernels.run`."""
    layers = []
    for name in LAYERS:
        rows = weights[name]
        rows = np.pad(rows, ((0, padded(len(rows), UNITS) - len(rows)), (0, 0)))
        layers.append(aligned(rows.reshape(-1, UNITS, rows.shape[1]).transpose(0, 2, 1)))
    return tuple(layers)


@cache
def shipped_layers() -> tuple[Array, ...]:
    """Those of `WEIGHTS_PATH`."""
    with np.load(WEIGHTS_PATH) as weights:
        return laid_out(weights)


class Network:
    """The network's state on each link. Without `layers`, only the counts correct the filter.

    Attributes:
        inputs: (links, `INPUTS`) of the latest slot.
        terms: (1, ranks, `TERMS`, padded MCS) scratch space. Given a row a link, it keeps them all.
    """

    def __init__(self, link: LinkInfo, filtered: Filter, layers: tuple[Array, ...]) -> None:
        self._filter, self._layers = filtered, layers
        readings, (links, ranks, _, width) = filtered.readings, filtered.chances.shape
        self._thresholds_db = np.ascontiguousarray(
            readings.threshold_db - readings.middle_db, np.float32
        )
        self._cqi_db = (readings.cqi_db - readings.middle_db).astype(np.float32)
        orders = np.maximum(link.table.modulation_order, 2)
        fixed = np.broadcast_arrays(
            self._thresholds_db[0], 4 / orders - 1, np.maximum(orders / 2 - 2, 0)
        )
        self._actions = by_mcs(np.stack(fixed, axis=1))
        self._floor, self._rise = by_mcs(readings.floor[0]), by_mcs(readings.rise[0])

        self.inputs = np.zeros((links, INPUTS), np.float32)
        self.terms = np.zeros((1, ranks, TERMS, width), np.float32)
        self._memory = np.zeros((links, kernels.MEMORY), np.float32)
        self._counts = aligned(np.zeros((links, ranks, kernels.COUNTS, width)))
        self._activations = [aligned(np.zeros((links, n * UNITS))) for n in (3, 4, 1, 1)]
        self.predicted = np.full((link.feedback_delay_slots + 1, links, 3), -1, np.float32)
        self._shared, self._slot = _about(link), -1

    def chances(self, cqi: Ints, reported: Ints) -> tuple[Array, Array, Array]:
        """Each action's chance of an ACK by the filter and after correction, and a row to fill.

        The chances are (links, ranks, padded MCS). The row is (links, 3), for the action that is
        then chosen and its two chances.
        """
        filtered = self._filter
        self._slot += 1
        predicted = self.predicted[self._slot % len(self.predicted)]
        age_slots = filtered.report_age_slots
        self._shared[:4] = (
            1 / (1 + self._slot),
            math.exp(-self._slot / 100),
            filtered.stale,
            math.log1p(min(age_slots, 200)) / 2,
        )
        heard = filtered.outcomes, predicted, cqi, reported, filtered.has_new_report
        fixed = self._shared, self._actions, self._thresholds_db, self._cqi_db
        kernels.describe(filtered.summary, *heard, *fixed, self._memory, self._counts, self.inputs)
        if self._layers:
            kernels.run(*(*self._layers, self.inputs, *self._activations))

        own = self._floor + self._rise * filtered.chances[:, :, 0]
        odds = np.log((own + _LEAST_CHANCE) / ((1 + _LEAST_CHANCE) - own))
        state = self._actions, self._memory, self._counts, self.terms
        kernels.correct(odds, self._activations[-1], filtered.summary, cqi, *state)
        return own, 0.5 + 0.5 * np.tanh(0.5 * odds), predicted


def _about(link: LinkInfo) -> Array:
    """The inputs that all links share. The first four change with the slot."""
    radians = 2 * math.pi * link.doppler_hz * link.slot_s
    period_slots, delay_slots = link.cqi_period_slots or 0, link.feedback_delay_slots
    values = (
        math.log(min(max(radians, 2e-3), 6)) / 2 + 1,
        min(radians, 2),
        math.log1p(min(delay_slots, 30)) / 1.5,
        min(radians * (1 + delay_slots), 3) / 1.5,
        period_slots and max(period_slots, 1) ** -0.35 * 2,
        period_slots and math.log1p(min(link.cqi_delay_slots, 30)) / 1.5,
        period_slots and min(radians * link.cqi_delay_slots, 3) / 1.5,
        math.log2(link.ranks[-1]),
    )
    return np.array([0, 0, 0, 0, *values], np.float32)
