"""Rate matching from a circular buffer of full size (TS 36.212, 5.1.4.1), and its inverse."""

import math
from functools import lru_cache

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Array, Ints

_COLUMNS = 32
_COLUMN_ORDER = np.array([int(f"{column:05b}"[::-1], 2) for column in range(_COLUMNS)])


@lru_cache(maxsize=512)
def sent_positions(
    size_bits: int, filler_bits: int, num_bits: int, redundancy_version: int = 0
) -> Ints:
    """The first `num_bits` bits read from the buffer, as positions in the encoder's output."""
    stream_bits = size_bits + 4
    rows = math.ceil(stream_bits / _COLUMNS)
    padding = rows * _COLUMNS - stream_bits
    read = (_COLUMN_ORDER[:, None] + _COLUMNS * np.arange(rows)).ravel()
    # Padding and filler, which are never sent, get negative positions.
    systematic = np.where(read - padding < filler_bits, -1, 3 * (read - padding))
    first_parity = np.where(systematic < 0, -1, systematic + 1)
    second_parity = 3 * ((read + 1) % read.size - padding) + 2
    buffer = np.concatenate([systematic, np.stack([first_parity, second_parity], axis=1).ravel()])
    buffer = np.roll(buffer, -rows * (24 * redundancy_version + 2))
    return np.resize(buffer[buffer >= 0], num_bits).astype(np.uint16)


@kernel
def select(coded: Array, positions: Ints, starts: Ints, counts: Ints, sent: Array) -> None:
    """Write each row's first `counts` positions into the flat array `sent`, from its start."""
    for row in range(len(coded)):
        bits, out = coded[row], sent[starts[row] : starts[row] + counts[row]]
        for index in range(out.size):
            out[index] = bits[positions[index]]


@kernel
def combine(
    llrs: Array, positions: Ints, starts: Ints, counts: Ints, soft: Array, soft_starts: Ints
) -> None:
    """Undo `select`: add each row's LLRs into the flat array `soft`, from its `soft_starts`."""
    for row in range(starts.size):
        own, out = llrs[starts[row] : starts[row] + counts[row]], soft[soft_starts[row] :]
        for index in range(own.size):
            out[positions[index]] += own[index]
