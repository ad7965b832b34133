"""The records that the compiled stages read and write, and the arrays that hold them.

A *scheme* is an MCS of one rank: the rank's place in `link.ranks` × `num_mcs` + the MCS. Where
special slots carry data, their schemes follow in the same order. A *group* is the schemes of one
kind of slot that share an effective SINR. Each kind numbers its groups from 0.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gym_linkadapt._types import Array, Floats

Record: TypeAlias = Any  # one entry of an array, of the type that its name says

COMBININGS = ("ir", "chase", "none")

SETTINGS = np.dtype(
    [
        ("end_slot", "i8"),
        ("feedback_delay_slots", "i8"),
        ("feedback_loss", "f8"),
        ("cqi_period_slots", "i8"),  # 0: no reports
        ("cqi_delay_slots", "i8"),
        ("max_transmissions", "i8"),
        ("combining", "i8"),  # its place in `COMBININGS`
        ("systematic_steps", "f8", 4),  # each transmission's weight in a running mean
        ("shortfall_correlations", "f8", 8),  # see `shortfall`; four for each kind of slot
        ("schemes_a_reported_rank", "i8"),  # 0 unless the report sets the rank
        ("lowest_rank", "i8"),
        ("nack_penalty", "f8"),
        ("grid_start_db", "f8"),  # of the curves
        ("grid_steps_per_db", "f8"),
        ("decodes_bits", "?"),
        ("begins_slots", "?"),  # False where each slot begins like the one before
        # The observation's `Layout`.
        ("history_slots", "i8"),
        ("history_at", "i8"),  # of the values that repeat at steps of the stride
        ("history_stride", "i8"),
        ("decides_at", "i8"),
        ("reported_rank_at", "i8"),
        ("transmission_at", "i8"),
        ("resent_at", "i8"),
        ("rank_at", "i8"),
        ("special_at", "i8"),
        ("count_scale", "f8"),
    ],
    align=True,
)

SCHEME = np.dtype(
    [
        ("bits", "f8"),
        ("reward", "f8"),
        ("systematic_weight", "f8"),
        ("information_row", "u8"),  # of its modulation, in the curves
        ("group", "u2"),
        ("whole_band_group", "u2"),
        ("mcs", "i2"),
        ("rank", "i2"),
        ("observed_mcs", "f4"),
        ("observed_rank", "f4"),
    ],
    align=True,
)

# What no action can change of one link's slot.
AHEAD = np.dtype(
    [
        ("oracle_bits", "f8"),
        ("best_scheme", "u2"),  # the oracle's
        ("first_scheme", "u2"),  # that of action 0
        ("cqi", "i1"),  # of the report in force, + 1; 0 before any
        ("reported_rank", "i1"),  # its place in `link.ranks`
        ("is_ours", "?"),  # neither TDD nor other users take the slot
        ("is_special", "?"),
    ],
    align=True,
)

LINK = np.dtype(
    [
        ("slot", "i8"),  # the coming one
        ("chunk_first_slot", "i8"),  # −1 where the chunk holds nothing of this episode
        ("ack_key", "u8"),
        ("loss_key", "u8"),
        # From `soft_buffers`, before a step.
        ("combined_db", "f4"),
        ("passed_crc", "?"),
        # The grant.
        ("transmission", "i1"),  # from 1; 0 for none
        ("process", "u2"),
    ],
    align=True,
)

# A HARQ process, and the block that it holds.
PROCESS = np.dtype(
    [
        ("first_slot", "i8"),
        ("due_slot", "i8"),  # the first that knows its latest feedback
        ("information", "f8"),  # summed over the transmissions
        ("systematic", "f8"),  # its mean, by their shares of the systematic bits
        ("chance", "f8"),  # that it has been decoded by now
        ("luck", "f8"),  # its one draw, which is held against `chance`
        ("shortfall", "f4"),  # summed over the transmissions
        ("shortfall_squares", "f4"),
        ("scheme", "u2"),
        ("transmissions", "i1"),
        ("resends", "?"),
        ("delivered", "?"),
        ("is_special", "?"),  # the kind of slot that carries it
    ],
    align=True,
)

# What a slot carried, kept for late feedback and for rendering.
SENT = np.dtype(
    [
        ("sinr_db", "f4"),
        ("scheme", "u2"),
        ("best_scheme", "u2"),
        ("was_ours", "?"),
        ("was_special", "?"),
        ("transmission", "i1"),
        ("ack", "?"),
        ("heard", "i1"),  # +1 for an ACK, −1 for a NACK, 0 for neither
    ],
    align=True,
)

# The reward and `info` of a slot. `delay_slots` is that of a block delivered in it, or 0.
OUTCOME = np.dtype(
    [
        ("reward", "f8"),
        ("sinr_db", "f8"),
        ("expected_bits", "f8"),
        ("oracle_bits", "f8"),
        ("bits", "i4"),
        ("delay_slots", "i4"),
        ("mcs", "i2"),
        ("rank", "i2"),
        ("transmission", "i2"),
        ("ack", "?"),
        ("dropped", "?"),
    ],
    align=True,
)


class Tables(NamedTuple):
    """What stays the same in every slot."""

    settings: Array  # (1,) of SETTINGS
    schemes: Array  # (schemes,) of SCHEME
    # (rows, grid + 1); the last point repeats. Each scheme's expected bits, then the same after
    # each later transmission, then each modulation's mutual information.
    curves: Floats


class Chunk(NamedTuple):
    """Consecutive slots of each link, from its `chunk_first_slot` on."""

    ahead: Array  # (slots, links) of AHEAD
    sinr_db: Floats  # (slots, links, groups) effective, as the decoder meets it
    unbiased_db: Floats  # the same without `sinr_bias_db`, for `info`

    def rows(self, first: int, count: int) -> "Chunk":
        """A view of some of its slots."""
        return Chunk(*(values[first : first + count] for values in self))


class State(NamedTuple):
    """What a step changes, besides the HARQ processes."""

    links: Array  # (links,) of LINK
    trail: Array  # (a power of 2, links) of SENT: a ring over the latest slots
    observations: Floats  # (links, size)
    outcomes: Array  # (links,) of OUTCOME


class Transmission(NamedTuple):
    """What a slot carries."""

    number: int  # from 1 for each block; 0 where nothing is sent
    scheme: np.uint64
    sinr_db: float
    unbiased_db: float
    whole_band_db: float  # as if the block were one code block
    first_slot: int  # of its block
    was_delivered: bool  # a lost ACK brings such a block again


class Verdict(NamedTuple):
    """The receiver's, on a transmission."""

    ack: bool
    expected_bits: float  # that this transmission adds
    luck: float  # the draw behind `ack`
