"""The rate-1/3 turbo encoder (TS 36.212, 5.1.3.2)."""

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.phy.lte.interleaver import interleaver

TAIL_BITS = 12

_Register = tuple[int, int, int]


def encode(code_blocks: Array) -> Array:
    """(code blocks, K / 8) bytes to 3K + 12 bits each: x, z and z′ of each bit, then the tails."""
    bits = np.unpackbits(code_blocks, axis=1)
    coded = np.empty((len(bits), 3 * bits.shape[1] + TAIL_BITS), np.uint8)
    _encode(bits, interleaver(bits.shape[1]), coded)
    return coded


@kernel
def _encode(code_blocks: Array, order: Ints, coded: Array) -> None:
    for row in range(len(code_blocks)):
        bits, out = code_blocks[row], coded[row]
        first = second = (0, 0, 0)
        for k in range(order.size):
            out[3 * k] = bits[k]
            out[3 * k + 1], first = _shift(first, bits[k])
            out[3 * k + 2], second = _shift(second, bits[order[k]])
        for k in range(3 * order.size, 3 * order.size + 6, 2):
            # Feeding a register its own feedback empties it.
            out[k], out[k + 6] = first[1] ^ first[2], second[1] ^ second[2]
            out[k + 1], first = _shift(first, out[k])
            out[k + 7], second = _shift(second, out[k + 6])


@inline
def _shift(register: _Register, bit: int) -> tuple[int, _Register]:
    """The parity and next state, with feedback 1 + D² + D³ and output 1 + D + D³."""
    fed = bit ^ register[1] ^ register[2]
    return fed ^ register[0] ^ register[2], (fed, register[0], register[1])
