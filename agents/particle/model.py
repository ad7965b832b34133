"""All that `Particle` assumes. `definition` and the kernels both start from it."""

import math
from typing import NamedTuple

from gym_linkadapt.agents.particle.hypotheses import PER_DB, Bank
from gym_linkadapt.agents.particle.readings import Readings
from gym_linkadapt.link.info import LinkInfo


class Constants(NamedTuple):
    """Of the filter, then of the choice. The *stake* is about the bits that a slot can carry."""

    bend_by_slope: float = 3.0  # fades are short and peaks long, unlike those of a linear model
    bend_by_depth: float = 1.5
    renewal: float = 5e-4  # of the weights returns to the prior at each reading
    report_power: float = 0.4  # of a report's likelihood in the weights, as ACKs are what counts
    report_noise: float = (0.8 * PER_DB) ** 2  # its variance, at first
    least_noise: float = (0.2 * PER_DB) ** 2
    most_noise: float = (30 * PER_DB) ** 2
    noise_rate: float = 4.0  # ÷ the reports so far: the step in learning that variance
    probing_scale: float = 1.4  # × the argument
    dispute_gain: float = 35.0  # of settling which hypothesis is right, after 1000 decisions
    fresh_reports: float = 2.0  # how much reports that are as fresh as ACKs tell beside those
    unreported: float = 0.2  # of the information gain, at a rank that the report passed over
    least_stake: float = 0.04  # × the largest block: slots and information count in an outage too
    combined_stays: float = 0.3  # combining keeps part of a channel that has moved on
    usual_price: float = 0.08  # of a NACK, × the stake ÷ the limit
    price_rate: float = 2.0  # ÷ the blocks so far: the step of the price's logarithm
    debt_deviations: float = 1.7  # of the NACKs' count, that multiply the price by e
    whole_slots: float = 0.4  # how far a block counts only by the slots that the queue then needs
    waiting: float = 0.12  # the cost of a round trip at a queue's end, in its slots
    queue_jumping: float = 0.08  # × the largest block: a retransmission goes before other users


class Model(NamedTuple):
    """`probing` is the agent's argument, and `limit` the BLER that it aims at, or 0 for none."""

    link: LinkInfo
    bank: Bank
    readings: Readings
    constants: Constants
    probing: float
    limit: float

    @property
    def curiosity(self) -> float:
        """The weight of information, less what probes on their way and fresh reports tell too."""
        link, trip_slots = self.link, self.link.feedback_delay_slots + 1
        age_slots = link.cqi_delay_slots + ((link.cqi_period_slots or math.inf) + 1) / 2
        sources = 1 + self.constants.fresh_reports * min(trip_slots / age_slots, 1)
        return self.probing * self.constants.probing_scale / math.sqrt(trip_slots) / sources
