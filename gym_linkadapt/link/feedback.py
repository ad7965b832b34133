"""The layout of an observation, and its decoding."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.link.info import LinkInfo, tables_of

CQI_LEVELS = 16
COUNT_SCALE = 4  # transmissions and ranks are shown divided by this
QUEUE_SCALE = 40  # a queue is shown as log2(1 + bits) divided by this, and as 1 at most
FULL_BUFFER_BITS = 2**QUEUE_SCALE - 1


class Layout(NamedTuple):
    """Where each value that follows the `(mcs, ack)` pairs stands; 0 where the link lacks it.

    `transmission`, `resent` and `rank` are of the newest feedback, and older ones follow at steps
    of `stride`. `special` is of the coming slot, and those of the history follow it.
    """

    decides: int
    reported_rank: int
    transmission: int
    resent: int
    rank: int
    special: int
    queue: int
    stride: int
    size: int


def layout(link: LinkInfo) -> Layout:
    """The layout of this link's observations."""
    harq, special = link.max_transmissions > 1, link.special is not None
    skips = harq or link.has_idle_slots
    return _layout(link.history_slots, skips, harq, len(link.ranks) > 1, special, link.has_queues)


@cache
def _layout(
    history_slots: int, skips: bool, harq: bool, ranks: bool, special: bool, queue: bool
) -> Layout:
    present = np.array([skips, ranks, skips, harq, ranks])
    places = (1 + 2 * history_slots + present.cumsum()) * present
    stride = skips + harq + ranks
    size = 2 + skips + ranks + (2 + stride) * history_slots
    whole_size = size + special * (1 + history_slots)
    return Layout._make(
        [*places.tolist(), special * size, queue * whole_size, stride, whole_size + queue]
    )


def observation_size(link: LinkInfo) -> int:
    """The length of an observation."""
    return layout(link).size


