"""A layered LDPC decoder that works on 32 of a row's Z checks at once.

A check node applies the sum-product rule to its three least reliable inputs (λ-min, Guilloud,
Boutillon and Danger, 2003). Unlike scaled min-sum, that stays close to belief propagation at low
code rates. The arithmetic is on whole numbers, so every processor decodes alike.

A column's beliefs stay in the cyclic order of the row that wrote them last. So stores are aligned,
and only loads are shifted.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from gym_linkadapt._compiled import inline, int16_lanes, kernel
from gym_linkadapt._compiled.int16_lanes import (
    Lanes,
    excess,
    larger,
    magnitude,
    negative_lanes,
    smaller,
    store,
    where_equal,
    where_less,
)
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.phy.nr.base_graphs import CORE_ROWS, lifted_rows
from gym_linkadapt.standards.nr.segmentation import DATA_COLUMNS, UNSENT_COLUMNS

ITERATIONS = 20

_LANES = 32
_load, _splat = int16_lanes.of_width(_LANES)
_GAIN = 3  # from the demapper's 16 steps an LLR to 48
# Of inputs and messages. A column has at most 30 edges, so no belief leaves 16 bits.
_LIMIT = 1023
_MAX_DEGREE = 19
_PADDED = 384  # the largest Z, in whole vectors
_RING = _PADDED + _LANES  # a column, and its first lanes once more for loads that wrap around
# Added to a shift, and then raised to 0, these give the lanes of `reads`.
_STEPS = np.array([-_PADDED, *range(0, 31 * _LANES, _LANES)], np.int16)
_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")

# Beliefs, messages, checks, reads, and a row's degree, first message and Z.
_RowState: TypeAlias = tuple[Array, Array, Array, Ints, int, int, int]


class _Graph(NamedTuple):
    """A lifted base graph's edges, less those of the rows' own parity."""

    firsts: Ints  # where each row's edges start
    columns: Ints
    shifts: Ints
    data_columns: int
    size: int  # Z


def decode(
    soft: Array,
    base_graph: int,
    lifting_size: int,
    code_block_bits: int,
    crc: Array | None,
    iterations: int = ITERATIONS,
) -> Array:
    """(code blocks, bits) int16 LLRs in the encoder's order to `code_block_bits` / 8 bytes each.

    Each stops once the core rows' checks and `crc` hold. With None, all iterations run.
    """
    graph = _graph(base_graph, lifting_size)
    data_bits = code_block_bits - UNSENT_COLUMNS * lifting_size
    if soft.shape[1] != data_bits + (graph.firsts.size - 1) * lifting_size:
        raise ValueError(f"LLRs of shape {soft.shape} do not fit blocks of {code_block_bits} bits.")
    decoded = np.empty((len(soft), code_block_bits // 8), np.uint8)
    table = np.empty(0, np.uint32) if crc is None else crc
    _decode(np.ascontiguousarray(soft, np.int16), graph, table, iterations, decoded)
    return decoded


@cache
def _graph(base_graph: int, lifting_size: int) -> _Graph:
    rows = lifted_rows(base_graph, lifting_size)
    shared = [*rows[:CORE_ROWS], *(row[:-1] for row in rows[CORE_ROWS:])]
    columns, shifts = np.concatenate(shared).T
    edges = np.cumsum([0, *map(len, shared)]), columns.astype(np.uint64), shifts.copy()
    return _Graph(*edges, DATA_COLUMNS[base_graph], lifting_size)


@kernel
def _decode(soft: Array, graph: _Graph, crc: Array, iterations: int, decoded: Array) -> None:
    firsts, columns, shifts, data_columns, size = graph
    num_rows, num_columns = firsts.size - 1, data_columns + CORE_ROWS
    padded = -(-size // _LANES) * _LANES
    channel = _aligned((data_columns + num_rows) * size + _LANES)
    beliefs, messages = _aligned(num_columns * _RING), _aligned(columns.size * padded)
    checks, reads = _aligned(3 * _PADDED), _aligned(_MAX_DEGREE * _LANES)
    turns = np.empty(num_columns, np.int64)  # the bit that stands first in each column
    heard = np.ones(num_rows, np.bool_)
    words = np.empty(data_columns * size // 32 + 2, np.uint32)

    for code_block in range(len(soft)):
        _read_channel(soft[code_block], 8 * decoded.shape[1], data_columns, size, channel)
        turns[:] = 0
        for column in range(num_columns):
            for k in range(0, size, _LANES):
                store(beliefs, column * _RING + k, _load(channel, column * size + k))
            store(beliefs, column * _RING + size, _load(channel, column * size))
        for row in range(CORE_ROWS, num_rows):  # a row whose parity was not sent says nothing
            heard[row] = _any(channel, (data_columns + row) * size, size)

        for iteration in range(1, iterations + 1):
            for row in range(num_rows):
                if heard[row]:
                    first, degree = firsts[row], firsts[row + 1] - firsts[row]
                    _turn(columns, shifts, first, degree, size, turns, reads)
                    own = (data_columns + row) * size if row >= CORE_ROWS else -1
                    state = beliefs, messages, checks, reads, degree, first * padded, size
                    _gather(state, channel, own, iteration == 1)
                    _scatter(state)
            if iteration == iterations or (crc.size and _core_holds(beliefs, turns, graph)):
                _decide(beliefs, turns, data_columns, size, words, decoded[code_block])
                if crc.size and _remainder(decoded[code_block], crc) == 0:
                    break


@inline
def _aligned(count: int) -> Array:
    """int16 values that start on a cache line."""
    array = np.empty(count + _LANES, np.int16)
    return array[(-np.int64(array.ctypes.data) // 2) % _LANES :]


@inline
def _read_channel(
    soft: Array, code_block_bits: int, data_columns: int, size: int, word: Array
) -> None:
    """The LLRs of the whole code word: unsent bits, data, filler and parity."""
    unsent, parity = UNSENT_COLUMNS * size, data_columns * size
    word[:unsent] = 0
    _scale(soft[: code_block_bits - unsent], word[unsent:])
    word[code_block_bits:parity] = _LIMIT
    _scale(soft[code_block_bits - unsent :], word[parity:])


@inline
def _scale(llrs: Array, scaled: Array) -> None:
    for k in range(llrs.size):
        scaled[k] = min(max(llrs[k], np.int16(-_LIMIT // _GAIN)), np.int16(_LIMIT // _GAIN)) * _GAIN


@inline
def _any(values: Array, first: int, count: int) -> bool:
    for k in range(0, count, _LANES):
        nonzero = _splat(0) - magnitude(_load(values, first + k))
        if negative_lanes(nonzero) & _lanes_below(count - k):
            return True
    return False


@inline
def _lanes_below(count: int) -> int:
    return (1 << min(count, _LANES)) - 1


@inline
def _wrapped(place: int, size: int) -> int:
    return place - size if place >= size else place


@inline
def _turn(
    columns: Ints, shifts: Ints, first: int, degree: int, size: int, turns: Ints, reads: Ints
) -> None:
    """Pass each edge's column to this row, and note in the edge's lanes of `reads` where it is.

    Lane 0 has the column's start, and lane 1 + n the place of the row's n-th vector.
    """
    steps, whole = _load(_STEPS, 0), _splat(size)
    for edge in range(degree):
        column, shift = columns[np.uint64(first + edge)], shifts[np.uint64(first + edge)]
        places = steps + _splat(_wrapped(shift - turns[column] + size, size))
        places = larger(where_less(places, whole, places, places - whole), _splat(0))
        store(reads, edge * _LANES, places + _splat(column * _RING))
        turns[column] = shift


@inline
def _gather(state: _RowState, channel: Array, own: int, fresh: bool) -> None:
    """Replace a row's messages by its inputs, and sum these up. `own` is its own parity, if any."""
    beliefs, messages, checks, reads, degree, at, size = state
    for k in range(0, size, _LANES):
        signs = _load(channel, own + k) if own >= 0 else _splat(_LIMIT)
        least, second, third = magnitude(signs), _splat(_LIMIT), _splat(_LIMIT)
        for edge in range(degree):
            value = _load(beliefs, reads[np.uint64(edge * _LANES + 1 + k // _LANES)])
            if not fresh:
                value = value - _load(messages, at)
            store(messages, at, value)
            signs, strength, at = signs ^ value, magnitude(value), at + _LANES
            third = smaller(third, larger(second, strength))
            second = smaller(second, larger(least, strength))
            least = smaller(least, strength)
        to_least = _box_plus(second, third)
        to_others = _box_plus(smaller(least, to_least), larger(least, to_least))
        store(checks, k, least)
        store(checks, k + _PADDED, _signed(to_least, signs))
        store(checks, k + 2 * _PADDED, _signed(to_others, signs))


@inline
def _scatter(state: _RowState) -> None:
    """Replace the inputs by the checks' answers, and write the columns' new beliefs."""
    beliefs, messages, checks, reads, degree, first, size = state
    # Backwards, so that the copy of the first lanes overwrites the unused lanes of the last.
    for k in range((size - 1) // _LANES * _LANES, -1, -_LANES):
        least, to_least = _load(checks, k), _load(checks, k + _PADDED)
        to_others = _load(checks, k + 2 * _PADDED)
        for edge in range(degree):
            at, column = first + k * degree + edge * _LANES, reads[np.uint64(edge * _LANES)]
            value = _load(messages, at)
            message = _signed(where_equal(magnitude(value), least, to_least, to_others), value)
            store(messages, at, message)
            store(beliefs, column + k, value + message)
            if k == 0:
                store(beliefs, column + size, value + message)


@inline
def _signed(value: Lanes, sign: Lanes) -> Lanes:
    return where_less(sign, _splat(0), _splat(0) - value, value)


@inline
def _box_plus(weak: Lanes, strong: Lanes) -> Lanes:
    """The reliability of two bits' sum: weak − f(strong − weak) + f(strong + weak).

    f(x) = log(1 + exp(−x)) is taken as 3/32 · max(8/3 − x, 0)², which has the same slope at 0.
    """
    near, far = excess(_splat(128), strong - weak), excess(_splat(128), strong + weak)
    return weak - (((near - far) * (near + far) + _splat(256)) >> _splat(9))


@inline
def _ones(beliefs: Array, turns: Ints, column: int, bit: int, size: int) -> int:
    """Which bits from `bit` on are 1. A tie is: silence must not become the valid all-zero word."""
    place = bit - turns[column]
    place = place + size if place < 0 else _wrapped(place, size)
    return int(negative_lanes(_load(beliefs, np.int64(column) * _RING + place) - _splat(1)))


@inline
def _core_holds(beliefs: Array, turns: Ints, graph: _Graph) -> bool:
    firsts, columns, shifts, _, size = graph
    for row in range(CORE_ROWS):
        for k in range(0, size, _LANES):
            failed = 0
            for edge in range(firsts[row], firsts[row + 1]):
                failed ^= _ones(beliefs, turns, columns[edge], shifts[edge] + k, size)
            if failed & _lanes_below(size - k):
                return False
    return True


@inline
def _decide(
    beliefs: Array, turns: Ints, data_columns: int, size: int, words: Array, decoded: Array
) -> None:
    """Pack the data bits into bytes, first bit on top."""
    pending = count = full = 0
    for column in range(data_columns):
        for k in range(0, size, _LANES):
            pending |= (_ones(beliefs, turns, column, k, size) & _lanes_below(size - k)) << count
            count += min(size - k, _LANES)
            if count >= 32:
                words[full] = pending
                pending, count, full = pending >> 32, count - 32, full + 1
    words[full] = pending
    for index in range(decoded.size):
        decoded[index] = _REVERSED[np.uint8(words[index >> 2] >> 8 * (index & 3))]


@inline
def _remainder(data: Array, crc: Array) -> np.uint32:
    remainder = np.uint32(0)
    for byte in data:
        remainder = np.uint32(remainder << 8) ^ crc[np.uint8(remainder >> 24) ^ byte]
    return remainder
