"""A scaled max-log turbo decoder that works on 16 code blocks side by side.

Each code block has one 16-bit lane of an LLVM vector, which becomes SSE2, AVX2 or NEON code. The
arithmetic is on whole numbers, so every processor decodes alike.
"""

from typing import TypeAlias

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._compiled.int16_lanes import Lanes, larger, of_width, smaller, store
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.phy.lte.encoder import TAIL_BITS
from gym_linkadapt.phy.lte.interleaver import interleaver

LANES = 16
ITERATIONS = 8

# With these limits a branch metric is at most 2557 and states differ by at most three of them, so
# that no sum leaves 16 bits and no path from an impossible state wins.
_MAX_INPUT = 511
_MAX_EXTRINSIC = 2047
_IMPOSSIBLE = -8192

_load_flat, _all = of_width(LANES)
_States: TypeAlias = tuple[Lanes, ...]


def decode(
    soft: Array,
    crc: Array | None,
    num_code_blocks: int = LANES,
    iterations: int = ITERATIONS,
    scales: bool = True,
) -> Array:
    """(3K + 12, 16) int16 LLRs in the encoder's order to (`num_code_blocks`, K / 8) decoded bytes.

    Each keeps the result of the first iteration after which `crc` holds. With None, all
    iterations run. `soft` is clipped in place. Without `scales` it is the plain max-log decoder.
    """
    order = interleaver((len(soft) - TAIL_BITS) // 3)
    soft = np.ascontiguousarray(soft, np.int16).reshape(3 * order.size + TAIL_BITS, LANES)
    table = np.empty(0, np.uint32) if crc is None else crc
    return _decode(soft, order, table, min(num_code_blocks, LANES), iterations, scales)


@inline
def _load(array: Array, row: int) -> Lanes:
    """A row of a C-ordered (rows, 16) array."""
    return _load_flat(array, LANES * row)


@inline
def _store(array: Array, row: int, lanes: Lanes) -> None:
    store(array, LANES * row, lanes)


@kernel
def _decode(
    soft: Array, order: Ints, crc: Array, num_code_blocks: int, iterations: int, scales: bool
) -> Array:
    size = order.size
    belief = np.empty((size, LANES), np.int16)  # channel LLR plus the other decoder's extrinsic
    posterior = np.empty((size, LANES), np.int16)
    trellis = np.empty((8 * size, LANES), np.int16)
    packed = np.empty((size // 8, LANES), np.int16)
    decoded = np.empty((num_code_blocks, size // 8), np.uint8)
    for row in range(len(soft)):
        _store(soft, row, _clip(_load(soft, row), _all(_MAX_INPUT)))
    for k in range(size):
        _store(belief, k, _load(soft, 3 * k))

    natural = np.arange(size, dtype=np.uint32)
    remainders = np.ones(LANES, np.uint32)
    pending = np.ones(num_code_blocks, np.bool_)
    for iteration in range(1, iterations + 1):
        for second in range(2):
            own = order if second else natural
            _constituent(soft, own, second, belief, trellis, posterior, scales)
        if crc.size or iteration == iterations:
            _decide(posterior, packed)
        if crc.size:
            _divide(packed, crc, remainders)
        for lane in range(num_code_blocks):
            if pending[lane] and (remainders[lane] == 0 or iteration == iterations):
                pending[lane] = False
                for index in range(len(packed)):
                    decoded[lane, index] = packed[index, lane]
        if not pending.any():
            break
    return decoded


@inline
def _constituent(
    soft: Array,
    order: Ints,
    second: int,
    belief: Array,
    trellis: Array,
    posterior: Array,
    scales: bool,
) -> None:
    """One pass of the BCJR algorithm over the first or the second encoder's trellis."""
    zero, never = _all(0), _all(_IMPOSSIBLE)
    alpha = beta = (zero, never, never, never, never, never, never, never)
    tail = 3 * order.size + 6 * second
    for row in range(tail + 4, tail - 1, -2):
        beta = _backward(beta, _load(soft, row), _load(soft, row + 1))
    for k in range(order.size - 1, -1, -1):
        bit = _load(belief, order[k])
        _store(trellis, 8 * k, bit)  # state 0's metric is always 0, which frees its row
        for state in range(1, 8):
            _store(trellis, 8 * k + state, beta[state])
        beta = _backward(beta, bit, _load(soft, 3 * k + 1 + second))
    for k in range(order.size):
        bit = _load(trellis, 8 * k)
        alpha, llr = _forward(alpha, trellis, 8 * k, bit, _load(soft, 3 * k + 1 + second))
        extrinsic = _clip(llr - bit, _all(_MAX_EXTRINSIC))
        scaled = extrinsic - ((extrinsic + _all(2)) >> _all(2))  # three quarters
        if not scales:
            scaled = _clip(extrinsic, _all(3 * _MAX_EXTRINSIC // 4))
        _store(belief, order[k], _load(soft, 3 * order[k]) + scaled)
        if second:
            _store(posterior, order[k], llr)


# A state is its register read as a binary number, newest bit first. A branch scores the LLR of
# each of its two bits, data and parity, that is 0.


@inline
def _backward(b: _States, bit: Lanes, parity: Lanes) -> _States:
    both = bit + parity
    base = larger(b[0] + both, b[4])
    return (
        _all(0),
        larger(b[0], b[4] + both) - base,
        larger(b[1] + parity, b[5] + bit) - base,
        larger(b[1] + bit, b[5] + parity) - base,
        larger(b[2] + bit, b[6] + parity) - base,
        larger(b[2] + parity, b[6] + bit) - base,
        larger(b[3], b[7] + both) - base,
        larger(b[3] + both, b[7]) - base,
    )


@inline
def _forward(
    a: _States, trellis: Array, row: int, bit: Lanes, parity: Lanes
) -> tuple[_States, Lanes]:
    """The next forward metrics, and this step's a-posteriori LLR."""
    both = bit + parity
    # Into each state lead two branches: one whose data bit is 0, and one whose data bit is 1.
    zero, one = a[0] + both, a[1]
    base = larger(zero, one)
    best = (zero, one)
    s4, best = _enter(a[1] + both, a[0], _load(trellis, row + 4), best)
    s1, best = _enter(a[3] + bit, a[2] + parity, _load(trellis, row + 1), best)
    s5, best = _enter(a[2] + bit, a[3] + parity, _load(trellis, row + 5), best)
    s2, best = _enter(a[4] + bit, a[5] + parity, _load(trellis, row + 2), best)
    s6, best = _enter(a[5] + bit, a[4] + parity, _load(trellis, row + 6), best)
    s3, best = _enter(a[7] + both, a[6], _load(trellis, row + 3), best)
    s7, best = _enter(a[6] + both, a[7], _load(trellis, row + 7), best)
    states = (_all(0), s1 - base, s2 - base, s3 - base, s4 - base, s5 - base, s6 - base, s7 - base)
    return states, best[0] - best[1]


@inline
def _enter(zero: Lanes, one: Lanes, beta: Lanes, best: _States) -> tuple[Lanes, _States]:
    """A state's metric, and the best whole paths so far with a 0 and with a 1."""
    return larger(zero, one), (larger(best[0], zero + beta), larger(best[1], one + beta))


@inline
def _clip(lanes: Lanes, limit: Lanes) -> Lanes:
    return smaller(larger(lanes, _all(0) - limit), limit)


@inline
def _decide(posterior: Array, packed: Array) -> None:
    """Pack the signs into bytes. A tie is a 1: silence must not become all zeros, a valid block."""
    for index in range(len(packed)):
        byte = _all(0)
        for k in range(8 * index, 8 * index + 8):
            byte = byte + byte - ((_load(posterior, k) - _all(1)) >> _all(15))
        _store(packed, index, byte)


@inline
def _divide(packed: Array, crc: Array, remainders: Array) -> None:
    """The CRC remainder of each lane."""
    remainders[:] = 0
    for index in range(len(packed)):
        for lane in range(LANES):
            remainder = remainders[lane]
            top = np.uint8((remainder >> 24) ^ packed[index, lane])
            remainders[lane] = (remainder << 8) ^ crc[top]