@dataclass(frozen=True, slots=True)
class Feedback:
    """What one observation tells, for each link. For a single observation, each field is a scalar.

    Attributes:
        mcs: The MCS of the block that this feedback is about, however late it comes.
        ack: That block was acknowledged at its first transmission.
        nack: Its first transmission failed. Neither is set where feedback was lost or none is due
            yet, nor for a slot that was idle or carried a retransmission.
        cqi: The latest report, 0 to 15, or −1 before any.
        cqi_age_slots: Slots since that report arrived.
        transmission: Which transmission of its block the slot carried, from 1; 0 for none. Links
            that send a new block in every slot show 0 for lost feedback on MCS 0 too.
        resent_ack, resent_nack: How a retransmission fared.
        bits: The size of the block that this feedback acknowledges, or 0.
        decides: The coming slot takes the action. Otherwise the action is ignored.
        rank: The layers of the block that this feedback is about; the lowest rank for none.
        reported_rank: The rank of the latest report; the lowest before any.
        special: This feedback is about a special slot, whose blocks are those of `link.special`.
        coming_special: The coming slot is one. Neither is set where special slots carry no data.
        queued_bits: What waits as the coming slot begins, without the bits in flight. It is exact
            up to a million, then within 1 in a million. A full buffer shows 2⁴⁰ − 1.
    """

    mcs: Ints
    ack: Bools
    nack: Bools
    cqi: Ints
    cqi_age_slots: Ints
    transmission: Ints = None  # type: ignore[assignment]
    resent_ack: Bools = None  # type: ignore[assignment]
    resent_nack: Bools = None  # type: ignore[assignment]
    bits: Ints = None  # type: ignore[assignment]
    decides: Bools = None  # type: ignore[assignment]
    rank: Ints = None  # type: ignore[assignment]
    reported_rank: Ints = None  # type: ignore[assignment]
    special: Bools = None  # type: ignore[assignment]
    coming_special: Bools = None  # type: ignore[assignment]
    queued_bits: Ints = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.queued_bits is None:  # built by hand, from the first few fields
            plain = _plain(self.mcs, self.ack, self.nack, 1)
            for name, value in (plain | {"bits": self.mcs * 0}).items():
                if getattr(self, name) is None:
                    object.__setattr__(self, name, value)

    @property
    def heard(self) -> Bools:
        """An ACK or a NACK of a first transmission arrived."""
        return self.ack | self.nack

    @property
    def cqi_is_new(self) -> Bools:
        """A report arrived with this observation."""
        is_new: Bools = (self.cqi >= 0) & (self.cqi_age_slots == 0)
        return is_new

    @classmethod
    def from_observation(cls, observation: ArrayLike, link: LinkInfo, slots_back: int = 0) -> Self:
        """Decode one observation or a batch: the newest feedback, or `slots_back` before it."""
        values, at = np.asarray(observation), layout(link)
        if values.shape[-1:] != (at.size,):
            raise InputError(
                f"observation must have {at.size} values a link, got shape "
                f"{values.shape}. Pass it as the environment returned it, with that "
                "environment's own link."
            )
        if not 0 <= slots_back < link.history_slots:
            raise InputError(f"slots_back must be from 0 to {link.history_slots - 1}.")
        outcome = values[..., 3 + 2 * slots_back]
        ack, nack = outcome > 0, outcome < 0
        mcs = _whole(values[..., 2 + 2 * slots_back], link.table.num_mcs - 1)
        age_slots = mcs * 0
        cqi = age_slots - 1
        if link.cqi_period_slots:
            cqi = (values[..., 0] * CQI_LEVELS).astype(np.int64) - 1
            age_slots = _whole(values[..., 1], link.cqi_period_slots)

        more, back, delivered = _plain(mcs, ack, nack, link.ranks[0]), at.stride * slots_back, ack
        if at.decides:
            more["decides"] = values[..., at.decides] > 0
            more["transmission"] = _whole(values[..., at.transmission + back], COUNT_SCALE)
        if at.resent:
            outcome = values[..., at.resent + back]
            more["resent_ack"], more["resent_nack"] = outcome > 0, outcome < 0
            delivered = ack | more["resent_ack"]
        sizes_bits, place = link.table.tbs_bits, mcs
        if at.rank:
            for name, where in (("rank", at.rank + back), ("reported_rank", at.reported_rank)):
                more[name] = np.maximum(_whole(values[..., where], COUNT_SCALE), link.ranks[0])
            place = mcs + (more["rank"] - link.ranks[0]) * link.table.num_mcs
        if at.special:
            more["coming_special"] = values[..., at.special] > 0
            more["special"] = values[..., at.special + 1 + slots_back] > 0
            place = place + more["special"] * (len(link.ranks) * link.table.num_mcs)
        if at.queue:
            queued = np.exp2(QUEUE_SCALE * values[..., at.queue].astype(float))
            more["queued_bits"] = (queued - 0.5).astype(np.int64)
        if at.rank or at.special:
            sizes_bits = np.concatenate([tables[0].tbs_bits for tables in tables_of(link)])
        bits = sizes_bits.take(place, mode="clip") * delivered
        return cls(mcs, ack, nack, cqi, age_slots, bits=bits, **more)


def _whole(shown: Array, scale: int) -> Ints:
    counts: Ints = (shown * scale + 0.5).astype(np.int64)
    return counts


def _plain(mcs: Ints, ack: Bools, nack: Bools, rank: int) -> dict[str, Any]:
    """The later fields, on a link that sends a new block of one rank in every slot."""
    never, zeros = ack & nack, mcs * np.int64(0)
    ranks = zeros + rank
    return {
        "transmission": np.sign(mcs + (ack | nack)),
        "resent_ack": never,
        "resent_nack": never,
        "decides": never == 0,
        "rank": ranks,
        "reported_rank": ranks,
        "special": never,
        "coming_special": never,
        "queued_bits": zeros + FULL_BUFFER_BITS,
    }
