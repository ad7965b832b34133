"""The layout of an observation, and its decoding."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.link.info import LinkInfo

CQI_LEVELS = 16


def observation_size(link: LinkInfo) -> int:
    """The length of `[cqi, cqi_age, mcs, ack, mcs, ack, ...]`."""
    return 2 + 2 * link.history_slots


@dataclass(frozen=True, slots=True)
class Feedback:
    """What one observation tells, for each link. For a single observation, each field is a scalar.

    Attributes:
        mcs: The MCS that this feedback is about, however late it comes.
        ack: That block was acknowledged.
        nack: That block failed. Neither is set where feedback was lost or none is due yet.
        cqi: The latest report, 0 to 15, or −1 before any.
        cqi_age_slots: Slots since that report arrived.
    """

    mcs: Ints
    ack: Bools
    nack: Bools
    cqi: Ints
    cqi_age_slots: Ints

    @property
    def heard(self) -> Bools:
        """An ACK or a NACK arrived."""
        return self.ack | self.nack

    @property
    def cqi_is_new(self) -> Bools:
        """A report arrived with this observation."""
        is_new: Bools = (self.cqi >= 0) & (self.cqi_age_slots == 0)
        return is_new

    @classmethod
    def from_observation(cls, observation: ArrayLike, link: LinkInfo, slots_back: int = 0) -> Self:
        """Decode one observation or a batch: the newest feedback, or `slots_back` before it."""
        values = np.asarray(observation)
        if values.shape[-1:] != (observation_size(link),):
            raise InputError(
                f"observation must have {observation_size(link)} values a link, got shape "
                f"{values.shape}. Pass it as the environment returned it."
            )
        if not 0 <= slots_back < link.history_slots:
            raise InputError(f"slots_back must be from 0 to {link.history_slots - 1}.")
        at = 2 + 2 * slots_back
        ack = values[..., at + 1]
        mcs = (values[..., at] * (link.table.num_mcs - 1) + 0.5).astype(np.int64)
        age_slots = mcs * 0
        cqi = age_slots - 1
        if link.cqi_period_slots:
            cqi = (values[..., 0] * CQI_LEVELS).astype(np.int64) - 1
            age_slots = (values[..., 1] * link.cqi_period_slots + 0.5).astype(np.int64)
        return cls(mcs, ack > 0, ack < 0, cqi, age_slots)
