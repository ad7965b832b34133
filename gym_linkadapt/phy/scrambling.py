"""The scrambling sequence: a Gold code of length 31 (TS 36.211, 7.2 and TS 38.211, 5.2.1)."""

from functools import lru_cache

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Array

_SKIPPED_BITS = 1600
# LTE's RNTI 61, subframe 1, cell 1. With random payloads, no choice changes an error rate.
_SEED = 61 << 14 | 1 << 9 | 1


def scrambling_bits(num_bits: int, seed: int = _SEED) -> Array:
    """The first `num_bits` bits of the sequence whose c_init is `seed`."""
    return _sequence(1 << int(num_bits).bit_length(), seed)[:num_bits]


@lru_cache(maxsize=32)
@kernel
def _sequence(num_bits: int, seed: int) -> Array:
    """Bit k of each register holds its x(n + k)."""
    bits, x1, x2 = np.empty(_SKIPPED_BITS + num_bits, np.uint8), 1, seed
    for n in range(bits.size):
        bits[n] = (x1 ^ x2) & 1
        x1 = x1 >> 1 | ((x1 ^ x1 >> 3) & 1) << 30
        x2 = x2 >> 1 | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & 1) << 30
    return bits[_SKIPPED_BITS:]
