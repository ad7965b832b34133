"""The scrambling sequence: a Gold code of length 31 (TS 36.211, 7.2 and TS 38.211, 5.2.1)."""

from functools import lru_cache

import numpy as np

from gym_linkadapt._types import Array

_REGISTER_BITS = 31
_SKIPPED_BITS = 1600
# LTE's RNTI 61, subframe 1, cell 1. With random payloads, no choice changes an error rate.
_SEED = 61 << 14 | 1 << 9 | 1


def scrambling_bits(num_bits: int, seed: int = _SEED) -> Array:
    """The first `num_bits` bits of the sequence whose c_init is `seed`."""
    return _sequence(1 << int(_SKIPPED_BITS + num_bits).bit_length(), seed)[:num_bits]


@lru_cache(maxsize=32)
def _sequence(total: int, seed: int) -> Array:
    bits = _register_output(1, (0, 3), total) ^ _register_output(seed, (0, 1, 2, 3), total)
    return np.asarray(bits[_SKIPPED_BITS:])


def _register_output(seed: int, taps: tuple[int, ...], num_bits: int) -> Array:
    """x(n + 31) = Σ x(n + tap) mod 2, starting from the bits of `seed`."""
    bits = np.zeros(num_bits, np.uint8)
    bits[:_REGISTER_BITS] = [seed >> shift & 1 for shift in range(_REGISTER_BITS)]
    known = _REGISTER_BITS
    while known < num_bits:
        # Squaring a polynomial mod 2 spreads its taps, so that ever more bits follow at once.
        spread = 1 << (known // _REGISTER_BITS).bit_length() - 1
        new = bits[known:][: spread * (_REGISTER_BITS - max(taps))]
        for tap in taps:
            new ^= bits[known - spread * (_REGISTER_BITS - tap) :][: new.size]
        known += new.size
    return bits
