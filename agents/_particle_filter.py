"""`Particle`'s belief: a weight and a Gaussian for each hypothesis, on each link."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._compiled.lanes import LANES, padded
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.agents import _particle_kernels as kernels
from gym_linkadapt.agents._particle_hypotheses import PER_DB, Hypothesis
from gym_linkadapt.agents._particle_readings import Readings
from gym_linkadapt.link.info import LinkInfo

_RENEWAL = 2e-3  # of the weight returns to the prior each slot, so no hypothesis dies
_STEP_CHANCE, _STEP_DB = 2e-4, 3.0  # of a lasting step in the level
_START_BELOW_DB = 6  # under the highest threshold: from much lower, that one would never be tried
_NEGLIGIBLE = 0.1  # × the mean weight
_LOSS_LIMITS_DB, _BIAS_LIMITS_DB = (3, 40), (-15, 15)
_LEVEL_BELOW_DB, _LEVEL_ABOVE_DB = 8, 20  # how far the level may leave the table's thresholds


class Forecast(NamedTuple):
    """About the coming slot."""

    ack_probability: Floats  # (links, MCS)
    doubt: Floats  # (links, MCS) the variance of the outcome that is due to the unknown SINR
    worth: Floats  # (links,) grows with the SINR's uncertainty, and with how long news of it lasts
    sinr_db: Floats  # (links,)


class Filter:
    """The belief is about the slot whose feedback comes next; without delay, the coming one."""

    def __init__(
        self, link: LinkInfo, num_links: int, jumping: list[Hypothesis], steady: list[Hypothesis]
    ) -> None:
        # The kernels work on whole blocks of eight, so fill up with particles of no weight.
        clear = jumping + steady
        clear += [replace(clear[-1], prior=1e-9)] * (padded(len(clear)) - len(clear))
        self._twins = padded(len(jumping))
        particles = [(h, False) for h in clear] + [(h, True) for h in clear[: self._twins]]

        delay = link.feedback_delay_slots
        self._motion = in_lanes([h.motion() for h, _ in particles])
        self._heard, self._coming, self._reported = (
            in_lanes([h.view(lag_slots, blocked) for h, blocked in particles])
            for lag_slots in (0, delay, delay - link.cqi_delay_slots)
        )
        prior, enter, leave = np.array([(h.prior, h.enter, h.leave) for h, _ in particles]).T
        prior *= np.where([blocked for _, blocked in particles], enter, leave) / (enter + leave)
        self._prior = (prior / prior.sum()).astype(np.float32)
        settled = (1 - (1 - enter - leave) ** delay) / (enter + leave)
        self._switches_in_delay = (settled * [enter, leave])[:, : self._twins].astype(np.float32)

        self._readings = Readings(link)
        self._acks = self._readings.outcomes[0]
        self._curves = in_lanes(self._acks)
        edge_db = self._readings.span_db / 2
        level_limits_db = -edge_db - _LEVEL_BELOW_DB, edge_db + _LEVEL_ABOVE_DB
        self._limits = np.exp(
            PER_DB * np.array([level_limits_db, _LOSS_LIMITS_DB, _BIAS_LIMITS_DB])
        )

        first = in_lanes([h.first_belief(edge_db - _START_BELOW_DB) for h, _ in particles])
        self._belief = np.tile(first, (num_links, 1, 1, 1))
        self._weights = np.tile(self._prior, (num_links, 1))
        self._moments = np.empty((num_links, len(first), 6, LANES), np.float32)

    def observe_outcomes(self, links: Ints, mcs: Ints, nack: Array) -> None:
        """Take in an ACK or a NACK on each of these links."""
        readings = self._readings.outcomes[nack.astype(np.intp), mcs]
        self._observe(self._heard, links, readings, biased=False)

    def observe_reports(self, links: Ints, cqi: Ints) -> None:
        """Take in a CQI report on each of these links."""
        self._observe(self._reported, links, self._readings.reports[cqi], biased=True)

    def advance(self) -> None:
        """Move one slot on."""
        self._weights += _RENEWAL * (self._prior - self._weights)
        kernels.switch(self._belief, self._weights, self._motion, self._twins // LANES)
        kernels.advance(self._belief, self._motion, self._limits)

    def forecast(self) -> Forecast:
        """Look across the feedback delay, to the coming slot."""
        weights = self._weights
        if self._switches_in_delay.any():
            weights, (enter, leave) = weights.copy(), self._switches_in_delay
            clear, blocked = weights[:, : self._twins], weights[:, -self._twins :]
            moved = clear * enter - blocked * leave
            clear -= moved
            blocked += moved
        kernels.margins(self._belief, self._coming, self._moments)
        least = _NEGLIGIBLE / weights.shape[1]
        chances, doubts, worth, x = kernels.forecast(
            self._moments, weights, self._coming, self._curves, least
        )
        floor, rise = self._acks[:, kernels.STRAY], self._acks[:, kernels.TRUST]
        sinr_db = self._readings.middle_db + np.log(np.maximum(x, self._limits[0, 0])) / PER_DB
        count = rise.size
        return Forecast(floor + rise * chances[:, :count], rise * doubts[:, :count], worth, sinr_db)

    def _observe(self, view: Array, links: Ints, readings: Array, biased: bool) -> None:
        step = _STEP_CHANCE, (PER_DB * _STEP_DB) ** 2
        kernels.observe(self._belief, self._weights, view, links, readings, biased, *step)
        self._weights /= self._weights.sum(axis=1, keepdims=True)


def in_lanes(rows: ArrayLike) -> Array:
    """From (items, values) to the kernels' (blocks, values, 8). The last item fills the block."""
    table = np.asarray(rows, np.float32)
    table = np.pad(table, ((0, padded(len(table)) - len(table)), (0, 0)), "edge")
    return np.ascontiguousarray(table.reshape(-1, LANES, table.shape[1]).transpose(0, 2, 1))
