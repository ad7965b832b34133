"""The LDPC encoder (TS 38.212, 5.3.2), with one bit in each byte."""

from functools import cache

import numpy as np

from gym_linkadapt._compiled import inline, int16_lanes, kernel
from gym_linkadapt._compiled.int16_lanes import store
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.phy.nr.base_graphs import CORE_ROWS, lifted_rows
from gym_linkadapt.standards.nr.segmentation import COLUMNS, DATA_COLUMNS, UNSENT_COLUMNS

_BYTES = 64  # in one vector
_load, _splat = int16_lanes.of_width(_BYTES // 2)


def encode(rows: Array, base_graph: int, lifting_size: int, num_bits: int | None = None) -> Array:
    """(code blocks, bytes) of data to the bits that can be sent: no first 2Z bits, and no filler.

    With `num_bits`, only so many are wanted, which saves the work for the other parity bits.
    """
    data_bits = 8 * rows.shape[1] - UNSENT_COLUMNS * lifting_size
    parity_columns = COLUMNS[base_graph] - DATA_COLUMNS[base_graph]
    if num_bits is not None:
        parity_columns = min(max(-((data_bits - num_bits) // lifting_size), 0), parity_columns)
    firsts, offsets = _schedule(base_graph, lifting_size)
    size = data_bits + parity_columns * lifting_size
    coded = np.empty((len(rows), size + _BYTES), np.uint8)
    bits = np.zeros((len(rows), DATA_COLUMNS[base_graph] * lifting_size + _BYTES), np.uint8)
    bits[:, : 8 * rows.shape[1]] = np.unpackbits(rows, axis=1)
    _encode(bits, firsts[: parity_columns + 1], offsets, lifting_size, data_bits, coded)
    return coded[:, :size]


@cache
def _schedule(base_graph: int, lifting_size: int) -> tuple[Ints, Ints]:
    """Each parity column as a sum of shifted earlier ones: where its terms start, and the terms."""
    rows, data_columns = lifted_rows(base_graph, lifting_size), DATA_COLUMNS[base_graph]
    # In the sum of the core rows all parity cancels, but for one shift of its first column.
    core = np.concatenate(rows[:CORE_ROWS])
    left_over = np.bitwise_xor.reduce(core[core[:, 0] == data_columns, 1])
    sums = [core[core[:, 0] < data_columns] - [0, left_over]]
    sums += [row[:-1] for row in rows[: CORE_ROWS - 1] + rows[CORE_ROWS:]]
    columns, shifts = np.concatenate(sums).T
    offsets = columns * 2 * (lifting_size + _BYTES) + shifts % lifting_size
    return np.cumsum([0, *map(len, sums)]), offsets


@kernel
def _encode(
    bits: Array, firsts: Ints, offsets: Ints, size: int, data_bits: int, coded: Array
) -> None:
    data_columns, stride = (bits.shape[1] - _BYTES) // size, 2 * (size + _BYTES)
    # Each column stands twice in a row, so that any cyclic shift of it is one stretch.
    word = np.zeros((data_columns + CORE_ROWS) * stride, np.uint8)
    for code_block in range(len(bits)):
        source, target = code_block * bits.shape[1], code_block * coded.shape[1]
        for column in range(data_columns):
            _copy(bits, source + column * size, word, column * stride, size)
            _copy(bits, source + column * size, word, column * stride + size, size)
        _copy(bits, source + UNSENT_COLUMNS * size, coded, target, data_bits)
        for parity in range(firsts.size - 1):
            start = target + data_bits + parity * size
            for k in range(0, size, _BYTES):
                total = _splat(0)
                for term in range(firsts[parity], firsts[parity + 1]):
                    total = total ^ _load(word, offsets[np.uint64(term)] + k)
                store(coded, start + k, total)
            if parity < CORE_ROWS:
                _copy(coded, start, word, (data_columns + parity) * stride, size)
                _copy(coded, start, word, (data_columns + parity) * stride + size, size)


@inline
def _copy(source: Array, first: int, target: Array, place: int, count: int) -> None:
    """In whole vectors: both arrays need room for one more."""
    for k in range(0, count, _BYTES):
        store(target, place + k, _load(source, first + k))
