"""The scrambling sequence: a Gold code of length 31 (TS 36.211, 6.3.1 and 7.2)."""

from functools import lru_cache

import numpy as np

from gym_linkadapt._types import Array

_REGISTER_BITS = 31
_SKIPPED_BITS = 1600
# RNTI 61, subframe 1, cell 1. With random payloads, no choice of these changes an error rate.
_SEED = 61 << 14 | 1 << 9 | 1


@lru_cache(maxsize=64)
def scrambling_bits(num_bits: int, seed: int = _SEED) -> Array:
    """The first `num_bits` bits of the sequence whose c_init is `seed`."""
    total = _SKIPPED_BITS + num_bits
    bits = _register_output(1, (0, 3), total) ^ _register_output(seed, (0, 1, 2, 3), total)
    return np.asarray(bits[_SKIPPED_BITS:])


def _register_output(seed: int, taps: tuple[int, ...], num_bits: int) -> Array:
    """x(n + 31) = Σ x(n + tap) mod 2, starting from the bits of `seed`."""
    stride = _REGISTER_BITS - max(taps)  # this many new bits depend on known ones alone
    bits = np.zeros(num_bits + _REGISTER_BITS + stride, np.uint8)
    bits[:_REGISTER_BITS] = [seed >> shift & 1 for shift in range(_REGISTER_BITS)]
    for first in range(0, num_bits, stride):
        for tap in taps:
            bits[first + _REGISTER_BITS :][:stride] ^= bits[first + tap :][:stride]
    return bits[:num_bits]
