"""Which NR code blocks are measured: enough to stand for those of every allocation."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr.mcs import (
    CQI_TABLES,
    MAX_COUNTED_RES_PER_PRB,
    MCS_TABLES,
    SMALL_BLOCK_BITS,
)
from gym_linkadapt.standards.nr.segmentation import Segmentation, segment

# Payloads by base graph. Short blocks differ too much from their neighbours to be interpolated,
# and so do middling ones at the high rates and dense modulations that base graph 1 gets them at.
_WATERFALL_SIZES = {
    1: (*(bits for bits in SMALL_BLOCK_BITS if bits >= 304), 3840, 5608, 8424),
    2: (*(bits for bits in SMALL_BLOCK_BITS if bits <= 1032), 1416, 2024, 2856, 3824),
}
_TAIL_SIZES = {1: (304, 1032, 3840, 8424), 2: (24, 72, 184, 456, 1032, 3824)}
# The most that the redundancy grows from one cell to the next.
_WATERFALL_RATIO, _REPETITION_RATIO, _TAIL_RATIO = 1.22, 1.45, 6
_REPEATING = 60.0  # from this redundancy on, a longer transmission only repeats bits
_TAIL_REDUNDANCY = 1.5, 40.0

_MAX_RES_PER_PRB = 168
_MAX_SYMBOLS = 275 * MAX_COUNTED_RES_PER_PRB * 4


class Row(NamedTuple):
    """Blocks of one modulation, base graph and size, on ever more symbols."""

    modulation_order: int
    base_graph: int
    payload_bits: int
    num_symbols: tuple[int, ...] = ()

    def format(self, num_symbols: int) -> Format:
        """One code block. Its nominal rate is any that picks the row's base graph."""
        code_rate = 0.9 if self.base_graph == 1 else 0.2
        return Format(self.payload_bits, self.modulation_order, num_symbols, 1, code_rate)

    @property
    def code(self) -> Segmentation:
        """The size and lifting that the row's blocks share."""
        return segment(self.format(1))

    def redundancy(self, num_symbols: int) -> float:
        """The sent bits beyond the block's own, in columns."""
        spare_bits = num_symbols * self.modulation_order - self.code.code_block_bits
        return spare_bits / self.code.lifting_size


@cache
def waterfall_rows() -> list[Row]:
    """The dense grid."""
    return [_thinned(row, served) for row, served in _served(_WATERFALL_SIZES).items()]


@cache
def tail_rows() -> list[Row]:
    """The sparse grid. It leaves out blocks that can hardly be decoded, and mere repetition."""
    rows = []
    for row, served in _served(_TAIL_SIZES).items():
        low, high = np.clip([min(served), max(served)], *_TAIL_REDUNDANCY)
        steps = math.ceil(math.log(high / low, _TAIL_RATIO) - 0.01)
        rows.append(row._replace(num_symbols=_symbols(row, np.geomspace(low, high, steps + 1))))
    return rows


def _served(sizes: dict[int, tuple[int, ...]]) -> dict[Row, set[float]]:
    """For each row, the redundancies of all code blocks that are interpolated from it."""
    with_crc = {
        graph: [Row(2, graph, bits).code.code_block_bits for bits in sizes[graph]]
        for graph in sizes
    }
    served: dict[Row, set[float]] = defaultdict(set)
    for (order, graph, code_block_bits), redundancies in _code_blocks().items():
        above = bisect_left(with_crc[graph], code_block_bits)
        for index in range(above - (with_crc[graph][above] > code_block_bits), above + 1):
            served[Row(order, graph, sizes[graph][index])] |= redundancies
    return dict(sorted(served.items()))


@cache
def _code_blocks() -> dict[tuple[int, int, int], set[float]]:
    """The redundancies that occur, by modulation order, base graph and size."""
    found = defaultdict(set)
    for form in _formats():
        code = segment(form)
        spare_bits = code.sent_bits[0] - code.code_block_bits
        key = form.modulation_order, code.base_graph, code.code_block_bits
        found[key].add(spare_bits / code.lifting_size)
    return found


def _formats() -> Iterator[Format]:
    """Every scheme on each small number of resource elements, and on a sample of larger ones."""
    counts = np.unique(np.geomspace(1, _MAX_SYMBOLS, 2500).round().astype(int)).tolist()
    tables = *MCS_TABLES.values(), *CQI_TABLES.values()
    for scheme in sorted({scheme for table in tables for scheme in table}):
        yield from (scheme.format(count, 1) for count in counts)
        for count in counts[: bisect_left(counts, _MAX_SYMBOLS // MAX_COUNTED_RES_PER_PRB)]:
            yield scheme.format(count, _MAX_RES_PER_PRB)  # more symbols than are counted


def _symbols(row: Row, redundancies: Iterable[float]) -> tuple[int, ...]:
    bits = row.code.code_block_bits + row.code.lifting_size * np.array(list(redundancies))
    return tuple(np.unique((bits / row.modulation_order).round().astype(int)).tolist())


def _thinned(row: Row, redundancies: set[float]) -> Row:
    """The row with its first and last cell, and enough between them to keep within the ratio."""
    first, *others = _symbols(row, redundancies)
    kept = [first]
    for count, following in zip(others, [*others[1:], None], strict=False):
        last = row.redundancy(kept[-1])
        reach = last * (_WATERFALL_RATIO if last < _REPEATING else _REPETITION_RATIO)
        if following is None or row.redundancy(following) > reach:
            kept.append(count)
    return row._replace(num_symbols=tuple(kept))
