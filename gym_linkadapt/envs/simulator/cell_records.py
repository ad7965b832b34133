"""The records of a cell: its scheduler, its users' queues, and what their packets met.

A user's packets form one stream of bits, and a packet is a function of the user's key and its
number. So a queue of any length is two places in that stream, and some *pieces* of it: the ranges
that were sent and have not arrived. Times are in slots, and need not be whole.
"""

from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats, Ints

TRAFFICS = ("full_buffer", "ftp", "xr")

RULES = np.dtype(
    [
        ("num_users", "i8"),
        ("traffic", "i8"),  # its place in `TRAFFICS`
        ("packet_bits", "f8"),  # their mean
        ("gap_slots", "f8"),  # the mean, between a user's packets
        ("jitter_slots", "f8"),  # the deviation of a frame's arrival
        ("budget_slots", "f8"),
        ("pays_by_the_bit", "?"),
        ("takes_turns", "?"),  # round robin
        ("queue_at", "i8"),  # in the observation
        ("queue_scale", "f8"),
    ],
    align=True,
)

CELL = np.dtype(
    [
        ("slot", "i8"),  # the latest that has begun
        ("served", "i8"),  # the link that sends in it, or −1
        ("block_slot", "i8"),  # the first slot of the block that it sends
        ("round", "i8"),  # of turns, in which the latest new block was sent
    ]
)

USER = np.dtype(
    [
        ("mean_rate", "f8"),  # that its reports promised for the slots that it was given
        ("served_slot", "i8"),  # the latest
        ("next_round", "i8"),  # the first in which it has a turn left
        ("arrivals_key", "u8"),
        ("sent_bits", "i8"),  # the stream up to here has been sent; with a full buffer, delivered
        ("queued_bits", "i8"),
        ("pieces", "i8"),  # how many it has
        ("dropped_blocks", "i8"),  # whose bits are not back yet
    ]
)

PACKET = np.dtype([("number", "i8"), ("arrival", "f8"), ("bits", "i8"), ("end_bit", "i8")])
# A user's places in its stream: the next packet to arrive, the first unfinished, and one to roam.
COMING, OLDEST, VISITED = range(3)

# `block_slot` is the first slot of the block that carries it. If that was dropped, `return_slot`
# is the first that knows it.
PIECE = np.dtype([(name, "i8") for name in ("first_bit", "end_bit", "block_slot", "return_slot")])
QUEUED = -1  # as `block_slot`

# Sums over a cell's packets. Only those whose budget ends within the episode are `judged`.
TOTALS = np.dtype(
    [(name, "f8") for name in ("count", "bits_a_slot", "delay_slots", "judged", "on_time")]
)
# Histograms have 0 in the first bin, and then a step of 1 % from each bin to the next.
BINS, LEAST_BINNED, BIN_RATIO = 2800, 1e-3, 1.01


class Experience(NamedTuple):
    """What packets met."""

    totals: Array  # (cells,) of TOTALS
    bits_a_slot: Ints  # (BINS,) over all cells
    delay_slots: Ints  # the same


class Cells(NamedTuple):
    """What the cell's stages read and write."""

    rules: Array  # (1,) of RULES
    rates: Floats  # (ranks, CQI + 1) by which the scheduler ranks users
    cells: Array  # (cells,) of CELL
    outcomes: Array  # (cells,) of `records.OUTCOME`: that of the user who sent
    users: Array  # (links,) of USER
    packets: Array  # (links, 3) of PACKET
    pieces: Array  # (links, room) of PIECE, in the stream's order
    experience: Experience  # of the finished packets
