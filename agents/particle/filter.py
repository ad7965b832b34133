"""`Particle`'s belief: a weight and a Gaussian for each hypothesis, on each link."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._compiled.lanes import LANES, padded
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.hypotheses import PER_DB, Hypothesis
from gym_linkadapt.agents.particle.readings import Readings
from gym_linkadapt.link.info import LinkInfo

_RENEWAL = 2e-3  # of the weight returns to the prior each slot, so no hypothesis dies
_STEP_CHANCE, _STEP_DB = 2e-4, 3.0  # of a lasting step in the level
_START_BELOW_DB = 6  # under the highest threshold: from much lower, that one would never be tried
_NEGLIGIBLE = 0.1  # × the mean weight
_WILD = 5  # × the highest level
_LOSS_LIMITS_DB, _BIAS_LIMITS_DB = (3, 40), (-15, 15)
_LEVEL_BELOW_DB, _LEVEL_ABOVE_DB = 8, 20  # how far the level may leave the table's thresholds


class Forecast(NamedTuple):
    """About the coming slot."""

    ack_probability: Floats  # (links, MCS)
    doubt: Floats  # (links, MCS) the variance of the outcome that is due to the unknown SINR
    worth: Floats  # (links,) grows with the SINR's uncertainty, and with how long news of it lasts
    sinr_db: Floats  # (links,)


class Filter:
    """The belief is about the slot whose feedback comes next; without delay, the coming one.

    The particles are the hypotheses while the link is clear, those that jump first, and then a twin
    of each that jumps, for while it is blocked.
    """

    def __init__(
        self, link: LinkInfo, num_links: int, jumping: list[Hypothesis], steady: list[Hypothesis]
    ) -> None:
        # The kernels work on whole blocks of eight, so fill up with particles of no weight.
        clear = jumping + steady
        clear += [replace(clear[-1], prior=1e-9)] * (padded(len(clear)) - len(clear))
        self._twins = padded(len(jumping))
        particles = [(h, False) for h in clear] + [(h, True) for h in clear[: self._twins]]

        # Feedback is exact only about the belief's own slot, so follow the fresher kind.
        delay = link.feedback_delay_slots
        if link.cqi_period_slots and link.cqi_delay_slots + link.cqi_period_slots / 2 < delay:
            delay = link.cqi_delay_slots
        self._motion = in_lanes([h.motion() for h, _ in particles])
        self._heard, self._coming, self._reported = (
            in_lanes([h.view(delay - age_slots, blocked) for h, blocked in particles])
            for age_slots in (link.feedback_delay_slots, 0, link.cqi_delay_slots)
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
        limits_db = np.array([level_limits_db, _LOSS_LIMITS_DB, _BIAS_LIMITS_DB])
        self._limits = np.exp(PER_DB * limits_db)

        self._first = in_lanes([h.first_belief(edge_db - _START_BELOW_DB) for h, _ in particles])
        self._belief = np.tile(self._first, (num_links, 1, 1, 1))
        self._weights = np.tile(self._prior, (num_links, 1))
        self._heard_since_report = np.zeros(num_links, bool)
        self._outlooks = np.empty_like(self._belief[:, :, : kernels.OUTLOOK_ROWS])

    def observe_outcomes(self, links: Ints, mcs: Ints, nack: Array) -> None:
        """Take in an ACK or a NACK on each of these links."""
        readings = self._readings.outcomes[nack.astype(np.intp), mcs]
        self._heard_since_report[links] = True
        self._observe(self._heard, links, readings, biased=False)

    def observe_reports(self, links: Ints, cqi: Ints) -> None:
        """Take in a CQI report on each of these links."""
        # Only ACKs and NACKs can show a bias. Without any, its estimate would run away.
        readings = self._readings.reports[cqi]
        readings[:, kernels.CALIBRATES] = self._heard_since_report[links]
        self._heard_since_report[links] = False
        self._observe(self._reported, links, readings, biased=True)

    def advance(self) -> None:
        """Move one slot on."""
        self._weights += _RENEWAL * (self._prior - self._weights)
        kernels.switch(self._belief, self._weights, self._motion, self._twins // LANES)
        kernels.advance(self._belief, self._motion)

    def forecast(self) -> Forecast:
        """Look across the feedback delay, to the coming slot."""
        weights = self._weights
        if self._switches_in_delay.any():
            weights, (enter, leave) = weights.copy(), self._switches_in_delay
            clear, blocked = weights[:, : self._twins], weights[:, -self._twins :]
            moved = clear * enter - blocked * leave
            clear -= moved
            blocked += moved
        self._look()
        least = _NEGLIGIBLE / weights.shape[1]
        chances, doubts, worth, x = kernels.forecast(
            self._outlooks, weights, self._coming, self._curves, least
        )
        floor, rise = self._acks[:, kernels.STRAY], self._acks[:, kernels.TRUST]
        sinr_db = self._readings.middle_db + np.log(np.maximum(x, self._limits[0, 0])) / PER_DB
        count = rise.size
        return Forecast(floor + rise * chances[:, :count], rise * doubts[:, :count], worth, sinr_db)

    def _look(self) -> None:
        """Fill the outlooks. A particle that a long misfit has driven wild starts afresh."""
        kernels.look(self._belief, self._coming, self._outlooks)
        sizes, most = self._outlooks[:, :, kernels.SIZE], (_WILD * self._limits[0, 1]) ** 2
        if not sizes.max() < most:  # written so that NaN counts
            links, blocks, lanes = np.nonzero(~(sizes < most))
            self._belief[links, blocks, :, lanes] = self._first[blocks, :, lanes]
            kernels.look(self._belief, self._coming, self._outlooks)

    def _observe(self, view: Array, links: Ints, readings: Array, biased: bool) -> None:
        settings = _STEP_CHANCE, (PER_DB * _STEP_DB) ** 2, self._limits
        kernels.observe(self._belief, self._weights, view, links, readings, biased, *settings)
        self._weights /= self._weights.sum(axis=1, keepdims=True)


def in_lanes(rows: ArrayLike) -> Array:
    """From (items, values) to the kernels' (blocks, values, 8). The last item fills the block."""
    table = np.asarray(rows, np.float32)
    table = np.pad(table, ((0, padded(len(table)) - len(table)), (0, 0)), "edge")
    return np.ascontiguousarray(table.reshape(-1, LANES, table.shape[1]).transpose(0, 2, 1))
