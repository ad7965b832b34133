"""Bit selection from the circular buffer, and bit interleaving (TS 38.212, 5.4.2).

Buffers hold no filler bits, so a code block's selection is one stretch that may wrap around.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr.segmentation import UNSENT_COLUMNS, segment

# Table 5.4.2.1-2: by base graph, the column of a full buffer at which RV 0 to 3 start.
_FIRST_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
_MAX_SOFT = 32767


class Selection(NamedTuple):
    """Which bits of each code block's buffer one transmission carries."""

    first: int
    ring_bits: int  # where the buffer wraps around
    bounds: Ints  # (code blocks + 1,) of each code block's part of the transmission
    modulation_order: int


@lru_cache(maxsize=4096)
def selection(form: Format, redundancy_version: int, tbs_lbrm: int | None = None) -> Selection:
    """`tbs_lbrm` is the block size that limits the buffer; None leaves it whole."""
    if redundancy_version not in range(4):
        raise InputError(f"redundancy_version must be 0, 1, 2 or 3, got {redundancy_version!r}.")
    segments = segment(form)
    ring = whole = segments.buffer_bits + segments.filler_bits
    if tbs_lbrm is not None:
        if tbs_lbrm < form.payload_bits:
            raise InputError(f"tbs_lbrm must be at least the block's {form.payload_bits} bits.")
        ring = min(whole, 3 * tbs_lbrm // (2 * segments.num_code_blocks))
    column = _FIRST_COLUMNS[segments.base_graph][redundancy_version] * ring // whole
    data_bits = segments.code_block_bits - UNSENT_COLUMNS * segments.lifting_size
    first, ring = (
        place - min(max(place - data_bits, 0), segments.filler_bits)
        for place in (column * segments.lifting_size, ring)
    )
    return Selection(first % ring, ring, np.cumsum([0, *segments.sent_bits]), form.modulation_order)


@kernel
def select(buffers: Array, first: int, ring: int, bounds: Ints, order: int, sent: Array) -> None:
    """Fill (links, coded bits) `sent` from (links · code blocks, bits) `buffers`."""
    for row in range(len(buffers)):
        link, code_block = divmod(row, bounds.size - 1)
        symbols = (bounds[code_block + 1] - bounds[code_block]) // order
        done = 0
        while done < symbols * order:
            source, target, count = _stretch(done, first, ring, symbols, order, bounds[code_block])
            for k in range(count):
                sent[link, target + np.uint64(k * order)] = buffers[row, source + np.uint64(k)]
            done += count


@kernel
def combine(llrs: Array, first: int, ring: int, bounds: Ints, order: int, soft: Array) -> None:
    """Add (links, coded bits) `llrs` to (links, code blocks, bits) `soft`, with saturation."""
    stretch = np.empty(ring, np.int16)  # gathered first, so that the sums become vector code
    for link in range(len(soft)):
        for code_block in range(bounds.size - 1):
            symbols = (bounds[code_block + 1] - bounds[code_block]) // order
            done = 0
            while done < symbols * order:
                target, source, count = _stretch(
                    done, first, ring, symbols, order, bounds[code_block]
                )
                for k in range(count):
                    stretch[np.uint64(k)] = llrs[link, source + np.uint64(k * order)]
                for k in range(count):
                    place = target + np.uint64(k)
                    total = np.int32(soft[link, code_block, place]) + np.int32(
                        stretch[np.uint64(k)]
                    )
                    soft[link, code_block, place] = min(max(total, -_MAX_SOFT), _MAX_SOFT)
                done += count


@inline
def _stretch(
    done: int, first: int, ring: int, symbols: int, order: int, start: int
) -> tuple[np.uint64, np.uint64, int]:
    """The next bits that are neighbours in the buffer and take the same place in their symbols.

    Returns the first one's place in the buffer and in the transmission, and their number.
    """
    place, (bit, symbol) = (first + done) % ring, divmod(done, symbols)
    count = min(ring - place, symbols - symbol)
    return np.uint64(place), np.uint64(start + symbol * order + bit), count
